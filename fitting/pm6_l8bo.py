"""Fit a measured PM6:L8-BO cell at three intensities: python pm6_l8bo.py FOLDER"""

import sys
from pathlib import Path

import jaxdd

BOUNDS = {
    "absorber.mu_n": (1e-9, 1e-6),
    "absorber.mu_p": (1e-9, 1e-6),
    "absorber.langevin": (1e-3, 1),
    "absorber.generation": (1e28, 2e28),
    "series_resistance": (1e-6, 1e-2),
    "shunt_resistance": (1e-2, 1e2),
}
# The points of the published fit: above -0.1 V, and no more forward current than Jsc at one sun.
POINTS = {"window": (-0.1, None), "limits": (None, "25.97 mA/cm2")}

if __name__ == "__main__":
    if len(sys.argv) != 2:
        sys.exit(__doc__)
    folder = Path(sys.argv[1])
    device = jaxdd.load_device(folder / "device.toml")
    data = jaxdd.read_jv(folder / "JV_PM6_L8BO.dat", current_unit="A/m2")
    result = jaxdd.fit(device, data, BOUNDS, **POINTS, progress=True)
    print(result)
    jaxdd.plot(result, path="pm6_l8bo.png")
