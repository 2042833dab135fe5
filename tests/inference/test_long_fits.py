"""Interrupting, resuming, and what a fit says before and while it runs."""

import itertools
import math
import sqlite3

import jax.numpy as jnp
import numpy as np
import pytest
from scipy.optimize import least_squares

import jaxdd
from jaxdd.inference.descent import descend
from jaxdd.inference.problem import Trial
from tests.inference.formulas import DEVICE, A, B, X, decay, kinds, noise

DATA, BOUNDS = jaxdd.DataSet(5 * np.exp(-3 * X) + noise(1), decay), {A: (0.1, 20), B: (0.1, 20)}


def interrupted_after(count, data=DATA, **options):
    seen = []

    def progress(now):
        seen.append(now)
        if len(seen) == count:
            raise KeyboardInterrupt

    with pytest.warns(RuntimeWarning, match="unfinished"):
        return jaxdd.fit(DEVICE, data, BOUNDS, progress=progress, **options), seen


def test_an_interrupted_fit_keeps_its_best_point_and_resumes_where_it_was(tmp_path):
    whole, path = jaxdd.fit(DEVICE, DATA, BOUNDS), tmp_path / "fit.sqlite"
    partial, seen = interrupted_after(8, checkpoint=path)
    assert not partial.finished and not partial.converged and kinds(partial)[0] == "unfinished"
    assert partial.nrmse == min(each.nrmse for each in seen) < seen[0].nrmse
    assert np.isnan(partial.intervals[A]).all()
    resumed = jaxdd.fit(DEVICE, DATA, BOUNDS, checkpoint=path)
    assert (resumed.values, resumed.intervals) == (whole.values, whole.intervals)
    assert resumed.finished and resumed.evaluations <= whole.evaluations - 8 and not path.exists()


def test_a_checkpoint_of_another_model_is_not_used(tmp_path):
    interrupted_after(
        8, jaxdd.DataSet(DATA.measured, lambda device: 2 * decay(device)), checkpoint=tmp_path / "c"
    )
    assert (
        jaxdd.fit(DEVICE, DATA, BOUNDS, checkpoint=tmp_path / "c").values
        == jaxdd.fit(DEVICE, DATA, BOUNDS).values
    )


@pytest.mark.parametrize("is_database", [False, True])
def test_a_file_that_is_no_checkpoint_is_left_alone(tmp_path, is_database):
    path = tmp_path / "mine"
    if is_database:
        sqlite3.connect(path).execute("CREATE TABLE mine (x)").connection.close()
    else:
        path.write_text("my notes, " * 100)
    before = path.read_bytes()
    with pytest.warns(jaxdd.DataWarning, match="cannot be resumed"):
        assert jaxdd.fit(DEVICE, DATA, BOUNDS, checkpoint=path).converged
    assert path.read_bytes() == before


def test_phases_are_named_and_the_intervals_can_be_skipped():
    loose, seen = jaxdd.DataSet(5 * np.exp(-3 * X) + noise(3, 2.0), decay), []
    result = jaxdd.fit(DEVICE, loose, BOUNDS, progress=seen.append)
    assert [phase for phase, _ in itertools.groupby(each.phase for each in seen)] == [
        "compiling",
        "searching",
        "intervals",
    ]
    brief = jaxdd.fit(DEVICE, loose, BOUNDS, intervals=False)
    assert brief.values == result.values and brief.converged and brief.evaluations < result.evaluations
    assert np.isnan(brief.intervals[B]).all() and "skipped" in str(brief)


def test_a_descent_stops_once_it_gains_nothing_beside_its_model_error():
    """Each step gains 0.03 in the deviance, which matters only where the residuals are independent."""

    def converges(pattern):
        count = itertools.count()

        def objective(position):
            residuals = pattern * math.sqrt(1 - 0.03 * next(count) / (pattern @ pattern))
            slopes = 0.02 * np.sign(position - 0.5) * pattern[:, None]  # They lead away from either bound.
            return Trial(position, residuals @ residuals, residuals, slopes, [], [], 1 + 0 * pattern)

        return descend(objective, objective(np.array([0.01])), 12).converged

    assert converges(np.sin(9 * X)) and not converges(np.sin(9 * X) * (-1) ** np.arange(40))


def test_a_parameter_without_effect_is_named_before_the_search():
    def stop(now):
        if now.phase == "searching":
            raise ZeroDivisionError

    with (
        pytest.warns(jaxdd.DataWarning, match="cannot depend on temperature"),
        pytest.raises(ZeroDivisionError),
    ):
        jaxdd.fit(DEVICE, DATA, BOUNDS | {"temperature": (200, 400)}, progress=stop)


@pytest.mark.filterwarnings("error")
def test_a_parameter_that_matters_only_far_from_the_start_is_not_called_inert():
    data = jaxdd.DataSet(4 + noise(1), lambda device: jnp.maximum(device.get(B), 2) + 0 * X)
    assert jaxdd.fit(DEVICE, data, {B: BOUNDS[B]}).values[B] == pytest.approx(4, abs=0.05)


def test_a_descent_follows_a_narrow_curved_valley_in_fewer_trials_than_scipy():
    def residuals(position):
        x, y = 4 * position - 2
        return np.array([1000 * (y - x**2), 10 * (1 - x)])  # Rosenbrock's, with its minimum at (1, 1)

    def slopes(position):
        return 4 * np.array([[-2000 * (4 * position[0] - 2), 1000], [-10, 0]])

    def objective(position):
        trials.append(errors := residuals(position))
        return Trial(position, errors @ errors, errors, slopes(position), [], [], np.ones(2))

    trials, start = [], np.array([0.2, 0.75])
    found = descend(objective, objective(start), 200)
    assert found.converged and found.trial.position == pytest.approx([0.75, 0.75], abs=2e-3)
    assert len(trials) < least_squares(residuals, start, slopes, bounds=(0, 1)).nfev
