"""Fields, flows and losses at the nodes, consistent with the equations that were solved."""

import jax
import jax.numpy as jnp

from jaxdd.constants import CHARGE, VACUUM_PERMITTIVITY
from jaxdd.solvers.tridiagonal import Rows, following, preceding
from jaxdd.system import equations, sources
from jaxdd.system.assembly import rates
from jaxdd.system.circuit import drive_at
from jaxdd.system.equations import State
from jaxdd.system.model import Model
from jaxdd.system.reservoirs import ExcitonReservoir
from jaxdd.system.terminal import place_probe
from jaxdd.types import OnNodes, Scalar


def field_at_nodes(model: Model, state: State, suns: Scalar) -> OnNodes:
    """V/m, by Gauss's law over the half cell beside each node, which makes it right on a face too."""
    bending, layout = state.fields[0], model.layout
    displacement = equations.displacement(model, bending, bending)
    charge = equations.node_sources(model, state.fields[1:], state.populations, drive_at(model, 0.0, suns))[0]
    if model.sheet_charge is not None:
        charge -= model.sheet_charge
    from_the_right = displacement - (1 - _left_share(model)) * charge
    at_nodes = jnp.where(layout.has_length, from_the_right, preceding(displacement) + charge)
    return at_nodes * CHARGE / (VACUUM_PERMITTIVITY * layout.on_nodes(model.bulk.permittivity))


def flows_at_nodes(model: Model, state: State, suns: Scalar, change: State | None) -> Rows:
    """Particles per m2 and s moving right at each node, and first the displacement's rate of change.

    Each is summed outward from the edge where it can be read without cancellation.
    """
    probe = place_probe(model, state)
    f = rates(model, state, drive_at(model, 0.0, suns), probe).chain
    gained, read = f.nodes.at[0].set(0.0), f.edges.at[0].set(0.0)
    if change is not None:
        gained -= jax.jvp(lambda fields: equations.storage(model, fields), (state.fields,), (change.fields,))[
            1
        ]
        gained = gained.at[0].set(-jnp.sum(model.species.charge * gained[1:], axis=0))
        read = read.at[0].set(equations.displacement(model, change.fields[0], change.fields[0], 0.0))
    at_probe = (probe.flux != 0) | (probe.displacement != 0)
    after = preceding(jnp.cumsum(at_probe, axis=1)) > 0
    gained = jnp.where(model.layout.is_contact, 0.0, gained)
    on_edges = jnp.sum(at_probe * read, axis=1, keepdims=True) + jnp.cumsum(after * gained, axis=1)
    on_edges -= jax.lax.cumsum(following(~after * gained), axis=1, reverse=True)
    if equations.has_pair_terms(model):
        # What an edge makes is booked at its right node, but lies wholly to the left of it.
        made = equations.pair_terms(model, state.fields, state.fields, suns)[1]
        gained -= equations.is_carrier(model) * preceding(made)
    return on_edges - (1 - _left_share(model)) * gained


def losses(model: Model, state: State, suns: Scalar) -> dict[str, OnNodes]:
    """Pairs lost by channel, m-3 s-1. In a steady state, the currents gain generation less their sum."""
    fields, layout = state.fields, model.layout
    at = sources.surroundings(model, fields[1:], suns)
    per_volume = 1 / jnp.where(layout.is_contact, 1.0, model.volume)
    found = sources.recombination(model, at)
    exchanges = sources.exchanges(model, at, state.populations)
    for index, (reservoir, exchange) in enumerate(zip(model.reservoirs, exchanges, strict=True)):
        lost = -(exchange.electrons + exchange.holes) / 2
        if isinstance(reservoir, ExcitonReservoir):
            near = sources.around(model, reservoir, at)
            le, ct = reservoir.steady(near)[0] if state.populations is None else state.populations[index]
            decay = reservoir.kinetics.le_decay * le + reservoir.kinetics.ct_decay * ct
            lost = layout.embed(decay[0], layout.layers[reservoir.layer])
        found[reservoir.channel] = found.get(reservoir.channel, 0.0) + lost
    if model.faces is not None:
        found["interface"] = sources.interface_recombination(model, fields[1:]) * per_volume
    if any(pairs is not None for pairs in model.dissociation):
        field = equations.electric_field(model, fields[0], fields[0])

        def gain(only: sources.Surroundings) -> OnNodes:
            on_left, on_right = sources.bound_pair_gain(model, field, only, only)
            return (on_left + preceding(on_right)) * per_volume

        found["geminate"] = -gain(at._replace(excess=0 * at.excess))
        found["bimolecular"] -= gain(at._replace(generation=0 * at.generation))
    return found


def _left_share(model: Model) -> OnNodes:
    """How much of each node's cell lies to its left."""
    return preceding(model.length) / (2 * jnp.where(model.layout.is_contact, 1.0, model.volume))
