"""From one start towards an optimum, by any optax optimiser."""

from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from scipy.special import expit, logit

from jaxdd.errors import InputError
from jaxdd.inference.bridge import as_jax_function
from jaxdd.inference.descent import Descent, newton_step
from jaxdd.inference.problem import Objective, Trial

# Of the deviance: a tenth of a standard error.
_CLOSE_ENOUGH = 0.01
# The logistic function is flat at a bound, where a start would stick.
_INSIDE = 0.01
_RETREATS = 8


def check_optimiser(optimiser: Any) -> None:
    if not (hasattr(optimiser, "init") and hasattr(optimiser, "update")):
        raise InputError(f"optimiser must be one of optax's, such as optax.adam(0.1), not {optimiser!r:.60}")


def follow_gradient(objective: Objective, start: Trial, steps: int, optimiser: Any) -> Descent:
    """The best point met. The optimiser sees unbounded numbers, and the deviance per residual."""
    import optax  # Slow to load, and the default fit does without.

    best = latest = start

    def loss(unbounded: np.ndarray) -> tuple[float, np.ndarray]:
        nonlocal best, latest
        position, rows = expit(unbounded), len(start.residuals)
        if np.isnan(position).any():
            return np.inf, np.zeros(len(position))
        if np.abs(position - latest.position).max() > 1e-14:
            latest = objective(position)
            best = min(best, latest, key=lambda each: each.deviance)
        return latest.deviance / rows, latest.gradient * position * (1 - position) / rows

    optimiser, value_fn = optax.with_extra_args_support(optimiser), as_jax_function(loss)
    place = safe = logit(np.clip(start.position, _INSIDE, 1 - _INSIDE))
    state, retreats = optimiser.init(jnp.asarray(place)), 0
    for _ in range(steps):
        value, gradient = map(jnp.asarray, loss(place))
        if _is_stationary(best) or retreats == _RETREATS:
            break
        if not np.isfinite(value):
            place, retreats = (place + safe) / 2, retreats + 1
            continue
        with jax.disable_jit():
            update, state = optimiser.update(
                gradient, state, jnp.asarray(place), value=value, grad=gradient, value_fn=value_fn
            )
        place, safe, retreats = place + np.asarray(update), place, 0
    return Descent(best, _is_stationary(best))


def _is_stationary(trial: Trial) -> bool:
    return newton_step(trial, np.ones(len(trial.position), bool))[1] < _CLOSE_ENOUGH
