"""What a file is made of, from rows of cells to tables, and how large it may be."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
from jaxtyping import Float

from jaxdd.errors import InputError
from jaxdd.io.tables.numbers import NUMBER, TEXT, kind_of

Bulk = Float[np.ndarray, "rows cells"]

MAX_BYTES = 200_000_000
MAX_ROWS = 200_000
MAX_CELLS = 2_000_000
MAX_TABLES = 5_000


def check_size(rows: int, cells: int) -> None:
    if rows > MAX_ROWS or cells > MAX_CELLS:
        raise InputError(
            f"larger than the limit of {MAX_ROWS} rows and {MAX_CELLS} cells, "
            "which only text with nothing but numbers in even rows may pass"
        )


@dataclass(frozen=True)
class Row:
    """A row that is not blank. Cells are trimmed, and the last one is not empty.

    The cells at the places `counted` count as numbers, although they hold a unit or a time of day.
    """

    line: int
    cells: list[str]
    text: str
    counted: frozenset[int] = frozenset()

    @classmethod
    def of(cls, line: int, cells: list[str], text: str | None = None) -> "Row":
        cells = [cell.strip() for cell in cells]
        while cells and not cells[-1]:
            cells.pop()
        return cls(line, cells, "\t".join(cells) if text is None else text)

    @cached_property
    def kinds(self) -> str:
        """One letter a cell; see `kind_of`."""
        return "".join(NUMBER if at in self.counted else kind_of(cell) for at, cell in enumerate(self.cells))

    @property
    def repeats(self) -> list[int]:
        """Where the first cell stands, again and again, as does the name of a setting of several tables."""
        places = [at for at, cell in enumerate(self.cells) if cell == self.cells[0]]
        return places if self.kinds[0] == TEXT and len(places) > 1 else []

    @property
    def is_setting(self) -> bool:
        """Whether the row gives one setting, as a number, for each of several tables side by side."""
        places = self.repeats
        return bool(places) and [at - 1 for at, kind in enumerate(self.kinds) if kind == NUMBER] == places


@dataclass(frozen=True)
class Sheet:
    """A grid of cells. When it is `spaced`, only spaces divide them, so an empty cell leaves no trace.

    `runs` holds the numbers of further rows, by the line that they follow.
    """

    name: str
    rows: list[Row]
    spaced: bool = False
    runs: Mapping[int, Bulk] = field(default_factory=dict)


@dataclass(frozen=True)
class Heading:
    """The words above a column, top row first, and its unit as written ("" if none)."""

    names: tuple[str, ...] = ()
    unit: str = ""


@dataclass(frozen=True, eq=False)
class Column:
    """Numbered from 1, or 0 if it repeats a stated value. `values` is NaN where a cell holds no number."""

    number: int
    names: tuple[str, ...]
    unit: str
    cells: Sequence[str]
    values: Float[np.ndarray, " rows"]

    @property
    def name(self) -> str:
        return " ".join(self.names)

    @property
    def heading(self) -> str:
        return f"{self.name} ({self.unit})" if self.name and self.unit else self.name or self.unit

    def __str__(self) -> str:
        if not self.number:
            return f"the stated {self.name}"
        return f"column {self.number} {self.heading[:60]!r}" if self.heading else f"column {self.number}"


@dataclass(frozen=True, eq=False)
class Table:
    """Columns of equal length. `lines` holds the line of each row, and `remarks` the other lines among them.

    Rows of a name and many numbers are offered a second time as columns, in a table that `is_sideways`.
    """

    sheet: str
    title: str
    columns: list[Column]
    lines: list[int]
    remarks: list[int]
    is_sideways: bool = False


@dataclass(frozen=True)
class Fact:
    """Something a file states outside its tables: numbers with their unit, a unit alone, or a `text`.

    Values that are listed in a table have `owners`, the first cell of each one's row.
    """

    name: str
    unit: str = ""
    values: tuple[float, ...] = ()
    text: str = ""
    owners: tuple[str, ...] = ()
    sheet: str = ""


@dataclass(frozen=True)
class Document:
    """Everything found in one file, in the file's order."""

    tables: list[Table]
    facts: list[Fact]
