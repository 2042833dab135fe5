"""The plot that each result's field expects."""

import importlib
import os
import pkgutil
from typing import Any

from matplotlib.figure import Figure

from jaxdd.errors import InputError
from jaxdd.plots.registry import draw
from jaxdd.plots.style import save


def plot(
    result: Any,
    figure: Figure | None = None,
    *,
    label: str | None = None,
    path: str | os.PathLike[str] | None = None,
    **options: Any,
) -> Figure:
    """Draw any result, and return the figure.

    Pass an earlier `figure` to overlay results, with a `label` for each. With a `path` the figure is saved
    and no window opens.
    """
    if figure is not None and not isinstance(figure, Figure):
        raise InputError(f"figure must be a Matplotlib figure, not {figure!r:.60}; a file goes in path=")
    for module in pkgutil.iter_modules(__path__):
        importlib.import_module(f"{__name__}.{module.name}")  # Each registers its plots with `draw`.
    if figure is None and path is None:
        from matplotlib import pyplot

        figure = pyplot.figure(layout="constrained")
    figure = figure or Figure(layout="constrained")
    draw(result, figure, label, **options)
    if path is not None:
        save(figure, path)
    return figure
