"""Control flow that still saves work under `vmap`, where JAX would select between branches."""

import functools
from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
from jaxtyping import Array

from jaxdd.types import Flag, Tree, select

# Each width of a batch is a copy of the loop to compile, so the widths are few and far apart.
_DIVISORS = 4, 16, 64
_WORTH_NARROWING, _NARROWEST = 64, 2  # members


@jax.custom_batching.custom_vmap
def largest_in_batch(value: Array) -> Array:
    """`value`, or under `vmap` the largest of all members."""
    return value


@largest_in_batch.def_vmap
def _(size: int, batched: list[bool], value: Array) -> tuple[Array, bool]:
    return largest_in_batch(jnp.max(value, axis=0)), False


def if_any(condition: Flag, work: Callable[[Any], Any], skip: Callable[[Any], Any], operand: Any) -> Any:
    """`lax.cond`, except that under `vmap` all members do the `work` if any needs it."""
    return jax.lax.cond(largest_in_batch(condition), work, skip, operand)


def compacting_while(
    unfinished: Callable[[Any, Tree], Flag], step: Callable[[Any, Tree], Tree], given: Any, start: Tree
) -> Tree:
    """`lax.while_loop`, except that under `vmap` the batch narrows to the members that are unfinished.

    Both functions take `given` first, and may close over nothing that is traced. Nothing is differentiated.
    """

    @jax.custom_batching.custom_vmap
    def loop(given: Any, start: Tree) -> Tree:
        return jax.lax.while_loop(functools.partial(unfinished, given), functools.partial(step, given), start)

    @loop.def_vmap
    def _(size: int, batched: list[Any], given: Any, start: Tree) -> tuple[Tree, Any]:
        start = jax.tree.map(lambda has, x: x if has else jax.lax.broadcast(x, [size]), batched[1], start)
        narrower = [size // each for each in _DIVISORS if size >= _WORTH_NARROWING]
        widths = size, *(each for each in narrower if each >= _NARROWEST)
        axes = tuple(0 if has else None for has in jax.tree.leaves(batched[0]))
        return _narrowing(unfinished, step, axes, widths, given, start), jax.tree.map(lambda _: True, start)

    return loop(given, start)


# Each loop around this one is batched several times over, so the trace is kept.
@functools.partial(jax.jit, static_argnums=range(4))
def _narrowing(
    unfinished: Callable, step: Callable, axes: tuple, widths: tuple[int, ...], given: Any, start: Tree
) -> Tree:
    """Iterate until the members that are left fit into the next width, and go on with those alone."""
    leaves, structure = jax.tree.flatten(given)
    in_axes = structure.unflatten(axes), 0
    running = functools.partial(jax.vmap(unfinished, in_axes), given)
    stepped = jax.vmap(lambda own, last: select(unfinished(own, last), step(own, last), last), in_axes)
    room = widths[1] if widths[1:] else 0
    found = jax.lax.while_loop(
        lambda last: running(last).sum() > room, lambda last: stepped(given, last), start
    )
    if not room:
        return found
    left = jnp.argsort(~running(found))[:room]
    own = structure.unflatten(x if axis is None else x[left] for x, axis in zip(leaves, axes, strict=True))
    rest = _narrowing(unfinished, step, axes, widths[1:], own, jax.tree.map(lambda x: x[left], found))
    return jax.tree.map(lambda every, some: every.at[left].set(some, unique_indices=True), found, rest)
