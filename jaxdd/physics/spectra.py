"""Spectra as tables of wavelength (m) and spectral irradiance (W/m3), and the photons that they hold."""

import functools

import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from jaxdd.constants import LIGHT_SPEED, PLANCK
from jaxdd.errors import InputError
from jaxdd.types import Values

Table = Float[Array, "rows 2"]


@functools.cache
def am15g() -> Float[np.ndarray, "rows 2"]:
    """The global spectrum of ASTM G173-03."""
    try:
        from pvlib.spectrum import get_reference_spectra
    except ImportError:
        raise InputError(
            "the AM1.5G spectrum comes from pvlib: pip install pvlib, or give optics.spectrum"
        ) from None
    per_nanometre = get_reference_spectra()["global"]
    return np.column_stack([per_nanometre.index * 1e-9, per_nanometre * 1e9])


def photon_energy(wavelength: Values) -> Values:
    """Planck's h c / wavelength, in J for a wavelength in m."""
    return PLANCK * LIGHT_SPEED / wavelength


def running_integral(curve: Table, limits: Values, power: int = 0) -> Values:
    """The integral of x^power y up to each limit, where y is linear between rows and zero outside them.

    It is exact up to the second power, since Simpson's rule is for cubics.
    """
    x, y = jnp.asarray(curve).T

    def simpson(a: Values, b: Values, at_a: Values, at_b: Values) -> Values:
        return (b - a) / 6 * (a**power * at_a + 2 * ((a + b) / 2) ** power * (at_a + at_b) + b**power * at_b)

    up_to_row = jnp.pad(jnp.cumsum(simpson(x[:-1], x[1:], y[:-1], y[1:])), (1, 0))
    # Not jnp.clip, which halves the derivative at a limit that lies on the first or last row.
    limits = jnp.where(limits < x[0], x[0], jnp.where(limits > x[-1], x[-1], limits))
    row = jnp.clip(jnp.searchsorted(x, limits) - 1, 0, len(x) - 2)
    at_limit = y[row] + (y[row + 1] - y[row]) * (limits - x[row]) / (x[row + 1] - x[row])
    return up_to_row[row] + simpson(x[row], limits, y[row], at_limit)


def photon_bins(spectrum: Table, edges: Float[Array, " bins+1"]) -> tuple[Array, Array]:
    """The mean wavelength (m) and the flux (m-2 s-1) of the photons between successive edges.

    flux = integral of irradiance wavelength / (h c)
    """
    weight, moment = (jnp.diff(running_integral(spectrum, edges, power)) for power in (1, 2))
    # In a bin that is all but empty, the mean would be a ratio of rounding errors.
    filled = weight > 1e-9 * weight.sum()
    mean = jnp.where(filled, moment / jnp.where(filled, weight, 1.0), (edges[1:] + edges[:-1]) / 2)
    return mean, weight / (PLANCK * LIGHT_SPEED)
