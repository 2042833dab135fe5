"""Ranked sensitivities, and the course of an optimisation."""

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from jaxdd.device.processes import whole_number
from jaxdd.plots.registry import draw
from jaxdd.plots.style import legend, line, next_line, panels
from jaxdd.studies.optimise import Optimum
from jaxdd.studies.sensitivity import Sensitivity


@draw.register
def _ranking(found: Sensitivity, figure: Figure, label: str | None, top: int = 15) -> None:
    """The `top` largest effects."""
    (axes,) = panels(figure)
    table, top = found.table(), whole_number(top, "top", 1, 200)
    shown = np.flatnonzero(table["effect"])[:top]
    effects = table["effect"][shown]
    colours = [line(int(effect < 0))["color"] for effect in effects]
    axes.barh(np.arange(len(shown)), effects, color=colours)
    axes.set_yticks(np.arange(len(shown)), table["parameter"][shown], parse_math=False)
    axes.axvline(0, color="black", linewidth=0.8)
    axes.set(xlabel=f"Change in {found.metric} for a factor e, or for kT more energy", axisbelow=True)
    axes.set_title(label or "", parse_math=False)
    axes.invert_yaxis()
    figure.set_size_inches(7.0, 1.2 + 0.25 * max(len(shown), 4))


@draw.register
def _progress(found: Optimum, figure: Figure, label: str | None) -> None:
    (axes,) = panels(figure)
    axes.plot(found.history, marker="o", markersize=3, label=label, **next_line(axes))
    axes.set(xlabel="Step", ylabel=found.metric)
    axes.xaxis.set_major_locator(MaxNLocator(integer=True))
    legend(axes)
