"""Onsager-Braun dissociation of a bound electron-hole pair (Braun, J. Chem. Phys. 80, 4157, 1984)."""

import math

import jax.numpy as jnp
from jax.scipy.special import i1

from jaxdd.constants import CHARGE, VACUUM_PERMITTIVITY
from jaxdd.physics.mobility import field_strength
from jaxdd.types import Values


def field_enhancement(b: Values) -> Values:
    """Onsager's J1(2 sqrt(-2b)) / sqrt(-2b) = 1 + b + b^2/3 + ..., for a pure number b > 0."""
    root = jnp.sqrt(2 * jnp.minimum(b, 1e4))  # Past this every pair parts, and i1 would soon overflow.
    return i1(2 * root) / root


def escape_probability(
    field: Values, separation: Values, decay: Values, coefficient: Values, permittivity: Values, kt: Values
) -> Values:
    """Braun's probability that a pair dissociates before it decays.

        P = k / (k + decay),  k = coefficient 3 / (4 pi separation^3) exp(-r / separation) f(b)
        r = q / (4 pi eps kt),  b = |field| r / (2 kt),  and f is `field_enhancement`

    Units: the field V/m, `separation` m, `decay` s-1, the bimolecular `coefficient` m3/s, and kt eV.
    """
    coulomb_radius = CHARGE / (4 * math.pi * permittivity * VACUUM_PERMITTIVITY * kt)
    at_zero_field = coefficient * 3 / (4 * math.pi * separation**3) * jnp.exp(-coulomb_radius / separation)
    parting = at_zero_field * field_enhancement(field_strength(field) * coulomb_radius / (2 * kt))
    return parting / (parting + decay)
