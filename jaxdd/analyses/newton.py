"""Newton's method for a steady state, with potentials and quasi-Fermi levels as its coordinates."""

from typing import NamedTuple, TypeAlias

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Bool, Float

from jaxdd.analyses.linearised import factorise, solve
from jaxdd.discretisation.materials import LOG_RANGE
from jaxdd.discretisation.model import Model
from jaxdd.equations.assembly import rates
from jaxdd.equations.circuit import Drive
from jaxdd.equations.jacobian import jacobian
from jaxdd.equations.state import State
from jaxdd.equations.terminal import place_probe
from jaxdd.solvers.batching import compacting_while
from jaxdd.solvers.kernel import computed_once
from jaxdd.solvers.tridiagonal import Rows
from jaxdd.types import Count, Flag, Scalar

# A steady state in one array, in which steps are taken and predicted: the potential and the logarithm of
# each species' unknown, then a column that starts with the cell's voltage and the current.
Position: TypeAlias = Float[Array, "fields nodes+1"]
VOLTAGE, CURRENT = (0, -1), (1, -1)
# A density below this (m-3) is not solved for, so that one which would underflow holds nothing up.
_NEGLIGIBLE = 1e-200
# Below this density (m-3) a carrier acts on nothing, so its equation is linear and it may fall in one step.
_TRACE = 1e-50
# A step that would leave less than this fraction of a density shows one that is far too high. Damping would
# only halve it, so it falls as the step says, to no less than the second fraction.
_EMPTIED, _LEAST_LEFT = 0.1, 0.01
_FULL_STEP = 0.03  # kT; a longer step is damped


class Iterate(NamedTuple):
    position: Position
    slope: Position  # with respect to the cell's voltage
    unsettled: (
        Scalar  # how many unknowns the last step moved by more than the tolerance; NaN if it broke down
    )
    iterations: Count


def packed(fields: Rows, voltage: Scalar | float, current: Scalar | float) -> Position:
    return jnp.hstack([fields, jnp.where(_is_potential(fields), voltage, current)])


def densities_in(position: Position) -> Bool[np.ndarray, "fields nodes+1"]:
    return ~_is_potential(position) & (np.arange(position.shape[1]) < position.shape[1] - 1)


def fields_at(logarithms: Rows) -> Rows:
    return jnp.vstack([logarithms[0], jnp.exp(jnp.maximum(logarithms[1:], -LOG_RANGE))])


def state_at(position: Position) -> State:
    return State(fields_at(position[:, :-1]), None, position[VOLTAGE], position[CURRENT])


def newton(
    model: Model,
    start: Position,
    drive: Drive,
    tolerance: Scalar,
    limit: Count,
    lagging: Count | int = 0,
    is_bold: Flag | bool = True,
) -> Iterate:
    """Until a step is below `tolerance`, in kT. The error that remains is about its square.

    The first `lagging` iterations ignore how the field changes the dissociation of pairs. That law has a
    minimum at zero field, which can fold the curve of solutions; Newton's method would cycle there.
    Unless it `is_bold`, it damps the fall of a density that is far too high as well.
    """
    charges, kt = np.vstack([[0.0], model.species.charge]), model.kt
    is_density = densities_in(start)

    def iterate(last: Iterate) -> Iterate:
        state = state_at(last.position)
        probe = place_probe(model, state)
        lags = model.material.bound_pairs is not None and last.iterations < lagging
        solver = factorise(model, jacobian(model, state, drive, lags), probe)
        step = solve(solver, probe, rates(model, state, drive, probe))
        scale = jnp.where(_is_potential(state.fields), 1.0, 1 / state.fields)
        change = step.fields * scale
        size, allowed = (
            jnp.abs(change),
            tolerance * jnp.where(_is_potential(change), 1.0, 1 + _NEGLIGIBLE * scale),
        )
        # Counting is several times faster than finding the largest.
        exceeds = jnp.stack([size > allowed, size > _FULL_STEP])
        counted = jnp.where(size < jnp.inf, exceeds, jnp.nan)
        unsettled, large = computed_once(counted).reshape(2, -1) @ np.ones(size.size)
        is_trace = ~_is_potential(change) & (state.fields < _TRACE)

        def damped() -> Position:
            potential, levels = _damped(change[0]), change + charges * change[0]
            left = jnp.maximum(jnp.abs(1 + levels), _LEAST_LEFT)
            left = jnp.where(is_trace, jnp.maximum(1 + levels, 1e-9), left)
            is_linear = is_trace | (is_density[:, :-1] & (left < is_bold * _EMPTIED))
            levels = jnp.where(is_linear, jnp.log(left), _damped(levels))
            return packed(levels - charges * potential, kt * _damped(step.voltage / kt), step.current)

        def in_full() -> Position:
            return packed(change, step.voltage, step.current)

        move = jax.lax.cond(large == 0, in_full, damped)
        slope = packed(solver.response * scale, 1.0, solver.admittance)
        unsettled = jnp.where(jnp.isfinite(step.current), unsettled + lags, jnp.nan)
        return Iterate(
            jnp.where(is_density, jnp.maximum(last.position, -LOG_RANGE), last.position) + move,
            slope,
            unsettled,
            last.iterations + 1,
        )

    def unfinished(last: Iterate) -> Array:
        return (last.unsettled > 0) & (last.iterations < limit)

    return compacting_while(unfinished, iterate, Iterate(start, start, jnp.ones(()), jnp.zeros((), int)))


def _is_potential(fields: Array) -> np.ndarray:
    return np.arange(len(fields))[:, None] == 0


def _damped(step: Array) -> Array:
    """The exact correction where a density is too low, and a cautious one everywhere else."""
    return jnp.sign(step) * jnp.log1p(jnp.abs(step))
