"""Showing an object as a table, in a terminal and in a notebook."""

import html
from collections.abc import Mapping, Sequence
from typing import Any, ClassVar

import numpy as np

Columns = Mapping[str, Sequence[Any] | np.ndarray]


class Tabular:
    """Prints as the table that `_display` gives."""

    _max_rows: ClassVar[int | None] = 12

    def _display(self) -> Columns:
        raise NotImplementedError

    def __str__(self) -> str:
        try:
            return text_table(self._display(), self._max_rows)
        except TypeError:  # Traced values cannot be shown.
            return repr(self)

    def _repr_html_(self) -> str:
        return html_table(self._display(), self._max_rows)


def percent(fraction: Any) -> str:
    """The largest of some relative errors, to two digits."""
    return f"{100 * float(np.max(np.asarray(fraction))):.2g}%"


def printable(text: str) -> str:
    """Text from a file must not steer the terminal."""
    return "".join(each if each.isprintable() or each == "\n" else "?" for each in text)


def text_table(columns: Columns, max_rows: int | None = None) -> str:
    rows = _rows(columns, max_rows)
    widths = [max(map(len, cells)) for cells in zip(*rows, strict=True)]
    return "\n".join("  ".join(map(str.ljust, row, widths)).rstrip() for row in rows)


def html_table(columns: Columns, max_rows: int | None = None) -> str:
    def line(tag: str, cells: Sequence[str]) -> str:
        return "<tr>" + "".join(f"<{tag}>{html.escape(cell)}</{tag}>" for cell in cells) + "</tr>"

    head, *body = _rows(columns, max_rows)
    lines = "".join(line("td", row) for row in body)
    return f"<table><thead>{line('th', head)}</thead><tbody>{lines}</tbody></table>"


def _rows(columns: Columns, max_rows: int | None) -> list[list[str]]:
    body = list(zip(*columns.values(), strict=True))
    if max_rows is not None and len(body) > max_rows:
        body = [*body[: max_rows // 2], ("...",) * len(columns), *body[-(max_rows // 2) :]]
    return [list(columns), *([_cell(value) for value in row] for row in body)]


def _cell(value: Any) -> str:
    if value is None:
        return ""
    return f"{value:.5g}" if isinstance(value, float | np.floating) else str(value)
