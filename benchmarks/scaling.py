"""How time and memory grow with the work, and how a batch uses two cores. Part of `benchmarks.speed`."""

import os
import subprocess
import sys
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import jax
import numpy as np

import jaxdd
from benchmarks.timing import ROOT, Row, once, reference_device, warm


def tenfold(shared: Path) -> Iterator[Row]:
    """Memory is what XLA allots to the compiled program: its arguments, results and scratch space."""
    device = reference_device(shared, "organic_paper")

    def curve(device: jaxdd.Device, voltages: Any) -> jax.Array:
        return jaxdd.jv(device, voltages, throw=False).current

    def many(mobilities: Any) -> jax.Array:
        return jaxdd.batch(lambda mu: _curve(device.set({"absorber.mu_n": mu})), mobilities)

    def cost(function: Callable[..., Any], *arguments: Any) -> np.ndarray:
        program = jax.jit(function).lower(*arguments).compile()
        memory = program.memory_analysis()
        size = memory.temp_size_in_bytes + memory.argument_size_in_bytes + memory.output_size_in_bytes
        return np.array([warm(lambda: program(*arguments), 7), size])

    voltages = [np.linspace(0, 0.9, count) for count in (100, 1000)]
    base = cost(curve, device, voltages[0])
    pairs = {
        "nodes": (base, cost(curve, device.set({"mesh.refine": 10}), voltages[0])),
        "voltages": (base, cost(curve, device, voltages[1])),
        "devices": [cost(many, np.geomspace(1e-8, 1e-6, count)) for count in (10, 100)],
    }
    for name, (small, large) in pairs.items():
        yield (
            f"10 times the {name}",
            large[0],
            "{:.1f} in time, {:.1f} in memory".format(*large / small),
            "12",
        )


def cores(shared: Path) -> Iterator[Row]:
    """Each run is a process of its own, held to its cores by the operating system."""
    if (
        jax.default_backend() != "cpu"
        or not hasattr(os, "sched_getaffinity")
        or len(os.sched_getaffinity(0)) < 2
    ):
        yield "1000 devices", _thousand(shared), "", ""
        return
    allowed, times = sorted(os.sched_getaffinity(0)), []
    for count in (1, 2):
        held = (
            f"import os; os.sched_setaffinity(0, {allowed[:count]}); from benchmarks.scaling import _report"
        )
        command = [sys.executable, "-c", f"{held}; _report({str(shared)!r})"]
        seconds, peak = map(float, subprocess.check_output(command, cwd=ROOT, text=True).split())
        times.append(seconds)
        ratio = f"{times[0] / seconds:.2f} times one core, {peak:.2f} GB"
        yield f"1000 devices on {count} of the cores", seconds, ratio, "1.7, 2 GB" if count == 2 else ""


def _curve(device: jaxdd.Device) -> jax.Array:
    return jaxdd.jv(device, np.linspace(0, 0.9, 100), throw=False).current


def _thousand(shared: Path) -> float:
    device = reference_device(shared, "organic_paper")
    devices = [device.set({"absorber.mu_n": mu}) for mu in np.geomspace(1e-8, 1e-6, 1000)]
    jaxdd.batch(_curve, devices if jax.default_backend() != "cpu" else devices[:2])
    return once(lambda: jaxdd.batch(_curve, devices))


def _report(shared: str) -> None:
    seconds = _thousand(Path(shared))
    # The peak that getrusage reports starts from the parent's.
    print(seconds, int(Path("/proc/self/status").read_text().split("VmHWM:")[1].split()[0]) / 1e6)
