import jax
import mpmath
import numpy as np
import pytest

from jaxdd.physics.flux import bernoulli, bernoulli_pair, scharfetter_gummel

SIZES = np.r_[np.geomspace(1e-20, 700, 60), np.linspace(0.3, 3, 28), np.nextafter(0.5, [0, 1])]
ARGUMENTS = np.r_[-SIZES, SIZES]


def derivative(order, rule=jax.grad):
    function = bernoulli
    for _ in range(order):
        function = rule(function)
    return jax.jit(jax.vmap(function))


@pytest.mark.parametrize(("order", "rtol"), [(0, 1e-15), (1, 1e-14), (2, 1e-12)])
def test_bernoulli_and_its_derivatives(order, rtol):
    with mpmath.workdps(400):
        exact = [float(mpmath.diff(lambda x: x / mpmath.expm1(x), x, order)) for x in ARGUMENTS]
    for rule in (jax.grad, jax.jacfwd):
        np.testing.assert_allclose(derivative(order, rule)(ARGUMENTS), exact, rtol=rtol)


def test_bernoulli_at_zero_and_far_away():
    x = np.array([0.0, 1e-310, 750.0, 800.0, 1e300, -750.0, -800.0, -1e300])
    np.testing.assert_array_equal(derivative(0)(x), [1, 1, 0, 0, 0, 750, 800, 1e300])
    np.testing.assert_array_equal(derivative(1)(x), [-0.5, -0.5, 0, 0, 0, -1, -1, -1])
    np.testing.assert_allclose(derivative(2)(x), [1 / 6, 1 / 6, 0, 0, 0, 0, 0, 0], rtol=1e-15)


def test_the_pair_is_the_function_at_both_signs():
    both = jax.jit(bernoulli_pair)
    np.testing.assert_allclose(both(ARGUMENTS)[1], both(-ARGUMENTS)[0], rtol=1e-15)


def test_flux_in_its_limits():
    flux = jax.jit(scharfetter_gummel)
    assert flux(2.0, 0.0, 5.0, 3.0) == pytest.approx(4.0), "diffusion"
    assert flux(2.0, 7.0, 5.0, 5.0) == pytest.approx(70.0), "drift"
    assert flux(2.0, -900.0, 5.0, 3.0) == pytest.approx(-5400.0), "upwind"
    assert flux(2.0, 7.0, 5.0, 5.0 * np.exp(7.0)) == pytest.approx(0.0, abs=1e-13), "equilibrium"
