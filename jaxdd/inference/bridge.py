"""A function that knows its own gradient, in the form that optax and BlackJAX differentiate.

They run uncompiled around the fit's one compiled program, so that the solver is not compiled again.
"""

from collections.abc import Callable

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array

from jaxdd.types import Scalar


def as_jax_function(
    with_gradient: Callable[[np.ndarray], tuple[float, np.ndarray]],
) -> Callable[[Array], Scalar]:
    """Call the result under `jax.disable_jit`, which turns JAX's loops into Python's."""

    def evaluate(place: Array) -> tuple[float, np.ndarray]:
        with jax.disable_jit(False):
            return with_gradient(np.asarray(place))

    @jax.custom_jvp
    def function(place: Array) -> Scalar:
        return jnp.asarray(np.float64(evaluate(place)[0]))

    @function.defjvp
    def _(primals: tuple[Array], tangents: tuple[Array]) -> tuple[Scalar, Scalar]:
        value, gradient = evaluate(*primals)
        return jnp.asarray(np.float64(value)), jax.lax.dot(gradient, *tangents)

    return function
