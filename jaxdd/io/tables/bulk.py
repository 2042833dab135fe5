"""Long runs of plain numbers, such as an oscilloscope's record, which NumPy reads at once.

The first rows of a run stay in the text, and tell its separator, headings and decimal mark.
"""

import dataclasses
import io
import re
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np

from jaxdd.io.tables.model import Bulk, Row, Table
from jaxdd.io.tables.numbers import NUMBER, decimal_mark, to_number, without_overflows

_LONG, _KEPT = 5_000, 500
_PLAIN_RUN = re.compile(r"^(?:[-+.,;\t ]*+[0-9][-+0-9.eE,;\t ]*+\n)++", re.M)


def abridge(text: str) -> tuple[list[tuple[int, str]], dict[int, str]]:
    """The text in pieces, each with the number of its first line, and the runs cut out between them.

    A run is listed by the last line that is kept of it, and starts with that line.
    """
    pieces, runs = [], {}
    start, line = 0, 1
    for match in _PLAIN_RUN.finditer(text):
        if (length := match[0].count("\n")) > _LONG:
            *kept, rest = match[0].split("\n", _KEPT)
            pieces.append((line, text[start : match.end() - len(rest) - 1]))
            line += pieces[-1][1].count("\n")
            runs[line] = f"{kept[-1]}\n{rest}"
            start, line = match.end(), line + length - _KEPT + 1
    return [*pieces, (line, text[start:])], runs


def parse_run(run: str, last: Row, separator: str, decimal: str | None) -> Bulk | None:
    """The rows after `last`, a column for each of its cells; None unless all are laid out like it."""
    first, count = run[: run.index("\n")], run.count("\n")
    is_spaced = separator == " "
    if not is_spaced and run.count(separator) != count * first.count(separator):
        return None
    mark = decimal or decimal_mark(re.split(rf"[\s{separator[0]}]", run[:_LONG])[:-1])
    if mark == "," and ("." in run or "," in separator):
        return None
    places = [place for place, kind in enumerate(last.kinds) if kind == NUMBER]
    layout: dict[str, Any] = {} if is_spaced else {"delimiter": separator[0], "usecols": places}
    values = np.full((count, len(last.cells)), np.nan)
    try:
        stream = io.BytesIO((run.replace(",", ".") if mark == "," else run).encode())
        values[:, places] = without_overflows(np.loadtxt(stream, ndmin=2, **layout))
    except ValueError:
        return None
    if not is_spaced and len(places) <= first.count(separator) and _fills_blanks(run, separator[0], places):
        return None
    agrees = np.array_equal(values[0], [to_number(cell, mark) for cell in last.cells], equal_nan=True)
    return values[1:] if agrees else None


def with_runs(table: Table, runs: Mapping[int, Bulk]) -> Table:
    """The table with the rows that were cut out of it."""
    cuts = [(row + 1, line) for row, line in enumerate(table.lines) if line in runs]
    if not cuts:
        return table
    places = np.repeat([place for place, _ in cuts], [len(runs[line]) for _, line in cuts])
    lines = np.concatenate([line + 1 + np.arange(len(runs[line])) for _, line in cuts])
    kept = np.flatnonzero(np.insert(np.ones(len(table.lines), bool), places, False)).tolist()
    columns = []
    for index, column in enumerate(table.columns):
        parts = [
            runs[line][:, index] if index < runs[line].shape[1] else np.full(len(runs[line]), np.nan)
            for _, line in cuts
        ]
        values = np.insert(column.values, places, np.concatenate(parts))
        cells = _Cells(values, dict(zip(kept, column.cells, strict=True)))
        columns.append(dataclasses.replace(column, cells=cells, values=values))
    return dataclasses.replace(table, columns=columns, lines=np.insert(table.lines, places, lines).tolist())


def _fills_blanks(run: str, separator: str, places: list[int]) -> bool:
    """Whether a column that was blank so far starts within the run."""
    is_filled = ~np.isin(np.frombuffer(f" {run}".encode(), np.uint8), list(f"{separator}\n ".encode()))
    return bool(np.count_nonzero(is_filled[1:] & ~is_filled[:-1]) != run.count("\n") * len(places))


@dataclasses.dataclass(frozen=True)
class _Cells(Sequence[str]):
    """Cells that are printed from their values only when asked for."""

    values: np.ndarray
    written: dict[int, str]

    def __len__(self) -> int:
        return len(self.values)

    def __getitem__(self, row: Any) -> Any:
        return self.written.get(row, "" if np.isnan(self.values[row]) else f"{self.values[row]:.15g}")

    def __iter__(self) -> Iterator[str]:
        return map(self.__getitem__, range(len(self)))
