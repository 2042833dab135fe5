"""Writing text and tables, without ever replacing an input."""

import csv
import io
import os
import re
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

from jaxdd.errors import InputError
from jaxdd.files import Pathish, write_bytes


def write_text(path: Pathish, text: str) -> None:
    write_bytes(path, text.encode(errors="replace"))


def protect_inputs(outputs: Iterable[Pathish | None], inputs: Iterable[Pathish]) -> None:
    """Refuse, before any work is done, an output that is one of the inputs or another output."""
    existing = [source for source in inputs if os.path.exists(source)]
    seen: set[Path] = set()
    for output in (each for each in outputs if each):
        if os.path.exists(output) and any(os.path.samefile(output, source) for source in existing):
            raise InputError(f"{output} is an input and will not be overwritten; choose another output")
        if (resolved := Path(os.path.realpath(output))) in seen:
            raise InputError(f"{output} is named for two outputs")
        seen.add(resolved)


def write_csv(path: Pathish, columns: Mapping[str, Iterable[Any]]) -> None:
    """Write named columns of equal length."""
    text = io.StringIO()
    writer = csv.writer(text)
    for row in [list(columns), *zip(*columns.values(), strict=True)]:
        writer.writerow(map(_inert, row))
    # Without a byte-order mark, Excel reads the file in the system's code page.
    mark = "" if text.getvalue().isascii() else "\N{ZERO WIDTH NO-BREAK SPACE}"
    write_text(path, mark + text.getvalue())


def _inert(cell: Any) -> Any:
    """A spreadsheet runs text that starts like a formula, and a leading apostrophe keeps it text."""
    if not isinstance(cell, str):
        return cell
    # Where the decimal mark is a comma, a spreadsheet starts a new cell at a semicolon, quoted or not.
    cell = re.sub(r'([;\t\r\n][ "]*)(?=[-=+@])', r"\1'", cell)
    if cell.lstrip().startswith(("=", "+", "-", "@")) or cell.startswith(("\t", "\r")):
        return "'" + cell
    return cell
