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
from jaxdd.device.device import Device
from jaxdd.discretisation.grid import Grid
from jaxdd.discretisation.placement import coarsened, first_grid, placed
from jaxdd.runs import accuracy
from jaxdd.solvers.kernel import brisk_jit
from jaxdd.types import Scalar, Tree

# Of moving the grid at an optimum and descending again.
MAX_ROUNDS = 4


class Report(NamedTuple):
    """What the experiments in one evaluation saw."""

    monitor: Monitor | None  # None if none ran on the held grid
    gauges: tuple[Gauge, ...]
    error: Scalar  # the largest of those that chose their own grid; NaN if that could not be learnt

    def joined(self, other: "Report") -> "Report":
        monitors = [each for each in (self.monitor, other.monitor) if each is not None]
        monitor = functools.reduce(Monitor.joined, monitors) if monitors else None
        return Report(monitor, self.gauges + other.gauges, jnp.maximum(self.error, other.error))


@dataclasses.dataclass
class Hold:
    device: Device
    grid: Any
    trace: Any = dataclasses.field(default_factory=get_opaque_trace_state)
    outcomes: list[Outcome] = dataclasses.field(default_factory=list)
    errors: list[Any] = dataclasses.field(default_factory=list)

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


def evaluate(function: Callable[[Device], Tree], device: Device, grid: Grid | None) -> tuple[Tree, Report]:
    """`function(device)` on `grid`. Without one, each experiment chooses its own and reports its error."""
    token = _hold.set(hold := Hold(device, grid))
    try:
        value = function(device)
    finally:
        _hold.reset(token)
    seen = joined(Report(each.monitor, (each.gauge,), jnp.zeros(())) for each in hold.outcomes)
    return value, jax.lax.stop_gradient(seen._replace(error=jnp.max(jnp.array([0.0, *hold.errors]))))


def joined(reports: Iterable[Report]) -> Report:
    return functools.reduce(Report.joined, reports, Report(None, (), jnp.zeros(())))


Look = Callable[[Grid], Report]  # evaluates the function, at one device, on any grid


class HeldGrid:
    """A grid placed for the function at `device`, and not yet checked."""

    def __init__(self, device: Device, look: Look) -> None:
        self.grid, self.error = _first_grid(device), math.nan
        self.doubts: list[str] = []
        self._refine = device.mesh.refine
        self._place(device, look)

    def improve(self, device: Device, look: Look) -> bool:
        """Estimate the error at `device`, and move or add nodes until it is small. Whether any moved."""
        device, start, before = device.set({"mesh.refine": self._refine}), self.grid, None
        verdict = self._check(device, look)
        if verdict.error > device.mesh.tolerance and self._place(device, look):
            verdict = self._check(device, look)
        while (finer := accuracy.finer(device, verdict.error, before)) is not None:
            device, before, self._refine = finer, verdict.error, finer.mesh.refine
            self.grid = _first_grid(device)
            self._place(device, look)
            verdict = self._check(device, look)
        self.doubts = list(accuracy.doubts(device, verdict))
        if math.isnan(elsewhere := float(look(self.grid).error)):
            self.doubts.append(
                "the mesh error is unknown, since an experiment runs inside the function's own jit, vmap or "
                "loop; call it directly, or check the result with jaxdd.mesh_error"
            )
        elif elsewhere > accuracy.RESOLVED:
            self.doubts.append(f"the mesh error is about {100 * elsewhere:.2g}%; raise mesh.refine")
        self.error = elsewhere if math.isnan(elsewhere) else max(elsewhere, float(verdict.error))
        return self.grid is not start

    def _place(self, device: Device, look: Look) -> bool:
        start = self.grid
        for _ in range(MAX_PLACEMENTS if device.mesh._is_adaptive else 0):
            if (monitor := look(self.grid).monitor) is None:
                break
            better, excess = _placed(device, self.grid, monitor)
            if excess < 1 + (WELL_PLACED - 1) / 4:  # Placing is cheap beside a descent, so it goes further.
                break
            self.grid = better
        return self.grid is not start

    def _check(self, device: Device, look: Look) -> accuracy.Verdict:
        fine = look(self.grid)
        if fine.monitor is None:
            return accuracy.Verdict(jnp.zeros(()), jnp.zeros((), int), jnp.zeros(len(device.layers)))
        return jax.device_get(_verdict(device, self.grid, fine, look(_coarsened(self.grid))))


_first_grid, _coarsened = brisk_jit(first_grid), brisk_jit(coarsened)


@brisk_jit
def _placed(device: Device, grid: Grid, monitor: Monitor) -> tuple[Grid, Scalar]:
    return placed(device, grid, monitor.demand())


@brisk_jit
def _verdict(device: Device, grid: Grid, fine: Report, coarse: Report) -> accuracy.Verdict:
    assert fine.monitor is not None
    errors = [jnp.ravel(a.error(b)) for a, b in zip(fine.gauges, coarse.gauges, strict=True)]
    return accuracy.verdict_on(device, grid, fine.monitor, jnp.concatenate(errors))
