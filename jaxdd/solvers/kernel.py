"""Compiling a loop as a single CPU kernel.

XLA's CPU runtime dispatches every operation of a loop body on its own, which costs more than the arithmetic
of a 3x3 block. The hint used here is undocumented: it lives in this file alone, reaches no other platform,
and results are the same without it.
"""

import functools
from collections.abc import Callable
from typing import Any, TypeVar

import jax
from jax.experimental.xla_metadata import set_xla_metadata

Result = TypeVar("Result")


def one_kernel(function: Callable[..., Result]) -> Callable[..., Result]:
    """`function`, of arrays and pytrees of arrays, compiled whole on a CPU."""
    compiled = jax.jit(function)

    def hinted(*arguments: Any) -> Result:
        with set_xla_metadata(xla_cpu_small_call="true", inlineable="false"):
            return compiled(*arguments)

    @functools.wraps(function)
    def dispatch(*arguments: Any) -> Result:
        return jax.lax.platform_dependent(*arguments, cpu=hinted, default=compiled)

    return dispatch
