"""Choosing the steps of a run. Nothing here is differentiated."""

import enum
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jaxtyping import Array, Float, Int

from jaxdd.solvers.collocation import INSTANT, Attempt, Nodes, Step, System, attempt, extrapolated, nodes_of
from jaxdd.types import Count, Flag, Scalar, Vector, select, with_row

_NEWTON_LIMIT, _FIXED_STEP_NEWTON_LIMIT = 7, 50
_SHRINK, _GROW = 0.2, 10.0
# Step sizes come from a ladder. A small change in a parameter then leaves them as they are, and the result
# is as smooth as its derivative claims.
_RUNGS_PER_OCTAVE = 4
# After this many rejections the start itself is suspect, and is made consistent again.
_REJECTIONS_BEFORE_RESTART = 4


class Status(enum.IntEnum):
    RUNNING = 0
    FINISHED = 1
    OUT_OF_STEPS = 2
    STEP_TOO_SMALL = 3
    NEWTON_FAILED = 4  # where the step could not be shortened


class Moments(NamedTuple):
    """Times, each as a segment and a fraction of it in (0, 1]. The first knot is in segment -1."""

    segment: Int[Array, " times"]
    fraction: Float[Array, " times"]

    def reached_by(self, step: Step) -> Array:
        return (step.segment > self.segment) | ((step.segment == self.segment) & (step.end >= self.fraction))


class Schedule(NamedTuple):
    outputs: Moments
    max_steps: int
    max_step: Scalar  # s
    fixed: bool  # whether every step is as near to `max_step` as its segment allows


class Cursor(NamedTuple):
    """Where a run stands."""

    nodes: Nodes  # of the last step taken
    last: Step
    last_error: Scalar
    proposal: Scalar  # s; zero asks for an instant
    resume: Scalar  # the proposal after that instant
    rejections: Count  # in a row
    counts: Int[Array, " 3"]  # steps, rejections and Newton iterations
    status: Count


class Record(NamedTuple):
    steps: Step  # with a leading axis
    fresh: Array
    stages: Float[Array, "steps 3 unknowns"]
    taken: Count


def first_cursor(y: Vector, status: Count) -> Cursor:
    zero, one, none = jnp.zeros(()), jnp.ones(()), jnp.zeros((), int)
    return Cursor(
        jnp.tile(y, (4, 1)), Step(none - 1, zero, one), one, zero, zero, none, jnp.zeros(3, int), status
    )


def take_steps(system: System, schedule: Schedule, cursor: Cursor, length: int) -> tuple[Cursor, Record]:
    """Up to `length` steps. The rest of the record holds instants, which change nothing."""

    def advance(carry: tuple[Cursor, Record]) -> tuple[Cursor, Record]:
        cursor, record = carry
        step, fresh = _next_step(system, schedule, cursor), cursor.last.is_instant
        start = cursor.nodes[3]
        ratio = jnp.where(fresh | step.is_instant, 0.0, step.duration(system) / cursor.last.duration(system))
        limit = _FIXED_STEP_NEWTON_LIMIT if schedule.fixed else _NEWTON_LIMIT
        tried = attempt(system, step, start, extrapolated(cursor.nodes, ratio), fresh, limit)
        cursor, accepted = _judge(system, schedule, cursor, step, tried)
        # A rejected step goes to the spare slot at the end.
        slot = jnp.where(accepted, record.taken, length)
        entries = with_row(record[:3], slot, (step, fresh, tried.stages))
        return cursor, Record(*entries, record.taken + accepted)  # type: ignore[call-arg]

    def unfinished(carry: tuple[Cursor, Record]) -> Flag:
        return (carry[0].status == Status.RUNNING) & (carry[1].taken < length)

    idle = (
        Step(jnp.maximum(cursor.last.segment, 0), cursor.last.end, cursor.last.end),
        False,
        cursor.nodes[(3, 3, 3),],
    )
    blank = jax.tree.map(lambda one: jnp.broadcast_to(one, (length + 1, *jnp.shape(one))), idle)
    return jax.lax.while_loop(unfinished, advance, (cursor, Record(*blank, jnp.zeros((), int))))  # type: ignore[call-arg]


