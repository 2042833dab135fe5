"""Tables in a sheet: runs of rows with numbers in the same columns, and the headings above them."""

import itertools
import re
import statistics
from collections.abc import Iterator

import numpy as np

from jaxdd.errors import InputError
from jaxdd.io.tables.headings import find_headings, split_unit
from jaxdd.io.tables.model import MAX_TABLES, Column, Heading, Row, Sheet, Table, check_size
from jaxdd.io.tables.numbers import EMPTY, NUMBER, TEXT, decimal_mark, kind_of, to_number
from jaxdd.io.tables.spelling import standard_unit, unit_scale

Block = tuple[list[Row], list[Row]]

_MOST_REMARKS = 4
_MIN_SIDEWAYS = 5
_UNPLACED = "?"
_NEARLY_A_NUMBER = re.compile(r"(?:[a-z.]+ )?\W*\d[\d\We]*[^\W\d]{0,3}")
_COLUMN_NAME = re.compile(r"[vuij](?:meas|ext|\d)?|.*(?:volt|curr|freq|time|[ijv]_?[os]c).*", re.I)


def find_blocks(rows: list[Row]) -> Iterator[Block]:
    """Each run of rows of numbers, after the other rows that lie between it and the run before."""
    start = index = 0
    while index < len(rows):
        if rows[index].kinds.count(NUMBER) < 2:
            index += 1
            continue
        end = _block_end(rows, index)
        # A lone row of a name and numbers is a header or a fact, unless a header of its own precedes it.
        is_lone = end == index + 1 and rows[index].kinds.lstrip(EMPTY)[0] == TEXT
        has_header = (
            index > start and rows[index - 1].kinds.count(TEXT) > 2 and NUMBER not in rows[index - 1].kinds
        )
        if has_header or not is_lone:
            yield rows[start:index], rows[index:end]
            start = end
        index = end
    if start < len(rows):
        yield rows[start:], []


def find_tables(sheet: Sheet, decimal: str | None) -> list[Table]:
    blocks = [block for block in itertools.islice(find_blocks(sheet.rows), MAX_TABLES + 1) if block[1]]
    if len(blocks) > MAX_TABLES:
        raise InputError(f"holds more than the limit of {MAX_TABLES} tables")
    blocks, remarks = _rejoin(blocks)
    longest = max((rows for _, rows in blocks), key=len, default=[])
    usual = decimal_mark(cell for row in longest for cell in row.cells)
    tables, previous = [], (0, list[Heading]())
    for above, rows in blocks:
        width = _width(rows, sheet.spaced)
        while above and _is_damaged(above[-1], rows[0]):
            remarks[rows[0].line].append(above.pop().line)
        headings, taken = _headings(above, rows, width, sheet.spaced)
        if previous[0] == width and previous[1] and not _names_columns(headings):
            headings, taken = previous[1], 0
        previous = width, headings
        title = above[-taken - 1].text if len(above) > taken else ""
        title = " ".join(title.split()).strip("#*[]-=% ")
        grid = _grid(rows, max(len(headings), width), sheet.spaced)
        columns = _columns(list(map(list, zip(*grid, strict=True))), headings, decimal, usual)
        tables.append(Table(sheet.name, title, columns, [row.line for row in rows], remarks[rows[0].line]))
        if sideways := _sideways(rows):
            names = [Heading((name,), unit) for name, unit in (split_unit(row.cells[0]) for row in rows)]
            columns = _columns(sideways, names, decimal, usual)
            tables.append(Table(sheet.name, title, columns, [rows[0].line] * len(sideways[0]), [], True))
    return tables


def _rejoin(blocks: list[Block]) -> tuple[list[Block], dict[int, list[int]]]:
    """Blocks joined where a remark or a page header cuts a sweep, and the lines skipped within each."""
    joined: list[Block] = []
    skipped: dict[int, list[int]] = {}
    for above, rows in blocks:
        if joined and len(above) <= _MOST_REMARKS and _continues(joined[-1][1], rows):
            header = [row.text for row in joined[-1][0]]
            skipped[joined[-1][1][0].line] += [row.line for row in above if row.text not in header]
            joined[-1][1].extend(rows)
        elif joined and not above and all(_is_damaged(row, rows[0]) for row in joined[-1][1]):
            joined[-1][1].extend(rows)
        else:
            joined.append((above, rows))
            skipped[rows[0].line] = []
    return joined, skipped


