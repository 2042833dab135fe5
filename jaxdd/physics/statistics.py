"""Carrier statistics, as the factor F(eta) / exp(eta) by which a density falls short of Boltzmann's.

Each takes the activity exp(eta), which a time step may leave slightly below zero. Here
eta = (E_F - E_c) / kT for electrons, n = N_c F(eta), and all are pure numbers.
"""

import functools

import jax.numpy as jnp
import numpy as np
from jaxtyping import Float

from jaxdd.constants import BOLTZMANN, CHARGE
from jaxdd.physics.flux import bernoulli
from jaxdd.types import Values

BLAKEMORE_GAMMA = 0.27
_KNEE = 6.0


def thermal_energy(temperature: Values) -> Values:
    """kT in eV, which is also the thermal voltage kT / q in V, at a temperature in K."""
    return BOLTZMANN / CHARGE * temperature


def saturating(activity: Values, gamma: Values | float) -> Values:
    """For F = 1 / (exp(-eta) + gamma): Boltzmann at gamma = 0, Blakemore at 0.27, a lattice gas at 1.

    Source: Du and Yan, arXiv:2603.09063, with the sign of eta corrected.
    """
    return 1 / (1 + gamma * activity)


def fermi_dirac(activity: Values) -> Values:
    """For F the Fermi-Dirac integral of order 1/2, within 1e-8 for every eta.

        F = 2 / sqrt(pi) * integral of sqrt(e) / (1 + exp(e - eta)) de, from 0 to infinity

    With s = log(1 + exp(eta)), F / (s sqrt(1 + s / knee)) is smooth and bounded for s from zero to infinity,
    so one polynomial covers the whole range and the derivatives have no seams.
    """
    s = jnp.log1p(jnp.maximum(activity, -1e-3))
    return (
        bernoulli(s)
        * jnp.sqrt(1 + s / _KNEE)
        * jnp.polyval(_polynomial(), (s - _KNEE) / (s + _KNEE), unroll=32)
    )


@functools.cache
def _polynomial() -> Float[np.ndarray, " terms"]:
    from scipy import integrate, special

    def smooth_part(t: float) -> float:
        s = _KNEE * (1 + t) / (1 - t)
        eta = s + np.log(-np.expm1(-s))

        # Integrated by parts, so that the integrand is one bump around the Fermi level.
        def bump(u: float) -> float:
            return (eta + u) ** 1.5 * special.expit(u) * special.expit(-u)

        integral = integrate.quad(bump, max(-eta, -50), 60, epsabs=0, epsrel=1e-11, limit=200)[0]
        return integral / special.gamma(2.5) / (s * np.sqrt(1 + s / _KNEE))

    chebyshev = np.polynomial.chebyshev
    return chebyshev.cheb2poly(chebyshev.chebinterpolate(np.vectorize(smooth_part), 24))[::-1]
