"""Solving on a grid that follows the solution, and estimating the error that remains.

A run is repeated: roughly on a first guess, in full on the grid that its solution asks for, and last with
every other node. All passes are turns of one loop over arrays of one size, so the solver is compiled once.
"""

import enum
from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jaxtyping import Array, Float, Int

from jaxdd.analyses.monitor import Monitor
from jaxdd.analyses.newton import Position
from jaxdd.analyses.purpose import Purpose, Solved
from jaxdd.device.device import Device
from jaxdd.discretisation.grid import Grid
from jaxdd.discretisation.placement import coarsened, first_grid, placed, transferred
from jaxdd.discretisation.species import count_species
from jaxdd.types import Count, Scalar, select

# A grid's predicted error over that of the best: small enough to keep the grid whatever its error, to keep
# it if it meets the tolerance, and to end the surveys.
WELL_PLACED, _FAIRLY_PLACED, _NEARLY_PLACED = 1.5, 4.0, 30.0
MAX_PLACEMENTS = 6
# Results that differ by this much are too coarse to show second order.
_ASYMPTOTIC = 0.01


class Gauge(NamedTuple):
    """The values by which a run's error is judged, and the sizes that their errors are relative to."""

    values: Array  # real or complex
    scales: Float[Array, "quantities *points"]
    # Where a run makes decisions, what it had decided at each point. Only like points can be compared.
    choices: Array | None = None
    # Where a check skips points, the two that stand in for each.
    neighbours: Int[Array, "2 points"] | None = None

    @classmethod
    def of(cls, *pairs: tuple[Any, Any]) -> "Gauge":
        """From each quantity with its floor: the smallest size that its error is relative to."""
        arrays = jnp.broadcast_arrays(*jax.lax.stop_gradient([each for pair in pairs for each in pair]))
        values = jnp.stack(arrays[::2])
        return cls(values, jnp.maximum(jnp.abs(values), jnp.abs(jnp.stack(arrays[1::2]))))

    def error(self, coarse: "Gauge") -> Float[Array, "*points"]:
        """The relative error at each point, from the same run with half the cells.

        It is NaN where this run failed, and infinite where only the coarse one did.

        At second order the error is a third of the difference. Where drift dominates a cell, or a feature is
        barely resolved, the order is lower, so a large difference counts in full.
        """
        change = jnp.abs(self.values - coarse.values)
        change = jnp.max(jnp.where(change == 0, 0.0, change / self.scales), axis=0)
        if self.choices is not None:
            is_alike = self.choices == coarse.choices
            change = jnp.where(is_alike, change, jnp.max(jnp.where(is_alike, change, 0.0)))
        error = jnp.where(change < jnp.inf, change * jnp.clip(change / _ASYMPTOTIC, 1 / 3, 1.0), jnp.inf)
        converged = jnp.isfinite(self.values).all(axis=0)
        if coarse.neighbours is not None:
            error = jnp.max(jnp.where(converged, error, -1.0)[coarse.neighbours], axis=0)
        return jnp.where(converged, jnp.where(error < 0, jnp.inf, error), jnp.nan)


class Outcome(NamedTuple):
    """A run on one grid."""

    result: Any
    gauge: Gauge
    monitor: Monitor
    first: Position  # its first steady state, where the next run starts
    solved: Solved | None = None  # if the run is one sweep


class Adapted(NamedTuple):
    outcome: Outcome
    grid: Grid
    error: Float[Array, "*points"]


class _Pass(enum.IntEnum):
    SURVEY = 0
    FULL = 1
    COARSE = 2
    DONE = 3


def adapt(device: Device, tolerance: Scalar, run: Callable[[Grid, Purpose], Outcome]) -> Adapted:
    """`run` on a grid that is well placed, or meets the `tolerance`. Nothing here is differentiated."""
    adaptive, start = device.mesh._is_adaptive, first_grid(device)

    def turn(carry: tuple[Count, Count, Grid, Adapted]) -> tuple[Count, Count, Grid, Adapted]:
        stage, turns, grid, last = carry
        is_survey, is_check = stage == _Pass.SURVEY, stage == _Pass.COARSE
        used, known = select(is_check, coarsened(grid), grid), last.outcome.first
        guess = jnp.hstack([transferred(known[:, :-1], last.grid, used), known[:, -1:]])
        is_idle = stage == _Pass.DONE
        outcome = run(
            used, Purpose(is_survey | is_idle, is_check, jnp.where(turns == 0, jnp.nan, guess), is_idle)
        )
        error = last.outcome.gauge.error(outcome.gauge)
        outcome, following, next_grid = select(is_check, last.outcome, outcome), stage + 1, grid
        if adaptive:
            better, excess = placed(device, grid, outcome.monitor.demand())
            if_checked = jnp.where(jnp.any(error > tolerance), WELL_PLACED, jnp.inf)
            allowed = jnp.select([is_survey, is_check], [_NEARLY_PLACED, if_checked], _FAIRLY_PLACED)
            # A point that fails costs as much as a hundred that do not, so it gets fewer grids.
            has_failed = ~jnp.isfinite(outcome.gauge.values).all()
            has_turns = turns < jnp.where(has_failed, 2 * (stage == _Pass.FULL), MAX_PLACEMENTS)
            following = jnp.where(has_turns & (excess > allowed), jnp.minimum(stage, _Pass.FULL), following)
            next_grid = select(following <= _Pass.FULL, better, grid)
        return following, turns + 1, next_grid, Adapted(outcome, grid, error)

    flag = jnp.array(False)
    like = Purpose(flag, flag, jnp.zeros((1 + count_species(device), start.size + 1)), flag)
    blank = jax.tree.map(lambda each: jnp.zeros(each.shape, each.dtype), jax.eval_shape(run, start, like))
    nothing = Adapted(blank, start, jnp.zeros(blank.gauge.scales.shape[1:]))
    first = jnp.array(_Pass.SURVEY if adaptive else _Pass.FULL, int), jnp.zeros((), int), start, nothing
    return jax.lax.while_loop(lambda carry: carry[0] < _Pass.DONE, turn, first)[-1]