def _next_step(system: System, schedule: Schedule, cursor: Cursor) -> Step:
    last, outputs = cursor.last, schedule.outputs
    at_knot = last.end == 1
    later = (jnp.arange(len(system.knots) - 1) > last.segment) & (jnp.diff(system.knots) > 0)
    segment, start = jnp.where(at_knot, jnp.argmax(later), last.segment), jnp.where(at_knot, 0.0, last.end)
    span = system.knots[segment + 1] - system.knots[segment]
    if schedule.fixed:
        size = 1 / jnp.ceil(span / schedule.max_step * (1 - 1e-12))
    else:
        wanted = jnp.minimum(jnp.minimum(cursor.proposal, schedule.max_step) / span, 1.0)
        size = jnp.exp2(jnp.floor(_RUNGS_PER_OCTAVE * jnp.log2(wanted) + 1e-9) / _RUNGS_PER_OCTAVE)
        # Impulsive unknowns cannot be interpolated within a fresh step, so it passes no output.
        ahead = (outputs.segment == segment) & (outputs.fraction > start + 1e-9 * start)
        room = jnp.min(jnp.where(ahead, outputs.fraction - start, 1.0))
        size = jnp.where(last.is_instant, jnp.minimum(size, room), size)
    left = 1 - start
    end = jnp.where(left <= 1.01 * size, 1.0, start + jnp.minimum(size, left / 2 + schedule.fixed))
    return Step(segment, start, jnp.where(at_knot | (cursor.proposal == 0), start, end))


def _judge(
    system: System, schedule: Schedule, cursor: Cursor, step: Step, tried: Attempt
) -> tuple[Cursor, Flag]:
    """The cursor after an attempt, and whether it was accepted."""
    instant, fresh, duration = step.is_instant, cursor.last.is_instant, step.duration(system)
    accepted = tried.converged & (instant | schedule.fixed | (tried.error <= 1))
    error = jnp.maximum(tried.error, 1e-4)
    safety = 0.95 * (2 * _NEWTON_LIMIT + 1) / (2 * _NEWTON_LIMIT + tried.iterations)
    # Gustafsson's rule: an error that grows from step to step is expected to go on growing.
    trend = duration / cursor.last.duration(system) * (cursor.last_error / error) ** 0.25
    factor = safety * jnp.where(accepted & ~fresh, jnp.minimum(trend, 1.0), 1.0) * error**-0.25
    factor = jnp.clip(factor, _SHRINK, jnp.where(cursor.rejections > 0, 1.0, _GROW))
    # After a jump, the right step may be many decades shorter.
    factor = jnp.where(tried.converged, factor, 0.4)
    factor *= jnp.where(~accepted & fresh & (cursor.rejections > 0), 0.1, 1.0)
    proposal = jnp.where(instant, jnp.where(step.start == 0, jnp.inf, cursor.resume), factor * duration)
    rejections = jnp.where(accepted, 0, cursor.rejections + 1)
    restart = ~fresh & (rejections >= _REJECTIONS_BEFORE_RESTART)
    counts = cursor.counts + jnp.array([accepted, ~accepted, tried.iterations])
    too_small = proposal < jnp.maximum(1e3 * INSTANT, 1e-14 * step.elapsed(system, 0.0))
    status = jnp.select(
        [
            accepted & jnp.all(schedule.outputs.reached_by(step)),
            counts[0] >= schedule.max_steps,
            ~accepted & (instant | schedule.fixed),
            too_small,
        ],
        [int(Status[name]) for name in ("FINISHED", "OUT_OF_STEPS", "NEWTON_FAILED", "STEP_TOO_SMALL")],
    )
    moved = nodes_of(system, step, cursor.nodes[3], tried.stages, fresh), step, jnp.maximum(error, 1e-2)
    kept = select(accepted, moved, cursor[:3])
    return Cursor(*kept, jnp.where(restart, 0.0, proposal), proposal, rejections, counts, status), accepted  # type: ignore[call-arg]
