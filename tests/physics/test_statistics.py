import jax
import jax.numpy as jnp
import mpmath
import numpy as np
import pytest

from jaxdd.physics.statistics import BLAKEMORE_GAMMA, fermi_dirac, saturating

ETA = np.r_[-600.0, -40.0, np.linspace(-12, 12, 25), np.geomspace(15, 300, 8)]


def integral(order, eta):
    return float(mpmath.re(-mpmath.polylog(order + 1, -mpmath.exp(eta))))


def approximation(eta):
    return jnp.exp(eta) * fermi_dirac(jnp.exp(eta))


def test_fermi_dirac_and_its_slope():
    value, slope = jax.jit(jax.vmap(jax.value_and_grad(approximation)))(ETA)
    np.testing.assert_allclose(value, [integral(0.5, eta) for eta in ETA], rtol=1e-8)
    np.testing.assert_allclose(slope, [integral(-0.5, eta) for eta in ETA], rtol=1e-6)


def test_fermi_dirac_is_smooth_through_zero_activity():
    value, slope = jax.jit(jax.vmap(jax.value_and_grad(fermi_dirac)))(np.array([-1e-9, 0.0, 1e-9]))
    np.testing.assert_allclose(value, 1, rtol=1e-8)
    np.testing.assert_allclose(slope, -(2**-1.5), rtol=1e-5)


def test_blakemore_is_near_fermi_dirac_until_it_saturates():
    for eta in np.linspace(-6, 1.25, 12):
        assert np.exp(eta) * saturating(np.exp(eta), BLAKEMORE_GAMMA) == pytest.approx(
            integral(0.5, eta), rel=0.032
        )
    assert 1e30 * saturating(1e30, BLAKEMORE_GAMMA) == pytest.approx(1 / 0.27)
