"""How every plot looks, and how it is saved. Series differ in dashes and markers, so they read in grey."""

import io
import os
from pathlib import Path
from typing import Any

from matplotlib.axes import Axes
from matplotlib.figure import Figure

from jaxdd.errors import InputError
from jaxdd.files import write_bytes

MA_PER_CM2 = 0.1  # in one A/m2
VOLTAGE, CURRENT = "Voltage (V)", "Current density (mA/cm²)"

_FORMATS = (".png", ".svg", ".pdf", ".jpg", ".jpeg")
_COLOURS = ("#1b4f8a", "#d1620f", "#2a8a5c", "#8e3b8e", "#555555", "#b89400")
_DASHES = ("-", "--", "-.", ":", (0, (5, 1, 1, 1, 1, 1)))
_MARKERS = "os^vDP<"


def line(index: int) -> dict[str, Any]:
    return {"color": _COLOURS[index % len(_COLOURS)], "linestyle": _DASHES[index % len(_DASHES)]}


def points(index: int) -> dict[str, Any]:
    marker = _MARKERS[index % len(_MARKERS)]
    return line(index) | {"linestyle": "none", "marker": marker, "markersize": 4, "markerfacecolor": "none"}


def panels(figure: Figure, rows: int = 1, columns: int = 1, **shared: Any) -> list[Axes]:
    """The axes of `figure`, made now unless it has them already, so that results can be overlaid."""
    if len(figure.axes) < rows * columns:
        figure.set_size_inches(1.2 + 4.0 * columns, 1.0 + 2.8 * rows)
        for axes in figure.subplots(rows, columns, squeeze=False, **shared).flat:
            axes.grid(alpha=0.25)
    return figure.axes[: rows * columns]


def next_line(axes: Axes) -> dict[str, Any]:
    return line(len(axes.lines))


def legend(axes: Axes, **options: Any) -> None:
    """Labels are shown as they are: a dollar sign from a user's file must not start a formula."""
    if axes.get_legend_handles_labels()[0]:
        for text in axes.legend(frameon=False, fontsize="small", **options).get_texts():
            text.set_parse_math(False)


def check_format(path: str | os.PathLike[str]) -> None:
    if Path(path).suffix.lower() not in _FORMATS:
        raise InputError(f"cannot write the plot {path}: its name must end in one of {', '.join(_FORMATS)}")


def save(figure: Figure, path: str | os.PathLike[str]) -> None:
    check_format(path)
    picture = io.BytesIO()
    figure.savefig(picture, format=Path(path).suffix[1:].lower(), dpi=150)
    write_bytes(path, picture.getvalue())
