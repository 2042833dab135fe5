"""Tables of numbers, and the figures stated around them, from files as instruments write them.

Nothing here knows what was measured. `read_tables` finds the columns with their names and units;
a reader for one kind of measurement then picks the columns it needs.
"""

import os

from jaxdd.errors import InputError, unknown
from jaxdd.io.tables.blocks import find_tables
from jaxdd.io.tables.delimited import delimited_sheet
from jaxdd.io.tables.facts import find_facts
from jaxdd.io.tables.model import MAX_BYTES, Column, Document, Fact, Table
from jaxdd.io.tables.records import json_sheets
from jaxdd.io.tables.spelling import standard_unit, unit_scale
from jaxdd.io.tables.workbook import is_workbook, workbook_sheets
from jaxdd.io.text import decode, read_bytes

__all__ = ["Column", "Document", "Fact", "Table", "read_tables", "standard_unit", "unit_scale"]


def read_tables(
    path: str | os.PathLike[str], *, decimal: str | None = None, sheet: str | None = None
) -> Document:
    """Read delimited text, JSON or an xlsx workbook, told apart by content and not by extension.

    `decimal`, "." or ",", settles numbers such as 1,234 when the file itself does not.
    """
    if decimal not in (None, ".", ","):
        raise InputError(f"decimal must be '.' or ',', not {decimal!r:.60}")
    content = read_bytes(path, max_bytes=MAX_BYTES)
    text = None if is_workbook(content) else decode(content, path)
    try:
        sheets = workbook_sheets(content) if text is None else json_sheets(text) or [delimited_sheet(text)]
        if sheet is not None:
            names = [one.name for one in sheets if one.name]
            if not (sheets := [one for one in sheets if one.name == sheet]):
                raise unknown("sheet", sheet, names)
        tables = [table for one in sheets for table in find_tables(one, decimal)]
        return Document(tables, [fact for one in sheets for fact in find_facts(one, decimal)])
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
