"""Cells from text, split at whichever separator leaves the most numbers whole."""

import csv
import dataclasses
import itertools
import re

from jaxdd.io.tables.bulk import abridge, parse_run
from jaxdd.io.tables.model import MAX_CELLS, Row, Sheet, check_size
from jaxdd.io.tables.numbers import EMPTY, NUMBER, TEXT, kind_of
from jaxdd.io.tables.quantities import is_datum

# In order of preference. A comma with a space may divide numbers that have decimal commas.
_SEPARATORS = ("\t", ";", ",", ", ", "|", " ")
_SAMPLE_LINES = 300
_SAMPLE_WIDTH = 2000
_SPACED_CELL = re.compile(r'"([^"]*)"|([^ \t]+)')
# In columns of fixed width a minus sign takes the place of the gap: 1.000E-01-2.201E+01.
_RUN_TOGETHER = re.compile(r"(\.\d+(?:[eE][-+]\d+)?)(?=-\d+\.\d+(?![.\d]))")
_FULL_WIDTH = {code: code - 0xFEE0 for code in range(0xFF01, 0xFF5F)}
# A spreadsheet quotes the whole line when it has opened a file with the wrong separator.
_QUOTED_LINE = re.compile(r'^"([^"\n]*)"[,;]*$', re.M)
_COMMA_NUMBER = r"([-+]?\d+),(\d+(?:[eE][-+]?\d+)?)"
_COMMAS_ONLY = re.compile(rf"^{_COMMA_NUMBER}(?:,{_COMMA_NUMBER})+$", re.M)


def delimited_sheet(text: str, decimal: str | None = None) -> Sheet:
    pieces, runs = abridge(text)
    sheet, separator = _sheet(pieces)
    parsed = {
        row.line: values
        for row in sheet.rows
        if row.line in runs and (values := parse_run(runs[row.line], row, separator, decimal)) is not None
    }
    return dataclasses.replace(sheet, runs=parsed) if len(parsed) == len(runs) else _sheet([(1, text)])[0]


def _sheet(pieces: list[tuple[int, str]]) -> tuple[Sheet, str]:
    """The rows of pieces of text, each given with the number of its first line, and their separator."""
    text = "\n".join(piece for _, piece in pieces)
    check_size(text.count("\n"), max(map(text.count, "\t;,|")))
    check_size(0, len(text.split(maxsplit=MAX_CELLS)))
    numbers = (first + offset for first, piece in pieces for offset in range(piece.count("\n") + 1))
    text = _with_points(_QUOTED_LINE.sub(r"\1", text.translate(_FULL_WIDTH)))
    lines = [(number, line) for number, line in zip(numbers, text.split("\n"), strict=True) if line.strip()]
    sample = [line[:_SAMPLE_WIDTH] for _, line in lines[:: len(lines) // _SAMPLE_LINES + 1]]
    scores = {separator: sum(_digits_kept(line, separator) for line in sample) for separator in _SEPARATORS}
    # Spaces also split notes and time stamps into numbers, so they must win clearly.
    scores[" "] *= 0.5 if scores["\t"] >= 1 else 0.8
    separator = max(scores, key=scores.__getitem__)
    separator = "\t" if separator == "," and _is_one_column(sample) else separator
    spaced = separator == " "
    rows = (Row.of(number, _split(line, separator), line if spaced else None) for number, line in lines)
    filled = [row for row in rows if row.cells]
    return Sheet("", _without_padding(filled) if separator == "\t" else filled, spaced), separator


def _split(line: str, separator: str) -> list[str]:
    if separator == " ":
        return [quoted or bare for quoted, bare in _SPACED_CELL.findall(_RUN_TOGETHER.sub(r"\1 ", line))]
    if '"' not in line or len(separator) > 1:
        return line.split(separator)
    try:
        return next(csv.reader([line], delimiter=separator, skipinitialspace=True))
    except csv.Error:
        return line.split(separator)


def _is_one_column(lines: list[str]) -> bool:
    """Whether commas stand within numbers, as shown by a zero after one, or by rows that lack one."""
    data = [line.strip() for line in lines if is_datum(line.split(",")[0].strip())]
    data = list(itertools.dropwhile(lambda line: "," not in line, data))
    is_shown = any(re.search(r",0\d", line) for line in data) or sum("," not in line for line in data) > 2
    return is_shown and all(kind_of(line) == NUMBER for line in data)


def _with_points(text: str) -> str:
    """Where commas mark both decimals and columns, a zero after the first, as in 0,05, gives it away."""
    if not any(re.match(r"[-+]?\d,0\d", line[0]) for line in _COMMAS_ONLY.finditer(text)):
        return text
    return _COMMAS_ONLY.sub(lambda line: re.sub(_COMMA_NUMBER, r"\1.\2", line[0]), text)


def _without_padding(rows: list[Row]) -> list[Row]:
    """Tabs only align the columns if their count varies while that of the filled cells does not."""
    numeric = [
        index for index, row in enumerate(rows) if row.kinds.count(NUMBER) > 1 and TEXT not in row.kinds
    ]
    table = [rows[index] for index in numeric + [first - 1 for first in numeric[:1] if first]]
    is_padded = len({len(row.kinds.strip(EMPTY)) for row in table}) > 1
    if not is_padded or len({sum(map(bool, row.cells)) for row in table}) > 1:
        return rows
    return [Row.of(row.line, list(filter(None, row.cells))) for row in rows]


def _digits_kept(line: str, separator: str) -> float:
    """A lone number only breaks a tie, as in a file of one column."""
    numbers = list(filter(is_datum, map(str.strip, _split(line, separator))))
    return sum(map(len, numbers)) * (1 if len(numbers) > 1 else 1e-5)
