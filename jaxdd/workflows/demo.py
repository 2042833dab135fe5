"""The files of a demonstration fit: synthetic noisy curves of the organic example, and a wrong start."""

from pathlib import Path

import numpy as np

import jaxdd
from jaxdd.io.output import write_csv, write_text
from jaxdd.units import readable

_START = {"absorber.mu_n": "3e-4 cm2/Vs", "absorber.langevin": 0.1, "series_resistance": "4 ohm cm2"}
_NOISE = 0.2  # A/m2
_FIT_FILE = """\
# A demonstration on synthetic data. Change it, and run: jaxdd fit demo-fit.toml
format_version = 1
device = "demo-start.toml"      # all that is not fitted, and where the search starts
output = "."
seed = 0
starts = 2

[parameters]                    # bounds; a plain number is in SI units
absorber.mu_n = ["1e-5 cm2/Vs", "1e-1 cm2/Vs"]
absorber.langevin = [1e-3, 1]
series_resistance = ["0.1 ohm cm2", "20 ohm cm2"]

[[data]]                        # repeat this table for each kind of measurement
file = "demo-synthetic.csv"
window = ["-0.2 V", "1.1 V"]
"""


def write_demo(folder: Path) -> Path:
    """The fit file. A file that exists is kept, since its user may have changed it."""
    fit_file, start, data = (folder / f"demo-{name}" for name in ("fit.toml", "start.toml", "synthetic.csv"))
    truth = jaxdd.example("organic")
    if not fit_file.exists():
        write_text(fit_file, _FIT_FILE)
    if not start.exists():
        jaxdd.save_device(truth.set(_START), start)
    if not data.exists():
        voltage, suns = map(np.ravel, np.meshgrid(np.linspace(-0.1, 0.95, 21).round(4), [0.1, 0.5, 1.0]))
        noise = np.random.default_rng(0).normal(0, _NOISE, len(voltage))
        current = (np.asarray(jaxdd.jv(truth, voltage, suns).current) + noise) / 10
        write_csv(data, {"V (V)": voltage, "suns": suns, "J (mA/cm2)": current.round(4)})
    return fit_file


def demo_truth() -> str:
    truth = jaxdd.example("organic")
    units = {path: readable(truth.unit(path)) for path in _START}
    values = (
        f"{path} {truth.get(path) * factor:.4g} {unit}".strip() for path, (unit, factor) in units.items()
    )
    return f"The data are synthetic, with noise of {_NOISE / 10:g} mA/cm2, from {', '.join(values)}."
