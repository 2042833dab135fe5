"""The evaluation that a fit uses on an accelerator, run here on the CPU."""

import jax
import numpy as np
import pytest

import jaxdd
from jaxdd.inference import gathering
from jaxdd.inference.problem import Problem
from jaxdd.inference.turns import trials_at

pytestmark = pytest.mark.slow

CELL = jaxdd.example("organic").set({"mesh.cells": 16})
VOLTAGES = np.linspace(-0.2, 1.0, 70)
BOUNDS = {"absorber.mu_n": (1e-9, 1e-6), "series_resistance": (1e-5, 1e-3)}


def test_trials_share_a_call_start_warm_and_equal_those_in_order(monkeypatch):
    data = [jaxdd.JVData(VOLTAGES, 200 * (VOLTAGES - 0.8), suns) for suns in (1.0, 0.1)]
    positions = np.random.default_rng(0).uniform(0.1, 0.9, (4, 2))
    expected = trials_at(Problem(CELL, data, BOUNDS).begin, positions)

    calls, together = [], gathering.tangents_together
    monkeypatch.setattr(gathering, "is_accelerated", lambda: True)
    monkeypatch.setattr(
        gathering, "tangents_together", lambda *given: calls.append(given) or together(*given)
    )
    begin = Problem(CELL, data, BOUNDS).begin
    begin(np.array([0.5, 0.5]))()
    assert np.isnan(calls[0][2].terminal).all()
    calls.clear()
    found = trials_at(begin, positions)

    ((paths, members, nearby),) = calls  # four trials of two pieces each
    assert np.isfinite(nearby.logarithms).all()
    for one, other in zip(found, expected, strict=True):
        np.testing.assert_allclose(np.hstack(one.predictions), np.hstack(other.predictions), 1e-5, 1e-4)
        np.testing.assert_allclose(one.jacobian, other.jacobian, 1e-4, 1e-5 * np.abs(other.jacobian).max())

    on_cuda = jax.export.export(jax.jit(lambda *given: together(paths, *given)), platforms=["cuda"])
    text = on_cuda(members, nearby).mlir_module()
    assert "stablehlo.while" in text and "custom_call" not in text and "inlineable" not in text
