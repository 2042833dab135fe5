"""The material values of a device, resolved onto the nodes. The equations read them nowhere else."""

from typing import NamedTuple, TypeAlias

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from jaxdd.device.device import Device
from jaxdd.device.layer import Layer
from jaxdd.discretisation.grid import Grid, per_layer
from jaxdd.discretisation.neutrality import neutrality
from jaxdd.physics.mobility import thermal_factor
from jaxdd.physics.recombination import langevin_coefficient
from jaxdd.physics.statistics import BLAKEMORE_GAMMA, thermal_energy
from jaxdd.types import OnEdges, OnNodes, PerLayer, Scalar, Values

PerCarrier: TypeAlias = Float[Array, "2 nodes"]  # electrons, then holes

# A gap of over 700 kT has densities that double precision cannot hold. None falls below exp(-LOG_RANGE) m-3,
# where it carries no current to speak of. The ratio of densities across an interface has the same limit.
LOG_RANGE = 600.0


class Bands(NamedTuple):
    """Energies are depths below vacuum, in eV."""

    kt: Scalar
    edges: PerCarrier  # conduction, then valence
    dos: PerCarrier

    @property
    def gap(self) -> OnNodes:
        return self.edges[1] - self.edges[0]

    def log_densities(self, fermi_level: Values | float) -> PerCarrier:
        """Logarithms of the Boltzmann densities of electrons and holes."""
        return jnp.log(self.dos) + np.array([[1.0], [-1.0]]) * (self.edges - fermi_level) / self.kt

    def emission_densities(self, depth: Values) -> tuple[Values, Values]:
        """n1 and p1: the Boltzmann densities when the Fermi level is `depth` below the conduction band."""
        return self.dos[0] * jnp.exp(-depth / self.kt), self.dos[1] * jnp.exp((depth - self.gap) / self.kt)


class Level(NamedTuple):
    """A recombination level that holds no charge. Captures are inverse lifetimes, or velocities."""

    n1: OnNodes
    p1: OnNodes
    capture_n: OnNodes
    capture_p: OnNodes


class Interfaces(NamedTuple):
    """On the node at the left of each interface. Captures and charge are zero on every other node."""

    level: Level
    ratios: PerCarrier  # the Boltzmann densities on the right of the interface, over those on its left
    charge: OnNodes  # m-2


class BoundPairs(NamedTuple):
    """Onsager-Braun's parameters. `weight` is one on the edges where they apply, and zero on the rest."""

    weight: OnEdges
    separation: OnEdges
    decay: OnEdges
    free_fraction: OnEdges


class Material(NamedTuple):
    """SI units, with energies in eV. A law that no layer uses is None."""

    thickness: PerLayer
    bands: Bands
    permittivity: OnNodes  # relative
    doping: OnNodes  # donors less acceptors
    fermi_level: OnNodes  # of the neutral material; on a contact's node, its work function
    intrinsic_squared: OnNodes
    blakemore: PerCarrier | None  # gamma / N in layers with Blakemore statistics, else zero
    inverse_dos: PerCarrier | None  # 1 / N in layers with Fermi-Dirac statistics, else zero
    mobility: PerCarrier  # at zero field
    poole_frenkel: PerCarrier | None
    bimolecular: OnNodes
    srh: Level | None
    auger: PerCarrier | None
    bound_pairs: BoundPairs | None
    interfaces: Interfaces | None


