"""The options of a range that spans decades."""

import argparse
from typing import Any

from jaxdd.errors import InputError

_MAX_POINTS = 100_000


def add_range_arguments(
    parser: argparse.ArgumentParser, name: str, unit: str, low: float, high: float, points: int
) -> None:
    parser.add_argument("--low", default=low, metavar=unit, help=f"lowest {name} (default {low:g})")
    parser.add_argument("--high", default=high, metavar=unit, help=f"highest {name} (default {high:g})")
    parser.add_argument(
        "--points", type=int, default=points, help=f"evenly in the logarithm (default {points})"
    )


def logarithmic_range(arguments: argparse.Namespace, unit: str) -> Any:
    import numpy as np

    from jaxdd.device.part import as_leaf, positive
    from jaxdd.device.processes import whole_number

    low, high = (as_leaf(getattr(arguments, end), f"--{end}", unit, positive()) for end in ("low", "high"))
    if low > high:
        raise InputError(f"--low must not be above --high, but they are {low:g} and {high:g}")
    return np.geomspace(low, high, whole_number(arguments.points, "--points", 1, _MAX_POINTS))
