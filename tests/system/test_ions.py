"""Ions: their count, their steric limit, and where they may go."""

import numpy as np
import pytest

from tests.system.devices import KT, stack, with_feature
from tests.system.programs import TIMES, inside, run

BOTH = {"absorber.ions.cation.max_density": 1.2e24, "absorber.ions.roaming.density": 3e23}


def assert_counts(device, at, accuracy=1e-11):
    for ion in device.get("absorber.ions"):
        count = np.sum(at.ions[f"absorber.{ion.name}"] * at.width, axis=-1)
        np.testing.assert_allclose(count, ion.density * device.get("absorber.thickness"), rtol=accuracy)


@pytest.mark.parametrize("voltage", [-1.0, 0.0, 1.1])
def test_count_in_a_steady_state(voltage):
    device = stack().set(BOTH)
    assert_counts(device, inside(device, voltage, 1.0))


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "rtol", "accuracy"),
    [("roaming ions", 1e-3, 1e-11), ("steric limit", 1e-3, 1e-5), ("steric limit", 1e-6, 1e-8)],
)
def test_count_in_time(name, rtol, accuracy):
    """A crowded density is not linear in its unknown, so its count is only as good as the time steps."""
    device = with_feature(name)
    at = run(device, np.geomspace(1e-3, 1e3, TIMES), [1, 0, 0], [0, 1, 1], rtol).profiles
    assert_counts(device, at, accuracy)


def test_crowded_ions_follow_a_fermi_function():
    at = inside(stack().set(BOTH), -1.0, 1.0)
    filled, potential = at.ions["absorber.cation"][at.layer == 1] / 1.2e24, at.potential[at.layer == 1]
    assert 0.99 < filled.max() <= 1
    centre = len(filled) // 2
    odds = filled[centre] / (1 - filled[centre]) * np.exp((potential[centre] - potential) / KT)
    np.testing.assert_allclose(filled, odds / (1 + odds), rtol=1e-8, atol=1e-20)


def test_ions_enter_only_the_layers_that_they_name():
    at = inside(with_feature("roaming ions"), 0.9, 1.0)
    density, reached = at.ions["absorber.roaming"], at.layer > 0
    assert np.abs(density[~reached]).max() < 1e-6
    assert np.abs(at.ions["absorber.cation"][at.layer != 1]).max() < 1e-6
    level = np.log(density[reached] + 1) - 2 * at.potential[reached] / KT
    assert np.ptp(level) < 1e-8


def test_ions_without_mobility_stay_uniform():
    device = stack().set(BOTH | {"absorber.ions.cation.mobility": 0, "absorber.ions.roaming.mobility": 0})
    at = inside(device, 0.3, 1.0)
    for ion in device.get("absorber.ions"):
        np.testing.assert_allclose(at.ions[f"absorber.{ion.name}"], ion.density * (at.layer == 1), 1e-9, 1e-6)
