"""For each feature: equilibrium, gradients, and agreement of time, frequency and steady state."""

import functools

import jax
import numpy as np
import pytest

import jaxdd
from tests.system.devices import FEATURES, film, stack, tandem, with_feature
from tests.system.programs import (
    TIMES,
    central_difference,
    current,
    gradient,
    impedance,
    inside,
    once,
    quick,
    run,
)

each_feature = pytest.mark.parametrize("name", FEATURES)
BIAS = 0.6
# Longer than anything in the structure takes to settle, s.
SETTLED = {film: 0.1, stack: 1e6, tandem: 1.0}


@each_feature
def test_no_current_at_equilibrium(name):
    device = with_feature(name)
    if name == "excitons as given":  # Rates as given leave an equilibrium only if they balance.
        device = device.set({"first.excitons.formation": 0})
    dark = inside(device, 0.0, 0.0)
    assert max(np.abs(dark.fermi_n).max(), np.abs(dark.fermi_p).max()) < 1e-9
    assert abs(dark.current) < 1e-7 * current(device, 0.01, 0.0)


@pytest.mark.slow
@each_feature
def test_gradient_equals_central_differences(name):
    device = with_feature(name)
    found = gradient(device, BIAS)
    assert np.all(np.isfinite(jax.tree.leaves(found)))
    for path in (*FEATURES[name][1], f"{device.layers[0].name}.thickness"):
        expected = central_difference(lambda each: current(each, BIAS), device, path)
        rounding = 1e-6 / abs(device.get(path))
        assert FEATURES[name][0] is not tandem or abs(expected) > 10 * rounding, f"{path} has no effect"
        assert found.get(path) == pytest.approx(expected, rel=1e-4, abs=rounding), path


@each_feature
def test_currents_add_up_everywhere(name):
    at = inside(with_feature(name), BIAS, 1.0)
    np.testing.assert_allclose(at.current_n + at.current_p, at.current, rtol=1e-7)


@pytest.mark.slow
@each_feature
def test_relaxes_to_the_steady_state(name):
    device, end = with_feature(name), SETTLED[FEATURES[name][0]]
    found = run(device, np.geomspace(1e-9, end, TIMES), [0.5, BIAS, BIAS], [0.1, 1, 1], rtol=1e-3)
    assert found.current[-1] == pytest.approx(current(device, BIAS), rel=1e-5)


@pytest.mark.slow
@each_feature
def test_slow_impedance_is_the_slope_and_the_lag_of_a_ramp(name):
    device, slow = with_feature(name), SETTLED[FEATURES[name][0]] / 10
    admittance = 1 / impedance(device, [1e-3 / slow], BIAS, 1.0)[0]
    slope = (current(device, BIAS + 1e-4) - current(device, BIAS - 1e-4)) / 2e-4
    assert admittance.real == pytest.approx(slope, rel=1e-4)
    ramp = run(device, np.linspace(0, slow, TIMES), [0.55, 0.55, BIAS], [1, 1, 1], rtol=1e-7)
    lag = ramp.current[-1] - current(device, BIAS)
    assert lag / (0.05 / slow) == pytest.approx(admittance.imag / (2e-3 * np.pi / slow), rel=0.01)


def _in_time(device, end):
    protocol = jaxdd.Protocol(times=[0, 0, end], voltage=[0.5, BIAS, BIAS], suns=[0.1, 1, 1])
    return jaxdd.transient(device, protocol, end, rtol=1e-7, throw=False).current


def _in_frequency(device, period):
    return abs(jaxdd.impedance(device, 1 / period, BIAS, throw=False).impedance)


IN_TIME = {
    film: (1e-6, ["valence tail", "onsager-braun"]),
    stack: (0.3, ["steric limit", "balanced excitons"]),
    tandem: (1e-6, [name for name, (structure, _) in FEATURES.items() if structure is tandem]),
}


def _path_of(name):
    return next(key for key in FEATURES[name][1] if key != "temperature")


@functools.cache
def _program(experiment, structure):
    """The value and its gradient, for the paths that are checked. All would take far longer to compile."""
    paths = [_path_of(name) for name in IN_TIME[structure][1]]
    both = quick(jax.value_and_grad(lambda values, device, time: once(experiment)(device.set(values), time)))
    return lambda device, time: both({path: device.get(path) for path in paths}, device, time)


@pytest.mark.slow
@pytest.mark.parametrize("name", [name for _, names in IN_TIME.values() for name in names])
@pytest.mark.parametrize("experiment", [_in_time, _in_frequency])
def test_gradient_in_time_and_in_frequency(name, experiment):
    device, structure, path = with_feature(name).set({"mesh.cells": 16}), FEATURES[name][0], _path_of(name)
    program, time = _program(experiment, structure), IN_TIME[structure][0]
    expected = central_difference(lambda each: program(each, time)[0], device, path, 1e-3)
    assert program(device, time)[1][path] == pytest.approx(expected, rel=2e-3, abs=0)
