"""The terms on edges. Each takes its inputs twice, `left` and `right`, so that either end can be
differentiated alone.

`drift_diffusion` maps one function over the species, so a species' flux cannot read another's density, and
its Jacobian is cheap. A term that couples species goes in `coupled_terms`, which is differentiated in full.
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from jaxdd.discretisation.model import Model
from jaxdd.discretisation.species import CARRIERS, PerSpecies, Role, Statistics
from jaxdd.equations import sources
from jaxdd.physics.flux import scharfetter_gummel
from jaxdd.physics.mobility import poole_frenkel
from jaxdd.solvers.tridiagonal import Rows, following
from jaxdd.types import OnEdges, OnNodes, Scalar


class Coupled(NamedTuple):
    """For each equation, what an edge moves to the right and what it makes at its right node."""

    moved: Rows
    made: Rows


def displacement(model: Model, left: OnNodes, right: OnNodes, built_in: Scalar | float = 1.0) -> OnEdges:
    """The flux of Poisson's equation, from the potential: elementary charges per m2."""
    return model.capacitance * (left - following(right) - built_in * model.offset)


def electric_field(model: Model, left: OnNodes, right: OnNodes) -> OnEdges:
    """From the potential, in V/m; zero on edges of no length."""
    return (left - following(right)) * model.kt * model.inverse_length


def drift_diffusion(
    model: Model, built_in: Scalar | float, drop: PerSpecies | OnEdges, left: PerSpecies, right: PerSpecies
) -> PerSpecies:
    """Each species' flux (m-2 s-1), from its own unknown and the drop in potential along the edge."""
    species = model.species
    drift = species.step + species.charge * drop
    if model.ions is not None:
        drift -= species.has(Role.ION) * species.charge * built_in * model.offset
    conductance = species.conductance
    if species.poole_frenkel is not None:
        conductance *= poole_frenkel(species.poole_frenkel, drop * model.kt * model.inverse_length)

    def flux(
        statistics: Statistics, conductance: OnEdges, drift: OnEdges, left: OnNodes, right: OnNodes
    ) -> OnEdges:
        if not statistics.is_boltzmann:
            first, second = statistics.degeneracy(left), statistics.degeneracy(right)
            left, right = left * first, right * second
            # With this much more drift, the flux vanishes exactly where the quasi-Fermi level is flat.
            # A contact takes v (n - n0) in true densities, which vanishes there already.
            drift += model.grid.is_inner_edge * (following(jnp.log(second)) - jnp.log(first))
        return scharfetter_gummel(conductance, drift, left, following(right))

    return jax.vmap(flux)(species.statistics, conductance, drift, left, right)


def has_coupled_terms(model: Model) -> bool:
    return model.simpson or model.material.bound_pairs is not None


def coupled_terms(model: Model, left: Rows, right: Rows, suns: Scalar) -> Coupled:
    """The terms that may depend on every field at both ends of an edge, m-2 s-1."""
    ends = sources.surroundings(model, left[1:], suns), sources.surroundings(model, right[1:], suns)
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
    is_carrier = np.vstack([[False], model.species.has(*CARRIERS)])
    return Coupled(is_carrier * moved, is_carrier * (on_left + on_right))
