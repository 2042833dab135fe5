"""A device on its mesh: every number that the equations read, as arrays."""

from typing import NamedTuple

import equinox as eqx
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from jaxdd.constants import CHARGE, VACUUM_PERMITTIVITY
from jaxdd.device.device import Device
from jaxdd.device.processes import Dissociation
from jaxdd.device.rates import Rate
from jaxdd.physics.recombination import langevin_coefficient
from jaxdd.solvers.tridiagonal import following, preceding
from jaxdd.system.bulk import Bulk, bulk_of
from jaxdd.system.layout import Layout, per_layer
from jaxdd.system.light import Depths, absorbed
from jaxdd.system.meshing import node_depths
from jaxdd.system.reservoirs import Reservoir, level_densities, reservoirs_of
from jaxdd.system.species import Ions, Species, band_ratios, mobilities, species_of
from jaxdd.types import OnEdges, OnNodes, Scalar

# A joint has the capacitance of an edge this short (m), so that it drops no potential.
_JOINT_LENGTH = 1e-30


class Level(NamedTuple):
    """A recombination level that holds no charge. Captures are inverse lifetimes, or velocities."""

    n1: Array
    p1: Array
    capture_n: Array
    capture_p: Array


class Faces(NamedTuple):
    """Recombination at the faces between layers, which acts on the node at the left of each."""

    level: Level
    ratios: Float[Array, "2 faces"]


class Model(eqx.Module):
    """SI units, except that charges count elementary charges and potentials count thermal voltages.

    The unknown potential is the band bending: the potential less that of its layer when neutral.
    """

    layout: Layout = eqx.field(static=True)
    simpson: bool = eqx.field(static=True)
    bulk: Bulk
    polarity: Scalar  # 1 when the anode is on the right, else -1
    series_resistance: Scalar
    shunt_conductance: Scalar
    depth: OnNodes  # from the left face of the node's layer
    length: OnEdges
    inverse_length: OnEdges  # zero on joints
    volume: OnNodes
    capacitance: OnEdges
    offset: OnEdges  # the change in the neutral potential along an edge
    doping: OnNodes
    sheet_charge: OnNodes | None
    species: Species
    ions: Ions | None
    generation: OnNodes  # at one sun
    intrinsic_squared: OnNodes
    bimolecular: OnNodes
    srh: Level | None
    auger: tuple[OnNodes, OnNodes] | None
    faces: Faces | None
    laws: tuple[Rate | None, ...]
    dissociation: tuple[Dissociation | None, ...]
    reservoirs: tuple[Reservoir, ...]

    @property
    def depths(self) -> Depths:
        return [self.depth[nodes] for nodes in self.layout.layers]


def build_model(device: Device) -> Model:
    layers, bulk = device.layers, bulk_of(device)
    layout = Layout(device.mesh._cell_counts(layers))
    depths = node_depths(device, bulk)
    depth = jnp.concatenate([jnp.zeros(1), *depths, bulk.thickness[-1:]])
    length = (following(depth) - depth) * layout.has_length
    inverse_length = jnp.divide(layout.has_length, length + ~layout.has_length)
    volume = (preceding(length) + length) / 2
    permittivity = layout.on_nodes(bulk.permittivity * (VACUUM_PERMITTIVITY * bulk.kt / CHARGE))
    species, ions = species_of(device, bulk, layout, inverse_length)
    mu_n, mu_p = mobilities(layers, bulk.kt)
    langevin = per_layer(layer.langevin for layer in layers) * langevin_coefficient(
        mu_n, mu_p, bulk.permittivity
    )
    has_faces = any(layer.interface is not None for layer in layers)
    return Model(
        layout=layout,
        simpson=device.mesh.quadrature == "simpson",
        bulk=bulk,
        polarity=_polarity(device, bulk),
        series_resistance=jnp.asarray(device.series_resistance),
        shunt_conductance=1 / jnp.asarray(device.shunt_resistance),
        depth=depth,
        length=length,
        inverse_length=inverse_length,
        volume=volume,
        capacitance=permittivity
        * (inverse_length + layout.on_joints(jnp.full(len(layers) + 1, 1 / _JOINT_LENGTH))),
        offset=layout.on_joints(-jnp.diff(bulk.fermi_levels) / bulk.kt),
        doping=layout.on_nodes(bulk.doping),
        sheet_charge=_sheet_charge(device, layout) if has_faces else None,
        species=species,
        ions=ions,
        generation=mean_over_cells(absorbed(device, cell_boundaries(depths)), volume),
        intrinsic_squared=layout.on_nodes(jnp.exp(sum(bulk.log_densities(bulk.band_edges[0])))),
        bimolecular=layout.on_nodes(per_layer(layer.bimolecular for layer in layers) + langevin),
        srh=_srh(device, layout, bulk.kt),
        auger=_auger(device, layout),
        faces=_faces(device, bulk) if has_faces else None,
        laws=tuple(layer.recombination for layer in layers),
        dissociation=tuple(layer.dissociation for layer in layers),
        reservoirs=reservoirs_of(layers, bulk.kt),
    )


def cell_boundaries(depths: Depths) -> Depths:
    return [jnp.concatenate([x[:1], (x[1:] + x[:-1]) / 2, x[-1:]]) for x in depths]


def mean_over_cells(integrals: Depths, volume: OnNodes) -> OnNodes:
    """A density on the nodes, from its integrals up to each cell boundary."""
    return jnp.pad(jnp.concatenate([jnp.diff(integral) for integral in integrals]) / volume[1:-1], 1)


def _polarity(device: Device, bulk: Bulk) -> Scalar:
    if device.anode is not None:
        return jnp.asarray(1.0 if device.anode == "right" else -1.0)
    # The margin keeps rounding from choosing the anode of a symmetric device.
    return jnp.where(bulk.fermi_levels[0] > bulk.fermi_levels[-1] + 1e-12, -1.0, 1.0)


def _sheet_charge(device: Device, layout: Layout) -> OnNodes:
    charges = per_layer(layer.interface and layer.interface.charge for layer in device.layers)
    return layout.on_joints(jnp.pad(charges, (1, 0)))


def _srh(device: Device, layout: Layout, kt: Scalar) -> Level | None:
    if all(layer.tau_n is None for layer in device.layers):
        return None
    levels = [
        (
            *level_densities(x, x.trap_depth, kt),
            *(0.0 if tau is None else 1 / tau for tau in (x.tau_n, x.tau_p)),
        )
        for x in device.layers
    ]
    return Level(*map(layout.on_nodes, zip(*levels, strict=True)))


def _auger(device: Device, layout: Layout) -> tuple[OnNodes, OnNodes] | None:
    if all(layer.auger_n is None and layer.auger_p is None for layer in device.layers):
        return None
    return layout.on_nodes(x.auger_n for x in device.layers), layout.on_nodes(
        x.auger_p for x in device.layers
    )


def _faces(device: Device, bulk: Bulk) -> Faces:
    levels = [
        (*level_densities(layer, face.trap_depth, bulk.kt), face.velocity_n, face.velocity_p)
        if (face := layer.interface) is not None
        else np.zeros(4)
        for layer in device.layers[:-1]
    ]
    return Faces(Level(*map(per_layer, zip(*levels, strict=True))), band_ratios(bulk))
