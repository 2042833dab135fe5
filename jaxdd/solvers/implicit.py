"""Derivatives of a converged solution, from its equations and never from the iterations that found it."""

from collections.abc import Callable
from typing import Any, TypeVar

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np

from jaxdd.types import Values

Root = TypeVar("Root")

_LINEAR_TOLERANCE = 1e-7
_MOST_LINEAR_ITERATIONS = 1000
_HALVINGS = np.array([12, 40, 100, 300])  # after these counts of iterations


def differentiable_root(
    root: Root,
    parameters: Any,
    residual: Callable[[Root, Any], Any],
    correction: Callable[[Root, Any, Any], Root],
) -> Root:
    """`root`, with the derivatives that keep `residual(root, parameters)` at zero, in any mode and order.

    `correction(root, parameters, r)` is Newton's step for a residual r. Neither function may close over a
    value that is being differentiated.
    """

    @eqx.filter_custom_jvp
    def identity(root: Root, parameters: Any) -> Root:
        return root

    @identity.def_jvp
    def _(primals: tuple[Root, Any], tangents: tuple[Root, Any]) -> tuple[Root, Root]:
        root, parameters = identity(*primals), primals[1]
        _, change = eqx.filter_jvp(lambda varied: residual(root, varied), (parameters,), (tangents[1],))
        change = jax.tree.map(
            _or_zero, change, eqx.filter_eval_shape(residual, root, parameters), is_leaf=_is_none
        )
        return root, correction(root, parameters, change)

    return identity(jax.lax.stop_gradient(root), parameters)


def _is_none(leaf: Any) -> bool:
    return leaf is None


def _or_zero(tangent: Any, like: Any) -> Any:
    return jnp.zeros(like.shape, like.dtype) if tangent is None and like is not None else tangent


def bisect(function: Callable[[Values], Values], low: Values, high: Values) -> Values:
    """Where an increasing function of one number crosses zero, to rounding and with derivatives."""

    def solve(function: Callable[[Values], Values], guess: Values) -> Values:
        def halve(_: int, bracket: tuple[Values, Values]) -> tuple[Values, Values]:
            middle = (bracket[0] + bracket[1]) / 2
            above = function(middle) > 0
            return jnp.where(above, bracket[0], middle), jnp.where(above, middle, bracket[1])

        return jax.lax.fori_loop(0, 64, halve, (low, high))[0]

    low, high = jax.lax.stop_gradient((low, high))
    return jax.lax.custom_root(function, low, solve, lambda slope, value: value / slope(jnp.ones_like(value)))


def iterated_solve(matrix: Callable[[Values], Values], rhs: Values) -> Values:
    """Solves with a matrix near the identity, or with its transpose. NaN if the iteration does not settle.

    Richardson's iteration is blind to the scale of the unknowns, on which Krylov methods stall here. It is
    damped more the longer it takes, for the rare eigenvalue that is far from one.
    """

    def solve(matrix: Callable[[Values], Values], rhs: Values) -> Values:
        goal = _LINEAR_TOLERANCE**2 * jnp.vdot(rhs, rhs)

        def iterate(carry: tuple[Values, Values, Values]) -> tuple[Values, Values, Values]:
            x, residual, count = carry
            step = residual / jnp.exp2(jnp.searchsorted(_HALVINGS, count, method="compare_all") * 1.0)
            return x + step, residual - matrix(step), count + 1

        def unfinished(carry: tuple[Values, Values, Values]) -> Values:
            return (jnp.vdot(carry[1], carry[1]) > goal) & (carry[2] < _MOST_LINEAR_ITERATIONS)

        x, residual, _ = jax.lax.while_loop(unfinished, iterate, (0 * rhs, rhs, jnp.zeros((), int)))
        size = jnp.vdot(residual, residual)
        return jnp.where((size <= goal) & jnp.isfinite(size), x + residual, jnp.nan)

    return jax.lax.custom_linear_solve(matrix, rhs, solve, solve)
