"""Traps against rate equations and a closed-form admittance, with distributions summed finely."""

import numpy as np
import pytest
from scipy import integrate, optimize

from tests.system.devices import EPS0, KT, Q, boltzmann, film, thick_film
from tests.system.programs import TIMES, impedance, inside, middle, run

DENSITIES = {"acceptor": 3e22, "donor": 3e22, "gaussian": 3e22, "upper": 1e24, "lower": 1e24}
DENSITIES_AND_NEUTRAL = DENSITIES | {"neutral": 3e22}


def levels(device, name, count=200):
    """The density of each level, its n1 and p1, and the charge of an empty and of a filled trap."""
    layer, trap = device.layers[0], device.get(f"film.traps.{name}")
    depth, shape = np.array([trap.depth]), np.ones(1)
    if trap.width is not None:
        low = trap.depth if name == "upper" else 0.0
        high = trap.depth if name == "lower" else layer.bandgap
        roots, weights = np.polynomial.legendre.leggauss(count)
        depth = low + (high - low) * (roots + 1) / 2
        away = np.abs(depth - trap.depth) / trap.width
        shape = weights * np.exp(-(away**2) / 2 if name == "gaussian" else -away)
    charges = {"acceptor": (0, -1), "donor": (1, 0), "neutral": (0, 0)}[trap.kind]
    return trap.density * shape / shape.sum(), *boltzmann(layer, depth), charges


def uniform_state(device, name, suns):
    """n, p, each level's occupancy and the trapped charge of an endless film."""
    layer, trap = device.layers[0], device.get(f"film.traps.{name}")
    density, n1, p1, (empty, full) = levels(device, name, 100)
    cn, cp = trap.capture_n, trap.capture_p

    def state(n):
        def surplus(log_p):
            p = np.exp(log_p)
            through_traps = np.sum(density * cn * cp / (cn * (n + n1) + cp * (p + p1)))
            return suns * layer.generation - (layer.bimolecular + through_traps) * (n * p - n1[0] * p1[0])

        p = np.exp(optimize.brentq(surplus, -50, 150, xtol=1e-13))
        filled = (cn * n + cp * p1) / (cn * (n + n1) + cp * (p + p1))
        return n, p, filled, density @ (empty * (1 - filled) + full * filled)

    def charge(log_n):
        n, p, _, trapped = state(np.exp(log_n))
        return p - n + trapped

    return state(np.exp(optimize.brentq(charge, 0, 60, xtol=1e-13)))


@pytest.mark.parametrize("name", DENSITIES_AND_NEUTRAL)
def test_steady_densities(name):
    device = thick_film({f"film.traps.{name}.density": DENSITIES_AND_NEUTRAL[name]})
    at = inside(device, 0.0, 1.0)
    n, p, _, trapped = uniform_state(device, name, 1.0)
    found = [each[middle(at)] for each in (at.n, at.p, at.trapped_charge)]
    np.testing.assert_allclose(found, [n, p, trapped], rtol=2e-3)


@pytest.mark.parametrize("name", DENSITIES)
@pytest.mark.parametrize(("before", "after"), [(1e-3, 1.0), (1.0, 1e-3)], ids=["capture", "emission"])
def test_kinetics(name, before, after):
    device = thick_film({f"film.traps.{name}.density": DENSITIES[name]})
    layer, trap = device.layers[0], device.get(f"film.traps.{name}")
    density, n1, p1, _ = levels(device, name, 100)

    def rates(_, y):
        n, p, filled = y[0], y[1], y[2:]
        electrons = trap.capture_n * (n * (1 - filled) - n1 * filled)
        holes = trap.capture_p * (p * filled - p1 * (1 - filled))
        pairs = after * layer.generation - layer.bimolecular * (n * p - n1[0] * p1[0])
        return np.r_[pairs - density @ electrons, pairs - density @ holes, electrons - holes]

    times, start = np.geomspace(1e-9, 1e-4, TIMES), np.hstack(uniform_state(device, name, before)[:3])
    exact = integrate.solve_ivp(rates, (0, times[-1]), start, "LSODA", times, rtol=1e-7, atol=1e-12).y
    at = run(device, times, [0, 0, 0], [before, after, after]).profiles
    np.testing.assert_allclose([at.n[:, middle(at)], at.p[:, middle(at)]], exact[:2], rtol=5e-3)


@pytest.mark.slow
@pytest.mark.parametrize("name", DENSITIES_AND_NEUTRAL)
def test_admittance_between_blocking_contacts(name):
    """Traps add to the screening only below their rate of exchange with the band; neutral ones never do."""
    device = film().set(
        {f"film.traps.{name}.density": DENSITIES_AND_NEUTRAL[name], "film.bimolecular": 1e-30}
    )
    layer, trap = device.layers[0], device.get(f"film.traps.{name}")
    density, n1, p1, (empty, full) = levels(device, name)
    holes = trap.kind == "donor"
    depth = 0.94 if holes else 0.3
    n, p = boltzmann(layer, depth)
    filled = n / (n + n1)
    doping = n - p - density @ (empty * (1 - filled) + full * filled)
    contact = {"work_function": layer.electron_affinity + depth, "velocity_n": 1e-12, "velocity_p": 1e-12}
    device = device.set(
        {f"{side}.{key}": value for side in ("left", "right") for key, value in contact.items()}
        | {"film.acceptors" if holes else "film.donors": abs(doping)}
    )
    free, mobility = (p, layer.mu_p) if holes else (n, layer.mu_n)
    exchange = trap.capture_p * (p + p1) if holes else trap.capture_n * (n + n1)
    frequencies = np.geomspace(1e1, 1e8, 8)
    s = 2j * np.pi * frequencies
    held = (empty - full) * (density * filled * (1 - filled) / (1 + s[:, None] / exchange)).sum(axis=1)
    eps, length = layer.permittivity * EPS0, layer.thickness
    bulk = Q * mobility * free + s * eps
    kappa = np.sqrt((1 + held / free) * bulk / (mobility * KT * eps))
    exact = length / bulk + (1 / (s * eps) - 1 / bulk) * 2 * np.tanh(kappa * length / 2) / kappa
    np.testing.assert_allclose(impedance(device, frequencies, 0.0, 0.0), exact, rtol=5e-3)
