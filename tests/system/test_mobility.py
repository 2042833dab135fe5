"""A doped film with flat bands is a resistor: J = q N mu(E, T) E."""

import numpy as np
import pytest

from tests.system.devices import KT, Q, boltzmann, film
from tests.system.programs import current


@pytest.mark.parametrize("carrier", ["n", "p"])
@pytest.mark.parametrize(
    ("gamma", "activation", "disorder", "temperature"),
    [(6e-4, 0, 0, 298), (-2e-4, 0, 0, 298), (0, 0.25, 0, 240), (0, 0, 0.09, 240), (3e-4, 0.1, 0.05, 340)],
)
def test_resistor(carrier, gamma, activation, disorder, temperature):
    layer, kt, depth = film().layers[0], KT * temperature / 298, 0.15 if carrier == "n" else 1.05
    density, law = max(boltzmann(layer, depth, kt)), f"film.transport_{carrier}"
    device = film().set(
        {
            "temperature": temperature,
            "film.donors" if carrier == "n" else "film.acceptors": density,
            "left.work_function": 4 + depth,
            "right.work_function": 4 + depth,
            f"{law}.poole_frenkel": gamma,
            f"{law}.activation_energy": activation,
            f"{law}.disorder": disorder,
        }
    )
    mobility = getattr(layer, f"mu_{carrier}") * np.exp(activation / KT - activation / kt)
    mobility *= np.exp(4 / 9 * disorder**2 * (KT**-2 - kt**-2))
    for voltage in (-3.0, 0.2):
        field = voltage / layer.thickness
        exact = Q * density * mobility * np.exp(gamma * abs(field) ** 0.5) * field
        assert current(device, voltage, 0.0) == pytest.approx(exact, rel=1e-7)
