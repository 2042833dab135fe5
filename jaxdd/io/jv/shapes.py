"""What the numbers of a column tell where its name does not."""

import math

import numpy as np

from jaxdd.io.tables import Column


def resembles(one: Column, other: Column) -> bool:
    """Whether two columns have one shape, in either order, and sizes within a factor of ten."""
    both = np.isfinite(one.values) & np.isfinite(other.values)
    x, y = one.values[both], other.values[both]
    if len(x) < 5 or not 0.1 * np.ptp(y) < np.ptp(x) < 10 * np.ptp(y):
        return False
    return bool(np.abs(np.corrcoef([y, x, x[::-1]])[0, 1:]).max() > 0.95)


def sweeps_like(one: Column, other: Column) -> bool:
    """Whether a column is stepped like a voltage, on the scale of `other`. No diode's current is."""
    x, y = _numbers(one), _numbers(other)
    if min(len(x), len(y)) < 5 or not 0.1 * np.ptp(y) < np.ptp(x) < 10 * np.ptp(y):
        return False
    steps = np.abs(np.diff(x))
    is_stepped = np.mean(np.abs(np.diff(steps)) < 0.02 * steps[1:]) > 0.8  # Perhaps finer around the knee.
    return bool(is_stepped or keeps_step(one, other))


def keeps_step(one: Column, other: Column) -> bool:
    """Whether two columns take equal steps over much the same range."""
    x, y = _numbers(one), _numbers(other)
    if min(len(x), len(y)) < 5 or not is_even(one) or not math.isclose(_step(x), _step(y), rel_tol=0.05):
        return False
    return bool(max(abs(x.min() - y.min()), abs(x.max() - y.max())) < 0.3 * np.ptp(y))


def follows(one: Column, other: Column) -> bool:
    """Whether two columns agree row by row, as a measured voltage does with the one that was set."""
    both = np.isfinite(one.values) & np.isfinite(other.values)
    x, y = one.values[both], other.values[both]
    return bool(len(x) > 4 and np.abs(x - y).max() < 0.03 * np.ptp(y))


def _step(values: np.ndarray) -> float:
    return float(np.median(np.abs(np.diff(values))))


def _numbers(column: Column) -> np.ndarray:
    return column.values[np.isfinite(column.values)]


def varies(column: Column, fraction: float) -> bool:
    values = _numbers(column)
    return bool(np.ptp(values) > fraction * np.abs(values).max())


def is_even(column: Column) -> bool:
    values = _numbers(column)
    step = _step(values)
    return bool(step > 0 and np.mean(np.abs(np.abs(np.diff(values)) - step) < 0.05 * step) > 0.9)
