"""Running optax on a function that knows its own gradient.

It runs uncompiled around the one compiled simulation, so that the solver is not compiled again.
"""

from collections.abc import Callable, Iterator
from typing import Any, TypeAlias

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from jaxdd.errors import InputError
from jaxdd.types import Scalar

Place: TypeAlias = Float[np.ndarray, " parameters"]
Loss: TypeAlias = Callable[[Place], tuple[float, Place]]  # the value, infinite on failure, and the gradient

_MAX_RETREATS = 8


def check_optimiser(optimiser: Any) -> None:
    if not (hasattr(optimiser, "init") and hasattr(optimiser, "update")):
        raise InputError(f"optimiser must be one of optax's, such as optax.adam(0.1), not {optimiser!r:.60}")


def iterates(loss: Loss, start: Place, optimiser: Any) -> Iterator[tuple[float, Place]]:
    """The loss and its gradient after each step of an optax optimiser, until it only meets failures.

    A step that lands on a failed simulation is halved.
    """
    import optax  # Slow to load, and the default fit does without.

    latest = start, loss(start)

    def remembered(place: Place) -> tuple[float, Place]:
        """A line search has already been where its step ends."""
        nonlocal latest
        if np.isnan(place).any():
            return np.inf, np.zeros(len(place))
        if np.abs(place - latest[0]).max() > 1e-14:
            latest = place, loss(place)
        return latest[1]

    optimiser, value_fn = optax.with_extra_args_support(optimiser), _as_jax_function(remembered)
    place, safe, state, retreats = start, start, optimiser.init(jnp.asarray(start)), 0
    while retreats < _MAX_RETREATS:
        value, gradient = remembered(place)
        yield value, gradient
        if not np.isfinite(value):
            place, retreats = (place + safe) / 2, retreats + 1
            continue
        slopes, extra = jnp.asarray(gradient), {"value": jnp.asarray(value), "value_fn": value_fn}
        with jax.disable_jit():
            update, state = optimiser.update(slopes, state, jnp.asarray(place), grad=slopes, **extra)
        place, safe, retreats = place + np.asarray(update), place, 0


def _as_jax_function(with_gradient: Loss) -> Callable[[Array], Scalar]:
    """Call the result under `jax.disable_jit`, which turns JAX's loops into Python's."""

    def evaluate(place: Array) -> tuple[float, np.ndarray]:
        # Under the line search's own derivative, the simulation would be compiled a second time.
        with jax.disable_jit(False), jax.core.eval_context():
            return with_gradient(np.asarray(place))

    @jax.custom_jvp
    def function(place: Array) -> Scalar:
        return jnp.asarray(np.float64(evaluate(place)[0]))

    @function.defjvp
    def _(primals: tuple[Array], tangents: tuple[Array]) -> tuple[Scalar, Scalar]:
        value, gradient = evaluate(*primals)
        return jnp.asarray(np.float64(value)), jax.lax.dot(gradient, *tangents)

    return function
