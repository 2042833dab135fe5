"""Cells that hold more than a bare number, and are data all the same: "0.1 V", "2.2m", "10:00:01"."""

import dataclasses
import itertools
import re
from collections.abc import Sequence

import numpy as np
from jaxtyping import Float

from jaxdd.io.tables.clock import is_clock
from jaxdd.io.tables.model import Row
from jaxdd.io.tables.numbers import NUMBER, NUMBER_PATTERN, TEXT, decimal_mark, kind_of, to_number
from jaxdd.io.tables.spelling import standard_unit, unit_scale

_MIN_RUN = 3
_SUFFIXED = re.compile(rf"({NUMBER_PATTERN})(\s*(?:[^\W\d]|[%°]).*?)(?:(?<=[VA])DC)?")
_PREFIXES = dict(zip("fpnuµμmkMG", 10.0 ** np.array([-15, -12, -9, -6, -6, -6, -3, 3, 6, 9]), strict=True))


def split_quantity(cell: str) -> tuple[str, str]:
    """The number and what follows it, if that is a unit or an SI prefix; else the cell and ""."""
    match = None if kind_of(cell) == NUMBER else _SUFFIXED.fullmatch(cell)
    if match and (match[2] in _PREFIXES or standard_unit(match[2].strip())):
        return match[1], match[2]
    return cell, ""


def is_datum(cell: str) -> bool:
    return kind_of(cell) == NUMBER or bool(split_quantity(cell)[1]) or is_clock(cell)


def with_quantities(rows: list[Row]) -> list[Row]:
    """The rows, where such cells count as numbers if they fill a column. A few are names: "10 min"."""
    counted: dict[int, set[int]] = {}
    worded = {place for row in rows if TEXT in row.kinds for place in _suffixed(row)}
    for place in worded:
        cells = ["".join(row.cells[place : place + 1]) for row in rows]
        for _, run in itertools.groupby(range(len(rows)), list(map(is_datum, cells)).__getitem__):
            suffixed = [index for index in run if split_quantity(cells[index])[1]]
            is_column = len(suffixed) >= _MIN_RUN and _are_readings([cells[index] for index in suffixed])
            for index in suffixed if is_column else ():
                counted.setdefault(index, set()).add(place)
    marked = [_counting(row, counted.get(index, set())) for index, row in enumerate(rows)]
    # A time stamp beside a single number makes a log.
    for places, run in itertools.groupby(range(len(rows)), lambda index: _stamps(marked[index])):
        members = list(run)
        for index in members if len(members) >= _MIN_RUN else ():
            marked[index] = _counting(marked[index], places)
    return marked


def column_values(
    cells: Sequence[str], unit: str, decimal: str | None, usual: str | None
) -> tuple[Float[np.ndarray, " rows"], str]:
    """The numbers of a column headed by `unit`, and their unit: that of the cells, if they name one."""
    numbers, suffixes = zip(*map(split_quantity, cells), strict=True)
    if sum(map(bool, suffixes)) < min(_MIN_RUN, len(cells)) or not _are_readings(cells):
        numbers, suffixes = tuple(cells), ("",) * len(cells)
    mark = decimal or decimal_mark(numbers) or usual
    values = np.array([to_number(number, mark) for number in numbers])
    scales = {suffix: _PREFIXES.get(suffix, np.nan) for suffix in suffixes if suffix} | {"": 1.0}
    if own := [suffix.strip() for suffix in scales if suffix and suffix not in _PREFIXES]:
        common = standard_unit(own[0]) or ""
        scales = {suffix: unit_scale(suffix.strip() or unit, common) or np.nan for suffix in scales}
        unit = own[0]
    # Zero needs no unit.
    return np.where(values == 0, values, values * [scales[suffix] for suffix in suffixes]), unit


def _suffixed(row: Row) -> list[int]:
    return [at for at, kind in enumerate(row.kinds) if kind == TEXT and split_quantity(row.cells[at])[1]]


def _are_readings(cells: Sequence[str]) -> bool:
    """Unlike settings, readings are of one kind; unlike the pixels 1A and 2A, they seldom repeat."""
    units = {suffix.strip() for _, suffix in map(split_quantity, cells) if suffix not in ("", *_PREFIXES)}
    common = standard_unit(min(units, default="")) or ""
    is_named = 2 * len(set(cells)) < len(cells) and all(map(str.isalnum, cells))
    return not is_named and all(unit_scale(unit, common) for unit in units)


def _stamps(row: Row) -> set[int]:
    if row.kinds.count(NUMBER) != 1 or not is_datum(row.cells[0]):
        return set()
    return {place for place, kind in enumerate(row.kinds) if kind == TEXT and is_clock(row.cells[place])}


def _counting(row: Row, places: set[int]) -> Row:
    return dataclasses.replace(row, counted=row.counted | places) if places else row
