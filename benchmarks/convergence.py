"""How often random devices converge at default settings. `benchmarks.accuracy` measures their errors.

python -m benchmarks.convergence [--steady 10000] [--transient 500] [--derivatives 200]
python -m benchmarks.convergence --steady 300 --transient 60 --derivatives 0 --features all
"""

import argparse
import functools
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor

import jax
import numpy as np
from tqdm import tqdm

import jaxdd
from benchmarks.random_devices import Case, random_case, random_protocol
from benchmarks.random_features import FEATURES, case_with

Outcome = tuple[np.ndarray, np.ndarray]  # currents, and where they converged


def steady(seed: int, refine: float = 1.0, feature: str | None = None) -> Outcome:
    case = _case(seed, refine, feature)
    curve = jaxdd.jv(case.device, np.linspace(-1, case.bandgap, 24), case.suns, throw=False)
    return np.asarray(curve.current), np.asarray(curve.converged)


def in_time(seed: int, feature: str | None = None) -> Outcome:
    case = _case(seed, 1.0, feature)
    run = jaxdd.transient(case.device, *random_protocol(seed, case), throw=False)
    return np.asarray(run.current), np.asarray(run.converged)


def derivative_in_time(seed: int, feature: str | None = None) -> Outcome:
    case = _case(seed, 1.0, feature)
    slope = np.asarray(_by_mobility(case.device, *random_protocol(seed, case)))
    return slope, np.isfinite(slope)


@jax.jit
def _by_mobility(device: jaxdd.Device, protocol: jaxdd.Protocol, times: np.ndarray) -> jax.Array:
    def current(mobility: jax.Array) -> jax.Array:
        return jaxdd.transient(device.set({"absorber.mu_n": mobility}), protocol, times, throw=False).current

    return jax.jacfwd(current)(device.get("absorber.mu_n"))


def _case(seed: int, refine: float, feature: str | None) -> Case:
    case = case_with(feature, seed) if feature else random_case(seed, ions=seed % 2 == 1)
    return case._replace(device=case.device.set({"mesh.refine": refine}))


def report(name: str, solve: Callable[..., Outcome], count: int, workers: int) -> None:
    with ThreadPoolExecutor(workers) as pool:
        outcomes = list(tqdm(pool.map(solve, range(count)), name, count, disable=None))
    failed = [seed for seed, (_, converged) in enumerate(outcomes) if not converged.all()]
    assert all((np.isfinite(current) == converged).all() for current, converged in outcomes), (
        "a flag is wrong"
    )
    print(f"{name}: {count - len(failed)} of {count} converged at every point; flagged seeds: {failed}")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--steady", type=int, default=10_000, help="J-V curves from -1 V to the gap")
    parser.add_argument("--transient", type=int, default=500, help="scans and light steps")
    parser.add_argument("--derivatives", type=int, default=200, help="scans and steps to differentiate")
    parser.add_argument("--features", nargs="+", choices=["all", *FEATURES], help="further physics, in turn")
    parser.add_argument("--workers", type=int, default=2)
    given = parser.parse_args()
    runs = (
        ("J-V curves", steady, given.steady),
        ("scans and light steps", in_time, given.transient),
        ("their derivatives", derivative_in_time, given.derivatives),
    )
    for feature in FEATURES if given.features == ["all"] else given.features or [None]:
        for name, solve, count in runs:
            if count:
                title = f"{name} with {feature}" if feature else name
                report(title, functools.partial(solve, feature=feature), count, given.workers)


if __name__ == "__main__":
    main()
