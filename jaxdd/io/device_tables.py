"""The tables of a device file (n,k, spectra, generation): in a file of their own, or inline as text."""

import re
import warnings
from pathlib import Path
from typing import Any

import numpy as np
from jaxtyping import Float

from jaxdd.device.tabulated import ColumnSpec
from jaxdd.errors import DataWarning, InputError
from jaxdd.io import tables
from jaxdd.io.measurement.light import wavelength_scale
from jaxdd.io.tables.assembly import find_tables
from jaxdd.io.tables.delimited import delimited_sheet
from jaxdd.units import to_si

Rows = Float[np.ndarray, "rows columns"]

# Measured tables scatter around zero by up to this fraction of their largest value.
_NOISE = 0.02


def table_from_text(text: str, columns: tuple[ColumnSpec, ...], folder: Path) -> Rows:
    """The table that `text` holds if it has several lines, else the one in the file that it names."""
    if "\n" in text.strip():
        return _rows(find_tables(delimited_sheet(text), None), columns, "the inline table")
    return read_table(folder / text, columns)


def read_table(path: Path, columns: tuple[ColumnSpec, ...]) -> Rows:
    """The one table of a file in SI units, sorted by its first column."""
    return _rows(tables.read_tables(path).tables, columns, str(path))


def table_to_text(table: Any, columns: tuple[ColumnSpec, ...]) -> str:
    """Text that `table_from_text` reads back to the last digit."""
    lines = [map(str, columns), *(map(repr, row) for row in np.asarray(table).tolist())]
    return "".join(", ".join(line) + "\n" for line in lines)


def _rows(found: list[tables.Table], columns: tuple[ColumnSpec, ...], origin: str) -> Rows:
    if len(found) != 1 or len(found[0].columns) != len(columns):
        widths = " and ".join(str(len(table.columns)) for table in found[:3])
        held = f"{widths} columns" if found else "no table of numbers"
        raise InputError(f"{origin} holds {held}; expected one table of {', '.join(c.name for c in columns)}")
    given = found[0].columns
    rows = np.column_stack([column.values for column in given])
    for row in np.flatnonzero(~np.isfinite(rows).all(axis=1))[:1]:
        raise InputError(f"{origin}: line {found[0].lines[row]} lacks a number")
    scales = [_scale(written, column, origin) for written, column in zip(given, columns, strict=True)]
    if columns[0].name == "wavelength" and scales[0] is None:
        scales[0] = wavelength_scale(rows[:, 0])
    if columns[1].name == "irradiance" and scales[1] is None:
        scales[1] = 1 / (scales[0] or 1.0)
    rows = np.unique(rows * [scale or 1.0 for scale in scales], axis=0)
    values = rows[:, -1]
    if -_NOISE * values.max() <= values.min() < 0:
        message = f"{origin}: negative {columns[-1].name}, down to {values.min():.2g}, is taken as zero"
        warnings.warn(message, DataWarning, stacklevel=2)
        values[values < 0] = 0.0
    return rows


def _unit_of(column: tables.Column) -> str:
    """The table reader knows electrical units, and leaves all or the start of others in a column's name."""
    in_name = re.search(r"[(\[]([^()\[\]]+)([)\]]?)$|\b(eV)$", column.name)
    if in_name is None or (in_name[2] and column.unit):
        return column.unit
    return f"{in_name[1] or in_name[3]} {column.unit}".strip()


def _scale(written: tables.Column, column: ColumnSpec, origin: str) -> float | None:
    """The factor from the unit in a column's heading to SI; None if it names no unit."""
    unit = _unit_of(written)
    if not column.unit or not unit:
        return None
    if unit == column.unit:
        return 1.0
    try:
        return tables.unit_scale(unit, column.unit) or to_si(f"1 {unit}", column.unit, "unit")
    except InputError:
        raise InputError(
            f"{origin}: {written} must hold {column.name}, in a unit like {column.unit}"
        ) from None
