"""The whole of q and f: the mesh, the reservoirs and the circuit."""

from typing import NamedTuple

import jax.numpy as jnp

from jaxdd.solvers.tridiagonal import Chain, following, preceding
from jaxdd.system import equations
from jaxdd.system.circuit import Drive
from jaxdd.system.equations import State
from jaxdd.system.model import Model
from jaxdd.system.reservoirs import Population
from jaxdd.system.terminal import Probe
from jaxdd.types import Scalar


class Terms(NamedTuple):
    """One value for each equation, with fluxes kept apart from sources."""

    chain: Chain
    populations: tuple[Population, ...] | None
    terminal: Scalar  # the current at the terminals is conduction, displacement and the shunt's
    circuit: Scalar  # the circuit's line


def rates(model: Model, state: State, drive: Drive, probe: Probe) -> Terms:
    """f: zero in a steady state."""
    fields, bending, unknowns = state.fields, state.fields[0], state.fields[1:]
    nodes = equations.node_sources(model, unknowns, state.populations, drive)
    nodes += equations.contact_sources(model, fields, state.voltage)
    flows = equations.drift_diffusion(model, drive.built_in, bending - following(bending), unknowns, unknowns)
    edges = jnp.vstack([equations.displacement(model, bending, bending, drive.built_in), flows])
    if equations.has_pair_terms(model):
        moved, made = equations.pair_terms(model, fields, fields, drive.suns)
        nodes += equations.is_carrier(model) * preceding(made)
        edges += equations.is_carrier(model) * moved
    chain = Chain(nodes, edges)
    return Terms(
        chain,
        equations.population_rates(model, state, drive.suns),
        state.current - probe.conduction(chain) - model.shunt_conductance * state.voltage,
        drive.gap(state.voltage, state.current),
    )


def stores(model: Model, state: State, f: Terms, probe: Probe) -> Terms:
    """q, given f at the same state."""
    stored = equations.storage(model, state.fields)
    chain = Chain(stored, jnp.zeros_like(stored))
    return Terms(chain, state.populations, probe.charge(f.chain, stored), jnp.zeros_like(f.circuit))
