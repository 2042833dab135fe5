"""Which function draws which result."""

import functools
from typing import Any

from matplotlib.figure import Figure

from jaxdd.errors import InputError


@functools.singledispatch
def draw(result: Any, figure: Figure, label: str | None, **options: Any) -> None:
    raise InputError(f"there is no plot for a {type(result).__name__}")
