"""Newton's method for a steady state, with potentials and quasi-Fermi levels as its coordinates."""

from typing import NamedTuple, TypeAlias

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from jaxdd.analyses.linearised import factorise, solve
from jaxdd.discretisation.materials import LOG_RANGE
from jaxdd.discretisation.model import Model
from jaxdd.equations.assembly import rates
from jaxdd.equations.circuit import Drive
from jaxdd.equations.jacobian import jacobian
from jaxdd.equations.state import State
from jaxdd.equations.terminal import place_probe
from jaxdd.solvers.tridiagonal import Rows
from jaxdd.types import Count, Scalar

# A steady state in one array, in which steps are taken and predicted: the potential and the logarithm of
# each species' unknown, then a column that starts with the cell's voltage and the current.
Position: TypeAlias = Float[Array, "fields nodes+1"]
VOLTAGE, CURRENT = (0, -1), (1, -1)
# A density below this (m-3) is not solved for, so that one which would underflow holds nothing up.
_NEGLIGIBLE = 1e-200
# Below this density (m-3) a carrier acts on nothing, so its equation is linear and it may fall in one step.
_TRACE = 1e-50


class Iterate(NamedTuple):
    position: Position
    slope: Position  # with respect to the cell's voltage
    error: Scalar  # the size of the last step, in kT; what remains is about its square
    iterations: Count


def packed(fields: Rows, voltage: Scalar | float, current: Scalar | float) -> Position:
    return jnp.hstack([fields, jnp.where(_is_potential(fields), voltage, current)])


def state_at(position: Position) -> State:
    fields = jnp.vstack([position[0, :-1], jnp.exp(jnp.maximum(position[1:, :-1], -LOG_RANGE))])
    return State(fields, None, position[VOLTAGE], position[CURRENT])


def newton(model: Model, start: Position, drive: Drive, tolerance: float, limit: Count) -> Iterate:
    charges, kt = np.vstack([[0.0], model.species.charge]), model.kt

    is_density = ~_is_potential(start) & (np.arange(start.shape[1]) < model.grid.size)

    def iterate(last: Iterate) -> Iterate:
        state = state_at(last.position)
        probe = place_probe(model, state)
        solver = factorise(model, jacobian(model, state, drive), probe)
        step = solve(solver, probe, rates(model, state, drive, probe))
        scale = jnp.where(_is_potential(state.fields), 1.0, 1 / state.fields)
        change = step.fields * scale
        size = jnp.abs(change) * jnp.where(_is_potential(change), 1.0, 1 / (1 + _NEGLIGIBLE * scale))
        sizes = jnp.stack([size, jnp.abs(change)]).reshape(2, -1)
        error, largest = jnp.max(jnp.where(sizes < jnp.inf, sizes, jnp.inf), axis=1)
        is_trace = ~_is_potential(change) & (state.fields < _TRACE)

        def damped() -> Position:
            potential, levels = _damped(change[0]), change + charges * change[0]
            levels = jnp.where(is_trace, jnp.log(jnp.maximum(1 + levels, 1e-9)), _damped(levels))
            return packed(levels - charges * potential, kt * _damped(step.voltage / kt), step.current)

        def in_full() -> Position:
            return packed(change, step.voltage, step.current)

        move = jax.lax.cond(largest < 0.03, in_full, damped)
        slope = packed(solver.response * scale, 1.0, solver.admittance)
        error = jnp.where(jnp.isfinite(step.current), error, jnp.inf)
        return Iterate(
            jnp.where(is_density, jnp.maximum(last.position, -LOG_RANGE), last.position) + move,
            slope,
            error,
            last.iterations + 1,
        )

    def unfinished(last: Iterate) -> Array:
        return (last.error > tolerance) & (last.error < jnp.inf) & (last.iterations < limit)

    return jax.lax.while_loop(unfinished, iterate, Iterate(start, start, jnp.ones(()), jnp.zeros((), int)))


def _is_potential(fields: Array) -> np.ndarray:
    return np.arange(len(fields))[:, None] == 0


def _damped(step: Array) -> Array:
    """The exact correction where a density is too low, and a cautious one everywhere else."""
    return jnp.sign(step) * jnp.log1p(jnp.abs(step))
