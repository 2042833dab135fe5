"""The whole of q and f: Poisson's equation, each species' continuity, the reservoirs and the circuit.

At each node, d(storage)/dt = flux in - flux out + source. For Poisson's equation the flux is the
displacement, the source is the charge, and nothing is stored.
"""

from typing import NamedTuple

import jax.numpy as jnp

from jaxdd.discretisation.model import Model
from jaxdd.discretisation.reservoirs import Population
from jaxdd.equations import fluxes
from jaxdd.equations.circuit import Drive
from jaxdd.equations.contacts import contact_sources
from jaxdd.equations.sources import node_sources, surroundings
from jaxdd.equations.state import State
from jaxdd.equations.terminal import Probe
from jaxdd.solvers.tridiagonal import Chain, Rows, following, preceding
from jaxdd.types import Scalar


class Terms(NamedTuple):
    """One value for each equation, with fluxes kept apart from sources."""

    chain: Chain
    populations: tuple[Population, ...] | None
    terminal: Scalar  # the current at the terminals is conduction, displacement and the shunt's
    circuit: Scalar  # the circuit's line


def rates(model: Model, state: State, drive: Drive, probe: Probe) -> Terms:
    """f: zero in a steady state."""
    fields, potential, unknowns = state.fields, state.potential, state.unknowns
    nodes = node_sources(model, unknowns, state.populations, drive)
    nodes += contact_sources(model, fields, state.voltage)
    flows = fluxes.drift_diffusion(
        model, drive.built_in, potential - following(potential), unknowns, unknowns
    )
    edges = jnp.vstack([fluxes.displacement(model, potential, potential, drive.built_in), flows])
    if fluxes.has_coupled_terms(model):
        coupled = fluxes.coupled_terms(model, fields, fields, drive.suns)
        nodes, edges = nodes + preceding(coupled.made), edges + coupled.moved
    chain = Chain(nodes, edges)
    return Terms(
        chain,
        _population_rates(model, state, drive.suns),
        state.current - probe.conduction(chain) - model.shunt_conductance * state.voltage,
        drive.gap(state.voltage, state.current),
    )


def stores(model: Model, state: State, f: Terms, probe: Probe) -> Terms:
    """q, given f at the same state."""
    stored = storage(model, state.fields)
    chain = Chain(stored, jnp.zeros_like(stored))
    return Terms(chain, state.populations, probe.charge(f.chain, stored), jnp.zeros_like(f.circuit))


def storage(model: Model, fields: Rows) -> Rows:
    """Particles per m2 at each node."""
    return jnp.pad(model.volume * model.species.statistics.densities(fields[1:]), [(1, 0), (0, 0)])


def with_populations(model: Model, steady: State, suns: Scalar) -> State:
    """A steady state with its reservoirs written out, as time and small signals need them."""
    at = surroundings(model, steady.unknowns, suns)
    return steady._replace(populations=tuple(each.steady(at)[0] for each in model.reservoirs))


def _population_rates(model: Model, state: State, suns: Scalar) -> tuple[Population, ...] | None:
    if state.populations is None:
        return None
    at = surroundings(model, state.unknowns, suns)
    pairs = zip(model.reservoirs, state.populations, strict=True)
    return tuple(reservoir.rates(population, at)[0] for reservoir, population in pairs)
