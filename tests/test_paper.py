import numpy as np
import pytest
from scipy.integrate import solve_ivp

from benchmarks.paper import in_time, orders, steady


def ours(study, *arguments):
    return {name: finding.ours for name, finding in study(*arguments)[0].items()}


@pytest.mark.slow
def test_second_order_in_space():
    np.testing.assert_allclose(list(ours(orders.in_space, (50, 100), 800).values()), 2, atol=0.1)


@pytest.mark.slow
def test_fifth_order_in_time_with_a_reduction_for_the_stiff_ions():
    *electronic, ions = ours(orders.in_time, (16, 32), ()).values()
    np.testing.assert_allclose(electronic, 5, atol=0.3)
    assert 3 < ions < 5.3  # Between the order of the stages and that of the method.


def test_junction_equals_the_quadrature_of_poisson_boltzmann():
    np.testing.assert_allclose(
        list(ours(steady.junction).values()), [0.69990, 152.83, 136.12, 170.02, 9.22], rtol=6e-4
    )


def test_organic_benchmark_is_within_one_percent_of_both_rows():
    for name, value in ours(steady.organic).items():
        np.testing.assert_allclose(value, steady.ORGANIC_ROWS[name], rtol=0.01)


@pytest.mark.slow
def test_excitons_follow_their_rate_equations_until_carriers_move():
    def rates(t, y, light):
        le, ct, free = y
        transfer, split = 1.7e11 * le - 1e9 * ct, 2e10 * ct - 7.4e-16 * free**2
        return [light - transfer - 5.39e9 * le, transfer - split - 7e9 * ct, split]

    options = {"method": "Radau", "dense_output": True, "rtol": 1e-9, "atol": 1e3}
    lit = solve_ivp(rates, (0, 1e-12), [0, 0, 0], args=(1.1e29,), **options)
    dark = solve_ivp(rates, (1e-12, 3e-11), lit.y[:, -1], args=(0,), **options)
    found, times = in_time.pulse_populations(), in_time.PULSE_TIMES
    expected = np.transpose([(lit if t <= 1e-12 else dark).sol(min(t, 3e-11)) for t in times])
    for name, values, until in zip(("LE", "CT", "n"), expected, (3e-11, 3e-11, 2e-12), strict=True):
        early = times <= until
        np.testing.assert_allclose(
            found[name][early], values[early], rtol=3e-3, atol=1e-3 * values[early].max()
        )
    assert found["LE"].argmax() < found["CT"].argmax() < found["n"].argmax()


@pytest.mark.slow
def test_current_overshoots_fast_and_relaxes_over_seconds():
    when, peak, halfway, end, steady_current, change = ours(in_time.current_decay).values()
    assert when < 0.2 < 1 < halfway < 3.65
    assert peak - steady_current > 10 * abs(end - steady_current)
    assert change < 1e-3


@pytest.mark.slow
def test_hysteresis_loop():
    jsc, forward, reverse, voc, index = ours(in_time.hysteresis).values()
    assert jsc == pytest.approx(22, rel=0.01)
    assert voc == pytest.approx(1, abs=0.1)
    assert index == pytest.approx(1 - forward / reverse)
    assert index > 0.1
