"""Which node and edge belongs to which layer. None of this depends on a physical value."""

import dataclasses
import functools
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Bool, Float, Int

from jaxdd.types import PerLayer


@dataclasses.dataclass(frozen=True)
class Layout:
    """The chain of nodes: one for the left contact, each layer's own, and one for the right contact.

    Every node lies in one material. Two nodes share each face, and a joint, an edge of no length, links them.
    Edge i leads from node i to node i + 1. The last edge only keeps the arrays equally long.
    """

    cells: tuple[int, ...]

    @functools.cached_property
    def layers(self) -> tuple[slice, ...]:
        ends = np.cumsum([1, *(count + 1 for count in self.cells)]).tolist()
        return tuple(map(slice, ends, ends[1:]))

    @property
    def size(self) -> int:
        return self.layers[-1].stop + 1

    @functools.cached_property
    def region_of_node(self) -> Int[np.ndarray, " nodes"]:
        """Counts the left contact, the layers and the right contact."""
        return np.repeat(np.arange(len(self.cells) + 2), [1, *np.add(self.cells, 1), 1])

    @functools.cached_property
    def layer_of_node(self) -> Int[np.ndarray, " nodes"]:
        """A contact's node counts as part of the layer beside it."""
        return np.clip(self.region_of_node - 1, 0, len(self.cells) - 1)

    @functools.cached_property
    def joints(self) -> Int[np.ndarray, " faces"]:
        return np.array([0, *(nodes.stop - 1 for nodes in self.layers)])

    @functools.cached_property
    def has_length(self) -> Bool[np.ndarray, " edges"]:
        return ~np.isin(np.arange(self.size), [*self.joints, self.size - 1])

    @functools.cached_property
    def is_contact(self) -> Bool[np.ndarray, " nodes"]:
        return np.isin(np.arange(self.size), (0, self.size - 1))

    def on_nodes(self, values: Any) -> Float[Array, "*rows nodes"]:
        return take(per_layer(values), self.layer_of_node)

    def on_joints(self, values: Float[Array, "*rows faces"]) -> Float[Array, "*rows edges"]:
        """One value for each face, and zero on the other edges."""
        face = np.minimum(self.region_of_node, len(self.cells))
        return take(values, face) * np.isin(np.arange(self.size), self.joints)

    def embed(self, values: Array, nodes: slice) -> Array:
        """Values on some nodes, with zeros on the rest."""
        return jnp.pad(values, [(0, 0)] * (values.ndim - 1) + [(nodes.start, self.size - nodes.stop)])


def per_layer(values: Any) -> PerLayer:
    """An array from one number for each layer, where an absent one counts as zero."""
    if hasattr(values, "shape"):
        return values
    return jnp.array([0.0 if value is None else value for value in values], float)


def take(values: Array, index: np.ndarray | Array) -> Array:
    """Along the last axis, without the cost of guarding indices that are known to be in range."""
    numbers = jax.lax.GatherDimensionNumbers(
        tuple(range(values.ndim - 1)), (values.ndim - 1,), (values.ndim - 1,)
    )
    return jax.lax.gather(
        values, index[..., None], numbers, (*values.shape[:-1], 1), mode="promise_in_bounds"
    )
