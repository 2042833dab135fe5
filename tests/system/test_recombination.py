"""Auger, Onsager-Braun and a user's own laws."""

import numpy as np
import pytest
from scipy import integrate, special

from tests.system.devices import EPS0, KT, Q, film, thick_film, with_feature
from tests.system.programs import TIMES, current, inside, middle, run

PAIRS = {"film.dissociation.decay": 1e4, "film.dissociation.separation": 1.5e-9}


def escape(layer, field):
    """Braun's formula as he printed it, with a Bessel function of imaginary argument."""
    pairs, eps = layer.dissociation, layer.permittivity * EPS0
    binding = Q / (4 * np.pi * eps * pairs.separation)
    root = np.sqrt(-2 * Q * (field + 1e-9) / (8 * np.pi * eps * KT**2) + 0j)
    rate = 3 * layer.bimolecular / (4 * np.pi * pairs.separation**3) * np.exp(-binding / KT)
    rate *= (special.jv(1, 2 * root) / root).real
    return rate / (rate + pairs.decay)


@pytest.mark.parametrize(
    ("changes", "growth"),
    [
        ({"film.auger_n": 1e-38, "film.auger_p": 3e-39}, lambda n, p, _: -(1e-38 * n + 3e-39 * p) * n * p),
        ({"film.recombination.strength": 1e-5}, lambda n, p, _: -1e-5 * n * p / np.sqrt(n + p)),
        (
            {**PAIRS, "film.dissociation.free_fraction": 0},
            lambda n, p, x: escape(x, 0) * x.bimolecular * n * p - (1 - escape(x, 0)) * x.generation,
        ),
    ],
    ids=["auger", "user", "onsager-braun"],
)
def test_uniform_film_follows_its_rate_equation(changes, growth):
    device, times = thick_film({**changes, "film.donors": 5e21}), np.geomspace(1e-8, 1e-4, TIMES)
    layer = device.layers[0]

    def rate(_, p):
        n = p + layer.donors
        return layer.generation - layer.bimolecular * n * p + growth(n, p, layer)

    exact = integrate.solve_ivp(rate, (0, times[-1]), [0.0], "LSODA", times, rtol=1e-9, atol=1e8).y[0]
    at = run(device, times, [0, 0, 0], [0, 1, 1]).profiles
    np.testing.assert_allclose(at.p[:, middle(at)], exact, rtol=1e-3)
    assert inside(device, 0.0, 1.0).p[middle(at)] == pytest.approx(exact[-1], rel=1e-4)


def collector(changes):
    """Selective contacts that inject nothing, so the field is uniform and all carriers are collected."""
    contacts = {
        "left.work_function": 4.5,
        "right.work_function": 4.7,
        "left.velocity_p": 0,
        "right.velocity_n": 0,
    }
    return film().set({**contacts, "film.mu_n": 1e-4, "film.mu_p": 1e-4, **changes})


def photocurrent(device, voltage):
    return current(device, voltage, 0.0) - current(device, voltage, 1.0)


@pytest.mark.parametrize("voltage", [-0.3, -2.0, -10.0])
def test_photocurrent_is_the_share_of_pairs_that_part(voltage):
    device = collector({**PAIRS, "film.dissociation.free_fraction": 0.25})
    layer = device.layers[0]
    fraction = 0.25 + 0.75 * escape(layer, (0.2 - voltage) / layer.thickness)
    assert photocurrent(device, voltage) == pytest.approx(
        Q * layer.generation * layer.thickness * fraction, rel=1e-4
    )


def test_photocurrent_is_the_integral_of_a_users_generation():
    device = collector({"film.generation": 0, "film.generation_profile.height": 1e28})
    total = 1e28 * 3e-8 * np.sqrt(np.pi) / 2 * (special.erf(10 / 3) + special.erf(5 / 3))
    assert photocurrent(device, -2.0) == pytest.approx(Q * total, rel=1e-6)
    at = inside(device, -2.0, 0.5)
    np.testing.assert_allclose(at.generation, 5e27 * np.exp(-(((at.x - 5e-8) / 3e-8) ** 2)), atol=2e25)


@pytest.mark.parametrize("name", ["onsager-braun", "auger", "gaussian", "user recombination"])
def test_current_inside_grows_by_generation_less_losses(name):
    at = inside(with_feature(name), 0.6, 1.0)
    net = at.generation - sum(at.recombination.values())
    gained = Q * integrate.cumulative_trapezoid(net, at.x, initial=0)
    np.testing.assert_allclose(at.current_p[0] - at.current_p, gained, atol=1e-4 * np.ptp(gained))
