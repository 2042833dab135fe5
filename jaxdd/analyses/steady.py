"""One steady state, with its derivatives."""

import dataclasses

import jax
import jax.numpy as jnp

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
from jaxdd.solvers.blocks import total
from jaxdd.solvers.implicit import differentiable_root
from jaxdd.types import Flag, Scalar

# On Newton's last step, in kT, where other solves build on the state.
TIGHT_TOLERANCE = 1e-6


def steady_state(
    model: Model,
    voltage: Scalar | float,
    suns: Scalar | float,
    load: Scalar | float = 0.0,
    start: Point | None = None,
    guess: Position | None = None,
) -> tuple[State, Flag, Point]:
    """One steady state, converged to rounding since other solves build on it."""
    fixed, target = jax.lax.stop_gradient((model, drive_at(model, voltage, suns, load)))
    point, converged = advance(
        fixed, neutral_point(fixed) if start is None else start, target, TIGHT_TOLERANCE, guess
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


def differentiable_current(model: Model, drive: Drive, state: State) -> Scalar:
    """Its current alone. One adjoint solve serves any number of directions, in forward mode too."""
    return differentiable_root(state, (model, *drive[:4]), _residual, _adjoint_correction).current


def steady_solver(model: Model, drive: Drive, state: State) -> Solver:
    return factorise(model, jacobian(model, state, drive), place_probe(model, state))


def _residual(state: State, given: tuple) -> Terms:
    return rates(given[0], state, Drive(*given[1:]), place_probe(given[0], state))


def _correction(state: State, given: tuple, residual: Terms) -> State:
    model = given[0]
    return solve(steady_solver(model, Drive(*given[1:]), state), place_probe(model, state), residual)


def _adjoint_correction(state: State, given: tuple, residual: Terms) -> State:
    """`_correction`, with a current that does not need the fields. Only higher derivatives use those."""
    solver, probe = steady_solver(given[0], Drive(*given[1:]), state), place_probe(given[0], state)
    (row,) = jax.linear_transpose(lambda each: solve(solver, probe, each).current, residual)(jnp.ones(()))
    current = jax.tree.reduce(jnp.add, jax.tree.map(lambda a, b: total(a * b), row, residual))
    return solve(solver, probe, residual)._replace(current=current)
