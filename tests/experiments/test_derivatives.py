"""Derivatives with respect to the logarithm of each parameter, against central differences."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest

import jaxdd


def by_logarithms(function, device, paths):
    base = np.array([device.get(path) for path in paths])

    def varied(x):
        return function(device.set(dict(zip(paths, base * jnp.exp(x), strict=True))))

    return varied, np.zeros(len(paths))


def differences(function, x, step):
    return np.stack(
        [(function(x + e) - function(x - e)) / (2 * step) for e in step * np.eye(len(x))], axis=-1
    )


def every_parameter(device):
    return [path for path, value in device.parameters().items() if 0 < value < np.inf]


def key_metrics(device):
    found = jaxdd.metrics(device)
    return jnp.log(jnp.stack([found.voc, found.jsc, found.vmpp, found.ff, found.pce]))


def currents(device):
    return jaxdd.jv(device, [-0.5, 0.6, 1.0]).current / 100


def inside(device):
    found = jaxdd.profiles(device, 0.6)
    return jnp.stack([jnp.log(found.n[40]), found.field[10] / 1e7, found.fermi_p[30]])


@pytest.mark.parametrize(
    ("function", "mode"),
    [
        (currents, jax.jacrev),
        *(
            pytest.param(*each, marks=pytest.mark.slow)
            for each in [(currents, jax.jacfwd), (key_metrics, jax.jacrev), (inside, jax.jacfwd)]
        ),
    ],
)
def test_steady_derivatives_by_every_parameter(film, function, mode):
    varied, x = by_logarithms(function, film, every_parameter(film))
    np.testing.assert_allclose(jax.jit(mode(varied))(x), differences(varied, x, 1e-5), rtol=2e-4, atol=1e-6)


def test_vmap_flags_one_bad_member_and_keeps_the_rest(film):
    def current(mobility):
        curve = jaxdd.jv(film.set({"absorber.mu_n": mobility}), 0.5, throw=False)
        return curve.current, curve.converged

    found, converged = jax.vmap(current)(jnp.array([1e-7, -1.0, 1e-8]))
    assert converged.tolist() == [True, False, True]
    np.testing.assert_allclose(found, [current(1e-7)[0], np.nan, current(1e-8)[0]], rtol=1e-9)


def test_a_failure_under_jit_raises(film):
    with pytest.raises(Exception, match="did not converge"):
        jax.jit(lambda mu: jaxdd.jv(film.set({"absorber.mu_n": mu}), 0.5).current)(-1.0).block_until_ready()


@pytest.mark.slow
def test_reverse_derivatives_of_a_scan():
    def loop(device):
        return jaxdd.scan(device, rate=0.1, rtol=1e-5, throw=False).hysteresis_index

    paths = ["absorber.ions.cation.mobility", "absorber.ions.cation.density", "absorber.tau_n"]
    varied, x = by_logarithms(loop, jaxdd.example("paper-perovskite").set({"mesh.cells": 64}), paths)
    np.testing.assert_allclose(jax.jit(jax.grad(varied))(x), differences(varied, x, 1e-3), rtol=1e-3)


@pytest.mark.slow
def test_forward_derivatives_by_the_protocol_and_through_the_starting_state(film):
    def response(x):
        mobility, start, rise, light = np.array([3e-8, 0.7, 2e-7, 2]) * jnp.exp(x)
        protocol = jaxdd.Protocol(
            jnp.array([0, 0, rise, 1e-6]),
            jnp.array([start, start, 0, 0]),
            jnp.array([1, light, light, light]),
        )
        return jaxdd.transient(
            film.set({"absorber.mu_p": mobility}), protocol, [0, 1e-7, 3e-7, 1e-6], rtol=1e-7
        ).current

    x = np.zeros(4)
    np.testing.assert_allclose(
        jax.jit(jax.jacfwd(response))(x), differences(response, x, 1e-3), rtol=1e-3, atol=1e-3
    )
