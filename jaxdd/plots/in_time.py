"""Transients and hysteresis loops."""

import numpy as np
from matplotlib.figure import Figure

from jaxdd.experiments.scan import Scan
from jaxdd.experiments.transient import Transient
from jaxdd.plots.registry import draw
from jaxdd.plots.steady import frame_power_quadrant
from jaxdd.plots.style import CURRENT, MA_PER_CM2, VOLTAGE, legend, line, next_line, panels


@draw.register
def _transient(run: Transient, figure: Figure, label: str | None, log: bool | None = None) -> None:
    """Time is logarithmic if the samples span more than four decades, unless `log` says otherwise."""
    order = np.argsort(np.ravel(run.time))
    time, voltage, current = (np.ravel(values)[order] for values in (run.time, run.voltage, run.current))
    positive = time[time > 0]
    log = bool(len(positive) and time[0] >= 0 and positive[-1] > 1e4 * positive[0]) if log is None else log
    shown = (voltage, VOLTAGE), (current * MA_PER_CM2, CURRENT)
    for axes, (values, name) in zip(panels(figure, 1, 2), shown, strict=True):
        axes.plot(time, values, label=label, **next_line(axes))
        axes.set(xlabel="Time (s)", ylabel=name, xscale="log" if log else "linear")
        legend(axes)


@draw.register
def _loop(scan: Scan, figure: Figure, label: str | None) -> None:
    (axes,) = panels(figure)
    index = len(axes.lines) // 2
    for name, current, marker in (
        ("forward", scan.forward_current, ">"),
        ("reverse", scan.reverse_current, "<"),
    ):
        style = line(index) | {"marker": marker, "markevery": (0.07 * (marker == "<"), 0.14), "markersize": 5}
        style |= {"markerfacecolor": "white"} if name == "reverse" else {}
        axes.plot(scan.voltage, current * MA_PER_CM2, label=f"{label}, {name}" if label else name, **style)
    axes.set(xlabel=VOLTAGE, ylabel=CURRENT)
    frame_power_quadrant(axes)
    legend(axes)
