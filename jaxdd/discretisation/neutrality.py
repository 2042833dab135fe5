"""A layer on its own, in the dark and without space charge: its Fermi level and its doping."""

import jax
import jax.numpy as jnp

from jaxdd.device.layer import Layer
from jaxdd.device.processes import Trap
from jaxdd.physics.statistics import BLAKEMORE_GAMMA, fermi_dirac, saturating
from jaxdd.physics.traps import TRAP_CHARGES, Levels, trap_levels
from jaxdd.solvers.implicit import bisect
from jaxdd.types import Scalar, Values


def levels_of(trap: Trap, layer: Layer) -> tuple[Levels, Levels]:
    """The depth (eV) and the density (m-3) of each level of a trap."""
    if trap.width is None:
        return jnp.atleast_1d(trap.depth), jnp.atleast_1d(trap.density)
    depths, fractions = trap_levels(trap.distribution, trap.depth, trap.width, layer.bandgap, trap.levels)
    return depths, trap.density * fractions


def neutrality(layer: Layer, statistics: str, kt: Scalar) -> tuple[Scalar, Scalar]:
    """The Fermi level (eV below vacuum) and the doping (m-3) of the neutral layer. One of them is given."""
    traps = [trap for trap in layer.traps if trap.kind != "neutral"]

    def density(dos: Scalar, eta: Values) -> Values:
        activity = jnp.exp(jnp.minimum(eta, 300.0))
        if statistics == "fermi-dirac":
            return dos * activity * fermi_dirac(activity)
        return dos * activity * saturating(activity, BLAKEMORE_GAMMA * (statistics == "blakemore"))

    def mobile_charge(depth: Values) -> Values:
        charge = density(layer.dos_v, (depth - layer.bandgap) / kt) - density(layer.dos_c, -depth / kt)
        for trap in traps:
            depths, densities = levels_of(trap, layer)
            sign = sum(TRAP_CHARGES[trap.kind])
            charge += sign * jnp.sum(densities * jax.nn.sigmoid(sign * (depth - depths) / kt))
        return charge

    if layer.fermi_level is not None:
        return layer.fermi_level, -mobile_charge(layer.fermi_level - layer.electron_affinity)
    doping = layer.donors - layer.acceptors
    if statistics == "boltzmann" and not traps:
        log_intrinsic = jnp.log(layer.dos_c * layer.dos_v) / 2 - layer.bandgap / (2 * kt)
        middle = (layer.bandgap + kt * jnp.log(layer.dos_c / layer.dos_v)) / 2
        # Far below any doping, the intrinsic density only shifts the arcsinh, and could underflow.
        held = jnp.maximum(log_intrinsic, -100.0)
        shift = jnp.arcsinh(doping * jnp.exp(-held) / 2) + jnp.sign(doping) * (held - log_intrinsic)
        depth = middle - kt * shift
    else:
        depth = bisect(lambda depth: mobile_charge(depth) + doping, -100 * kt, layer.bandgap + 100 * kt)
    return layer.electron_affinity + depth, doping
