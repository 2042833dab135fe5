"""What moves: electrons, holes and ions, as arrays with one row for each.

The unknown of a species is its Boltzmann density, N exp(eta). Stored charge is nearly linear in it, which
suits time steps, and the true density follows from it under any statistics.
"""

from typing import NamedTuple, TypeAlias

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from jaxdd.device.device import Device
from jaxdd.device.layer import Layer
from jaxdd.physics.mobility import thermal_factor
from jaxdd.physics.statistics import BLAKEMORE_GAMMA, fermi_dirac, saturating
from jaxdd.system.bulk import Bulk, thermal_energy
from jaxdd.system.layout import Layout, per_layer, take
from jaxdd.types import OnEdges, Scalar

PerSpecies: TypeAlias = Float[Array, "species nodes"]

# A joint conducts like an edge this short (m), so that it drops no quasi-Fermi level.
_JOINT_LENGTH = 1e-20
# Contact velocities (m/s) that stand for zero and infinity.
_SLOWEST, _FASTEST = 1e-60, 1e25
# Zero flux leaves the number of ions free. In a steady state they relax to their mean at this share of their
# diffusion rate, which fixes the number exactly and moves the profile by less than rounding.
_RELAXATION = 1e-20


class Species(eqx.Module):
    """Electrons, holes, then each kind of ion."""

    charges: tuple[int, ...] = eqx.field(static=True)
    neutral: PerSpecies  # the unknown where the bands are not bent, m-3
    step: PerSpecies  # a carrier's change in log(neutral) along an edge
    conductance: PerSpecies  # of an edge: diffusivity over length, m/s
    crowding: PerSpecies | None  # gamma / N for Blakemore statistics, 1 / sites for ions
    inverse_dos: PerSpecies | None  # 1 / N in layers with Fermi-Dirac statistics
    poole_frenkel: PerSpecies | None

    @property
    def charge(self) -> np.ndarray:
        return np.array(self.charges, float)[:, None]

    @property
    def is_ion(self) -> np.ndarray:
        return np.arange(len(self.charges))[:, None] >= 2

    @property
    def is_boltzmann(self) -> bool:
        return self.crowding is None and self.inverse_dos is None

    def degeneracy(self, unknowns: PerSpecies) -> PerSpecies:
        """The true density over the Boltzmann density."""
        factor = jnp.ones_like(unknowns) if self.crowding is None else saturating(unknowns, self.crowding)
        return factor if self.inverse_dos is None else factor * fermi_dirac(unknowns * self.inverse_dos)

    def densities(self, unknowns: PerSpecies) -> PerSpecies:
        return unknowns if self.is_boltzmann else unknowns * self.degeneracy(unknowns)


class Ions(NamedTuple):
    """What ions have and carriers lack."""

    background: PerSpecies  # the fixed counter-charge, as a density of ions
    spread: PerSpecies  # the same, spread evenly over every layer that the ions can enter
    relaxation: Float[Array, "ions 1"]  # s-1
    frozen: PerSpecies | None = None  # the density that a steady state holds, in place of moving the ions


def mobilities(layers: tuple[Layer, ...], kt: Scalar) -> Float[Array, "2 layers"]:
    """Of electrons and holes, at zero field."""

    def mobility(layer: Layer, carrier: str) -> Scalar:
        given, law = getattr(layer, f"mu_{carrier}"), getattr(layer, f"transport_{carrier}")
        if law is None:
            return given
        reference = thermal_energy(law.reference_temperature)
        return given * thermal_factor(law.activation_energy, law.disorder, kt, reference)

    return jnp.stack([per_layer(mobility(layer, carrier) for layer in layers) for carrier in "np"])


def band_ratios(bulk: Bulk) -> Float[Array, "2 faces"]:
    """At each face between two layers, the Boltzmann densities on its right over those on its left."""
    return jnp.exp(jnp.diff(bulk.log_densities(jnp.zeros_like(bulk.thickness))))


