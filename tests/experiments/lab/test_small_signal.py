import jax.numpy as jnp
import numpy as np
import pytest
from jax.tree_util import Partial
from scipy import constants

import jaxdd

KT, EPSILON = constants.k * 300 / constants.e, 3.5 * constants.epsilon_0
FREQUENCIES = np.geomspace(1e-3, 1e8, 111)


def test_insulator_has_its_geometric_capacitance(insulator):
    found = jaxdd.capacitance(insulator, [[-1.0], [0.0]], [1e2, 1e4, 1e6])
    assert found.capacitance.shape == (2, 3)
    np.testing.assert_allclose(found.capacitance, EPSILON / 1e-6, rtol=1e-4)


def test_series_resistance_rolls_the_capacitance_off(insulator, drawn):
    frequency, geometric = np.geomspace(1e4, 1e9, 11), EPSILON / 1e-6
    found = jaxdd.capacitance(insulator.set({"series_resistance": 1e-3}), 0.0, frequency)
    x = 2 * np.pi * frequency * 1e-3 * geometric
    np.testing.assert_allclose(found.capacitance, geometric / (1 + x**2), rtol=1e-4)
    np.testing.assert_allclose(found.conductance, x**2 / (1 + x**2) / 1e-3, rtol=1e-3)
    assert drawn(found)[0].get_xscale() == "log"


def test_mott_schottky_line_returns_the_doping_and_the_built_in_voltage(cell, drawn):
    fermi_level = 5.4 - KT * np.log(1e25 / 1e22)
    changes = {"absorber.thickness": 1e-6, "absorber.acceptors": 1e22, "left.work_function": 4.7}
    diode = cell.set(changes | {"left.velocity_p": np.inf, "right.work_function": fermi_level})
    found = jaxdd.capacitance(diode, np.linspace(-3, 0, 31))
    doping, intercept = found.mott_schottky(3.5)
    assert doping == pytest.approx(1e22, rel=0.01)
    assert intercept == pytest.approx(fermi_level - 4.7 - KT, abs=0.01)
    np.testing.assert_allclose(drawn(found)[1].lines[0].get_ydata(), (found.capacitance * 1e5) ** -2)


@pytest.mark.parametrize("voltage", [0.0, 0.7, 0.95])
def test_low_frequency_resistance_is_the_slope_of_the_jv_curve(solar_cell, voltage):
    below, above = jaxdd.jv(solar_cell, voltage + np.array([-5e-4, 5e-4])).current
    lowest = jaxdd.impedance(solar_cell, FREQUENCIES, voltage).impedance[0]
    assert lowest.real == pytest.approx(1e-3 / float(above - below), rel=2e-4)


def test_nyquist_plot_of_a_leaky_capacitor_is_a_half_circle(insulator, drawn):
    leaky = insulator.set({"shunt_resistance": 0.1, "series_resistance": 0.02})
    nyquist, _, phase = drawn(jaxdd.impedance(leaky, FREQUENCIES, 0.0, 0.0))
    x, y = nyquist.lines[0].get_data()
    np.testing.assert_allclose(np.hypot(x - 700, y), 500, rtol=1e-4)
    assert y.min() >= 0 and phase.lines[0].get_ydata().max() <= 0


def sinusoid(frequency, time):
    return 0.9 + 2e-4 * jnp.sin(2 * jnp.pi * frequency * time)


@pytest.mark.slow
@pytest.mark.parametrize("frequency", [1e-3, 1e-2, 0.1, 1, 10, 1e2, 1e4, 1e6])
def test_impedance_of_the_ion_rich_perovskite_equals_a_sinusoid_in_time(frequency):
    device = jaxdd.example("paper-perovskite").set({"mesh.cells": 64})
    protocol = jaxdd.Protocol([0, 8 / frequency], Partial(sinusoid, np.float64(frequency)))
    periods = np.linspace(6, 8, 64)
    run = jaxdd.transient(device, protocol, periods / frequency, rtol=1e-7, max_step=0.05 / frequency)
    # The parabola takes up what is left of the ions' response to the start.
    basis = [np.sin(2 * np.pi * periods), np.cos(2 * np.pi * periods), *np.vander(periods - 7, 3).T]
    in_phase, ahead = np.linalg.lstsq(np.transpose(basis), run.current)[0][:2]
    expected = jaxdd.impedance(device, frequency, 0.9).impedance
    assert 2e-4 / (in_phase + 1j * ahead) == pytest.approx(complex(expected), rel=1e-3)


def test_imps_of_drifting_carriers_follows_their_transit(insulator, drawn):
    found = jaxdd.imps(insulator, FREQUENCIES, -100.0)
    x = 2j * np.pi * FREQUENCIES * 1e-6
    expected = np.where(abs(x) < 1e-3, 1 - x / 3, 2 * (x + np.expm1(-x)) / x**2)
    np.testing.assert_allclose(found.efficiency, expected, atol=0.02)
    assert found.current[0].real == pytest.approx(-constants.e * 1e24 * 1e-6, rel=1e-3)
    assert len(drawn(found)) == 3


def test_imvs_is_one_arc_at_the_recombination_rate(cell, drawn):
    found, lifetime = jaxdd.imvs(cell, FREQUENCIES), 1 / (2 * np.sqrt(1e27 * 1e-19))
    np.testing.assert_allclose(found.voltage, KT / (1 + 2j * np.pi * FREQUENCIES * lifetime), atol=0.01 * KT)
    assert found.time_constant == pytest.approx(lifetime, rel=0.02)
    assert drawn(found)[0].lines[0].get_xdata()[0] == pytest.approx(1e3 * KT, rel=1e-3)


def test_imvs_is_imps_times_the_impedance(solar_cell):
    spectrum = jaxdd.impedance(solar_cell, FREQUENCIES, "open")
    current = jaxdd.imps(solar_cell, FREQUENCIES, spectrum.voltage).current
    np.testing.assert_allclose(
        jaxdd.imvs(solar_cell, FREQUENCIES).voltage, -current * spectrum.impedance, 1e-6
    )


def test_time_constant_outside_the_frequencies_is_not_invented(cell):
    found = jaxdd.imvs(cell, FREQUENCIES * 1e-6)
    assert found.converged.all() and np.isnan(found.time_constant)
