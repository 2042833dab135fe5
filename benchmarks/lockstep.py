"""How much work `vmap` wastes on members that have converged already."""

from collections.abc import Iterator
from typing import Any
from unittest import mock

import jax
import jax.numpy as jnp
import numpy as np

import jaxdd
from benchmarks.random_devices import random_case
from benchmarks.timing import Row, once
from jaxdd.analyses import newton
from jaxdd.solvers.batching import compacting_while

MEMBERS = 256


def waste() -> Iterator[Row]:
    cases = [random_case(seed, ions=False) for seed in range(MEMBERS)]
    cell, random = jaxdd.example("organic"), np.random.default_rng(0)
    paths = "absorber.mu_n", "absorber.mu_p", "absorber.langevin", "series_resistance"
    alike = [cell.set({path: cell.get(path) * 10 ** random.uniform(-1, 1) for path in paths}) for _ in cases]
    batches = {
        "random devices": [(each.device, np.linspace(-1, each.bandgap, 24), each.suns) for each in cases],
        "variants of one cell": [(each, np.linspace(0, 1.1, 24), 1.0) for each in alike],
    }
    for name, members in batches.items():
        seconds, ratio = _done_over_needed(members)
        yield f"{MEMBERS} {name} under vmap", seconds, f"{ratio:.1f} times the Newton iterations", "2 times"


@jax.custom_batching.custom_vmap
def _width(value: jax.Array) -> jax.Array:
    """How many members run together."""
    return jnp.ones((), int)


@_width.def_vmap
def _(size: int, batched: list[bool], value: jax.Array) -> tuple[jax.Array, bool]:
    return size * _width(value[0]), False


def _done_over_needed(members: list[Any]) -> tuple[float, float]:
    counts = list[int]()

    def counted(unfinished: Any, iterate: Any, start: newton.Iterate) -> newton.Iterate:
        def step(last: newton.Iterate) -> newton.Iterate:
            jax.debug.callback(lambda width: counts.append(int(width)), _width(last.iterations))
            return iterate(last)

        return compacting_while(unfinished, step, start)

    def curve(member: tuple[Any, ...]) -> jax.Array:
        return jaxdd.jv(*member, throw=False).current

    jax.clear_caches()
    with mock.patch.object(newton, "compacting_while", counted):
        alone, stacked = jax.jit(curve), jax.tree.map(lambda *each: np.stack(each), *members)
        jax.block_until_ready([alone(each) for each in members])
        jax.effects_barrier()
        needed, together = sum(counts), jax.jit(jax.vmap(curve)).lower(stacked).compile()
        seconds = once(lambda: together(stacked))
        jax.effects_barrier()
    jax.clear_caches()
    return seconds, (sum(counts) - needed) / needed
