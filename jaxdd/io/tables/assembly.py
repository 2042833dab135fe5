"""Tables from the blocks of a sheet: which headings apply, and the numbers of each column."""

import re
import statistics

import numpy as np

from jaxdd.io.tables.blocks import first_column, usual_mark, whole_blocks
from jaxdd.io.tables.bulk import with_runs
from jaxdd.io.tables.headings import find_headings, split_unit
from jaxdd.io.tables.model import Column, Heading, Row, Sheet, Table, check_size
from jaxdd.io.tables.numbers import NUMBER, TEXT
from jaxdd.io.tables.quantities import column_values
from jaxdd.io.tables.spelling import standard_unit

_MIN_SIDEWAYS = 5
_UNPLACED = "?"
_COLUMN_NAME = re.compile(r"[vuij](?:meas|ext|\d)?|.*(?:volt|curr|freq|time|[ijv]_?[os]c).*", re.I)


def find_tables(sheet: Sheet, decimal: str | None) -> list[Table]:
    blocks, remarks = whole_blocks(sheet.rows)
    usual = usual_mark(blocks)
    tables: list[Table] = []
    last_rows, last_headings = list[Row](), list[Heading]()
    for above, rows in blocks:
        width = _width(rows, sheet.spaced)
        headings, taken = _headings(above, rows, width, sheet.spaced)
        may_inherit = last_headings and _width(last_rows, sheet.spaced) == width
        if may_inherit and not _names_columns(headings) and (not headings or _are_alike(last_rows, rows)):
            headings, taken = last_headings, 0
        last_rows, last_headings = rows, headings
        title = above[-taken - 1].text if len(above) > taken else ""
        title = " ".join(title.split()).strip("#*[]-=% ")
        grid = _grid(rows, max(len(headings), width), sheet.spaced)
        columns = _columns(list(map(list, zip(*grid, strict=True))), headings, decimal, usual)
        table = Table(sheet.name, title, columns, [row.line for row in rows], remarks[rows[0].line])
        tables.append(with_runs(table, sheet.runs))
        sideways, names = _sideways(rows, is_headed=bool(headings))
        if sideways:
            columns = _columns(sideways, names, decimal, usual)
            tables.append(Table(sheet.name, title, columns, [rows[0].line] * len(sideways[0]), [], True))
    return tables


def _are_alike(earlier: list[Row], later: list[Row]) -> bool:
    """Whether two blocks may hold the same quantities, unlike a J-V curve and a spectrum below it."""
    low, high = sorted(np.nanmax(np.abs([0, *first_column(rows)])) for rows in (earlier, later))
    return bool(high <= 10 * low)


def _width(rows: list[Row], spaced: bool) -> int:
    """How many columns a typical row fills, up to its last number unless only spaces divide them."""
    return statistics.median_high(len(row.cells) if spaced else row.kinds.rfind(NUMBER) + 1 for row in rows)


def _headings(above: list[Row], rows: list[Row], width: int, spaced: bool) -> tuple[list[Heading], int]:
    headings, taken = find_headings(above, width, spaced)
    if above and len(above[-1].cells) == 1 and not _names_columns(headings):  # Such as "End of header".
        higher, _ = find_headings(above[:-1], width, spaced)
        if sum(map(_names_column, higher)) > 1 and above[-2].kinds.count(NUMBER) == 0:
            return higher, 0
    # R and pandas write no name above their row numbers.
    if (
        not headings
        and width > 2
        and rows[0].cells[0] in ("0", "1")
        and (np.diff(first_column(rows)) == 1).all()
    ):
        headings, taken = find_headings(above, width - 1, spaced)
        headings = [Heading(("index",)), *headings] if headings else []
    if not headings and len(rows) == 1 and width > 3:  # A row of results may end in an unnamed time stamp.
        headings, taken = find_headings(above, width - 1, spaced)
    return headings, taken


def _names_columns(headings: list[Heading]) -> bool:
    """Whether these are headings, and not a remark or a damaged row within a table."""
    return len(headings) > 1 and any(map(_names_column, headings))


def _names_column(heading: Heading) -> bool:
    return bool(standard_unit(heading.unit) or _COLUMN_NAME.fullmatch(" ".join(heading.names)))


def _grid(rows: list[Row], width: int, spaced: bool) -> list[list[str]]:
    """Rows padded to one length. A row whose numbers cannot be assigned to columns is voided."""
    full = max(len(row.cells) for row in rows)
    check_size(len(rows), len(rows) * full)
    grid = []
    for row in rows:
        is_short = spaced and len(row.cells) < width
        is_long = set(row.kinds[width:]) == {NUMBER} and full > width
        cells = [_UNPLACED] * width if is_short or is_long else row.cells
        grid.append(cells + [""] * (max(full, width) - len(cells)))
    return grid


def _sideways(rows: list[Row], *, is_headed: bool) -> tuple[list[list[str]], list[Heading]]:
    """The rows as columns, if each is a name followed by many numbers, or two hold nothing but numbers."""
    length = len(rows[0].cells) - 1
    if (
        not is_headed
        and length > 2 * _MIN_SIDEWAYS
        and [row.kinds for row in rows] == [NUMBER * (length + 1)] * 2
    ):
        return [row.cells for row in rows], []
    fits = all(
        row.kinds[0] == TEXT and len(row.kinds) == length + 1 and TEXT not in row.kinds[1:] for row in rows
    )
    if not fits or length < max(_MIN_SIDEWAYS, len(rows)):
        return [], []
    names = [Heading((name,), unit) for name, unit in (split_unit(row.cells[0]) for row in rows)]
    return [row.cells[1:] for row in rows], names


def _columns(
    grid: list[list[str]], headings: list[Heading], decimal: str | None, usual: str | None
) -> list[Column]:
    headings = headings + [Heading()] * (len(grid) + 1 - len(headings))
    columns = []
    for index, cells in enumerate(grid):
        unit = headings[index].unit
        beside = grid[index + 1] if index + 1 < len(grid) else [""]
        is_for_units = " ".join(headings[index + 1].names).lower() in ("", "unit", "units")
        has_units = not unit and is_for_units and all(map(standard_unit, beside))
        written = [f"{cell} {own}" for cell, own in zip(cells, beside, strict=True)] if has_units else cells
        values, unit = column_values(written, unit, decimal, usual)
        columns.append(Column(index + 1, headings[index].names, unit, cells, values))
    return columns
