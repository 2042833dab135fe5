"""Compiled programs that a later process can run without tracing them.

JAX's persistent cache looks a program up by its traced code, and tracing takes a third of a short command.
Here the key is all that the trace follows from. Only the commands turn this on: they read devices from files,
so no function of a user's, which the key could not see into, is part of a program.
"""

import contextlib
import functools
import hashlib
import os
import pickle
import sys
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar

import equinox as eqx
import jax
from jax.experimental.serialize_executable import deserialize_and_load, serialize

import jaxdd
from jaxdd.solvers.cache import Cache, chosen_cache
from jaxdd.solvers.kernel import brisk_jit, compile_briskly
from jaxdd.types import is_traced

Returned = TypeVar("Returned")

_TRACED_LIBRARIES = "jax", "jaxlib", "equinox", "lineax", "numpy"
_cache: Cache | None = None


def keep_programs() -> None:
    """From now on, in the place of JAX's persistent cache, unless that is off."""
    global _cache
    if cache := chosen_cache():
        _cache = cache
        # A program that comes out of that cache cannot be stored again: it has lost its machine code.
        jax.config.update("jax_enable_compilation_cache", False)


def program(function: Callable[..., Returned], static: tuple[int, ...] = ()) -> Callable[..., Returned]:
    """`jax.jit`, for positional arguments, of which those at the places `static` shape the program."""
    jitted = brisk_jit(function, static)

    @functools.wraps(function)
    def run(*arguments: Any) -> Returned:
        if _cache is None or is_traced(arguments):
            return jitted(*arguments)
        values = tuple(each for place, each in enumerate(arguments) if place not in static)
        shapes = eqx.tree_pformat(jax.tree.map(lambda leaf: repr(jax.typeof(leaf)), values))
        key = _surroundings(), function.__module__, function.__name__, shapes, [arguments[i] for i in static]
        try:
            code, outline = pickle.loads(_cache.get(repr(key)) or b"")
            compiled = deserialize_and_load(
                code, jax.tree.structure((values, {})), jax.tree.structure(outline)
            )
        except Exception:  # Absent or unusable, in whatever way.
            compiled = compile_briskly(jax.jit(function, static_argnums=static).lower(*arguments))
            _store(compiled, _cache, repr(key))
        return compiled(*values)

    return run


@functools.cache
def _surroundings() -> bytes:
    """The code, its settings and the devices that run it."""
    sources = [path.read_bytes() for path in sorted(Path(jaxdd.__file__).parent.rglob("*.py"))]
    versions = [sys.version, *(sys.modules[name].__version__ for name in _TRACED_LIBRARIES)]
    settings = sorted(item for item in os.environ.items() if item[0].startswith(("JAX_", "XLA_", "EQX_")))
    machine = [(each.device_kind, each.client.platform_version) for each in jax.devices()]
    return hashlib.sha256(repr((sources, versions, settings, machine)).encode()).digest()


def _store(compiled: jax.stages.Compiled, cache: Cache, key: str) -> None:
    # A program that cannot be kept has only to be compiled again.
    with contextlib.suppress(Exception):
        code, _, structure = serialize(compiled)
        outline = structure.unflatten([0] * structure.num_leaves)  # A module pickles, but not its structure.
        cache.put(key, pickle.dumps((code, outline)))
