"""What a file states above, below and beside its tables: "Area: 0.16 cm2", "Voc (V)<tab>1.1<tab>1.2"."""

import dataclasses
import itertools
import re
from collections import Counter
from collections.abc import Iterator

from jaxdd.errors import InputError
from jaxdd.io.tables.blocks import find_blocks, usual_mark
from jaxdd.io.tables.headings import split_unit
from jaxdd.io.tables.model import Fact, Row, Sheet
from jaxdd.io.tables.numbers import NUMBER, NUMBER_PATTERN, TEXT, decimal_mark, kind_of, to_number
from jaxdd.io.tables.spelling import standard_unit

_MAX_ROWS_SEARCHED = 300
_MAX_LINE = 5000
_BETWEEN_FIELDS = re.compile(r"\t|;|=|,\s|(?<!\d):|:(?!\d)|(?<=[^\d\s]),|\s{2,}(?![\s(\[])")
_UNCERTAINTY = re.compile(rf"(?:±|\+/?-)\s*{NUMBER_PATTERN}")
_LEADING_VALUE = re.compile(rf"({NUMBER_PATTERN})(?![\d:/-])\s*(.*)")
_TRAILING_VALUE = re.compile(rf"(.*?\D)\s+({NUMBER_PATTERN}(?:\s*[^\d\s].{{0,20}})?)")


def find_facts(sheet: Sheet, decimal: str | None) -> list[Fact]:
    blocks = list(find_blocks(sheet.rows))
    decimal = decimal or usual_mark(blocks)
    facts: list[Fact] = []
    for above, rows in blocks:
        above = above[:_MAX_ROWS_SEARCHED]
        for line in *(row.text for row in above), *_lines_beside(rows[:_MAX_ROWS_SEARCHED]):
            facts += _facts_in(line[:_MAX_LINE], decimal)
        facts += _facts_under_names(above, decimal)
        facts += _facts_on_two_lines([*above, *(rows if len(rows) == 1 else [])], decimal)
        facts += _captioned_facts(above, decimal)
    return [dataclasses.replace(fact, sheet=sheet.name) for fact in facts]


def _facts_under_names(rows: list[Row], decimal: str | None) -> Iterator[Fact]:
    """Values that stand under a name with a unit, in rows with too few numbers to make a table."""
    runs = [list(run) for _, run in itertools.groupby(rows, lambda row: row.kinds)]
    for (*_, upper), listed in itertools.pairwise(runs):
        if NUMBER in upper.kinds or len(upper.cells) != len(listed[0].cells):
            continue
        for index, (name, unit) in enumerate(map(split_unit, upper.cells)):
            if name and unit and listed[0].kinds[index] == NUMBER:
                fact = _numeric_fact(name, unit, [row.cells[index] for row in listed], decimal)
                yield dataclasses.replace(fact, owners=tuple(row.cells[0] for row in listed))


def _facts_on_two_lines(rows: list[Row], decimal: str | None) -> Iterator[Fact]:
    """A name on a line of its own, and its values on the next."""
    for upper, lower in itertools.pairwise(rows):
        if upper.kinds == TEXT and set(lower.kinds) == {NUMBER} and not re.search(r"[:=].", upper.text):
            name, unit = split_unit(upper.text.strip("# "))
            yield _numeric_fact(name or unit, unit, lower.cells, decimal)


def _captioned_facts(rows: list[Row], decimal: str | None) -> Iterator[Fact]:
    """A tag, its type, its value, and a caption that has the unit: AREA, QUANT, 0.09, Area (cm2)."""
    for row in rows:
        if re.fullmatch(f"{TEXT * 2}{NUMBER}{TEXT}+", row.kinds):
            caption, unit = split_unit(row.cells[-1])
            if caption and standard_unit(unit):
                yield _numeric_fact(row.cells[0], unit, [row.cells[2]], decimal)


def _lines_beside(rows: list[Row]) -> Iterator[str]:
    """The parts of a block's rows that start at a word. A word that repeats is data, and is left out."""
    counts = Counter(cell for row in rows for cell in row.cells)
    for row in rows:
        start = row.kinds.find(TEXT)
        if start < 0 or counts[row.cells[start]] > 1:
            continue
        if start == 0:
            yield row.text.split("\t\t")[0]
        elif start == len(row.cells) - 1 and row.kinds[start - 1] == NUMBER and start > 2:
            yield f"{row.cells[start]}\t{row.cells[start - 1]}"  # The value stands before its name.
        else:
            yield "\t".join(row.cells[start:])


def _facts_in(line: str, decimal: str | None) -> Iterator[Fact]:
    """A name, then any numbers, with a unit in the name, before the numbers or after them."""
    fields = list(_fields(line))
    index = 0
    while index < len(fields):
        name, unit = split_unit(fields[index])
        name = name or fields[index]
        index += 1
        numbers: list[str] = []
        closed = 0  # How many numbers have been followed by their unit.
        while index < len(fields) and (kind_of(fields[index]) == NUMBER or standard_unit(fields[index])):
            if kind_of(fields[index]) == NUMBER:
                numbers.append(fields[index])
            elif closed and fields[index].strip("[]()") != unit:
                del numbers[closed:]
                break
            elif numbers and unit and _starts_fact(fields, index, unit):
                break
            else:
                unit, closed = fields[index].strip("[]()"), len(numbers)
            index += 1
        if numbers:
            yield _numeric_fact(name, unit, numbers, decimal)
        elif unit and name.lower().endswith(("unit", "units")):
            yield Fact(name, unit)
        elif index < len(fields):
            yield Fact(name, text=fields[index])


def _starts_fact(fields: list[str], index: int, unit: str) -> bool:
    return fields[index] != unit and index + 1 < len(fields) and kind_of(fields[index + 1]) == NUMBER


def _numeric_fact(name: str, unit: str, numbers: list[str], decimal: str | None) -> Fact:
    try:
        return Fact(
            name, unit, tuple(to_number(number, decimal_mark(numbers) or decimal) for number in numbers)
        )
    except InputError:
        return Fact(name, text=" ".join(numbers))


def _fields(line: str) -> Iterator[str]:
    """Names, numbers and units, each apart: "Voc=1.1V FF=70" gives Voc, 1.1, V, FF, 70."""
    fields = [field.strip(" #*\"'") for field in _BETWEEN_FIELDS.split(_UNCERTAINTY.sub("", line))]
    fields = [field for field in fields if field]
    for position, field in enumerate(fields, 1):
        is_named = position < len(fields) and _LEADING_VALUE.match(fields[position].lstrip("["))
        if (
            not is_named
            and not _LEADING_VALUE.match(field)
            and (trailing := _TRAILING_VALUE.fullmatch(field[:200]))
        ):
            yield trailing[1]
            field = trailing[2]
        yield from _value_fields(field)


def _value_fields(field: str) -> Iterator[str]:
    value = _LEADING_VALUE.fullmatch(field.lstrip("["))
    if value is None:
        yield field
        return
    number, rest = value[1], value[2].removeprefix("]").strip()
    if re.match(r"[x*\N{MULTIPLICATION SIGN}]\s*\d", rest):
        yield field  # A product, such as 4 x 4 mm2, is not the number it starts with.
        return
    yield number
    first, _, others = rest.partition(" ")
    if standard_unit(rest) or kind_of(first) == NUMBER:
        yield from [rest] if standard_unit(rest) else rest.split()
    elif rest:
        yield from filter(None, (first, others) if standard_unit(first) else (rest,))
