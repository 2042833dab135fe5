"""Fits of formulas, against least squares by NumPy and SciPy."""

import numpy as np
import pytest
from scipy import optimize, stats

import jaxdd
from tests.inference.formulas import DESIGN, DEVICE, WIDE, A, B, X, decay, fit_line, line, noise

Y = 5 + 3 * X + noise()


def values(result):
    return np.array([result.values[A], result.values[B]])


def half_widths(result):
    return np.ptp([result.intervals[A], result.intervals[B]], axis=1) / 2


def test_estimated_noise_gives_students_intervals():
    result, line_fit = fit_line(Y), stats.linregress(X, Y)
    assert values(result) == pytest.approx([line_fit.intercept, line_fit.slope], abs=2e-3)
    expected = stats.t.ppf(0.975, 38) * np.array([line_fit.intercept_stderr, line_fit.stderr])
    assert half_widths(result) == pytest.approx(expected, rel=1e-3)
    assert result.correlations[A][B] == pytest.approx(-X.mean() / np.sqrt(np.mean(X**2)), rel=1e-6)
    assert result.nrmse == pytest.approx(np.std(Y - line_fit.slope * X) / np.ptp(Y), rel=1e-3)
    assert result.converged and not result.warnings


def test_known_noise_and_weights_give_weighted_least_squares():
    deviation, weight = 0.1 + 0.2 * X, np.where(X < 0.5, 2.0, 1.0)
    result = fit_line(Y, noise=deviation, weight=weight)
    scaled = DESIGN * (np.sqrt(weight) / deviation)[:, None]
    assert values(result) == pytest.approx(np.linalg.pinv(scaled) @ (Y * scaled[:, 0]), abs=4e-3)
    expected = 1.96 * np.sqrt(np.diag(np.linalg.inv(scaled.T @ scaled)))
    assert half_widths(result) == pytest.approx(expected, rel=1e-3)


def test_window_limits_and_zero_weights_leave_points_out():
    spoilt = np.where(X > 0.8, 0.0, Y)
    spoilt[[3, 7]] = 100.0, 1.0
    result = fit_line(spoilt, window=(None, 0.8), limits=(None, 50), weight=np.arange(40) != 7)
    kept = spoilt == Y
    assert np.array_equal(result.curves[0].x, X[kept])
    assert values(result) == pytest.approx(np.polyfit(X[kept], Y[kept], 1)[::-1], abs=2e-3)


def test_a_prior_is_one_more_normal_measurement():
    bounds = WIDE | {B: jaxdd.Free(0.01, 20, scale="linear", prior=(3.2 - 0.196, 3.2 + 0.196))}
    result, design = fit_line(Y, bounds, noise=0.1), np.vstack([DESIGN, [0, 1]])
    assert values(result) == pytest.approx(np.linalg.pinv(design) @ np.append(Y, 3.2), abs=2e-3)
    expected = 0.196 * np.sqrt(np.diag(np.linalg.inv(design.T @ design)))
    assert half_widths(result) == pytest.approx(expected, rel=1e-3)


def test_the_robust_loss_is_students_likelihood():
    spoilt = Y + 8 * np.isin(np.arange(40), [30, 36, 38])
    expected = optimize.minimize(
        lambda p: -stats.t.logpdf(spoilt, 4, DESIGN @ p[:2], np.exp(p[2])).sum(), [5, 3, -2]
    ).x[:2]
    assert values(fit_line(spoilt, robust=True)) == pytest.approx(expected, abs=5e-3)
    assert abs(expected[1] - 3) < 0.15 and fit_line(spoilt).values[B] > 4


def test_the_log_loss_counts_every_decade():
    measured = 5 * np.exp(-15 * X + noise())
    result = jaxdd.fit(DEVICE, jaxdd.DataSet(measured, decay, loss="log"), WIDE)
    knee = np.quantile(measured, 0.05)
    expected, _ = optimize.curve_fit(
        lambda x, a, b: np.arcsinh(a * np.exp(-b * x) / knee), X, np.arcsinh(measured / knee), (5, 15)
    )
    assert values(result) == pytest.approx(expected, rel=1e-3)
    assert result.values[B] == pytest.approx(15, rel=0.01)
    assert result.curves[0].noise == pytest.approx(0.1, rel=0.3)