def _continues(earlier: list[Row], later: list[Row]) -> bool:
    """Whether the first column runs on across the gap, in one direction and with steps of one size."""
    rows = earlier[-2:] + later[:2]
    if len(rows) < 3 or len({row.kinds for row in rows}) > 1 or rows[0].kinds[0] != NUMBER:
        return False
    cells = [row.cells[0] for row in rows]
    steps = np.diff([to_number(cell, decimal_mark(cells) or ".") for cell in cells])
    return bool(((steps > 0).all() or (steps < 0).all()) and np.abs(steps).max() < 5 * np.abs(steps).min())


def _is_damaged(row: Row, sound: Row) -> bool:
    """Whether a row above the first `sound` one is data too, with numbers such as (1.5) or 1.5m."""
    if len(row.cells) != len(sound.cells):
        return False
    cells = [cell for cell, kind in zip(row.cells, sound.kinds, strict=True) if kind == NUMBER]
    is_nearly = [bool(_NEARLY_A_NUMBER.fullmatch(cell)) or kind_of(cell) == EMPTY for cell in cells]
    return all(is_nearly) and NUMBER in map(kind_of, cells)


def _block_end(rows: list[Row], start: int) -> int:
    """A block goes on while rows have numbers where it does, and its left edge keeps its kind."""
    first = rows[start].kinds
    edge = len(first) - len(first.lstrip(EMPTY))
    numeric: set[int] = set()
    for index in range(start, len(rows)):
        kinds = rows[index].kinds
        here = {column for column, kind in enumerate(kinds) if kind == NUMBER}
        if index > start and not (here & numeric and kinds[edge : edge + 1] in (first[edge], EMPTY)):
            return index
        if index > start and first[edge] == TEXT and len(here & numeric) < 2 and TEXT in kinds[edge + 1 :]:
            return index
        numeric |= here
    return len(rows)


def _width(rows: list[Row], spaced: bool) -> int:
    """How many columns a typical row fills, up to its last number unless only spaces divide them."""
    return statistics.median_high(len(row.cells) if spaced else row.kinds.rfind(NUMBER) + 1 for row in rows)


def _headings(above: list[Row], rows: list[Row], width: int, spaced: bool) -> tuple[list[Heading], int]:
    headings, taken = find_headings(above, width, spaced)
    is_counted = [row.cells[0] for row in rows] == [str(count) for count in range(1, len(rows) + 1)]
    if not headings and is_counted and width > 2:  # R writes no name above its row numbers.
        headings, taken = find_headings(above, width - 1, spaced)
        headings = [Heading(("index",)), *headings] if headings else []
    if not headings and len(rows) == 1 and width > 3:  # A row of results may end in an unnamed time stamp.
        headings, taken = find_headings(above, width - 1, spaced)
    return headings, taken


def _names_columns(headings: list[Heading]) -> bool:
    """Whether these are headings, and not a remark or a damaged row within a table."""
    return len(headings) > 1 and any(
        standard_unit(heading.unit) or _COLUMN_NAME.fullmatch(" ".join(heading.names)) for heading in headings
    )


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


def _sideways(rows: list[Row]) -> list[list[str]]:
    """The rows as columns, if each is a name followed by many numbers."""
    length = len(rows[0].cells) - 1
    fits = all(
        row.kinds[0] == TEXT and len(row.kinds) == length + 1 and TEXT not in row.kinds[1:] for row in rows
    )
    return [row.cells[1:] for row in rows] if fits and length >= max(_MIN_SIDEWAYS, len(rows)) else []


def _columns(
    grid: list[list[str]], headings: list[Heading], decimal: str | None, usual: str | None
) -> list[Column]:
    headings = headings + [Heading()] * (len(grid) + 1 - len(headings))
    columns = []
    for index, cells in enumerate(grid):
        mark = decimal or decimal_mark(cells) or usual
        values = np.array([to_number(cell, mark) for cell in cells])
        unit = headings[index].unit
        beside = grid[index + 1] if index + 1 < len(grid) else [""]
        is_for_units = " ".join(headings[index + 1].names).lower() in ("", "unit", "units")
        if not unit and is_for_units and all(map(standard_unit, beside)):
            unit = beside[0]
            values *= [unit_scale(cell, standard_unit(unit)) or np.nan for cell in beside]
        columns.append(Column(index + 1, headings[index].names, unit, cells, values))
    return columns
