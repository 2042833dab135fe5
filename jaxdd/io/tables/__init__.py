"""Tables of numbers, and the figures stated around them, from files as instruments write them.

Nothing here knows what was measured. `read_tables` finds the columns with their names and units;
a reader for one kind of measurement then picks the columns it needs.
"""

import dataclasses
import os
import re
from typing import TypeVar

from jaxdd.errors import InputError, unknown
from jaxdd.io.tables.assembly import find_tables
from jaxdd.io.tables.delimited import delimited_sheet
from jaxdd.io.tables.facts import find_facts
from jaxdd.io.tables.markup import markup_sheets
from jaxdd.io.tables.model import MAX_BYTES, Column, Document, Fact, Sheet, Table
from jaxdd.io.tables.quantities import with_quantities
from jaxdd.io.tables.records import json_sheets
from jaxdd.io.tables.spelling import standard_unit, unit_scale
from jaxdd.io.tables.workbook import is_workbook, workbook_sheets
from jaxdd.io.text import decode, read_bytes

__all__ = ["Column", "Document", "Fact", "Table", "read_tables", "standard_unit", "unit_scale"]

Named = TypeVar("Named", Column, Fact)


def read_tables(
    path: str | os.PathLike[str], *, decimal: str | None = None, sheet: str | None = None
) -> Document:
    """Read delimited text, JSON, HTML or an xlsx workbook, told apart by content and not by extension.

    `decimal`, "." or ",", settles numbers such as 1,234 when the file itself does not.
    """
    if decimal not in (None, ".", ","):
        raise InputError(f"decimal must be '.' or ',', not {decimal!r:.60}")
    content = read_bytes(path, max_bytes=MAX_BYTES)
    text = None if is_workbook(content) else decode(content, path, may_hold_marks=True)
    try:
        sheets = workbook_sheets(content) if text is None else _text_sheets(text, decimal)
        if not any(one.rows for one in sheets):
            raise InputError("is empty")
        if sheet is not None:
            names = [one.name for one in sheets if one.name]
            if not (sheets := [one for one in sheets if one.name == sheet]):
                raise unknown("sheet", sheet, names)
        sheets = [dataclasses.replace(one, rows=with_quantities(one.rows)) for one in sheets]
        tables = [table for one in sheets for table in find_tables(one, decimal)]
        facts = [fact for one in sheets for fact in find_facts(one, decimal)]
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    units = {(_key(fact.name), fact.unit) for fact in facts if fact.unit and not fact.values}
    for table in tables:
        table.columns[:] = [_with_unit(column, units) for column in table.columns]
    return Document(tables, [_with_unit(fact, units) for fact in facts])


def _text_sheets(text: str, decimal: str | None) -> list[Sheet]:
    return json_sheets(text) or markup_sheets(text) or [delimited_sheet(text, decimal)]


def _with_unit(named: Named, units: set[tuple[str, str]]) -> Named:
    """A line such as "Current unit: mA" gives its unit to what is named "Current" and has none."""
    own = _key(named.name)
    found = [unit for key, unit in units if key == own]
    return dataclasses.replace(named, unit=found[0]) if len(found) == 1 and not named.unit else named


def _key(name: str) -> str:
    return re.sub(r"[\W_]|units?$", "", name.lower())
