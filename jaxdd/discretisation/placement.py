"""Where the nodes of each layer go. Positions vary smoothly with every parameter, and not with the bias.

Nodes divide a density that is even, plus a part for each face: geometric away from it, denser across its
screening layer, and denser again as far as it can deplete. A few more nodes reach into the face's skin, where
a forward bias piles carriers up and slow ones recombine. The weights below minimise the error of J-V curves
over some 250 organic, perovskite, silicon and random cells. Refining converges with any weights.
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from jaxdd.constants import CHARGE, VACUUM_PERMITTIVITY
from jaxdd.device.device import Device
from jaxdd.discretisation.grid import Grid, per_layer
from jaxdd.discretisation.materials import Material, material_on
from jaxdd.types import OnNodes

PerFace = Float[Array, "2 layers"]  # each layer's left face, then its right

# Weights of the parts of the density.
_EVEN, _ANY_FACE, _BENT_CONTACT, _SCREENING, _DEPLETION = 2.3, 0.67, 0.3, 2.0, 0.19
_SKIN_AT_JUNCTION, _SKIN_AT_CONTACT = 0.45, 0.05
# In Debye lengths: the finest scale at a junction and at a contact, and the reach of the screening part.
_FINEST_AT_JUNCTION, _FINEST_AT_CONTACT, _SCREENING_REACH = 0.28, 3.6, 1.1
# In kT: the bending that a bias may add at a junction, and the bending at which a face counts as half active.
_BIAS, _HALF_ACTIVE = 50.0, 46.0
# A bias can pile up this multiple of a layer's own density, if its neighbour has a fraction of that to match.
_ACCUMULATION, _MATCHING_SHARE = 400.0, 0.011
_SKIN = 0.025  # in Debye lengths of a full band
_COARSEST = 0.02  # the finest scale at a face, at most, as a fraction of the layer
_SAMPLES = 192


class _Face(NamedTuple):
    """Lengths are fractions of the layer."""

    skin: PerFace
    finest: PerFace
    debye: PerFace
    depleted: PerFace
    skin_weight: np.ndarray
    weight: PerFace
    screening: PerFace


def grid_for(device: Device) -> Grid:
    cells = device.mesh._cell_counts(device.layers)
    if device.mesh.kind == "tanh":
        xi = device.mesh.xi
        fractions = [(np.tanh(xi * np.linspace(-1, 1, count + 1)) / np.tanh(xi) + 1) / 2 for count in cells]
    else:
        even = np.stack([np.minimum(np.arange(max(cells) + 1) / count, 1) for count in cells])
        graded = jax.vmap(_graded, in_axes=(0, 1))(jnp.asarray(even), _faces(device))
        fractions = [graded[index, : count + 1] for index, count in enumerate(cells)]
    return Grid.of(fractions)


def _faces(device: Device) -> _Face:
    whole = material_on(Grid.of([jnp.zeros(1)] * len(device.layers)), device)
    levels, thickness, kt = whole.fermi_level, whole.thickness, whole.bands.kt
    bulk = jax.tree.map(lambda x: x[..., 1:-1] if x.ndim else x, whole)
    # The density whose Debye length is the thickness of the layer.
    unit = bulk.permittivity * VACUUM_PERMITTIVITY * kt / (CHARGE * thickness**2)
    ions = per_layer(sum(ion.charge**2 * ion.density for ion in layer.ions) for layer in device.layers)
    own = _carriers(bulk, levels[1:-1]) + ions + unit
    beside = jnp.stack([levels[:-2], levels[2:]])
    spilled = jnp.stack([_carriers(bulk, level) for level in beside])
    is_junction = np.arange(len(own)) != np.array([[0], [len(own) - 1]])

    def supply(density: PerFace) -> PerFace:
        """Charge on one side of a face needs as much on the other, which a contact always has."""
        strength = jnp.broadcast_to(bulk.permittivity * density, beside.shape)
        across = jnp.stack([jnp.roll(strength[1], 1), jnp.roll(strength[0], -1)])
        return jnp.where(is_junction, across / bulk.permittivity, 1e40)

    piled = _softer(spilled + is_junction * _ACCUMULATION * own, supply(own) / _MATCHING_SHARE)
    fineness = np.where(is_junction, _FINEST_AT_JUNCTION, _FINEST_AT_CONTACT)
    drop = jnp.sqrt(((beside - levels[1:-1]) / kt) ** 2 + 0.01) + is_junction * _BIAS
    # Even an empty neighbour charges like a capacitor, and holds some of the carriers that spill into it.
    bending = drop * _softer(1.0, supply(own + 350 * unit + 0.015 * spilled) / own)
    active, debye = bending / (bending + _HALF_ACTIVE), jnp.broadcast_to(jnp.sqrt(unit / own), beside.shape)
    steepness = (own + piled) / (unit * fineness**2) + _COARSEST**-2
    return _Face(
        skin=(steepness + jnp.mean(bulk.bands.dos, axis=0) / (unit * _SKIN**2)) ** -0.5,
        finest=steepness**-0.5,
        debye=debye,
        depleted=debye * (1 + 0.57 * jnp.sqrt(bending)),
        skin_weight=np.where(is_junction, _SKIN_AT_JUNCTION, _SKIN_AT_CONTACT),
        weight=_ANY_FACE + active * np.where(is_junction, 1.0, _BENT_CONTACT),
        screening=_SCREENING * active * _softer(1.0, 15 * piled / own),
    )


def _carriers(bulk: Material, fermi_level: Array) -> Array:
    electrons, holes = _softer(jnp.exp(bulk.bands.log_densities(fermi_level)), 30 * bulk.bands.dos)
    return electrons + holes


def _softer(a: Array | float, b: Array) -> Array:
    """A smooth minimum."""
    return a * (b / (a + b))


def _graded(even: OnNodes, faces: _Face) -> OnNodes:
    """Positions in [0, 1] that hold equal fractions of the density of nodes."""
    left, right = faces.skin
    # Samples that are even in log((x + left) / (1 - x + right)) follow the steepest part of the density.
    first, last = jnp.log(left / (1 + right)), jnp.log((1 + left) / right)
    ratio = jnp.exp(first + (last - first) * np.linspace(0, 1, _SAMPLES))
    x = (ratio * (1 + right) - left) / (1 + ratio)
    from_left, from_right = jax.vmap(_nodes_within)(jnp.stack([x, 1 - x]), faces)
    total = _EVEN * x + from_left - from_right
    total = (total - total[0]) / (total[-1] - total[0])
    below = jnp.clip(jnp.searchsorted(total, even, method="compare_all") - 1, 0, _SAMPLES - 2)
    fraction = (even - total[below]) / (total[below + 1] - total[below])
    return jnp.where(
        even == 0, 0.0, jnp.where(even == 1, 1.0, x[below] + (x[below + 1] - x[below]) * fraction)
    )


def _nodes_within(distance: Array, face: _Face) -> Array:
    """The integral of a face's part of the density, up to a constant."""
    geometric = jnp.log(distance + face.finest)
    screening = geometric - jnp.log(distance + face.finest + _SCREENING_REACH * face.debye)
    depletion = distance / jnp.sqrt(jnp.sqrt(1 + (distance / face.depleted) ** 4)) / face.debye
    skin = jnp.log(distance + face.skin) - geometric
    return (
        face.weight * (geometric + _DEPLETION * depletion)
        + face.screening * screening
        + face.skin_weight * skin
    )
