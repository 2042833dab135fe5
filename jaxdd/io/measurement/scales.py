"""Factors to SI for columns whose unit comes from the user or from the heading."""

from jaxdd.errors import InputError
from jaxdd.io.measurement.source import Source
from jaxdd.io.tables import Column, unit_scale


def column_unit(source: Source, column: Column, given: str | None, *kinds: str) -> str | None:
    """The `given` unit, else the column's own if it is like one of `kinds`."""
    own = column.unit if any(unit_scale(column.unit, kind) for kind in kinds) else None
    if given and own and any(unit_scale(given, kind) != unit_scale(own, kind) for kind in kinds):
        source.warn(f"read as {given}, as given, although the file says {own}")
    return given or own


def no_unit(column: Column, argument: str, examples: str) -> InputError:
    problem = f"has the unit {column.unit!r}, which is not understood here" if column.unit else "has no unit"
    return InputError(f"{column} {problem}; pass {argument}, such as {examples}")
