"""The blocks of dq/dy and df/dy, by autodiff.

Every term acts node by node, so one pass with a tangent or cotangent of ones gives a derivative at all nodes.
"""

from collections.abc import Callable
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Inexact

from jaxdd.solvers.blocks import identity_like
from jaxdd.solvers.tridiagonal import Blocks, Rows, Tridiagonal, following
from jaxdd.system import equations
from jaxdd.system.circuit import Drive
from jaxdd.system.equations import State
from jaxdd.system.model import Model
from jaxdd.system.reservoirs import Population, Reservoir
from jaxdd.system.sources import around, surroundings
from jaxdd.types import Scalar


class Coupling(NamedTuple):
    """A reservoir's derivatives: its rates by itself and by the fields, and the nodes' sources by it."""

    own: Inexact[Array, "b b levels nodes"]
    by_fields: Inexact[Array, "b k levels nodes"]
    on_fields: Inexact[Array, "k b levels nodes"]


class Jacobian(NamedTuple):
    minus_rates: Tridiagonal
    storage: Rows  # a diagonal
    couplings: tuple[Coupling, ...]
    per_volt: Scalar
    per_current: Scalar


def jacobian(model: Model, state: State, drive: Drive) -> Jacobian:
    fields = state.fields
    left, right = _flux_blocks(model, fields, drive)
    source = _by_each_row(lambda x: equations.node_sources(model, x[1:], state.populations, drive), fields)
    source += identity_like(source) * _slope(
        lambda x: equations.contact_sources(model, x, state.voltage), fields
    )
    if equations.has_pair_terms(model):
        carriers = equations.is_carrier(model)[:, None]
        moved, made = (
            jax.grad(
                lambda a, b, term=term: equations.pair_terms(model, a, b, drive.suns)[term].sum(), (0, 1)
            )(fields, fields)
            for term in range(2)
        )
        # Pairs that depend on the node to the left count as made there and then carried over.
        source += carriers * (made[0] + made[1])
        left, right = left + carriers * (moved[0] + made[0]), right + carriers * following(moved[1])
    couplings = tuple(
        _coupling(model, reservoir, population, fields, drive.suns)
        for reservoir, population in zip(model.reservoirs, state.populations or (), strict=False)
    )
    storage = _slope(lambda x: equations.storage(model, x), fields)
    return Jacobian(Tridiagonal(left, right, -source), storage, couplings, drive.per_volt, drive.per_current)


def _flux_blocks(model: Model, fields: Rows, drive: Drive) -> tuple[Blocks, Blocks]:
    """A flux depends on the potential and on its own species alone: a first column and a diagonal."""
    bending, unknowns = fields[0], fields[1:]
    drop = jnp.broadcast_to(bending - following(bending), unknowns.shape)
    by_drop, by_left, by_right = jax.grad(
        lambda *inputs: equations.drift_diffusion(model, drive.built_in, *inputs).sum(), (0, 1, 2)
    )(drop, unknowns, unknowns)
    by_drop = jnp.vstack([_slope(lambda x: equations.displacement(model, x, bending), bending), by_drop])
    column = np.arange(len(fields))[:, None]

    def blocks(first_column: Rows, diagonal: Array) -> Blocks:
        diagonal = jnp.pad(diagonal, [(1, 0), (0, 0)])
        return jnp.where(
            column == 0, first_column[:, None], jnp.where(column == column[:, None], diagonal[:, None], 0)
        )

    return blocks(by_drop, by_left), blocks(-by_drop, following(by_right))


def _slope(function: Callable[[Array], Array], x: Array) -> Array:
    return jax.jvp(function, (x,), (jnp.ones_like(x),))[1]


def _by_each_row(function: Callable[[Array], Array], x: Array) -> Array:
    """The derivative by each row of x, along a new second axis."""
    units = np.eye(len(x)).reshape((len(x), len(x)) + (1,) * (x.ndim - 1))
    return jax.vmap(lambda unit: jax.jvp(function, (x,), (jnp.broadcast_to(unit, x.shape),))[1], out_axes=1)(
        units
    )


def _coupling(
    model: Model, reservoir: Reservoir, population: Population, fields: Rows, suns: Scalar
) -> Coupling:
    volume = model.volume[model.layout.layers[reservoir.layer]]

    def outputs(population: Population, fields: Rows) -> tuple[Array, Array]:
        rates, exchange = reservoir.rates(
            population, around(model, reservoir, surroundings(model, fields[1:], suns))
        )
        return rates, jnp.pad(volume * jnp.stack(exchange), [(0, len(fields) - 3), (0, 0), (0, 0)])

    return Coupling(
        _by_each_row(lambda x: outputs(x, fields)[0], population),
        _by_each_row(lambda x: outputs(population, x)[0], fields),
        _by_each_row(lambda x: outputs(x, fields)[1], population),
    )
