"""Each layer on its own, in the dark and without space charge: its Fermi level, doping and densities."""

from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from jaxdd.constants import BOLTZMANN, CHARGE
from jaxdd.device.device import Device
from jaxdd.device.layer import Layer
from jaxdd.device.processes import Trap
from jaxdd.physics.statistics import BLAKEMORE_GAMMA, fermi_dirac, saturating
from jaxdd.physics.traps import Levels, trap_levels
from jaxdd.solvers.implicit import bisect
from jaxdd.system.layout import per_layer
from jaxdd.types import PerLayer, Scalar, Values

# The charge of an empty and of a filled trap.
TRAP_CHARGES = {"acceptor": (0, -1), "donor": (1, 0), "neutral": (0, 0)}


class Bulk(NamedTuple):
    """The numbers of a device that come one for each layer. Energies are depths below vacuum, in eV."""

    kt: Scalar
    thickness: PerLayer
    permittivity: PerLayer
    band_edges: Float[Array, "2 layers"]  # conduction, then valence
    dos: Float[Array, "2 layers"]
    doping: PerLayer  # donors less acceptors
    fermi_levels: Float[Array, " layers+2"]  # with a contact's work function at each end

    def log_densities(self, fermi_level: PerLayer) -> Float[Array, "2 layers"]:
        """Logarithms of the Boltzmann densities of electrons and holes, for one Fermi level in each layer."""
        return jnp.log(self.dos) + np.array([[1.0], [-1.0]]) * (self.band_edges - fermi_level) / self.kt


def thermal_energy(temperature: Scalar) -> Scalar:
    """kT in eV, which is also the thermal voltage in V."""
    return BOLTZMANN / CHARGE * temperature


def bulk_of(device: Device) -> Bulk:
    kt = thermal_energy(device.temperature)
    layers = device.layers
    levels, doping = zip(
        *(_neutrality(x, x.statistics or device.statistics, kt) for x in layers), strict=True
    )
    left = levels[0] if device.left.work_function is None else device.left.work_function
    right = levels[-1] if device.right.work_function is None else device.right.work_function
    return Bulk(
        kt,
        per_layer(layer.thickness for layer in layers),
        per_layer(layer.permittivity for layer in layers),
        jnp.array([[x.electron_affinity for x in layers], [x.electron_affinity + x.bandgap for x in layers]]),
        jnp.array([[layer.dos_c for layer in layers], [layer.dos_v for layer in layers]]),
        per_layer(doping),
        per_layer([left, *levels, right]),
    )


def levels_of(trap: Trap, bandgap: Scalar) -> tuple[Levels, Levels]:
    """The depth and the density of each level of a trap."""
    if trap.width is None:
        return jnp.atleast_1d(trap.depth), jnp.atleast_1d(trap.density)
    depths, shares = trap_levels(trap.distribution, trap.depth, trap.width, bandgap, trap.levels)
    return depths, trap.density * shares


def _neutrality(layer: Layer, statistics: str, kt: Scalar) -> tuple[Scalar, Scalar]:
    """The Fermi level and the doping at which a layer is neutral. One of them is given."""
    traps = [trap for trap in layer.traps if trap.kind != "neutral"]

    def density(dos: Scalar, eta: Values) -> Values:
        activity = jnp.exp(eta)
        if statistics == "fermi-dirac":
            return dos * activity * fermi_dirac(activity)
        return dos * activity * saturating(activity, BLAKEMORE_GAMMA * (statistics == "blakemore"))

    def mobile_charge(depth: Values) -> Values:
        charge = density(layer.dos_v, (depth - layer.bandgap) / kt) - density(layer.dos_c, -depth / kt)
        for trap in traps:
            depths, densities = levels_of(trap, layer.bandgap)
            sign = sum(TRAP_CHARGES[trap.kind])
            charge += sign * jnp.sum(densities / (1 + jnp.exp(sign * (depths - depth) / kt)))
        return charge

    if layer.fermi_level is not None:
        return layer.fermi_level, -mobile_charge(layer.fermi_level - layer.electron_affinity)
    doping = layer.donors - layer.acceptors
    if statistics == "boltzmann" and not traps:
        intrinsic = jnp.sqrt(layer.dos_c * layer.dos_v) * jnp.exp(-layer.bandgap / (2 * kt))
        middle = (layer.bandgap + kt * jnp.log(layer.dos_c / layer.dos_v)) / 2
        depth = middle - kt * jnp.arcsinh(doping / (2 * intrinsic))
    else:
        depth = bisect(lambda depth: mobile_charge(depth) + doping, -100 * kt, layer.bandgap + 100 * kt)
    return layer.electron_affinity + depth, doping
