"""Optimisers from the same random starts: how often each reaches the best fit, and in how many simulations.

A simulation gives the curves and their Jacobian, and is nearly all of a fit's time.
"""

import argparse
import importlib.util
import time
import warnings
from collections.abc import Callable
from pathlib import Path
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
import optax

import jaxdd
from benchmarks import coverage

Bounds = dict[str, tuple[float, float]]
# From a start to the NRMSE and the number of simulations.
Method = Callable[[dict[str, float]], tuple[float, int]]

STEPS = 200
CLOSE = 1.02  # of the best NRMSE that any method found


def by_fit(device: jaxdd.Device, data: list[jaxdd.DataSet], bounds: Bounds, **options: Any) -> Method:
    def run(start: dict[str, float]) -> tuple[float, int]:
        result = jaxdd.fit(device.set(start), data, bounds, intervals=False, **options)
        return result.nrmse, result.evaluations

    return run


def one_after_another(first: Callable[..., jaxdd.FitResult], second: Method) -> Method:
    def run(start: dict[str, float]) -> tuple[float, int]:
        begun = first(start)
        nrmse, simulations = second(begun.values)
        return nrmse, simulations + begun.evaluations

    return run


def by_optimistix(device: jaxdd.Device, data: list[jaxdd.DataSet], bounds: Bounds) -> Method:
    """Levenberg-Marquardt, compiled together with the solver."""
    import optimistix

    low, high = np.log(list(bounds.values())).T
    voltage, suns, measured = np.hstack([[e.x, np.full(len(e.x), e.data.suns), e.measured] for e in data])

    def residuals(unbounded: jax.Array, _: None) -> jax.Array:
        values = dict(zip(bounds, jnp.exp(low + (high - low) * jax.nn.sigmoid(unbounded)), strict=True))
        return (jaxdd.jv(device.set(values), voltage, suns, throw=False).current - measured) / np.ptp(
            measured
        )

    @jax.jit
    def solve(fraction: jax.Array) -> tuple[jax.Array, jax.Array]:
        solver, start = optimistix.LevenbergMarquardt(1e-3, 1e-6), jax.scipy.special.logit(fraction)
        found = optimistix.least_squares(residuals, solver, start, max_steps=STEPS, throw=False)
        return jnp.sqrt(jnp.mean(found.state.f_info.residual**2)), found.stats["num_steps"]

    def run(start: dict[str, float]) -> tuple[float, int]:
        nrmse, steps = solve((np.log(list(start.values())) - low) / (high - low))
        return float(nrmse), int(steps)

    return run


def compare(name: str, device: jaxdd.Device, data: list[jaxdd.DataSet], bounds: Bounds, count: int) -> None:
    problem, once = (device, data, bounds), {"starts": 1, "steps": STEPS}
    adam = {"optimiser": optax.adam(0.1), "polish": False}
    methods = {
        "Gauss-Newton, one start": by_fit(*problem, **once),
        "Gauss-Newton, default starts": by_fit(*problem),
        "Adam": by_fit(*problem, **once, **adam),
        "L-BFGS": by_fit(*problem, **once, optimiser=optax.lbfgs(), polish=False),
        "20 of Adam, then Gauss-Newton": one_after_another(
            lambda start: jaxdd.fit(
                device.set(start), data, bounds, starts=1, steps=20, intervals=False, **adam
            ),
            by_fit(*problem, **once),
        ),
    }
    if importlib.util.find_spec("optimistix"):
        methods["Levenberg-Marquardt (optimistix)"] = by_optimistix(*problem)
    draws = np.random.default_rng(0).uniform(*np.log(list(bounds.values())).T, (count, len(bounds)))
    starts = [dict(zip(bounds, np.exp(each), strict=True)) for each in draws]
    found = {}
    for label, method in methods.items():
        began = time.perf_counter()
        found[label] = *np.array([method(start) for start in starts]).T, time.perf_counter() - began
    best = min(np.nanmin(errors) for errors, _, _ in found.values())
    print(f"\n{name}: best NRMSE {best:.3g}")
    print(f"{'method':34}{'reach it':>10}{'median simulations':>20}{'s in all':>10}")
    for label, (errors, simulations, seconds) in found.items():
        reached = f"{np.sum(errors < CLOSE * best)} of {count}"
        print(f"{label:34}{reached:>10}{np.median(simulations):20.0f}{seconds:10.0f}", flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--starts", type=int, default=8)
    parser.add_argument("--pm6", type=Path, help="the folder of the measured PM6:L8-BO cell")
    given = parser.parse_args()
    warnings.simplefilter("ignore", RuntimeWarning)  # Not converging is one of the outcomes.
    curves = [jaxdd.DataSet(curve) for curve in coverage.synthetic(0)[1]]
    compare("synthetic organic cell", coverage.cell(), curves, coverage.BOUNDS, given.starts)
    if given.pm6:
        measured = jaxdd.read_jv(given.pm6 / "JV_PM6_L8BO.dat", current_unit="A/m2")
        curves = [jaxdd.DataSet(each, window=(-0.1, None), limits=(None, 259.7)) for each in measured]
        bounds = coverage.BOUNDS | {"shunt_resistance": (1e-2, 1e2)}
        compare(
            "measured PM6:L8-BO", jaxdd.load_device(given.pm6 / "device.toml"), curves, bounds, given.starts
        )


if __name__ == "__main__":
    main()
