import jax.numpy as jnp
import numpy as np
import pytest
from scipy import constants

import jaxdd

CAPACITANCE = 3.5 * constants.epsilon_0 / 110e-9


def four(times, voltage=0.0, suns=0.0, load=None):
    """Protocols of four knots, sampled four times, share one program."""
    assert len(times) == 4
    return jaxdd.Protocol(times, voltage, suns, load)


def test_a_step_charges_the_capacitor_through_both_resistances(capacitor):
    series, shunt = 1e-3, 4e-3
    device = capacitor.set({"series_resistance": series, "shunt_resistance": shunt})
    tau = CAPACITANCE * series * shunt / (series + shunt)
    times = tau * np.array([3, 1e-3, 0.5, 10])
    run = jaxdd.transient(device, four([0, 0, 1e-3, 1], [0, 1, 1, 1]), times, rtol=1e-5)
    inner = shunt / (series + shunt) * -np.expm1(-times / tau)
    np.testing.assert_allclose(run.current, (1 - inner) / series, rtol=1e-4)
    np.testing.assert_allclose(run.voltage, 1, rtol=1e-6)


def test_a_ramp_draws_the_displacement_current_right_up_to_its_corners(capacitor):
    run = jaxdd.transient(
        capacitor, four([0, 1e-6, 2e-6, 3e-6], [0, 1, -1, -1]), [1e-10, 1e-6, 1.0001e-6, 2.5e-6]
    )
    np.testing.assert_allclose(run.current, CAPACITANCE * np.array([1e6, 1e6, -2e6, 0]), rtol=1e-6, atol=1e-6)


def test_a_load_discharges_the_capacitor(capacitor):
    times = 1e-2 * CAPACITANCE * np.array([0, 0.5, 1, 3])
    run = jaxdd.transient(capacitor, four([0, 0, 1e-3, 1], [1, 0, 0, 0], load=1e-2), times, rtol=1e-5)
    np.testing.assert_allclose(run.voltage, np.exp(-times / (1e-2 * CAPACITANCE)), rtol=1e-4)


def test_a_voltage_step_without_resistance_ends_in_the_new_steady_state(bare):
    run = jaxdd.transient(bare, four([0, 1, 1, 2], [0, 0, 0.9, 0.9], 1), [0.5, 1, 1.5, 2])
    np.testing.assert_allclose(run.current, jaxdd.jv(bare, [0, 0, 0.9, 0.9]).current, rtol=1e-5)


def test_picosecond_steps_add_no_noise(bare):
    run = jaxdd.transient(bare, four(1e-12 * np.arange(4), 0.6, 1), 1e-12 * np.array([0.5, 1, 2, 3]))
    np.testing.assert_allclose(run.current, jaxdd.jv(bare, 0.6).current, rtol=1e-5)


def test_light_switched_on_behind_a_series_resistance(film):
    device = film.set({"series_resistance": 5e-3})
    run = jaxdd.transient(device, four([0, 0, 1e-3, 1], 0, [0, 1, 1, 1]), [0, 1e-7, 1e-6, 1])
    assert (np.diff(run.current) < 0).all()
    assert run.current[-1] == pytest.approx(float(jaxdd.jv(device, 0.0).current), rel=1e-5)


def test_an_open_circuit_charges_from_the_dark_to_voc(bare):
    run = jaxdd.transient(bare, four([0, 0, 1e-3, 1], "open", [0, 1, 1, 1]), [0, 1e-7, 1e-6, 1])
    np.testing.assert_allclose(run.voltage[np.array([0, -1])], [0, jaxdd.metrics(bare).voc], atol=1e-6)
    np.testing.assert_allclose(run.current, 0, atol=1e-9)


