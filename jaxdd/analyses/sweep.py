"""Steady states under many drives, with their derivatives."""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Bool, Float, Int

from jaxdd.analyses.adaptation import Gauge, Outcome
from jaxdd.analyses.continuation import Point, advance, neutral_point
from jaxdd.analyses.monitor import Monitor, steady_monitor
from jaxdd.analyses.newton import CURRENT, VOLTAGE, Position, fields_at, packed, state_at
from jaxdd.analyses.purpose import Purpose, Solved
from jaxdd.analyses.steady import differentiable, differentiable_current
from jaxdd.discretisation.model import Model
from jaxdd.equations.circuit import drive_at
from jaxdd.equations.state import State
from jaxdd.solvers.batching import if_any, largest_in_batch
from jaxdd.solvers.tridiagonal import following, preceding
from jaxdd.types import Count, Flag, Scalar, with_row

# On Newton's last step, in kT. The error that remains is about its square.
TOLERANCE = 1e-3
# Enough for a survey, and for a run that is only compared with a finer one.
_SURVEY_TOLERANCE, _CHECK_TOLERANCE = 0.1, 0.01
_SURVEYED_STEPS = 4
# Over this many kT of voltage, a solution moves by about the width of its thinnest features.
_SIMILAR = 4.0

PerPoint = Float[Array, " points"]
Conditions = Float[Array, "3 points"]  # voltage, suns and load
_Carry = tuple[Point, Monitor, Position, Solved]


class Sweep(NamedTuple):
    states: State  # with a leading axis
    converged: Bool[Array, " points"]
    conductance: PerPoint  # dJ/dV of the cell, without derivatives
    monitor: Monitor
    first: Position  # of the point that was solved first
    solved: Solved
    neighbours: Int[Array, "2 points"]  # the points on either side that were solved; a solved one itself

    def outcome(self, result: Any, gauge: Gauge) -> Outcome:
        return Outcome(result, gauge, self.monitor, self.first, self.solved)


def sweep(
    model: Model,
    voltage: PerPoint,
    suns: PerPoint,
    load: PerPoint,
    start: Point | None,
    purpose: Purpose,
    tolerance: float = TOLERANCE,
    only_current: bool = False,
) -> Sweep:
    """The steady state at each point, in any order. A point that repeats another costs nothing.

    A survey or a check solves only some of the voltages. Each of the others gets the state before it.
    With `only_current`, the rest of each state has no derivatives.
    """
    fixed, conditions = jax.lax.stop_gradient((model, jnp.stack([voltage, suns, load])))
    start = neutral_point(fixed) if start is None else start
    if purpose.solved is not None:
        found = _Found.of_every(purpose.solved, Monitor(jnp.zeros((4, model.grid.size))))
    elif purpose.nearby is not None:
        found = _at_once(fixed, conditions, start, purpose.nearby, tolerance)
    else:
        found = _in_order(fixed, conditions, start, purpose, tolerance)

    # Recomputing each Jacobian in the backward pass is faster than storing them all.
    @jax.checkpoint
    def attach(point: tuple[State, Scalar, Scalar, Scalar]) -> State:
        state, drive = point[0], drive_at(model, *point[1:])
        if only_current:
            return state._replace(current=differentiable_current(model, drive, state))
        return differentiable(model, drive, state)

    inner, current, conductance, converged = found.solved.terminal.T
    points = State(jax.vmap(fields_at)(found.solved.logarithms), None, inner, current), voltage, suns, load
    states = jax.lax.map(attach, points) if purpose.nearby is None else jax.vmap(attach)(points)
    return Sweep(states, converged > 0, conductance, *found)


class _Found(NamedTuple):
    monitor: Monitor
    first: Position
    solved: Solved
    neighbours: Int[Array, "2 points"]

    @classmethod
    def of_every(cls, solved: Solved, monitor: Monitor) -> "_Found":
        first = packed(solved.logarithms[0], *solved.terminal[0, :2])
        return cls(monitor, first, solved, jnp.tile(jnp.arange(len(solved.terminal)), (2, 1)))


def _entry(point: Point, converged: Flag) -> Solved:
    position = point.position
    return Solved(
        position[:, :-1], jnp.stack([position[VOLTAGE], position[CURRENT], point.conductance, converged])
    )