def material_on(grid: Grid, device: Device) -> Material:
    layers, kt = device.layers, thermal_energy(device.temperature)

    def on_nodes(*keys: str) -> Array:
        return grid.on_nodes(jnp.stack([per_layer(getattr(x, key) for x in layers) for key in keys]))

    affinity, gap, permittivity, bimolecular, langevin = on_nodes(
        "electron_affinity", "bandgap", "permittivity", "bimolecular", "langevin"
    )
    bands = Bands(kt, jnp.stack([affinity, affinity + gap]), on_nodes("dos_c", "dos_v"))
    statistics = [layer.statistics or device.statistics for layer in layers]
    neutral = [neutrality(layer, kind, kt) for layer, kind in zip(layers, statistics, strict=True)]
    fermi_level, doping = grid.on_nodes(jnp.array(neutral).T)
    for node, contact in ((0, device.left), (grid.size - 1, device.right)):
        if contact.work_function is not None:
            fermi_level = jnp.where(np.arange(grid.size) == node, contact.work_function, fermi_level)
    mobility = grid.on_nodes(jnp.array([[_mobility(x, carrier, kt) for x in layers] for carrier in "np"]))

    def inverse_dos(kind: str, factor: float) -> PerCarrier | None:
        if kind not in statistics:
            return None
        return grid.on_nodes(factor * (each == kind) for each in statistics) / bands.dos

    has_auger = any(layer.auger_n is not None or layer.auger_p is not None for layer in layers)
    return Material(
        thickness=per_layer(layer.thickness for layer in layers),
        bands=bands,
        permittivity=permittivity,
        doping=doping,
        fermi_level=fermi_level,
        intrinsic_squared=jnp.exp(sum(bands.log_densities(affinity))),
        blakemore=inverse_dos("blakemore", BLAKEMORE_GAMMA),
        inverse_dos=inverse_dos("fermi-dirac", 1.0),
        mobility=mobility,
        poole_frenkel=_poole_frenkel(grid, layers),
        bimolecular=bimolecular + langevin * langevin_coefficient(mobility[0], mobility[1], permittivity),
        srh=_srh(grid, layers, bands),
        auger=on_nodes("auger_n", "auger_p") if has_auger else None,
        bound_pairs=_bound_pairs(grid, layers),
        interfaces=_interfaces(grid, layers, bands),
    )


def _mobility(layer: Layer, carrier: str, kt: Scalar) -> Scalar:
    given, law = getattr(layer, f"mu_{carrier}"), getattr(layer, f"transport_{carrier}")
    if law is None:
        return given
    reference = thermal_energy(law.reference_temperature)
    return given * thermal_factor(law.activation_energy, law.disorder, kt, reference)


def _poole_frenkel(grid: Grid, layers: tuple[Layer, ...]) -> PerCarrier | None:
    laws = [[layer.transport_n for layer in layers], [layer.transport_p for layer in layers]]
    gammas = [[law and law.poole_frenkel for law in row] for row in laws]
    return grid.on_nodes(jnp.stack(list(map(per_layer, gammas)))) if jax.tree.leaves(gammas) else None


def _level(grid: Grid, bands: Bands, depths: list, captures: PerCarrier) -> Level:
    """A level without a depth lies in the middle of the gap."""
    depth = grid.on_nodes(depths) + grid.on_nodes(0.5 * (each is None) for each in depths) * bands.gap
    return Level(*bands.emission_densities(depth), captures[0], captures[1])


def _srh(grid: Grid, layers: tuple[Layer, ...], bands: Bands) -> Level | None:
    if all(layer.tau_n is None for layer in layers):
        return None
    captures = [[0.0 if tau is None else 1 / tau for tau in (x.tau_n, x.tau_p)] for x in layers]
    return _level(grid, bands, [x.trap_depth for x in layers], grid.on_nodes(jnp.array(captures).T))


def _bound_pairs(grid: Grid, layers: tuple[Layer, ...]) -> BoundPairs | None:
    if all(layer.dissociation is None for layer in layers):
        return None
    unused = 0.0, 1e-9, 1.0, 1.0  # Any values that keep the law finite.
    rows = [
        unused if (x := layer.dissociation) is None else (1.0, x.separation, x.decay, x.free_fraction)
        for layer in layers
    ]
    return BoundPairs(*grid.on_nodes(jnp.array(rows).T))


def _interfaces(grid: Grid, layers: tuple[Layer, ...], bands: Bands) -> Interfaces | None:
    given = [layer.interface for layer in layers]
    if all(each is None for each in given):
        return None
    rows = [(0.0,) * 4 if x is None else (x.velocity_n, x.velocity_p, x.charge, 1.0) for x in given]
    values = grid.on_nodes(jnp.array(rows).T) * grid.is_interface
    level = _level(grid, bands, [each and each.trap_depth for each in given], values[:2])
    log_ratios = jnp.minimum(values[3] * grid.rise(bands.log_densities(0.0)), LOG_RANGE)
    return Interfaces(level, jnp.exp(log_ratios), values[2])
