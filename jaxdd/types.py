"""Array types used throughout, and helpers for pytrees of them."""

from typing import TypeAlias, TypeVar

import jax
import jax.numpy as jnp
import numpy as np
from jax.extend.core import get_opaque_trace_state
from jaxtyping import Array, Bool, Float, Inexact, Int

Scalar: TypeAlias = Float[Array, ""]
Flag: TypeAlias = Bool[Array, ""]
Count: TypeAlias = Int[Array, ""]
Values: TypeAlias = Float[Array, "*shape"]
Vector: TypeAlias = Inexact[Array, " unknowns"]
OnNodes: TypeAlias = Float[Array, " nodes"]
OnEdges: TypeAlias = Float[Array, " edges"]
PerLayer: TypeAlias = Float[Array, " layers"]
Tree = TypeVar("Tree")

_UNTRACED = get_opaque_trace_state()


def is_traced(tree: object) -> bool:
    """Whether any leaf has no value yet, because `jit`, `vmap` or `grad` is tracing it."""
    return any(isinstance(leaf, jax.core.Tracer) for leaf in jax.tree.leaves(tree))


def is_staged() -> bool:
    """Whether the caller is being compiled, in which case even constants give traced results."""
    # The first test is far cheaper, and settles most calls.
    return get_opaque_trace_state() != _UNTRACED and is_traced(jax.lax.neg(np.float64(1)))


def select(condition: Flag, if_true: Tree, if_false: Tree) -> Tree:
    return jax.tree.map(lambda a, b: jnp.where(condition, a, b), if_true, if_false)


def with_row(rows: Tree, index: Count, row: Tree) -> Tree:
    """As `.at[index].set` on each leaf, which XLA would compile to a loop."""
    return jax.tree.map(
        lambda every, one: jax.lax.dynamic_update_index_in_dim(every, one, index, 0), rows, row
    )
