"""Schottky contacts against diffusion-emission theory."""

import numpy as np
import pytest

from tests.system.devices import KT, Q, boltzmann, film
from tests.system.programs import current


@pytest.mark.parametrize(
    "velocities", [(1e-2, 3.0, 0.5, 1e-3), (np.inf, 0.1, 1e-3, np.inf), (1e5, 1e-6, 1e5, 1e-6)]
)
@pytest.mark.parametrize("voltage", [-1.0, 0.05, 0.4])
def test_current_without_space_charge(velocities, voltage):
    keys = "left.velocity_n", "left.velocity_p", "right.velocity_n", "right.velocity_p"
    barriers = {"left.work_function": 4.58, "right.work_function": 4.64, "film.bimolecular": 1e-30}
    device = film().set(dict(zip(keys, velocities, strict=True)) | barriers)
    layer, rise = device.layers[0], (voltage - 0.06) / KT
    dark = np.array([boltzmann(layer, 0.58), boltzmann(layer, 0.64)])
    exact = 0.0
    for row, (charge, mobility) in enumerate([(-1, layer.mu_n), (1, layer.mu_p)]):
        # In terms of density * exp(potential energy), two surfaces and the bulk are resistors in series.
        energy, (left, right) = charge * rise, np.maximum(velocities[row::2], 1e-99)
        resistance = (
            1 / left + layer.thickness / (mobility * KT) * np.expm1(energy) / energy + np.exp(energy) / right
        )
        exact -= Q * charge * (dark[0, row] - dark[1, row] * np.exp(energy)) / resistance
    assert current(device, voltage, 0.0) == pytest.approx(exact, rel=1e-4)
