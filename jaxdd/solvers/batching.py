"""Control flow that still saves work under `vmap`, where JAX would select between branches."""

from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax.extend.core import Jaxpr
from jaxtyping import Array

from jaxdd.types import Flag, Tree, select

Arrays = list[Array]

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


def compacting_while(unfinished: Callable[[Tree], Flag], step: Callable[[Tree], Tree], start: Tree) -> Tree:
    """`lax.while_loop` without derivatives. Under `vmap`, the batch narrows to the members that are left."""
    # What the functions close over must narrow too, so it becomes their first argument.
    test, body = (jax.make_jaxpr(jax.jit(each))(start) for each in (unfinished, step))
    loop, (leaves, structure) = _Loop(test.jaxpr, body.jaxpr), jax.tree.flatten(start)

    @jax.custom_batching.custom_vmap
    def run(given: Any, start: Arrays) -> Arrays:
        return jax.lax.while_loop(partial(loop.unfinished, given), partial(loop.step, given), start)

    @run.def_vmap
    def _(size: int, batched: list[Any], given: Any, start: Arrays) -> tuple[Arrays, list[bool]]:
        start = jax.tree.map(lambda has, x: x if has else jax.lax.broadcast(x, [size]), batched[1], start)
        axes = tuple(0 if has else None for has in jax.tree.leaves(batched[0]))
        narrower = [size // each for each in _DIVISORS if size >= _WORTH_NARROWING]
        widths = tuple(each for each in narrower if each >= _NARROWEST)
        return _narrowing(loop, axes, widths, given, start), [True] * len(start)

    return jax.tree.unflatten(structure, run((test.consts, body.consts), leaves))


class _Loop(NamedTuple):
    test: Jaxpr
    body: Jaxpr

    def unfinished(self, given: tuple[Arrays, Arrays], last: Arrays) -> Flag:
        return jax.core.eval_jaxpr(self.test, given[0], *last)[0]

    def step(self, given: tuple[Arrays, Arrays], last: Arrays) -> Arrays:
        return jax.core.eval_jaxpr(self.body, given[1], *last)


# Each loop around this one is batched several times over, so the trace is kept.
@partial(jax.jit, static_argnums=(0, 1, 2))
def _narrowing(loop: _Loop, axes: tuple, widths: tuple[int, ...], given: Any, start: Arrays) -> Arrays:
    """Iterate until the members that are left fit into the next of `widths`, and go on with those alone."""
    leaves, structure = jax.tree.flatten(given)
    in_axes, room = (jax.tree.unflatten(structure, axes), 0), widths[0] if widths else 0

    def step(own: Any, last: Arrays) -> Arrays:
        return select(loop.unfinished(own, last), loop.step(own, last), last)

    running = partial(jax.vmap(loop.unfinished, in_axes), given)
    stepped = partial(jax.vmap(step, in_axes), given)
    found = jax.lax.while_loop(lambda last: running(last).sum() > room, stepped, start)
    if not widths:
        return found
    left = jnp.argsort(~running(found))[:room]
    own = [x if axis is None else x[left] for x, axis in zip(leaves, axes, strict=True)]
    rest = _narrowing(
        loop, axes, widths[1:], jax.tree.unflatten(structure, own), [each[left] for each in found]
    )
    return [every.at[left].set(some, unique_indices=True) for every, some in zip(found, rest, strict=True)]