def species_of(
    device: Device, bulk: Bulk, layout: Layout, inverse_length: OnEdges
) -> tuple[Species, Ions | None]:
    carriers = _carriers(device, bulk, layout, inverse_length)
    if not any(layer.ions for layer in device.layers):
        return carriers, None
    mobile, ions = _ions(device, bulk, layout, inverse_length)

    def stacked(name: str) -> Array | None:
        parts = [getattr(each, name) for each in (carriers, mobile)]
        if all(part is None for part in parts):
            return None
        zeros = (jnp.zeros_like(each.neutral) for each in (carriers, mobile))
        return jnp.concatenate(
            [zero if part is None else part for part, zero in zip(parts, zeros, strict=True)]
        )

    names = "neutral", "step", "conductance", "crowding", "inverse_dos", "poole_frenkel"
    return Species(carriers.charges + mobile.charges, **{name: stacked(name) for name in names}), ions  # type: ignore[arg-type]


def _carriers(device: Device, bulk: Bulk, layout: Layout, inverse_length: OnEdges) -> Species:
    layers, levels = device.layers, bulk.fermi_levels
    beside = np.clip(np.arange(len(levels)) - 1, 0, len(layers) - 1)
    log_neutral = jax.tree.map(lambda each: take(each, beside) if each.ndim else each, bulk).log_densities(
        levels
    )
    diffusivity = bulk.kt * mobilities(layers, bulk.kt)
    across = (diffusivity[:, :-1] + diffusivity[:, 1:]) / _JOINT_LENGTH
    if any(has_interface := [layer.interface is not None for layer in layers[:-1]]):
        # An interface draws on its left node, however few carriers that side holds.
        across *= 1 + np.array(has_interface) * band_ratios(bulk)
    left, right = (
        jnp.clip(jnp.array([[contact.velocity_n], [contact.velocity_p]]), _SLOWEST, _FASTEST)
        for contact in (device.left, device.right)
    )
    statistics = np.array([layer.statistics or device.statistics for layer in layers])
    blakemore, fermi = statistics == "blakemore", statistics == "fermi-dirac"
    laws = [[layer.transport_n for layer in layers], [layer.transport_p for layer in layers]]
    gammas = [[law and law.poole_frenkel for law in row] for row in laws]
    has_gamma = bool(jax.tree.leaves(gammas))
    return Species(
        (-1, 1),
        take(jnp.exp(log_neutral), layout.region_of_node),
        layout.on_joints(jnp.diff(log_neutral)),
        layout.on_nodes(diffusivity) * inverse_length + layout.on_joints(jnp.hstack([left, across, right])),
        layout.on_nodes(BLAKEMORE_GAMMA * blakemore / bulk.dos) if blakemore.any() else None,
        layout.on_nodes(fermi / bulk.dos) if fermi.any() else None,
        layout.on_nodes(jnp.stack(list(map(per_layer, gammas)))) * layout.has_length if has_gamma else None,
    )


def _ions(device: Device, bulk: Bulk, layout: Layout, inverse_length: OnEdges) -> tuple[Species, Ions]:
    names = np.array([layer.name for layer in device.layers])
    homes, kinds = zip(*((layer.name, ion) for layer in device.layers for ion in layer.ions), strict=True)
    home = np.array(homes)[:, None] == names
    reached = home | np.array([np.isin(names, ion.enters) for ion in kinds])
    density = per_layer(ion.density for ion in kinds)[:, None]
    diffusivity = bulk.kt * per_layer(ion.mobility / abs(ion.charge) for ion in kinds)[:, None]
    thickness, extent = (jnp.sum(where * bulk.thickness, axis=1, keepdims=True) for where in (home, reached))
    open_joints = np.pad(reached[:, :-1] & reached[:, 1:], [(0, 0), (1, 1)])
    conductance = layout.on_nodes(reached * diffusivity) * inverse_length
    conductance += layout.on_joints(diffusivity * open_joints / _JOINT_LENGTH)
    # One more ion per cubic metre, and its counter-charge, keeps every logarithm finite.
    background = 1 + layout.on_nodes(home * density)
    spread = 1 + layout.on_nodes(reached * density * thickness / extent)
    crowding, neutral = None, spread
    if any(ion.max_density is not None for ion in kinds):
        inverse_sites = per_layer(None if ion.max_density is None else 1 / ion.max_density for ion in kinds)
        crowding = jnp.broadcast_to(inverse_sites[:, None], spread.shape)
        neutral = spread / (1 - spread * crowding)
    charges = tuple(ion.charge for ion in kinds)
    return (
        Species(charges, neutral, jnp.zeros_like(neutral), conductance, crowding, None, None),
        Ions(background, spread, _RELAXATION * diffusivity / extent**2 + 1e-100),
    )
