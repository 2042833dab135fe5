"""Seeded random doped diodes, 0.3 to 300 um thick."""

from typing import NamedTuple

import numpy as np

import jaxdd

# Rounded, typical values: permittivity, gap (eV), the densities of states (m-3) and the mobilities (m2/Vs).
_MATERIALS = (
    (11.7, 1.12, 2.8e25, 1.0e25, 0.14, 0.045),  # like silicon
    (12.9, 1.42, 4.7e23, 9e24, 0.5, 0.03),  # GaAs
    (16.0, 0.66, 1e25, 5e24, 0.39, 0.19),  # germanium
    (9.4, 1.5, 8e23, 1.8e25, 0.03, 0.004),  # CdTe
    (8.9, 3.4, 2.3e24, 4.6e25, 0.04, 0.001),  # GaN
    (9.7, 3.2, 1.7e25, 2.5e25, 0.09, 0.012),  # SiC
)


class Diode(NamedTuple):
    device: jaxdd.Device
    reverse: float  # the lowest voltage to visit
    forward: float  # and the highest


def random_diode(seed: int) -> Diode:
    """Two heavily doped layers around a lightly doped absorber. Its structure is that of `random_case`."""
    random = np.random.default_rng([seed, 4])

    def decades(low: float, high: float) -> float:
        return low * (high / low) ** random.uniform()

    values = _MATERIALS[random.integers(len(_MATERIALS))]
    keys = "permittivity", "bandgap", "dos_c", "dos_v", "mu_n", "mu_p"
    material = dict(zip(keys, values, strict=True), electron_affinity=4.0, bimolecular=decades(1e-21, 1e-16))
    thickness, lifetime = decades(0.3e-6, 300e-6), decades(1e-9, 1e-3)
    layers = [
        jaxdd.Layer(name="etl", thickness=decades(5e-8, 2e-6), donors=decades(1e23, 1e25), **material),
        jaxdd.Layer(
            name="absorber",
            thickness=thickness,
            generation=1.4e21 / thickness,
            tau_n=lifetime,
            tau_p=lifetime * decades(0.1, 10),
            **{random.choice(["donors", "acceptors"]): decades(1e19, 1e23)},
            **material,
        ),
        jaxdd.Layer(name="htl", thickness=decades(5e-8, 2e-6), acceptors=decades(1e23, 1e25), **material),
    ]
    kt = 8.617333262e-5 * (temperature := random.uniform(250, 400))
    gap, first, last = material["bandgap"], layers[0], layers[-1]
    left = jaxdd.Contact(work_function=4.0 - kt * np.log(first.donors / first.dos_c))
    right = jaxdd.Contact(work_function=4.0 + gap + kt * np.log(last.acceptors / last.dos_v))
    device = jaxdd.Device(layers=layers, left=left, right=right, anode="right", temperature=temperature)
    return Diode(device, -decades(2, 50), 0.75 * gap)
