"""Reproduce the paper: print our numbers beside its own, and write one figure for each result.

python -m benchmarks.paper [RESULT ...] [--out FOLDER]
"""

import argparse
from pathlib import Path

from benchmarks.paper import in_time, orders, steady
from jaxdd.display import text_table
from jaxdd.plots.style import save

RESULTS = {
    "space": orders.in_space,
    "time": orders.in_time,
    "junction": steady.junction,
    "organic": steady.organic,
    "excitons": in_time.exciton_pulse,
    "decay": in_time.current_decay,
    "hysteresis": in_time.hysteresis,
}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "results", nargs="*", metavar="RESULT", help=f"of {', '.join(RESULTS)}; all by default"
    )
    parser.add_argument("--out", type=Path, default=Path("paper-figures"))
    given = parser.parse_args()
    for name in set(given.results) - set(RESULTS):
        parser.error(f"unknown result {name!r}")
    given.out.mkdir(parents=True, exist_ok=True)
    for name in given.results or RESULTS:
        findings, figure = RESULTS[name]()
        save(figure, given.out / f"{name}.png")
        columns = dict(zip(("jaxdd", "paper", ""), zip(*findings.values(), strict=True), strict=True))
        print(text_table({name: list(findings), **columns}), end="\n\n", flush=True)


main()
