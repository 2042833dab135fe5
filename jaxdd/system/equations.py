"""The system dq(y)/dt = f(y): Poisson's equation and each species' continuity, by finite volumes.

At each node, d(storage)/dt = flux in - flux out + source. For Poisson's equation the flux is the
displacement, the source is the charge, and nothing is stored. The fields are the band bending, then each
species' unknown.

Terms on edges take the fields twice, `left` and `right`, so that either end can be differentiated alone.
"""

from collections.abc import Sequence
from typing import NamedTuple

import jax.numpy as jnp
import numpy as np

from jaxdd.physics.flux import scharfetter_gummel
from jaxdd.physics.mobility import poole_frenkel
from jaxdd.solvers.tridiagonal import Rows, following
from jaxdd.system import sources
from jaxdd.system.circuit import Drive
from jaxdd.system.model import Model
from jaxdd.system.reservoirs import Population
from jaxdd.system.sources import around, surroundings
from jaxdd.system.species import PerSpecies
from jaxdd.types import OnEdges, OnNodes, Scalar

# A contact's node is held at its value by a sink that outweighs every flux.
PIN = 1e60


class State(NamedTuple):
    fields: Rows
    populations: tuple[Population, ...] | None  # None in a steady state, where they follow from the fields
    voltage: Scalar  # across the cell, inside the series resistance
    current: Scalar


def displacement(model: Model, left: OnNodes, right: OnNodes, built_in: Scalar | float = 1.0) -> OnEdges:
    """From the band bending, in elementary charges per m2."""
    return model.capacitance * (left - following(right) - built_in * model.offset)


def electric_field(model: Model, left: OnNodes, right: OnNodes) -> OnEdges:
    """From the band bending, in V/m; zero on joints."""
    return (left - following(right)) * model.bulk.kt * model.inverse_length


def drift_diffusion(
    model: Model, built_in: Scalar | float, drop: PerSpecies | OnEdges, left: PerSpecies, right: PerSpecies
) -> PerSpecies:
    """Each species' flux, from its own unknown and the drop in band bending along the edge."""
    species = model.species
    drift = species.step + species.charge * drop
    if model.ions is not None:
        drift -= species.is_ion * species.charge * built_in * model.offset
    if not species.is_boltzmann:
        # With this much more drift, the flux vanishes exactly where the quasi-Fermi level is flat.
        first, second = species.degeneracy(left), species.degeneracy(right)
        left, right = left * first, right * second
        # A contact takes v (n - n0) in true densities, which vanishes there already.
        inner = ~(model.layout.is_contact | np.roll(model.layout.is_contact, -1))
        drift += inner * (following(jnp.log(second)) - jnp.log(first))
    conductance = species.conductance
    if species.poole_frenkel is not None:
        conductance *= poole_frenkel(species.poole_frenkel, drop * model.bulk.kt * model.inverse_length)
    return scharfetter_gummel(conductance, drift, left, following(right))


def has_pair_terms(model: Model) -> bool:
    return model.simpson or any(pairs is not None for pairs in model.dissociation)


def pair_terms(model: Model, left: Rows, right: Rows, suns: Scalar) -> tuple[OnEdges, OnEdges]:
    """Electron-hole pairs that an edge moves to the right, and pairs that it makes at its right node."""
    ends = surroundings(model, left[1:], suns), surroundings(model, right[1:], suns)
    field = electric_field(model, left[0], right[0])
    on_left, on_right = sources.bound_pair_gain(model, field, *ends)
    moved = -on_left
    if model.simpson:
        # The weights 1/12, 5/6, 1/12 as a flux, which stays inside a layer and conserves its total.
        first, second = (sum(sources.recombination(model, at).values(), jnp.zeros(())) for at in ends)
        moved += model.length / 12 * (following(second) - first)
        # Pairs that part again cancel most of that recombination, so they need the same weights.
        first, second = sources.bound_pair_gain(
            model, field, *(at._replace(generation=0 * at.n) for at in ends)
        )
        moved -= (second - first) / 6
    return moved, on_left + on_right


def is_carrier(model: Model) -> np.ndarray:
    """Marks the rows of electrons and holes among the fields."""
    return np.isin(np.arange(1 + len(model.species.charges)), (1, 2))[:, None]


def node_sources(
    model: Model, unknowns: PerSpecies, populations: Sequence[Population] | None, drive: Drive
) -> Rows:
    """Each equation's source inside the layers. None depends on the potential."""
    at = surroundings(model, unknowns, drive.suns)
    pairs = sources.free_generation(model, at) - sum(sources.recombination(model, at).values())
    rates = [model.doping + at.p - at.n, pairs, pairs]
    for exchange in sources.exchanges(model, at, populations):
        rates = [rate + added for rate, added in zip(rates, exchange, strict=True)]
    if (ions := model.ions) is not None:
        densities = model.species.densities(unknowns)[2:]
        background = ions.background + (1 - drive.built_in) * (ions.spread - ions.background)
        held = background if ions.frozen is None else ions.frozen
        rates[0] += sum(model.species.charge[2:] * (densities - background))
        rates.extend(ions.relaxation * (held - densities) if populations is None else jnp.zeros_like(held))
    terms = [model.volume * rate for rate in rates]
    if model.sheet_charge is not None:
        lost = sources.interface_recombination(model, unknowns)
        terms[:3] = terms[0] + drive.built_in * model.sheet_charge, terms[1] - lost, terms[2] - lost
    return jnp.stack(terms)


def contact_sources(model: Model, fields: Rows, voltage: Scalar) -> Rows:
    held = jnp.concatenate([jnp.zeros_like(fields[:1]), model.species.neutral]) + voltage * moved_by_a_volt(
        model
    )
    return (held - fields) * (PIN * model.layout.is_contact)


def moved_by_a_volt(model: Model) -> Rows:
    """A voltage moves the potential of the right contact. The left one is the reference."""
    corner = np.zeros((1 + len(model.species.charges), model.layout.size))
    corner[0, -1] = 1
    return model.polarity / model.bulk.kt * corner


def storage(model: Model, fields: Rows) -> Rows:
    """Particles per m2 at each node."""
    return jnp.pad(model.volume * model.species.densities(fields[1:]), [(1, 0), (0, 0)])


def population_rates(model: Model, state: State, suns: Scalar) -> tuple[Population, ...] | None:
    if state.populations is None:
        return None
    at = surroundings(model, state.fields[1:], suns)
    pairs = zip(model.reservoirs, state.populations, strict=True)
    return tuple(
        reservoir.rates(population, around(model, reservoir, at))[0] for reservoir, population in pairs
    )


def with_populations(model: Model, steady: State, suns: Scalar) -> State:
    """A steady state with its reservoirs written out, as time and small signals need them."""
    at = surroundings(model, steady.fields[1:], suns)
    return steady._replace(
        populations=tuple(each.steady(around(model, each, at))[0] for each in model.reservoirs)
    )
