"""The optical constants that a layer and a coating both have."""

from collections.abc import Iterator
from typing import Any

from jaxdd.device.part import non_negative, positive
from jaxdd.device.tabulated import ColumnSpec
from jaxdd.errors import InputError

INDEX = positive(1e4)
NK_COLUMNS = (
    ColumnSpec("wavelength", "m", positive(1e-2)),
    ColumnSpec("n", "", INDEX),
    ColumnSpec("k", "", non_negative(1e4)),
)


def true_or_false(value: Any, name: str) -> bool:
    if not isinstance(value, bool):
        raise InputError(f"{name} must be true or false, not {value!r:.60}")
    return value


def medium_conditions(nk: Any, refractive_index: Any, absorption: Any) -> Iterator[tuple[Any, str]]:
    yield (
        nk is None or (refractive_index is None and absorption is None),
        "nk holds the refractive index and the absorption: give the table or the two constants, not both",
    )
