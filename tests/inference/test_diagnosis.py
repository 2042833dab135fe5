import re

import jax.numpy as jnp
import numpy as np
import pytest
from scipy import stats

import jaxdd
from tests.inference.formulas import DEVICE, WIDE, A, B, X, fit_line, kinds, line, noise

Y = 5 + 3 * X + noise()
MU_N, MU_P = "absorber.mu_n", "absorber.mu_p"


def test_a_parameter_on_its_bound_is_named_and_the_others_allow_for_it():
    result = fit_line(Y, WIDE | {B: (0.1, 2.9)}, noise=0.1)
    assert result.on_bound == [B] and "upper bound" in result.warnings[0]
    assert result.values[A] == pytest.approx(np.mean(Y - 2.9 * X), abs=2e-3)
    assert result.intervals[B][1] == 2.9
    assert result.intervals[A][0] == pytest.approx(result.values[A] - 0.196 / np.sqrt(40), abs=1e-3)


def test_data_of_the_wrong_sign_are_told_from_a_slight_misfit():
    assert "check the sign, unit" in "".join(fit_line(-Y).warnings)
    (bent,) = fit_line(Y + 3 * X**2).warnings
    assert "systematic" in bent and "sign" not in bent


def test_a_parameter_without_effect_is_undetermined_and_stays_put():
    result = fit_line(Y, WIDE | {MU_N: (1e-9, 1e-6)})
    assert result.undetermined == [MU_N]
    assert result.intervals[MU_N] == (1e-9, 1e-6)
    assert result.values[MU_N] == pytest.approx(DEVICE.get(MU_N))


def test_a_combination_is_named_with_its_power_law():
    data = jaxdd.DataSet(3 * X + noise(), lambda device: device.get(A) * device.get(B) ** 2 * X)
    result = jaxdd.fit(DEVICE, data, {A: (1e-2, 1e2), B: (1e-2, 1e3)})
    assert kinds(result) == ["undetermined"] and result.undetermined == [A, B]
    assert f"{A} * {B}^2" in result.warnings[0]
    assert result.correlations[A][B] == pytest.approx(-1, abs=1e-4)


def test_a_sum_is_followed_far_beyond_where_it_is_linear():
    data = jaxdd.DataSet(noise() + 1, lambda device: device.get(A) + device.get(B) + 0 * X)
    result = jaxdd.fit(DEVICE.set({B: 2e-4}), data, {A: (1e-4, 10), B: (1e-4, 10)}, starts=1)
    assert [finding.about for finding in result.findings if finding.kind == "undetermined"] == [(A, B)]
    total = stats.t.interval(0.95, 38, 1 + noise().mean(), stats.sem(noise()))
    for name in (A, B):
        assert result.intervals[name] == pytest.approx((1e-4, total[1]), rel=0.05)


def test_swapped_mobilities_are_named_and_the_intervals_span_both():
    def symmetric(device):
        n, p = device.get(MU_N) * 1e8, device.get(MU_P) * 1e8
        return n + p + n * p * X

    data = jaxdd.DataSet(7 + 6 * X + noise(), symmetric)
    result = jaxdd.fit(DEVICE, data, {MU_N: (1e-9, 1e-6), MU_P: (1e-9, 1e-6)})
    assert kinds(result) == ["rival"] and "swapped" in result.warnings[0]
    assert [each.values[MU_N] for each in result.optima] == pytest.approx([6e-8, 1e-8], rel=0.05)
    assert result.intervals[MU_N] == pytest.approx((1e-8, 6e-8), rel=0.05)
    assert result.optima[0].intervals[MU_N] == pytest.approx((6e-8, 6e-8), rel=0.05)


def test_an_unfinished_descent_that_fits_well_enough_is_a_rival():
    """The twin of 7 is 13, and simulations fail 1.5 standard errors before it."""
    wall = 13 - 1.5 * 0.1 / np.linalg.norm(X)

    def folded(device):
        return jnp.where(device.get(B) > wall, jnp.nan, jnp.abs(device.get(B) - 10) * X)

    result = jaxdd.fit(DEVICE, jaxdd.DataSet(3 * X, folded, noise=0.1), {B: WIDE[B]}, starts=6)
    assert result.values[B] == pytest.approx(7, abs=1e-3) and kinds(result) == ["rival"]
    assert result.intervals[B][1] >= wall


def test_a_missing_term_makes_residuals_systematic():
    assert kinds(fit_line(Y + 2 * X**2)) == ["systematic"]


def test_an_offset_between_data_sets_makes_residuals_systematic():
    data = [jaxdd.DataSet(Y + shift, line, quantity="y") for shift in (0, 0.6)]
    assert kinds(jaxdd.fit(DEVICE, data, WIDE)) == ["systematic"]


def test_understated_noise_is_named():
    assert kinds(fit_line(Y, noise=0.03)) == ["noise"]


def test_the_robust_loss_does_not_hide_how_far_the_noise_is_understated():
    (warning,) = fit_line(Y, noise=0.002, robust=True).warnings
    scale = stats.t.fit(noise(), fdf=4)[2]
    assert float(re.search(r"are (\S+) times", warning)[1]) == pytest.approx(scale / 0.002, rel=0.15)


def test_sound_fits_get_no_warning():
    assert not fit_line(5 + 3 * X).warnings
    assert sum(bool(fit_line(5 + 3 * X + noise(seed)).warnings) for seed in range(60)) <= 1
