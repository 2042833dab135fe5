"""A file while it is being read: its tables, what it states, and the doubts raised about it."""

import contextlib
import os
import re
import warnings
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from jaxdd.errors import DataWarning, InputError, unknown
from jaxdd.io.tables import Column, Fact, Table, read_tables, unit_scale
from jaxdd.io.tables.model import MAX_TABLES

BARE_NUMBERS = "a cell must hold one number, with its sign in front"
_MAX_NAMED = 3
_SIGN_ELSEWHERE = re.compile(r"\(\d[-+\d.,eE]+\)|\d[-+\d.,eE]*-")


@dataclass
class Source:
    """`facts` also holds the columns of the tables, since results are often listed as one."""

    stem: str
    tables: list[Table]
    facts: list[Fact]
    doubts: dict[str, list[str]] = field(default_factory=dict)

    def warn(self, message: str, about: str = "") -> None:
        """Raise a doubt. One that is raised `about` many curves becomes a single warning."""
        self.doubts.setdefault(message, []).extend([about] if about else [])

    def stated(self, name: str, unless: str = "$^") -> list[Fact]:
        """The facts with numbers whose name matches the pattern `name` and not `unless`."""
        return [
            fact
            for fact in self.facts
            if fact.values and re.search(name, fact.name, re.I) and not re.search(unless, fact.name, re.I)
        ]

    def labels(self, parts: Iterable[Sequence[str]]) -> list[str]:
        """A label from each list of parts, or from the name of the file; equal labels are numbered."""
        labels = [" ".join(dict.fromkeys(filter(None, words))) or self.stem for words in parts]
        totals, seen = Counter(labels), Counter[str]()
        for index, label in enumerate(labels):
            if totals[label] > 1:
                seen[label] += 1
                labels[index] = f"{label} {seen[label]}"
        return labels


@contextlib.contextmanager
def opened(path: str | os.PathLike[str], sheet: str | None, decimal: str | None) -> Iterator[Source]:
    """Errors inside the block gain the path. Doubts become warnings only if the reading succeeds."""
    document = read_tables(path, decimal=decimal, sheet=sheet)
    listed = [
        _as_fact(column, table)
        for table in document.tables
        for column in table.columns
        if column.name and not table.is_sideways
    ]
    source = Source(stem_of(path), document.tables, document.facts + listed)
    try:
        if not source.tables:
            raise InputError(f"holds no table of numbers; {BARE_NUMBERS}")
        _report_unread(source)
        yield source
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    for message, labels in source.doubts.items():
        about = f"{some([repr(label) for label in dict.fromkeys(labels)])}: " if labels else ""
        warnings.warn(f"{path}: {about}{message}", DataWarning, stacklevel=4)


def _report_unread(source: Source) -> None:
    """A column without any number would else pass for one of remarks."""
    for column in (column for table in source.tables for column in table.columns):
        if np.isnan(column.values).all() and _SIGN_ELSEWHERE.fullmatch(column.cells[-1]):
            source.warn(f"cannot read {column}, such as {column.cells[-1]!r}; {BARE_NUMBERS}")


def _as_fact(column: Column, table: Table) -> Fact:
    rows = np.flatnonzero(np.isfinite(column.values))
    if len(rows) > MAX_TABLES:  # No list of results is so long, so only a setting that changes matters.
        rows = rows[np.diff(column.values[rows], prepend=np.nan) != 0][:MAX_TABLES]
    owners = tuple(table.columns[0].cells[row] for row in rows.tolist())
    return Fact(
        column.name, column.unit, tuple(column.values[rows].tolist()), owners=owners, sheet=table.sheet
    )


def allot(values: Sequence[float], tables: Sequence[Table]) -> list[float] | None:
    """A value for each measurement, given its table, if there is one for each table or each measurement."""
    distinct = dict.fromkeys(tables)
    if len(values) == len(distinct):
        return list(map(dict(zip(distinct, values, strict=True)).__getitem__, tables))
    return list(values) if len(values) == len(tables) else None


def stem_of(path: str | os.PathLike[str]) -> str:
    """A file's name as a label. It need not be valid Unicode, which a label must be."""
    return Path(path).stem.encode(errors="replace").decode()


def some(items: Sequence[object], most: int = _MAX_NAMED) -> str:
    """A list short enough for a one-line message."""
    rest = f" and {len(items) - most} more" if len(items) > most else ""
    return ", ".join(map(str, items[:most])) + rest


def option(name: str) -> str:
    """An argument of a reader, with its spelling on the command line."""
    return f"{name} (--{name.replace('_', '-')})"


def check_unit(name: str, unit: object, *examples: str) -> None:
    """Refuse an argument that is given but is not a unit of the kind of one of the `examples`."""
    if unit is not None and not (isinstance(unit, str) and any(unit_scale(unit, like) for like in examples)):
        raise InputError(f"{name} must be a unit like {' or '.join(examples)}, not {unit!r:.60}")


def flip_signs(flip: str) -> tuple[int, int]:
    """The factors on voltage and current that the argument `flip` asks for."""
    signs = {"none": (1, 1), "current": (1, -1), "voltage": (-1, 1), "both": (-1, -1)}
    if not isinstance(flip, str) or flip not in signs:
        raise unknown("flip", flip, signs)
    return signs[flip]
