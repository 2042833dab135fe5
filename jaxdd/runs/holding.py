"""Holding the grid still under a function of the device, so that it is smooth while an optimiser descends.

The function may be a user's, and calls experiments as usual. While it is traced they find the grid here, and
leave what they have seen of it. Whoever holds the grid then checks it, and moves it between descents.
"""

import contextvars
import dataclasses
import functools
import math
from collections.abc import Callable, Iterable
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax.extend.core import get_opaque_trace_state

from jaxdd.analyses.adaptation import MAX_PLACEMENTS, WELL_PLACED, Gauge, Outcome
from jaxdd.analyses.monitor import Monitor
from jaxdd.analyses.purpose import Solved
from jaxdd.device.device import Device
from jaxdd.discretisation.grid import Grid
from jaxdd.discretisation.placement import coarsened, first_grid, placed
from jaxdd.runs import accuracy
from jaxdd.solvers.programs import program
from jaxdd.types import Scalar, Tree

# Of moving the grid at an optimum and descending again.
MAX_ROUNDS = 4


class Report(NamedTuple):
    """What the experiments in one evaluation saw."""

    monitor: Monitor | None  # None if none ran on the held grid
    gauges: tuple[Gauge, ...]
    error: Scalar  # the largest of those that chose their own grid; NaN if that could not be learnt
    noise: Scalar  # the largest relative error from other causes, such as the steps in time
    solved: Solved | None = None  # if the evaluation started from nearby states

    def joined(self, other: "Report") -> "Report":
        monitors = [each for each in (self.monitor, other.monitor) if each is not None]
        monitor = functools.reduce(Monitor.joined, monitors) if monitors else None
        error, noise = jnp.maximum(self.error, other.error), jnp.maximum(self.noise, other.noise)
        return Report(monitor, self.gauges + other.gauges, error, noise)


@dataclasses.dataclass
class Hold:
    device: Device
    grid: Any
    nearby: Solved | None
    trace: Any = dataclasses.field(default_factory=get_opaque_trace_state)
    outcomes: list[Outcome] = dataclasses.field(default_factory=list)
    errors: list[Any] = dataclasses.field(default_factory=list)
    noise: float = 0.0

    def fits(self, device: Device) -> bool:
        is_alike = device.mesh == self.device.mesh and len(device.layers) == len(self.device.layers)
        return self.grid is not None and bool(is_alike)


_hold: contextvars.ContextVar[Hold | None] = contextvars.ContextVar("hold", default=None)


def current() -> Hold | None:
    """The hold on the calling experiment. Nothing can leave a `jit` or `vmap` inside the function."""
    hold = _hold.get()
    if hold is not None and hold.trace != get_opaque_trace_state():
        hold.errors.append(math.nan)
        return None
    return hold


def evaluate(
    function: Callable[[Device], Tree], device: Device, grid: Grid | None, nearby: Solved | None = None
) -> tuple[Tree, Report]:
    """`function(device)` on `grid`. Without one, each experiment chooses its own and reports its error.

    A function that is one sweep may start from the `nearby` states of a similar device.
    """
    token = _hold.set(hold := Hold(device, grid, nearby))
    try:
        value = function(device)
    finally:
        _hold.reset(token)
    error, noise = jnp.max(jnp.array([0.0, *hold.errors])), jnp.asarray(hold.noise)
    seen = [Report(each.monitor, (each.gauge,), error, noise) for each in hold.outcomes]
    report = joined([Report(None, (), error, noise), *seen])
    return value, jax.lax.stop_gradient(report._replace(solved=nearby and hold.outcomes[0].solved))


def joined(reports: Iterable[Report]) -> Report:
    return functools.reduce(Report.joined, reports, Report(None, (), jnp.zeros(()), jnp.zeros(())))


Look = Callable[[Grid], Report]  # evaluates the function, at one device, on any grid


class _Seen(NamedTuple):
    grid: Grid
    report: Report


class HeldGrid:
    """A grid placed for the function at `device`, and not yet checked.

    A `frugal` one starts with half the default cells, and gets them all only if it misses the tolerance.
    """

    def __init__(self, device: Device, look: Look, frugal: bool = False) -> None:
        if frugal and device.mesh._is_adaptive and device.mesh.refine == 1:
            device = device.set({"mesh.refine": 0.5})
        self.grid, self.error = _place(device, _seen(_first_grid(device), look), look).grid, math.nan
        self.doubts: list[str] = []
        self._refine = device.mesh.refine

    def improve(self, device: Device, look: Look) -> bool:
        """Estimate the error at `device`, and move or add nodes until it is small. Whether any moved."""
        given, device, start = device, device.set({"mesh.refine": self._refine}), self.grid

        def checked(seen: _Seen) -> tuple[_Seen, accuracy.Verdict]:
            return seen, _check(device, seen, look)

        def on_rung(finer: Device) -> tuple[_Seen, accuracy.Verdict]:
            return checked(_place(finer, _seen(_first_grid(finer), look), look))

        seen, verdict = checked(_seen(start, look))
        noise = float(seen.report.noise)
        aim = max(device.mesh.tolerance, noise)
        if verdict.error > aim and (moved := _place(device, seen, look)) is not seen:
            seen, verdict = checked(moved)
        if verdict.error > aim and device.mesh.refine < given.mesh.refine:
            device, (seen, verdict) = given, on_rung(given)
        device, (seen, _), verdict = accuracy.refined(device, (seen, verdict), on_rung, lambda x: x[1], noise)
        self.grid, self._refine = seen.grid, device.mesh.refine
        self.doubts = list(accuracy.doubts(device, verdict, noise))
        if math.isnan(elsewhere := float(seen.report.error)):
            self.doubts.append(
                "the mesh error is unknown, since an experiment runs inside the function's own jit, vmap or "
                "loop; call it directly, or check the result with jaxdd.mesh_error"
            )
        elif elsewhere > accuracy.RESOLVED:
            self.doubts.append(f"the mesh error is about {100 * elsewhere:.2g}%; raise mesh.refine")
        self.error = elsewhere if math.isnan(elsewhere) else max(elsewhere, float(verdict.error))
        return self.grid is not start


def _seen(grid: Grid, look: Look) -> _Seen:
    return _Seen(grid, look(grid))


def _place(device: Device, seen: _Seen, look: Look) -> _Seen:
    for _ in range(MAX_PLACEMENTS if device.mesh._is_adaptive and seen.report.monitor is not None else 0):
        better, excess = _placed(device, seen.grid, seen.report.monitor)
        if excess < 1 + (WELL_PLACED - 1) / 4:  # Placing is cheap beside a descent, so it goes further.
            break
        seen = _seen(better, look)
    return seen


def _check(device: Device, seen: _Seen, look: Look) -> accuracy.Verdict:
    if seen.report.monitor is None:
        return accuracy.Verdict(jnp.zeros(()), jnp.zeros((), int), jnp.zeros(len(device.layers)))
    return jax.device_get(_verdict(device, *seen, look(_coarsened(seen.grid))))


_first_grid, _coarsened = program(first_grid), program(coarsened)


@program
def _placed(device: Device, grid: Grid, monitor: Monitor) -> tuple[Grid, Scalar]:
    return placed(device, grid, monitor.demand())


@program
def _verdict(device: Device, grid: Grid, fine: Report, coarse: Report) -> accuracy.Verdict:
    assert fine.monitor is not None
    errors = [jnp.ravel(a.error(b)) for a, b in zip(fine.gauges, coarse.gauges, strict=True)]
    return accuracy.verdict_on(device, grid, fine.monitor, jnp.concatenate(errors))
