"""Fewer points from a long record."""

import numpy as np
from jaxtyping import Float

from jaxdd.errors import InputError
from jaxdd.io.measurement.source import Source, option

_MANY = 100_000


def check_max_points(max_points: object) -> None:
    is_whole = isinstance(max_points, int | np.integer)
    if max_points is not None and not (is_whole and max_points >= 2):  # type: ignore[operator]
        raise InputError(f"max_points must be a whole number of at least 2, not {max_points!r:.60}")


def thinned(
    source: Source, record: Float[np.ndarray, "channels points"], max_points: int | None
) -> Float[np.ndarray, "channels fewer"]:
    """Means of neighbouring points, which lower the noise where every n-th point would alias it."""
    count = record.shape[1]
    if max_points is None and count > _MANY:
        source.warn(
            f"{count} points make a slow fit; to average them, pass {option('max_points')}, such as 2000"
        )
    if max_points is None or count <= max_points:
        return record
    edges = np.arange(max_points + 1) * count // max_points
    return np.add.reduceat(record, edges[:-1], axis=1) / np.diff(edges)
