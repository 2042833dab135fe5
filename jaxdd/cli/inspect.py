"""Show how a measured J-V file is understood: curves, units, signs, area, Voc, Jsc and FF."""

import argparse
import math
from typing import TYPE_CHECKING

from jaxdd.cli.reading import add_reading_arguments, reading_options

if TYPE_CHECKING:
    from jaxdd.data import JVData

_HEADER = ("", "curve", "points", "sweep (V)", "suns", "Voc (V)", "Jsc (mA/cm2)", "FF (%)")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("file", metavar="FILE", help="a text, JSON or xlsx file with J-V curves")
    add_reading_arguments(parser)


def run(arguments: argparse.Namespace) -> None:
    from jaxdd.display import printable
    from jaxdd.io.jv import read_jv

    curves = read_jv(arguments.file, **reading_options(arguments))
    print(f"{arguments.file}: {len(curves)} curve{'s' * (len(curves) > 1)}\n")
    rows = [_HEADER, *(_row(number, curve) for number, curve in enumerate(curves, 1))]
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    for row in rows:
        aligned = (f"{cell:{'<' if i == 1 else '>'}{widths[i]}}" for i, cell in enumerate(row))
        print("  ".join(aligned))
    print()
    numbers: dict[str, list[int]] = {}
    for number, curve in enumerate(curves, 1):
        for note in curve.notes:
            numbers.setdefault(note, []).append(number)
    for note, which in sorted(numbers.items(), key=lambda item: len(item[1]) < len(curves)):
        prefix = "" if len(which) == len(curves) else f"curve {', '.join(map(str, which))}: "
        print(prefix + printable(note))


def _row(number: int, curve: "JVData") -> tuple[str, ...]:
    from jaxdd.display import printable
    from jaxdd.io.jv.curve import figures

    voc, jsc, ff = figures(curve.voltage, curve.current) if curve.suns else (math.nan,) * 3
    shown = ((voc, ".4f"), (jsc / 10, "#.4g"), (100 * ff, ".1f"))
    return (
        str(number),
        printable(curve.label),
        str(len(curve.voltage)),
        f"{curve.voltage[0]:.3g} to {curve.voltage[-1]:.3g}",
        f"{curve.suns:.4g}" if curve.suns else "dark",
        *("-" if math.isnan(value) else format(value, style) for value, style in shown),
    )
