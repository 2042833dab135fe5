"""Steady states under many drives, with their derivatives."""

import dataclasses
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jaxtyping import Array, Bool, Float

from jaxdd.analyses.continuation import Point, advance, neutral_point
from jaxdd.analyses.linearised import Solver, factorise, solve
from jaxdd.analyses.newton import Position, state_at
from jaxdd.discretisation.model import Model
from jaxdd.discretisation.species import Role
from jaxdd.equations.assembly import Terms, rates
from jaxdd.equations.circuit import Drive, drive_at
from jaxdd.equations.jacobian import jacobian
from jaxdd.equations.state import State
from jaxdd.equations.terminal import place_probe
from jaxdd.solvers.implicit import differentiable_root
from jaxdd.types import Flag, Scalar

# On Newton's last step, in kT. The error that remains is about its square.
TOLERANCE = 1e-3
TIGHT_TOLERANCE = 1e-6
_SURVEYED_STEPS = 7

PerPoint = Float[Array, " points"]


class Sweep(NamedTuple):
    states: State  # with a leading axis
    converged: Bool[Array, " points"]
    conductance: PerPoint  # dJ/dV of the cell, without derivatives


def sweep(
    model: Model,
    voltage: PerPoint,
    suns: PerPoint,
    load: PerPoint,
    start: Point | None = None,
    tolerance: float = TOLERANCE,
) -> Sweep:
    """The steady state at each point, in any order. A point that repeats another costs nothing."""
    fixed, *conditions = jax.lax.stop_gradient((model, voltage, suns, load))

    def visit(point: Point, entry: tuple[Array, Flag]) -> tuple[Point, tuple[Position, Flag, Scalar]]:
        condition, anew = entry
        point, converged = advance(fixed, point, drive_at(fixed, *condition), tolerance, anew)
        return point, (point.position, converged, point.conductance)

    order = jnp.lexsort((conditions[0], conditions[1]))
    start = neutral_point(fixed) if start is None else start
    ordered = jnp.stack(conditions, axis=1)[order]
    anew = jnp.pad(jnp.any(ordered[1:] != ordered[:-1], axis=1), (1, 0), constant_values=True)
    _, found = jax.lax.scan(visit, start, (ordered, anew))
    rank = jnp.zeros_like(order).at[order].set(jnp.arange(len(order)))
    positions, converged, conductance = jax.tree.map(lambda values: values[rank], found)

    # Recomputing each Jacobian in the backward pass is faster than storing them all.
    @jax.checkpoint
    def attach(point: tuple[Position, Scalar, Scalar, Scalar]) -> State:
        return differentiable(model, drive_at(model, *point[1:]), state_at(point[0]))

    return Sweep(jax.lax.map(attach, (positions, voltage, suns, load)), converged, conductance)


def thinned(voltage: PerPoint, survey: Flag) -> PerPoint:
    """In a survey, each voltage moves to the nearest of a few. A sweep visits those only once."""
    low, step = jax.lax.stop_gradient((voltage.min(), jnp.ptp(voltage) / _SURVEYED_STEPS + 1e-12))
    return jnp.where(survey, low + step * jnp.round((voltage - low) / step), voltage)


def steady_state(
    model: Model,
    voltage: Scalar | float,
    suns: Scalar | float,
    load: Scalar | float = 0.0,
    start: Point | None = None,
) -> tuple[State, Flag, Point]:
    """One steady state, converged to rounding since other solves build on it."""
    fixed, target = jax.lax.stop_gradient((model, drive_at(model, voltage, suns, load)))
    point, converged = advance(
        fixed, neutral_point(fixed) if start is None else start, target, TIGHT_TOLERANCE
    )
    return (
        differentiable(model, drive_at(model, voltage, suns, load), state_at(point.position)),
        converged,
        point,
    )


def with_frozen_ions(model: Model, state: State) -> Model:
    """A model whose ions stay where they are in `state`."""
    assert model.ions is not None
    species = model.species
    frozen = species.statistics.densities(state.unknowns)[species.rows(Role.ION)]
    return dataclasses.replace(
        model,
        species=dataclasses.replace(species, conductance=species.conductance * ~species.has(Role.ION)),
        ions=model.ions._replace(relaxation=jnp.ones_like(model.ions.relaxation), frozen=frozen),
    )


def differentiable(model: Model, drive: Drive, state: State) -> State:
    """A converged state, with its derivatives with respect to the model and the drive."""
    return differentiable_root(state, (model, *drive[:4]), _residual, _correction)


def steady_solver(model: Model, drive: Drive, state: State) -> Solver:
    return factorise(model, jacobian(model, state, drive), place_probe(model, state))


def _residual(state: State, given: tuple) -> Terms:
    return rates(given[0], state, Drive(*given[1:]), place_probe(given[0], state))


def _correction(state: State, given: tuple, residual: Terms) -> State:
    model = given[0]
    return solve(steady_solver(model, Drive(*given[1:]), state), place_probe(model, state), residual)