@pytest.mark.slow
def test_a_picosecond_pulse_in_a_long_run_delivers_its_charge(bare):
    """With no recombination and selective contacts, every pair ends up on the electrodes."""
    device = bare.set({"absorber.langevin": 0, "left.velocity_p": 0, "right.velocity_n": 0})
    device = device.set({"left.work_function": 4.3, "right.work_function": 5.0})
    pulse = jaxdd.Protocol([0, 0.5, 0.5, 0.5 + 1e-12, 0.5 + 1e-12, 1], "open", [0, 0, 1e3, 1e3, 0, 0])
    charge = constants.e * 1e3 * 1.3e28 * 110e-9 * (0.5 + 1e-12 - 0.5)
    np.testing.assert_allclose(
        jaxdd.transient(device, pulse, [0.4, 1]).voltage, [0, charge / CAPACITANCE], rtol=0.01, atol=1e-9
    )


def test_stages_and_functions_of_time_with_profiles(capacitor):
    wave = jaxdd.Protocol([0, 2e-6], lambda t: jnp.sin(2e6 * t), 0)
    times = np.array([0.5, 1.5, 2, 3]) * 1e-6
    run = jaxdd.transient(
        capacitor, jaxdd.Protocol([0, 1e-6], 0, 0).then(wave), times, rtol=1e-5, profiles=True
    )
    phase = 2e6 * np.maximum(times - 1e-6, 0)
    np.testing.assert_allclose(
        run.current, (phase > 0) * 2e6 * CAPACITANCE * np.cos(phase), rtol=1e-4, atol=1e-6
    )
    np.testing.assert_allclose(run.profiles.field[:, 5], -np.sin(phase) / 110e-9, rtol=1e-4, atol=1)
    np.testing.assert_allclose(run.profiles.current_displacement[:, 5], run.current, rtol=1e-3, atol=1e-6)


@pytest.mark.slow
def test_a_run_out_of_steps_says_when_and_keeps_its_start(film):
    with pytest.raises(jaxdd.ConvergenceError, match=r"stopped at .* s, after 12 steps.*max_steps") as caught:
        jaxdd.transient(film, four([0, 0, 1e-3, 1], 0, [0, 1, 1, 1]), [0, 1e-13, 0.5, 1], max_steps=12)
    partial = caught.value.partial
    assert partial.converged.tolist() == np.isfinite(partial.current).tolist() == [True, True, False, False]


def test_scan_branches_meet_the_steady_state_when_nothing_is_slow(film):
    found, steady = (
        jaxdd.scan(film, 0.1, -0.13, 1.1, direction="reverse", precondition="open"),
        jaxdd.metrics(film),
    )
    for branch in (found.forward, found.reverse):
        for name in ("voc", "jsc", "vmpp", "ff", "pce"):
            assert getattr(branch, name) == pytest.approx(float(getattr(steady, name)), rel=1e-3)
    assert abs(found.hysteresis_index) < 1e-3


def test_a_scan_gives_no_figure_that_its_range_does_not_show(film):
    short = jaxdd.scan(film, 0.1, 0, 0.5, direction="reverse")
    assert np.isfinite(short.forward.jsc)
    assert np.isnan([short.forward.voc, short.forward.pce, short.hysteresis_index]).all()
    assert np.isnan(jaxdd.scan(film, 0.1, suns=0, direction="reverse").hysteresis_index)


def test_times_may_carry_units_or_be_single_precision():
    assert jaxdd.Protocol([0, "3 us"]).times[1] == jaxdd.Protocol(np.float32([0, 3e-6])).times[1] == 3e-6


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda d: jaxdd.Protocol([1, 0]), "never decrease"),
        (lambda d: jaxdd.Protocol([0, 1], [0, 1, 2]), "3 values for 2 times"),
        (lambda d: jaxdd.transient(d, jaxdd.Protocol([0, 1]), [2]), "outside the protocol"),
        (lambda d: jaxdd.transient(d, [0, 1], [0]), "expected a jaxdd.Protocol"),
        (lambda d: jaxdd.scan(d, 0.1, 1, 0), "low must be below high"),
        (lambda d: jaxdd.scan(d, -1), "rate must be positive"),
    ],
)
def test_bad_arguments_are_named(film, call, message):
    with pytest.raises(jaxdd.InputError, match=message):
        call(film)
