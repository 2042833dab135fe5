"""Cells from an xlsx workbook."""

import io
import warnings
import zipfile
from typing import Any

from jaxdd.errors import InputError
from jaxdd.io.tables.model import Row, Sheet, check_size
from jaxdd.io.tables.numbers import to_cell

_MAX_UNPACKED_BYTES = 100_000_000
_ZIP = b"PK\x03\x04"
_OLD_OFFICE = b"\xd0\xcf\x11\xe0"


def is_workbook(content: bytes) -> bool:
    return content.startswith((_ZIP, _OLD_OFFICE))


def workbook_sheets(content: bytes) -> list[Sheet]:
    """Every worksheet. A formula gives the value that was saved with it."""
    if content.startswith(_OLD_OFFICE):
        raise InputError(
            "an .xls or password-protected workbook cannot be read; save it as plain .xlsx or CSV"
        )
    try:
        import openpyxl
    except ImportError:
        raise InputError("reading a workbook needs openpyxl; run pip install openpyxl") from None
    try:
        with zipfile.ZipFile(io.BytesIO(content)) as archive:
            if sum(member.file_size for member in archive.infolist()) > _MAX_UNPACKED_BYTES:
                raise InputError(f"unpacks to more than the limit of {_MAX_UNPACKED_BYTES / 1e6:g} MB")
        with warnings.catch_warnings(action="ignore"):  # About styles and charts, which are not used.
            return _sheets(openpyxl.load_workbook(io.BytesIO(content), read_only=True, data_only=True))
    except InputError:
        raise
    except Exception:  # openpyxl raises many unrelated types on a damaged file.
        raise InputError("not an xlsx workbook, or a damaged one; save it as .xlsx or CSV") from None


def _sheets(workbook: Any) -> list[Sheet]:
    sheets, cell_count = [], 0
    for worksheet in workbook.worksheets:
        worksheet.reset_dimensions()  # The stored size is often wrong.
        rows = []
        for line, values in enumerate(worksheet.iter_rows(values_only=True), 1):
            cell_count += len(values)
            check_size(line, cell_count)
            rows.append(Row.of(line, [to_cell(value) for value in values]))
        sheets.append(Sheet(worksheet.title, [row for row in rows if row.cells]))
    return sheets
