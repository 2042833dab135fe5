"""From one start to the nearest optimum, by Levenberg-Marquardt steps within the bounds.

The valleys of a fit are narrow and curved, so a good step often ends on a wall. A trust region discards it.
Here every trial comes with its Jacobian, which tells whether a short step from there would reach the floor.
The loop runs in Python: a step costs far less than a simulation, and compiling it would copy the solver.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.optimize import lsq_linear

from jaxdd.inference.problem import Objective, Position, Trial

# Changes of the deviance. One standard error of a parameter is a change of 1.
_NEGLIGIBLE = 1e-3
_STALLED, _STALLED_STEPS = 0.02, 5
# A start this far behind the best need not be refined: the gain in sight, as a fraction of its lag.
_HOPELESS = 3e-3
_OUT_OF_REACH = 0.1  # likewise, for a descent that matters only below some deviance
_FIRST_RADIUS, _SHORTEST = 0.3, 1e-7  # in spans of the bounds
_WAY_BACK = 0.2  # of a step: how far it may be from the floor of the valley
_POOR, _GOOD = 0.25, 0.75  # the gain of a step over its prediction
# Keeps a parameter that the data ignore from drifting on the solver's rounding.
_DAMPING = 0.03
_DAMPINGS = _DAMPING * 1.3 ** np.arange(100)
_MAX_INFLATION = 50.0


class Descent(NamedTuple):
    trial: Trial
    converged: bool


def descend(
    objective: Objective,
    start: Trial,
    steps: int,
    known: Sequence[Descent] = (),
    fixed: int | None = None,
    enough: float = _NEGLIGIBLE,
    useful_below: float = np.inf,
) -> Descent:
    """The optimum below `start`, within `steps` simulations. It may be one of those `known` already.

    A gain in the deviance of less than `enough` is not pursued, nor is a descent that stays far above
    `useful_below`.
    """
    free = np.arange(len(start.position)) != fixed
    if not free.any():
        return Descent(start, True)
    here, accepted, radius, failures = start, [start], _FIRST_RADIUS, list[bool]()
    found = _verdict(accepted, known, free, enough, useful_below)
    while found is None and len(failures) < steps - 1:
        best, (step, gain) = accepted[-1], _step_within(here, free, radius)
        if (length := float(np.linalg.norm(step))) < _SHORTEST and here is best:
            found = Descent(best, True)
            break
        trial = objective(np.clip(here.position + step, 0, 1))
        failures.append(trial.failed)
        in_sight = (
            np.inf if trial.failed else trial.deviance - _step_within(trial, free, _WAY_BACK * length)[1]
        )
        quality = (best.deviance - in_sight) / max(best.deviance - here.deviance + gain, 1e-100)
        if trial.deviance < best.deviance:
            accepted.append(here := trial)
            radius = max(radius, 2 * length) if quality > _GOOD else length / 2 if quality < _POOR else radius
            found = _verdict(accepted, known, free, enough, useful_below)
        elif here is best and quality > _POOR:
            here, radius = trial, length / 2
        else:
            here, radius = best, length / 3
    found = found or Descent(accepted[-1], False)
    # Steps shrink to nothing at the solver's own noise, but also at a wall of failed simulations.
    walled = any(failures[-8:]) and newton_step(found.trial, free)[1] > 1
    return Descent(found.trial, False) if walled else found


def _step_within(trial: Trial, free: np.ndarray, radius: float) -> tuple[Position, float]:
    """`newton_step`, damped to about this length."""
    is_pinned = np.where(trial.gradient > 0, trial.position <= 0, trial.position >= 1)
    basis, strengths, _ = np.linalg.svd(trial.jacobian[:, free & ~is_pinned], full_matrices=False)
    steps = strengths * (trial.residuals @ basis) / (strengths**2 + _DAMPINGS[:, None] ** 2)
    damping = _DAMPINGS[np.sum(np.linalg.norm(steps[:-1], axis=1) > radius)]
    # The step may free a pinned parameter, and so be longer.
    while np.linalg.norm((found := newton_step(trial, free, damping))[0]) > 1.2 * radius + _SHORTEST / 10:
        damping *= 2
    return found


def newton_step(trial: Trial, free: np.ndarray, damping: float = 0.0) -> tuple[Position, float]:
    """The best step within the bounds if the model were linear, and the deviance that it would gain."""
    position, step = trial.position[free], np.zeros(len(free))
    matrix = np.vstack([trial.jacobian[:, free], damping * np.eye(len(position))])
    target = np.append(-trial.residuals, np.zeros(len(position)))
    step[free] = lsq_linear(matrix, target, (-position, 1 - position), "bvls").x
    change = trial.jacobian @ step
    return step, float(-change @ (2 * trial.residuals + change))


def is_within(position: Position, trial: Trial, deviance: float) -> bool:
    """Whether `position` lies in the valley around `trial`, up to this much more deviance."""
    return bool(np.sum((trial.jacobian @ (position - trial.position)) ** 2) < deviance)


def _verdict(
    accepted: list[Trial], known: Sequence[Descent], free: np.ndarray, enough: float, useful_below: float
) -> Descent | None:
    trial = accepted[-1]
    step, gain = newton_step(trial, free)
    for optimum in known:
        lag = trial.deviance - optimum.trial.deviance
        if optimum.converged and lag > 0 and is_within(trial.position + step, optimum.trial, 1.0):
            return optimum
    lag = trial.deviance - min((optimum.trial.deviance for optimum in known), default=np.inf)
    earlier = accepted[-1 - _STALLED_STEPS].deviance if len(accepted) > _STALLED_STEPS else np.inf
    inflation = _inflation(trial.residuals)
    tolerance = max(enough, _HOPELESS * lag, _OUT_OF_REACH * (trial.deviance - useful_below))
    finished = gain < tolerance or earlier - trial.deviance < max(_STALLED * inflation, tolerance)
    return Descent(trial, True) if finished else None


def _inflation(residuals: np.ndarray) -> float:
    """Roughly the change of the deviance that one standard error makes, where neighbours are correlated."""
    correlation = residuals[1:] @ residuals[:-1] / (residuals @ residuals + 1e-300)
    return float(np.clip((1 + correlation) / (1 - correlation), 1, _MAX_INFLATION))
