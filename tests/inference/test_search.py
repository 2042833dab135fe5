import jax.numpy as jnp
import numpy as np
import optax
import pytest
from scipy.optimize import curve_fit

import jaxdd
from jaxdd.runs.result import checked
from tests.inference.formulas import DEVICE, WIDE, A, B, X, decay, kinds, noise

Y = 5 * np.exp(-3 * X) + noise()
DATA, BOUNDS = jaxdd.DataSet(Y, decay), {A: (0.1, 20), B: (0.1, 20)}
EXPECTED = dict(zip((A, B), curve_fit(lambda x, a, b: a * np.exp(-b * x), X, Y)[0], strict=True))


def failing_beyond(limit):
    return lambda device: jnp.where(device.get(B) > limit, jnp.nan, decay(device))


@pytest.mark.parametrize(
    ("optimiser", "polish"), [(optax.adam(0.1), False), (optax.lbfgs(), False), (optax.sgd(1e-3), True)]
)
def test_any_optax_optimiser_finds_the_optimum(optimiser, polish):
    steps = 15 if polish else 400
    result = jaxdd.fit(DEVICE, DATA, BOUNDS, optimiser=optimiser, polish=polish, starts=1, steps=steps)
    assert result.converged
    assert result.values == pytest.approx(EXPECTED, rel=3e-3)


@pytest.mark.parametrize("options", [{}, {"optimiser": optax.adam(0.5)}])
@pytest.mark.parametrize("start", [1.0, 10.0])
def test_failed_simulations_do_not_end_a_fit(options, start):
    data = jaxdd.DataSet(Y, failing_beyond(3.1))
    result = jaxdd.fit(DEVICE.set({B: start}), data, BOUNDS, steps=40, **options)
    assert result.converged
    assert result.values == pytest.approx(EXPECTED, rel=1e-3)


def test_an_experiment_that_raises_counts_as_a_failed_simulation():
    def strict(device):
        curve = jaxdd.JVCurve(jnp.full(X.shape, device.get(B) < 3.1), X, decay(device), X)
        return checked(curve, device, True, str).current

    result = jaxdd.fit(DEVICE.set({B: 10.0}), jaxdd.DataSet(Y, strict), BOUNDS)
    assert result.values == pytest.approx(EXPECTED, rel=1e-3)


def test_an_optimum_behind_failed_simulations_is_not_converged():
    with pytest.warns(RuntimeWarning, match="did not converge"):
        assert not jaxdd.fit(DEVICE, jaxdd.DataSet(Y, failing_beyond(2.0)), BOUNDS).converged


def test_too_few_steps_are_not_converged():
    with pytest.warns(RuntimeWarning, match="did not converge"):
        result = jaxdd.fit(DEVICE, DATA, BOUNDS, steps=2, starts=1)
    assert not result.converged and "unconverged" in kinds(result)


def test_a_fit_fails_when_nothing_can_be_simulated():
    with pytest.raises(jaxdd.ConvergenceError, match="starting points"):
        jaxdd.fit(DEVICE, jaxdd.DataSet(Y, failing_beyond(0.0)), BOUNDS)


def test_a_failure_names_the_point_that_cannot_be_simulated():
    spoilt = jaxdd.DataSet(Y, lambda device: (decay(device), X < 1), x=X, axis="depth (m)", label="deep")
    with pytest.raises(jaxdd.ConvergenceError, match=r"deep at depth \(m\) = 1;"):
        jaxdd.fit(DEVICE, [DATA, spoilt], BOUNDS)


def test_more_starts_escape_a_local_optimum():
    data = jaxdd.DataSet(np.sin(15 * X) + noise(), lambda device: jnp.sin(device.get(B) * X))
    assert abs(jaxdd.fit(DEVICE, data, {B: WIDE[B]}, starts=1).values[B] - 15) > 3
    assert jaxdd.fit(DEVICE, data, {B: WIDE[B]}).values[B] == pytest.approx(15, abs=0.1)


def test_progress_is_reported_and_a_seed_repeats_a_fit(capsys):
    seen = []
    result = jaxdd.fit(DEVICE, DATA, BOUNDS, progress=seen.append, seed=4)
    assert [each.evaluations for each in seen] == list(range(1, result.evaluations + 1))
    assert seen[-1].nrmse == pytest.approx(result.nrmse, rel=1e-3)
    assert not capsys.readouterr().err
    assert jaxdd.fit(DEVICE, DATA, BOUNDS, progress=True, seed=4).values == result.values
    assert "simulations" in capsys.readouterr().err
