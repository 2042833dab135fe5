"""How often 95% intervals hold the truth, on synthetic noisy J-V curves of an organic cell.

Each data set has its own true values, drawn at random, and every fit starts from the same device.
"""

import argparse
from collections import Counter

import numpy as np
from tqdm import tqdm

import jaxdd

VOLTAGE, SUNS = np.linspace(-0.5, 0.95, 32), (0.1, 1.0)
NOISE = 0.3  # A/m2; the fit is not told

BOUNDS = {
    "absorber.mu_n": (1e-9, 1e-6),
    "absorber.mu_p": (1e-9, 1e-6),
    "absorber.langevin": (1e-3, 1.0),
    "absorber.generation": (1e28, 2e28),
    "series_resistance": (1e-6, 1e-2),
}
TRUE_RANGES = {
    "absorber.mu_n": (5e-8, 2e-7),
    "absorber.mu_p": (5e-9, 2e-8),
    "absorber.langevin": (0.02, 0.2),
    "absorber.generation": (1.1e28, 1.6e28),
    "series_resistance": (1e-4, 5e-4),
}


def cell() -> jaxdd.Device:
    """Unequal barriers keep it from being its own mirror image."""
    return jaxdd.example("organic").set({"right.work_function": 5.1})


def synthetic(seed: int) -> tuple[dict[str, float], list[jaxdd.JVData]]:
    random = np.random.default_rng(seed)
    truth = {path: float(np.exp(random.uniform(*np.log(ends)))) for path, ends in TRUE_RANGES.items()}
    currents = jaxdd.jv(cell().set(truth), VOLTAGE, np.array(SUNS)[:, None]).current
    noisy = currents + random.normal(0, NOISE, currents.shape)
    return truth, [jaxdd.JVData(VOLTAGE, each, suns) for each, suns in zip(noisy, SUNS, strict=True)]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--sets", type=int, default=200)
    count = parser.parse_args().sets
    held: Counter[str] = Counter()
    warned: Counter[str] = Counter()
    ratios: dict[str, list[float]] = {path: [] for path in BOUNDS}
    for seed in tqdm(range(count), leave=False):
        truth, data = synthetic(seed)
        result = jaxdd.fit(cell(), data, BOUNDS, seed=seed)
        warned.update({finding.kind for finding in result.findings})
        for path, (low, high) in result.intervals.items():
            held[path] += low <= truth[path] <= high
            ratios[path].append(high / low)
    print(f"{'parameter':22}{'covered':>8}{'median high / low':>20}")
    for path in BOUNDS:
        print(f"{path:22}{held[path] / count:8.1%}{np.median(ratios[path]):20.3f}")
    print(f"{'all':22}{held.total() / count / len(BOUNDS):8.1%}")
    print(f"warnings in {count} fits:", ", ".join(f"{kind} {n}" for kind, n in warned.items()) or "none")


if __name__ == "__main__":
    main()
