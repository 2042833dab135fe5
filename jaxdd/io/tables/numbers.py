"""Numbers as instruments and spreadsheets spell them, with either decimal mark."""

import math
import re
from collections.abc import Iterable

import numpy as np
from jaxtyping import Float

from jaxdd.errors import InputError

NUMBER, EMPTY, TEXT = "n", "_", "t"

_MINUS = "\N{MINUS SIGN}\N{EN DASH}"
_GAPS = "'\N{RIGHT SINGLE QUOTATION MARK}\N{NO-BREAK SPACE}\N{NARROW NO-BREAK SPACE}\N{THIN SPACE}"
_PLAIN = str.maketrans(_MINUS + "dD", "--ee", _GAPS + " ")
_GROUPED = (
    rf"[1-9]\d{{0,2}}(?:(?:,\d{{3}})+(?:\.\d*)?|(?:\.\d{{3}})+(?:,\d+)?|(?:[{_GAPS}]\d{{3}})+(?:[.,]\d+)?)"
)
NUMBER_PATTERN = rf"[-+{_MINUS}]?(?:{_GROUPED}(?!\d)|\d+(?:\.\d*|,\d+)?|[.,]\d+)(?:[eEdD][-+{_MINUS}]?\d+)?"

_NUMBER = re.compile(NUMBER_PATTERN)
_MISSING = re.compile(r"|-+|[-+]?(?:nan|inf|infinity)|n/?a|null|none|#[\w/]+[!?]|#n/a", re.I)
_AMBIGUOUS = re.compile(rf"[-+{_MINUS}]?[1-9]\d{{0,2}}([.,])\d{{3}}")
# SCPI instruments report an overflow as 9.9e37, and no reading as 9.91e37.
_OVERFLOW = 9.8e37


def kind_of(cell: str) -> str:
    """NUMBER, EMPTY (a blank, or a mark for a missing value) or TEXT."""
    if _NUMBER.fullmatch(cell):
        return NUMBER
    return EMPTY if _MISSING.fullmatch(cell) else TEXT


def decimal_mark(cells: Iterable[str]) -> str | None:
    """The decimal mark of the first number that shows it beyond doubt."""
    shown = (_own_mark(cell) for cell in cells if _NUMBER.fullmatch(cell))
    return next(filter(None, shown), None)


def to_number(cell: str, decimal: str | None) -> float:
    """The number in a cell, or NaN. `decimal` matters only where the cell can be read two ways."""
    if not _NUMBER.fullmatch(cell):
        return math.nan
    mark = _own_mark(cell) or decimal
    if mark is None and "," in cell:
        raise InputError(
            f"the comma in {cell!r} may mark decimals or thousands; pass decimal=',' or decimal='.'"
        )
    digits = cell.replace(".", "").replace(",", ".") if mark == "," else cell.replace(",", "")
    value = float(digits.translate(_PLAIN))
    return value if abs(value) < _OVERFLOW else math.nan


def without_overflows(values: Float[np.ndarray, "..."]) -> Float[np.ndarray, "..."]:
    return np.where(np.abs(values) < _OVERFLOW, values, np.nan)


def to_cell(value: object) -> str:
    """A typed value of a workbook or JSON file as a cell that reads only one way."""
    cell = "" if value is None else str(value)
    return cell + "0" if isinstance(value, float) and _AMBIGUOUS.fullmatch(cell) else cell


def _own_mark(number: str) -> str | None:
    last = max(number.rfind("."), number.rfind(","))
    if last < 0 or _AMBIGUOUS.fullmatch(number):
        return None
    mark = number[last]
    if number.count(mark) > 1:
        return "," if mark == "." else "."
    return mark