def _at_once(model: Model, conditions: Conditions, start: Point, nearby: Solved, tolerance: float) -> _Found:
    """Each point from its own guess. That takes more iterations, but none waits for its neighbour."""

    def visit(own: Float[Array, " 3"], near: Solved) -> tuple[Solved, Monitor]:
        drive, guess = drive_at(model, *own), packed(near.logarithms, *near.terminal[:2])
        point, converged = advance(model, start, drive, tolerance, guess)
        return _entry(point, converged), steady_monitor(model, state_at(point.position), drive.suns)

    solved, monitors = jax.vmap(visit)(conditions.T, nearby)
    return _Found.of_every(solved, monitors.largest())


def _in_order(
    model: Model, conditions: Conditions, start: Point, purpose: Purpose, tolerance: float
) -> _Found:
    """Each point from the two before it."""
    order = _to_and_fro(*conditions[:2])
    ordered, index = conditions[:, order], np.arange(len(order))
    similar = _SIMILAR * model.kt
    wide = jnp.maximum(jnp.ptp(conditions[0]) / _SURVEYED_STEPS, similar)
    solved = _spaced(ordered, jnp.where(purpose.is_survey, wide, purpose.is_check * similar))
    watched = solved & (purpose.is_survey | _spaced(ordered, similar)) & ~purpose.is_check
    accuracy = jnp.select(
        [purpose.is_survey, purpose.is_check], [_SURVEY_TOLERANCE, _CHECK_TOLERANCE], tolerance
    )
    passed = jnp.cumsum(solved)
    count, queue = passed[-1], jnp.zeros_like(order).at[passed - 1].max(index * solved)
    due = jnp.where(purpose.is_idle, 0, count)

    def visit(turn: Count, carry: _Carry) -> _Carry:
        (point, monitor, first, found), place, is_due = carry, queue[turn], turn < due
        drive = drive_at(model, *ordered[:, place])
        guess = None if purpose.guess is None else jnp.where(turn == 0, purpose.guess, jnp.nan)
        point, converged = advance(model, point, drive, accuracy, guess, is_due)

        def watch(seen: Monitor) -> Monitor:
            own = steady_monitor(model, state_at(point.position), drive.suns)
            return seen.joined(Monitor(own.rows * (watched[place] & is_due)))

        monitor = if_any(watched[place], watch, lambda same: same, monitor)
        found = with_row(found, turn, _entry(point, converged))
        return point, monitor, jnp.where(turn == 0, point.position, first), found

    blank = Solved(jnp.zeros((len(order), *start.position[:, :-1].shape)), jnp.zeros((len(order), 4)))
    carry = start, Monitor(jnp.zeros((4, model.grid.size))), start.position, blank
    _, monitor, first, found = jax.lax.fori_loop(0, largest_in_batch(due), visit, carry)
    turn = passed[jnp.zeros_like(order).at[order].set(index)] - 1
    is_own = jnp.all(ordered[:, queue[turn]] == conditions, axis=0)
    neighbours = jnp.where(is_own, index, order[queue[jnp.stack([turn, jnp.minimum(turn + 1, count - 1)])]])
    return _Found(monitor, first, jax.tree.map(lambda every: every[turn], found), neighbours)


def _to_and_fro(voltage: PerPoint, suns: PerPoint) -> Int[Array, " points"]:
    """An order in which each intensity starts at the voltage where the one below it ended."""
    order = jnp.lexsort((voltage, suns))
    index, ordered = np.arange(len(suns)), suns[order]
    first, beyond = (jnp.searchsorted(ordered, ordered, side) for side in ("left", "right"))
    is_back = jnp.cumsum(first == index) % 2 == 0
    return order[jnp.where(is_back, first + beyond - 1 - index, index)]


def _spaced(ordered: Conditions, spacing: Scalar) -> Bool[Array, " points"]:
    """Marks the first of the points in each `spacing` of voltage, and the last voltage of each curve."""
    voltage, is_first = ordered[0], np.arange(ordered.shape[1]) == 0
    starts = is_first | jnp.any(ordered[1:] != preceding(ordered[1:]), axis=0)
    is_last = following(starts) | jnp.all(ordered == ordered[:, -1:], axis=0)
    interval = jnp.floor(voltage / spacing)
    crosses = (spacing == 0) | (interval != preceding(interval)) | is_last
    return starts | (crosses & (voltage != preceding(voltage)))
