import os
import subprocess
import sys

import jax
import numpy as np
import pytest

import jaxdd

SHARDED = """
import jax, numpy as np, jaxdd
film, mobilities = jaxdd.example("organic"), np.geomspace(1e-8, 1e-6, 7)
current = lambda mu: jaxdd.jv(film.set({"absorber.mu_n": mu}), [0, 0.7], throw=False).current
assert len(jax.devices()) == 3
np.testing.assert_allclose(jaxdd.batch(current, mobilities), [current(mu) for mu in mobilities], rtol=1e-9)
"""


def test_a_list_of_devices_gives_stacked_results(film):
    devices = [film.set({"absorber.thickness": d}) for d in (5e-8, 1e-7, 2e-7)]
    found = jaxdd.batch(lambda device: jaxdd.jv(device, [0, 0.7], throw=False), devices)
    np.testing.assert_allclose(
        found.current, [jaxdd.jv(each, [0, 0.7]).current for each in devices], rtol=1e-9
    )
    assert found.converged.shape == (3, 2)


def test_a_batch_has_gradients_by_its_members_and_by_what_it_closes_over():
    rows = {"a": np.arange(3.0), "b": [1.0, 2.0, 3.0]}
    assert jax.grad(lambda c: jaxdd.batch(lambda row: c * row["a"] * row["b"], rows).sum())(1.0) == 8
    np.testing.assert_allclose(
        jax.grad(lambda x: jaxdd.batch(lambda one: one**2, x).sum())(np.arange(3.0)), [0, 2, 4]
    )


def test_members_that_do_not_match_are_refused(film):
    with pytest.raises(jaxdd.InputError, match="numbers only"):
        jaxdd.batch(jaxdd.metrics, [film, jaxdd.example("perovskite")])
    with pytest.raises(jaxdd.InputError, match="same number of rows"):
        jaxdd.batch(sum, {"a": [1.0], "b": [1.0, 2.0]})


@pytest.mark.slow
def test_a_sharded_batch_equals_the_unsharded_one():
    done = subprocess.run(
        [sys.executable, "-c", SHARDED],
        env=os.environ | {"JAX_NUM_CPU_DEVICES": "3"},
        capture_output=True,
        text=True,
    )
    assert done.returncode == 0, done.stderr


@pytest.mark.slow
@pytest.mark.parametrize("experiment", ["jv", "transient"])
def test_values_and_gradients_lower_for_cuda_without_callbacks_or_cpu_hints(film, experiment):
    def loss(mobility):
        arguments = ([0, 0.5],) if experiment == "jv" else (jaxdd.Protocol([0, 1], [0, 0.5]), [0.5, 1])
        return getattr(jaxdd, experiment)(film.set({"absorber.mu_n": mobility}), *arguments).current.sum()

    for function in (loss, jax.vmap(jax.value_and_grad(loss))):
        argument = 1e-7 if function is loss else np.array([1e-7, 2e-7])
        text = jax.export.export(jax.jit(function), platforms=["cuda"])(argument).mlir_module()
        assert "stablehlo.while" in text
        assert "xla_cpu_small_call" not in text
        assert "custom_call" not in text


@pytest.mark.slow
def test_a_narrowing_batch_equals_its_members_alone_even_if_a_law_closes_over_them(film):
    def curve(strength):
        law = jaxdd.Rate(lambda site: strength * site.excess)
        cell = film.set({"absorber.recombination": law, "mesh.cells": 16})
        return jaxdd.jv(cell, [0.0, 0.9], throw=False).current

    strengths = np.geomspace(1e-19, 1e-12, 64)
    alone = jax.jit(curve)
    np.testing.assert_allclose(jax.jit(jax.vmap(curve))(strengths), [*map(alone, strengths)], rtol=1e-8)
