"""Where the tables of a sheet are: runs of rows with numbers in the same columns."""

import itertools
import re
from collections.abc import Iterator

import numpy as np

from jaxdd.errors import InputError
from jaxdd.io.tables.model import MAX_TABLES, Row
from jaxdd.io.tables.numbers import EMPTY, NUMBER, TEXT, decimal_mark, kind_of, to_number
from jaxdd.io.tables.quantities import split_quantity

Block = tuple[list[Row], list[Row]]

_MAX_REMARKS = 4
_MIN_SINGLE_COLUMN = 5
_NEARLY_A_NUMBER = re.compile(r"(?:[a-z.]+ )?\W*\d[\d\We]*[^\W\d]{0,3}")


def find_blocks(rows: list[Row]) -> Iterator[Block]:
    """Each run of rows of numbers, after the other rows that lie between it and the run before."""
    start = index = 0
    # Beside a wider table, a column of lone numbers lists settings.
    has_single_column = sum(map(_is_lone_number, rows)) > sum(row.kinds.count(NUMBER) > 1 for row in rows)
    while index < len(rows):
        lone = sum(map(_is_lone_number, rows[index : index + _MIN_SINGLE_COLUMN])) if has_single_column else 0
        is_setting = rows[index].is_setting and rows[(index + 1) % len(rows)].cells[0] != rows[index].cells[0]
        if is_setting or (rows[index].kinds.count(NUMBER) < 2 and lone < _MIN_SINGLE_COLUMN):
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


def whole_blocks(sheet: list[Row]) -> tuple[list[Block], dict[int, list[int]]]:
    """Blocks joined where a remark or a page header cuts a sweep, and the lines skipped, by first line."""
    blocks = [block for block in itertools.islice(find_blocks(sheet), MAX_TABLES + 1) if block[1]]
    if len(blocks) > MAX_TABLES:
        raise InputError(f"holds more than the limit of {MAX_TABLES} tables")
    joined: list[Block] = []
    skipped: dict[int, list[int]] = {}
    for above, rows in blocks:
        if joined and len(above) <= _MAX_REMARKS and _continues(joined[-1][1], rows):
            header = [row.text for row in joined[-1][0]]
            skipped[joined[-1][1][0].line] += [row.line for row in above if row.text not in header]
            joined[-1][1].extend(rows)
        elif joined and not above and all(_is_damaged(row, rows[0]) for row in joined[-1][1]):
            joined[-1][1].extend(rows)
        else:
            if joined and not above and _is_header(joined[-1][1], rows[0]):
                above = [*joined[-1][0], *joined[-1][1]]
            joined.append((above, rows))
            skipped[rows[0].line] = []
    for above, rows in joined:
        while above and _is_damaged(above[-1], rows[0]):
            skipped[rows[0].line].append(above.pop().line)
    return joined, skipped


def usual_mark(blocks: list[Block]) -> str | None:
    """The decimal mark that the longest block shows, or else a comma that the lines above it show."""
    above, longest = max(blocks, key=lambda block: len(block[1]), default=([], []))
    own, stated = (
        decimal_mark(split_quantity(cell)[0] for row in rows for cell in row.cells)
        for rows in (longest, above)
    )
    return own or ("," if stated == "," else None)


def first_column(rows: list[Row]) -> list[float]:
    cells = [split_quantity(row.cells[0])[0] for row in rows]
    mark = decimal_mark(cells) or "."
    return [to_number(cell, mark) for cell in cells]


def _is_lone_number(row: Row) -> bool:
    return row.kinds.strip(EMPTY) == NUMBER


def _is_header(block: list[Row], below: Row) -> bool:
    """Whether a block is one row of headings for the row `below`, with settings beside them."""
    over = {upper for upper, lower in zip(block[0].kinds, below.kinds, strict=False) if lower == NUMBER}
    return len(block) == 1 and over == {TEXT}


def _continues(earlier: list[Row], later: list[Row]) -> bool:
    """Whether the first column runs on across the gap, in one direction and with steps of one size."""
    rows = earlier[-2:] + later[:2]
    if len(rows) < 3 or len({row.kinds for row in rows}) > 1 or rows[0].kinds[0] != NUMBER:
        return False
    steps = np.diff(first_column(rows))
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
