"""Hints to XLA's CPU compiler.

XLA's CPU runtime dispatches every operation of a loop body on its own, which costs more than the arithmetic
of a 3x3 block. The hints used here are undocumented: they live in this file alone, reach no other platform,
and results are the same without them.
"""

import functools
import os
from collections.abc import Callable
from typing import Any, TypeVar

import jax
from jax.experimental.xla_metadata import set_xla_metadata
from jax.extend.core import Primitive
from jax.interpreters import ad, batching, mlir
from jaxtyping import Array

from jaxdd.solvers.threads import cores
from jaxdd.types import Tree

Result = TypeVar("Result")


def one_kernel(function: Callable[..., Result]) -> Callable[..., Result]:
    """`function`, of arrays and pytrees of arrays, compiled whole on a CPU.

    XLA aborts if an argument goes unused, or if an operation is large enough to be split among threads.
    """
    compiled = jax.jit(function)

    @jax.jit
    def inlined(*arguments: Any) -> Result:
        with set_xla_metadata(xla_cpu_small_call="false", inlineable="true"):
            return function(*arguments)

    def hinted(*arguments: Any) -> Result:
        # XLA would copy a constant argument into the kernel, and so leave that argument unused.
        arguments = jax.lax.optimization_barrier(arguments)
        with set_xla_metadata(xla_cpu_small_call="true", inlineable="false"):
            return inlined(*arguments)

    # Reverse mode would hoist constants out of the loops, where they no longer fold, and triple their time.
    @jax.custom_jvp
    def opaque(*arguments: Any) -> Result:
        return jax.lax.platform_dependent(*arguments, cpu=hinted, default=compiled)

    opaque.defjvp(functools.partial(jax.jvp, compiled))
    return functools.wraps(function)(jax.jit(opaque))


def computed_once(values: Tree) -> Tree:
    """`values`, stored on a CPU. XLA would otherwise compute them again inside each of their uses."""
    return jax.tree.map(_stored.bind, values)


def _behind_a_call(value: Array) -> Array:
    with set_xla_metadata(inlineable="false"):
        return _same(value)


@jax.jit
def _same(value: Array) -> Array:
    return value


# A primitive, since a branch on the platform would be traced again by every transformation.
_stored = Primitive("computed_once")
_stored.def_impl(lambda value: value)
_stored.def_abstract_eval(lambda value: value)
ad.deflinear2(_stored, lambda cotangent, _: [_stored.bind(cotangent)])
batching.defvectorized(_stored)
mlir.register_lowering(_stored, lambda _, value: [value])
mlir.register_lowering(_stored, mlir.lower_fun(_behind_a_call, multiple_results=False), platform="cpu")


@functools.cache
def brisk_options() -> Any:
    """Options that shorten compiling, for programs that run at least as fast.

    XLA's older code generator takes half the time. Its search for invariants of loops finds few, and repeats
    all simplification for each. By default it hands small kernels, or parts of them, to other threads, which
    costs more than it gains. It also compiles in many more parts than there are cores, and each repeats work.
    """
    if jax.default_backend() != "cpu":
        return None
    wanted = {
        "xla_cpu_use_fusion_emitters": False,
        "xla_cpu_scheduler_type": "CPU_SCHEDULER_TYPE_MEMORY_OPTIMIZED",
        "xla_cpu_parallel_codegen_split_count": min(3 * cores(), 32),
        "xla_disable_hlo_passes": "while-loop-invariant-code-motion,cpu-parallel-task-assigner",
    }
    options = {name: value for name, value in wanted.items() if name not in os.environ.get("XLA_FLAGS", "")}
    if _are_known(options):
        return options
    return {name: value for name, value in options.items() if _are_known({name: value})}


def _are_known(options: dict[str, Any]) -> bool:
    """Versions of XLA differ in their options."""
    try:
        jax.jit(lambda: 0).lower().compile(options)
    except jax.errors.JaxRuntimeError:
        return False
    return True
