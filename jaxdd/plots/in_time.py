"""Transients, measured traces and hysteresis loops."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import EngFormatter

from jaxdd.data import TraceData
from jaxdd.experiments.scan import Scan
from jaxdd.experiments.transient import Transient
from jaxdd.plots.registry import draw
from jaxdd.plots.steady import frame_power_quadrant
from jaxdd.plots.style import CURRENT, MA_PER_CM2, VOLTAGE, legend, line, next_line, panels, points
from jaxdd.plots.traces import curves


@draw.register
def _transient(run: Transient, figure: Figure, label: str | None, log: bool | None = None) -> None:
    voltage, current = panels(figure, 1, 2)
    # Rounding keeps the solver's last digits from being magnified where the voltage is held.
    against_time(voltage, run.time, np.round(run.voltage, 9), VOLTAGE, label, log)
    against_time(current, run.time, run.current * MA_PER_CM2, CURRENT, label, log)


@draw.register
def _trace(trace: TraceData, figure: Figure, label: str | None, log: bool | None = None) -> None:
    """A voltage or a current goes where a `Transient` has it, so that the two can be overlaid."""
    channels = {VOLTAGE: trace.voltage, CURRENT: trace.current, "Signal": trace.signal}
    shown = {name: values for name, values in channels.items() if values is not None}
    drawn = {axes.get_ylabel(): axes for axes in figure.axes}
    for new, (name, values) in zip(panels(figure, 1, len(shown)), shown.items(), strict=True):
        axes, factor = drawn.get(name, new), MA_PER_CM2 if name == CURRENT else 1.0
        against_time(axes, trace.time, values * factor, name, label, log, **points(len(axes.lines)))


@draw.register
def _loop(scan: Scan, figure: Figure, label: str | None) -> None:
    (axes,) = panels(figure)
    index = len(axes.lines) // 2
    for name, current, marker in (
        ("forward", scan.forward_current, ">"),
        ("reverse", scan.reverse_current, "<"),
    ):
        style = line(index)
        style.update(marker=marker, markevery=(0.07 * (marker == "<"), 0.14), markersize=5)
        style |= {"markerfacecolor": "white"} if name == "reverse" else {}
        axes.plot(scan.voltage, current * MA_PER_CM2, label=f"{label}, {name}" if label else name, **style)
    axes.set(xlabel=VOLTAGE, ylabel=CURRENT)
    frame_power_quadrant(axes)
    legend(axes)


def against_time(
    axes: Axes, time: Any, values: Any, name: str, label: str | None, log: bool | None, **style: Any
) -> None:
    """Unless `log` is given, time is logarithmic if the samples are spaced that way."""
    if log is None:
        log = bool(np.min(time) >= 0 and np.median(time) < 0.1 * np.max(time))
    for x, y in curves(time, values):
        shown = x > 0 if log else slice(None)
        axes.plot(x[shown], y[shown], label=label, **next_line(axes) | style)
    axes.set(xlabel="Time", ylabel=name, xscale="log" if log else "linear")
    axes.xaxis.set_major_formatter(EngFormatter(unit="s"))
    if not log:
        axes.locator_params(axis="x", nbins=5)
    legend(axes)
