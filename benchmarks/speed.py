"""Every speed target in one run, beside SIMsalabim's SimSS and deltapv where they are at hand.

python -m benchmarks.speed [--simss PROGRAM] [--shared FOLDER] [SECTION ...]

S is the time of SimSS, as a whole process, on the 100-point curve of organic_paper.
"""

import argparse
import importlib.util
import os
import sys
import tempfile
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from typing import NamedTuple

import jax
import numpy as np

import jaxdd
from benchmarks import scaling
from benchmarks.timing import (
    ROOT,
    SCAN,
    SCAN_TIMES,
    SHARED,
    Row,
    in_turns,
    once,
    reference_device,
    simss_time,
    warm,
    whole_process,
)
from fitting.pm6_l8bo import BOUNDS, POINTS
from jaxdd.display import text_table

VOLTAGES = np.linspace(0, 0.9, 100)


class Bench(NamedTuple):
    shared: Path
    simss: Path | None
    unit: float | None  # S

    def in_units(self, work: str, seconds: float, target: str = "") -> Row:
        return work, seconds, f"{seconds / self.unit:.2f} S" if self.unit else "", target


def curves(bench: Bench) -> Iterator[Row]:
    for name, last, target in (("organic_paper", 0.9, "25"), ("organic_single", 1.1, "15")):
        device, voltages = reference_device(bench.shared, name), np.linspace(0, last, 100)
        yield bench.in_units(f"{name}, first call", once(partial(jaxdd.jv, device, voltages)))
        ours, theirs = in_turns(
            partial(warm, partial(jaxdd.jv, device, voltages)),
            lambda name=name: simss_time(bench.simss, bench.shared, name, 3) or 0.0,
        )
        if theirs:
            yield bench.in_units(f"{name}, SimSS", theirs)
        yield f"{name}, warm", ours, f"{theirs / ours:.1f} times faster" if theirs else "", f"{target} times"


def spectra(bench: Bench) -> Iterator[Row]:
    for name in ("organic_single", "perovskite_ions"):
        device = reference_device(bench.shared, name)
        curve, spectrum = in_turns(
            partial(warm, partial(jaxdd.jv, device, np.linspace(0, 1.1, 100)), 5),
            partial(warm, partial(jaxdd.impedance, device, np.geomspace(1e-2, 1e7, 50), 0.6), 5),
        )
        yield f"{name}, 50 frequencies", spectrum, f"{spectrum / curve:.2f} curves", "1 curve"


def gradients(bench: Bench) -> Iterator[Row]:
    def compare(work: str, name: str, loss: Callable[[jaxdd.Device], jax.Array], target: str) -> Row:
        device = reference_device(bench.shared, name)
        value, both = jax.jit(loss), jax.jit(jax.value_and_grad(loss))
        forward, backward = in_turns(
            lambda: warm(lambda: value(device), 3), lambda: warm(lambda: both(device), 3)
        )
        return f"{work}, value and all gradients", backward, f"{backward / forward:.2f} forward runs", target

    yield compare(
        "curve", "organic_paper", lambda d: (jaxdd.jv(d, VOLTAGES, throw=False).current ** 2).sum(), "2"
    )
    yield compare("PCE", "organic_paper", lambda d: jaxdd.metrics(d, throw=False).pce, "2")
    yield compare(
        "scan",
        "perovskite_ions",
        lambda d: (jaxdd.transient(d, SCAN, SCAN_TIMES, throw=False).current ** 2).sum(),
        "4",
    )


def scan(bench: Bench) -> Iterator[Row]:
    device = reference_device(bench.shared, "perovskite_ions")
    yield bench.in_units("0.1 V/s scan, first call", once(lambda: jaxdd.transient(device, SCAN, SCAN_TIMES)))
    yield bench.in_units(
        "0.1 V/s scan, warm", warm(lambda: jaxdd.transient(device, SCAN, SCAN_TIMES)), "0.5 S"
    )


def fit(bench: Bench) -> Iterator[Row]:
    folder = bench.shared / "measured" / "pm6-l8bo"
    if not folder.exists():
        return
    device, file = jaxdd.load_device(folder / "device.toml"), folder / "JV_PM6_L8BO.dat"
    data = jaxdd.read_jv(file, current_unit="A/m2")
    yield bench.in_units(
        "pm6-l8bo fit, warm", warm(lambda: jaxdd.fit(device, data, BOUNDS, **POINTS), 3), "30 S"
    )
    flags = ["--current-unit=A/m2", "--min-voltage=-0.1", "--max-current=25.97 mA/cm2"]
    flags += [f"--free={path}={low}:{high}" for path, (low, high) in BOUNDS.items()]
    yield bench.in_units(
        "`jaxdd fit`, empty cache", _command(["fit", folder / "device.toml", file, *flags])[0], "180 S"
    )


def command_line(bench: Bench) -> Iterator[Row]:
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "cell.toml"
        jaxdd.save_device(reference_device(bench.shared, "organic_paper"), path)
        for flags in ([], ["--csv", "curve.csv"]):
            first, *later = _command(["jv", path, *flags], 4)
            name = " ".join(["jaxdd jv", *flags[:1]])
            yield bench.in_units(f"`{name}`, empty cache", first, "35 S")
            yield bench.in_units(f"`{name}`, again", float(np.median(later)), "12 S")


def deltapv(bench: Bench) -> Iterator[Row]:
    if importlib.util.find_spec("deltapv") is not None:
        from benchmarks.against_deltapv import compare

        yield from compare()


def _command(arguments: list, runs: int = 1) -> list[float]:
    with tempfile.TemporaryDirectory() as folder:
        environment = os.environ | {"JAX_COMPILATION_CACHE_DIR": f"{folder}/cache", "PYTHONPATH": str(ROOT)}
        return [
            whole_process([sys.executable, "-m", "jaxdd", *arguments], folder, environment)
            for _ in range(runs)
        ]


SECTIONS: dict[str, Callable[[Bench], Iterator[Row]]] = {
    **{each.__name__: each for each in (curves, scan, spectra, gradients, fit, command_line, deltapv)},
    "scaling": lambda bench: scaling.tenfold(bench.shared),
    "cores": lambda bench: scaling.cores(bench.shared),
}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "sections", nargs="*", metavar="SECTION", help=f"of {', '.join(SECTIONS)}; all by default"
    )
    parser.add_argument("--simss", type=Path, help="an existing SimSS program, built with -O3")
    parser.add_argument(
        "--shared", type=Path, default=SHARED, help="the folder with reference/ and measured/"
    )
    given = parser.parse_args()
    for name in set(given.sections) - set(SECTIONS):
        parser.error(f"unknown section {name!r}")
    if given.simss and not given.simss.is_file():
        parser.error(f"there is no program at {given.simss}")
    jax.config.update("jax_enable_compilation_cache", False)
    shared = given.shared.resolve()
    bench = Bench(shared, given.simss, simss_time(given.simss, shared, "organic_paper"))
    print(f"JAX {jax.__version__} on {jax.devices()[0].device_kind}; S = {bench.unit or 'unknown'} s")
    for name in given.sections or SECTIONS:
        if rows := list(SECTIONS[name](bench)):
            columns = zip((name, "seconds", "ratio", "target"), zip(*rows, strict=True), strict=True)
            print("\n" + text_table(dict(columns)), flush=True)


if __name__ == "__main__":
    main()
