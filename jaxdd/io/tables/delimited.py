"""Cells from text, split at whichever separator leaves the most numbers whole."""

import csv
import re

from jaxdd.io.tables.model import Row, Sheet, check_size
from jaxdd.io.tables.numbers import NUMBER, kind_of

# In order of preference. A comma with a space may divide numbers that have decimal commas.
_SEPARATORS = ("\t", ";", ",", ", ", "|", " ")
_SAMPLE_LINES = 300
_SAMPLE_WIDTH = 2000
_SPACED_CELL = re.compile(r'"([^"]*)"|([^ \t]+)')
# In columns of fixed width a minus sign takes the place of the gap: 1.000E-01-2.201E+01.
_RUN_TOGETHER = re.compile(r"(\.\d+(?:[eE][-+]\d+)?)(?=-\d+\.\d+(?![.\d]))")


def delimited_sheet(text: str) -> Sheet:
    check_size(text.count("\n"), max(*map(text.count, "\t;,|"), len(text.split(maxsplit=10**7))))
    lines = [(number, line) for number, line in enumerate(text.split("\n"), 1) if line.strip()]
    sample = [line[:_SAMPLE_WIDTH] for _, line in lines[:: len(lines) // _SAMPLE_LINES + 1]]
    scores = {separator: sum(_digits_kept(line, separator) for line in sample) for separator in _SEPARATORS}
    # Spaces also split notes and time stamps into numbers, so they must win clearly.
    scores[" "] *= 0.5 if scores["\t"] else 0.8
    separator = max(scores, key=scores.__getitem__)
    spaced = separator == " "
    rows = (Row.of(number, split(line, separator), line if spaced else None) for number, line in lines)
    return Sheet("", [row for row in rows if row.cells], spaced)


def split(line: str, separator: str) -> list[str]:
    if separator == " ":
        return [quoted or bare for quoted, bare in _SPACED_CELL.findall(_RUN_TOGETHER.sub(r"\1 ", line))]
    if '"' not in line or len(separator) > 1:
        return line.split(separator)
    try:
        return next(csv.reader([line], delimiter=separator, skipinitialspace=True))
    except csv.Error:
        return line.split(separator)


def _digits_kept(line: str, separator: str) -> float:
    numbers = [cell for cell in map(str.strip, split(line, separator)) if kind_of(cell) == NUMBER]
    return sum(map(len, numbers)) if len(numbers) > 1 else 0
