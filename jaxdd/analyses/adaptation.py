"""Solving on a grid that follows the solution, and estimating the error that remains.

A run is repeated: roughly on a first guess, in full on the grid that its solution asks for, and last with
every other node. All passes are turns of one loop over arrays of one size, so the solver is compiled once.
"""

import enum
from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jaxtyping import Array, Float

from jaxdd.analyses.monitor import Monitor
from jaxdd.device.device import Device
from jaxdd.discretisation.grid import Grid
from jaxdd.discretisation.placement import coarsened, first_grid, placed
from jaxdd.types import Count, Flag, select

# A grid's predicted error over that of the best: small enough to keep it, and to end the surveys.
WELL_PLACED, _NEARLY_PLACED = 1.5, 30.0
MAX_PLACEMENTS = 6
# Results that differ by this much are too coarse to show second order.
_ASYMPTOTIC = 0.01


class Gauge(NamedTuple):
    """The values by which a run's error is judged, and the sizes that their errors are relative to."""

    values: Array  # real or complex
    scales: Float[Array, "quantities *points"]
    # Where a run makes decisions, what it had decided at each point. Only like points can be compared.
    choices: Array | None = None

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
        return jnp.where(jnp.isfinite(self.values).all(axis=0), error, jnp.nan)


class Outcome(NamedTuple):
    """A run on one grid."""

    result: Any
    gauge: Gauge
    monitor: Monitor


class Adapted(NamedTuple):
    outcome: Outcome
    grid: Grid
    error: Float[Array, "*points"]


class _Pass(enum.IntEnum):
    SURVEY = 0
    FULL = 1
    COARSE = 2
    DONE = 3


def adapt(device: Device, run: Callable[[Grid, Flag], Outcome]) -> Adapted:
    """`run(grid, survey)` on a well-placed grid. In a survey only its monitor is read, so it may save work.

    Nothing here is differentiated.
    """
    adaptive, start = device.mesh._is_adaptive, first_grid(device)

    def turn(carry: tuple[Count, Count, Adapted]) -> tuple[Count, Count, Adapted]:
        stage, placements, last = carry
        is_coarse = stage == _Pass.COARSE
        grid = select(is_coarse, coarsened(last.grid), last.grid)
        outcome, grid = run(grid, stage == _Pass.SURVEY), last.grid
        following = stage + 1
        if adaptive:
            better, excess = placed(device, grid, outcome.monitor.demand())
            # A point that fails costs as much as a hundred that do not, so it gets one new grid only.
            has_turns = (placements < MAX_PLACEMENTS) & jnp.isfinite(outcome.gauge.values).all()
            again = has_turns & (excess > jnp.where(stage == _Pass.SURVEY, _NEARLY_PLACED, WELL_PLACED))
            following = jnp.where(again & ~is_coarse, stage, following)
            grid = select(following <= _Pass.FULL, better, grid)
        error = last.outcome.gauge.error(outcome.gauge)
        return following, placements + 1, Adapted(select(is_coarse, last.outcome, outcome), grid, error)

    shapes = jax.eval_shape(run, start, jnp.array(True))
    blank = jax.tree.map(lambda each: jnp.zeros(each.shape, each.dtype), shapes)
    first = Adapted(blank, start, jnp.zeros(blank.gauge.scales.shape[1:]))
    stage = jnp.array(_Pass.SURVEY if adaptive else _Pass.FULL, int)
    return jax.lax.while_loop(lambda carry: carry[0] < _Pass.DONE, turn, (stage, jnp.zeros((), int), first))[
        2
    ]