def test_each_kind_of_measurement_has_its_own_noise():
    data = [
        jaxdd.DataSet(5 + 3 * X + noise(1, 0.01), line, quantity="fine"),
        jaxdd.DataSet(5 + 3 * X + noise(2, 1.0), line, quantity="coarse"),
    ]
    result = jaxdd.fit(DEVICE, data, WIDE)
    assert [curve.noise for curve in result.curves] == pytest.approx([0.01, 1.0], rel=0.25)
    assert result.values[B] == pytest.approx(np.polyfit(X, data[0].measured, 1)[0], abs=1e-3)


def test_complex_values_count_twice():
    def arc(device):
        return device.get(A) + 1j * device.get(B) * X

    result = jaxdd.fit(DEVICE, jaxdd.DataSet(5 + noise(1) + 1j * (3 * X + noise(2)), arc), WIDE)
    assert values(result) == pytest.approx([5 + noise(1).mean(), 3 + noise(2) @ X / (X @ X)], abs=2e-3)


def test_intervals_cover_the_truth_of_a_curved_model():
    bounds, held = {A: (0.1, 20), B: (0.1, 20)}, []
    for seed in range(150):
        data = jaxdd.DataSet(5 * np.exp(-3 * X) + noise(seed, 0.3), decay)
        low, high = jaxdd.fit(DEVICE, data, bounds, starts=1).intervals[B]
        held.append(low < 3 < high)
    assert 0.90 <= np.mean(held) <= 0.99


def test_a_parameter_has_the_degrees_of_freedom_of_the_data_that_fix_it():
    few = 3 + noise(1)[:4]
    data = [
        jaxdd.DataSet(5 + noise(), lambda device: device.get(A) + 0 * X),
        jaxdd.DataSet(few, lambda device: device.get(B) + np.zeros(4)),
    ]
    result = jaxdd.fit(DEVICE, data, WIDE)
    expected = stats.t.ppf(0.975, [39, 3]) * [stats.sem(noise()), stats.sem(few)]
    assert half_widths(result) == pytest.approx(expected, rel=2e-3)
    assert np.ptp(result.profile(B).interval) / 2 == pytest.approx(expected[1], rel=0.02)


@pytest.mark.slow
def test_intervals_cover_the_truth_where_a_few_points_weigh_as_much_as_many():
    def level(count):
        return lambda device: device.get(B) + np.zeros(count)

    kinds, random, held = [(level(40), 40, 0.22), (level(8), 8, 0.1)], np.random.default_rng(0), []
    for _ in range(1000):
        data = [jaxdd.DataSet(random.normal(3, size, count), predict) for predict, count, size in kinds]
        low, high = jaxdd.fit(DEVICE, data, {B: WIDE[B]}, starts=1).intervals[B]
        held.append(low < 3 < high)
    assert 0.93 <= np.mean(held) <= 0.97


def test_a_prior_is_not_widened_by_noise_that_is_estimated():
    bounds = WIDE | {B: jaxdd.Free(0.01, 20, scale="linear", prior=(2, 4))}
    data = jaxdd.DataSet(5 + noise()[:4], lambda device: device.get(A) + np.zeros(4))
    assert jaxdd.fit(DEVICE, data, bounds).intervals[B] == pytest.approx((2, 4), abs=0.02)


def test_robust_intervals_have_the_information_of_students_distribution():
    errors = np.random.default_rng(0).permutation(stats.t.ppf((np.arange(400) + 0.5) / 400, 4))
    data = jaxdd.DataSet(5 + 0.1 * errors, lambda device: device.get(A) + np.zeros(400), robust=True)
    result = jaxdd.fit(DEVICE, data, {A: WIDE[A]})
    # Fisher's information on the centre is (4 + 1) / (4 + 3) for each point.
    expected = 2 * 1.96 * 0.1 / np.sqrt(400 * 5 / 7)
    assert np.ptp(result.intervals[A]) == pytest.approx(expected, rel=0.02)
    assert np.ptp(result.profile(A).interval) == pytest.approx(expected, rel=0.02)
