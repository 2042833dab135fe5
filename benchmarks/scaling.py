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
from benchmarks.timing import ROOT, Row, in_turns, once, reference_device, warm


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
    """In a process of its own, which the operating system holds to one core and to two in turns."""
    if (
        jax.default_backend() != "cpu"
        or not hasattr(os, "sched_getaffinity")
        or len(os.sched_getaffinity(0)) < 2
    ):
        yield "1000 devices", once(_thousand(shared)), "", ""
        return
    command = [sys.executable, "-c", f"from benchmarks.scaling import _report; _report({str(shared)!r})"]
    one, two, peak = map(float, subprocess.check_output(command, cwd=ROOT, text=True).split())
    yield "1000 devices on one core", one, "", ""
    yield "1000 devices on two cores", two, f"{one / two:.2f} times one core, {peak:.2f} GB", "1.7, 2 GB"


def _curve(device: jaxdd.Device) -> jax.Array:
    return jaxdd.jv(device, np.linspace(0, 0.9, 100), throw=False).current


def _thousand(shared: Path) -> Callable[[], jax.Array]:
    device = reference_device(shared, "organic_paper")
    devices = [device.set({"absorber.mu_n": mu}) for mu in np.geomspace(1e-8, 1e-6, 1000)]
    jaxdd.batch(_curve, devices if jax.default_backend() != "cpu" else devices[:2])
    return lambda: jaxdd.batch(_curve, devices)


def _report(shared: str) -> None:
    work, allowed = _thousand(Path(shared)), sorted(os.sched_getaffinity(0))

    def on(count: int) -> float:
        for thread in os.listdir("/proc/self/task"):
            os.sched_setaffinity(int(thread), allowed[:count])
        return once(work)

    seconds = in_turns(lambda: on(1), lambda: on(2), rounds=3)
    # The peak that getrusage reports starts from the parent's.
    print(*seconds, int(Path("/proc/self/status").read_text().split("VmHWM:")[1].split()[0]) / 1e6)
