"""Splitting a result into the lines of a plot."""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np


def curves(x: Any, *others: Any) -> Iterator[list[np.ndarray]]:
    """One curve for each member of a batch, in the order of `x`."""
    arrays = np.broadcast_arrays(*map(np.atleast_1d, (x, *others)))
    for rows in zip(*(each.reshape(-1, each.shape[-1]) for each in arrays), strict=True):
        yield [row[np.argsort(rows[0], kind="stable")] for row in rows]


def series(
    label: str | None, x: np.ndarray, fixed: Mapping[str, np.ndarray]
) -> Iterator[tuple[str | None, np.ndarray]]:
    """For each combination of the `fixed` conditions, given by unit: its name, and its points sorted by x."""
    table = np.column_stack(list(fixed.values()))
    for row in np.unique(table, axis=0):
        chosen = np.flatnonzero((table == row).all(axis=1))
        varied = [
            f"{value:.3g} {unit}" for value, unit in zip(row, fixed, strict=True) if np.ptp(fixed[unit])
        ]
        yield ", ".join(filter(None, [label, *varied])) or None, chosen[np.argsort(x[chosen])]
