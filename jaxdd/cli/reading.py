"""Options that say how a measured file is read, shared by the commands that read one."""

import argparse
from typing import Any

_NAMES = ("area", "current_unit", "voltage_unit", "columns", "suns", "flip", "sheet", "decimal")


def add_reading_arguments(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group("reading measured files", "each option overrides what a file says")
    group.add_argument(
        "--area", type=_areas, help='such as "0.16 cm2"; for several cells "0.16 cm2, 0.18 cm2"'
    )
    group.add_argument("--current-unit", metavar="UNIT", help="such as mA/cm2, A/m2, or A with an area")
    group.add_argument("--voltage-unit", metavar="UNIT", help="V or mV")
    group.add_argument(
        "--columns",
        type=names_or_numbers,
        metavar="V,J",
        help="the voltage (or other axis), then each measured column, by name or number from 1",
    )
    group.add_argument(
        "--suns", type=_intensities, help="intensity of the lit curves, or of each curve in a file: 0,0.1,1"
    )
    group.add_argument(
        "--flip",
        choices=["none", "current", "voltage", "both"],
        help="signs to reverse (default: judged from the curves)",
    )
    group.add_argument("--sheet", metavar="NAME", help="the worksheet to read (default: all)")
    group.add_argument(
        "--decimal", choices=[".", ","], metavar="MARK", help="decimal mark, for numbers such as 1,234"
    )


def reading_options(arguments: argparse.Namespace) -> dict[str, Any]:
    """Keyword arguments for `read_jv`: those that were given."""
    return {name: value for name in _NAMES if (value := getattr(arguments, name)) is not None}


def _areas(text: str) -> str | list[str]:
    """A comma between digits is left for the reader to refuse, since it may be a decimal mark."""
    parts = [part.strip() for part in text.split(",")]
    return parts if len(parts) > 1 and all("m" in part for part in parts) else text


def names_or_numbers(text: str) -> list[int | str]:
    return [int(part) if part.strip().isdecimal() else part.strip() for part in text.split(",")]


def _intensities(text: str) -> float | list[float]:
    try:
        values = [float(part) for part in text.split(",")]
    except ValueError:
        raise argparse.ArgumentTypeError(f"expected numbers such as 0.5 or 0,0.1,1, not {text!r}") from None
    return values if len(values) > 1 else values[0]
