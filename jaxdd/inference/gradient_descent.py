"""From one start towards an optimum, by any optax optimiser."""

import itertools
from typing import Any

import numpy as np
from scipy.special import expit, logit

from jaxdd.inference.descent import Descent, newton_step
from jaxdd.inference.problem import Objective, Trial
from jaxdd.studies.optax_loop import iterates

# Of the deviance: a tenth of a standard error.
_CLOSE_ENOUGH = 0.01
# The logistic function is flat at a bound, where a start would stick.
_INSIDE = 0.01


def follow_gradient(objective: Objective, start: Trial, steps: int, optimiser: Any) -> Descent:
    """The best point met. The optimiser sees unbounded numbers, and the deviance per residual."""
    best = start

    def loss(unbounded: np.ndarray) -> tuple[float, np.ndarray]:
        nonlocal best
        position, rows = expit(unbounded), len(start.residuals)
        trial = objective(position) if np.abs(position - start.position).max() > 1e-14 else start
        best = min(best, trial, key=lambda each: each.deviance)
        return trial.deviance / rows, trial.gradient * position * (1 - position) / rows

    origin = logit(np.clip(start.position, _INSIDE, 1 - _INSIDE))
    for _ in itertools.islice(iterates(loss, origin, optimiser), steps):
        if _is_stationary(best):
            break
    return Descent(best, _is_stationary(best))


def _is_stationary(trial: Trial) -> bool:
    return newton_step(trial, np.ones(len(trial.position), bool))[1] < _CLOSE_ENOUGH
