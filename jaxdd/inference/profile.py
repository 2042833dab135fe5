"""The profile likelihood: the best fit at each fixed value of one parameter."""

import functools
import math
import warnings
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from jaxtyping import Bool, Float

from jaxdd.display import Tabular
from jaxdd.inference.descent import Descent, descend, newton_step
from jaxdd.inference.problem import Objective, Position, Problem, Trial
from jaxdd.inference.turns import in_turns
from jaxdd.inference.uncertainty import covariance
from jaxdd.inference.widening import Shifts, widened

_FARTHEST_RISE = 1.8  # in thresholds
_MAX_POINTS, _MAX_HALVINGS = 60, 5
_CAUTION = 3.0  # To follow across its bounds, a parameter must gain this many standard errors.
_LEVEL = 0.05  # deviances this close are equal


class Pace(NamedTuple):
    stride: float = 0.6  # the standard errors that a step aims at
    longest: float = 0.08  # as a fraction of the bounds
    enough: float = 1e-3  # the gain at which a refit stops, in squared standard errors
    leaps: bool = False  # whether a step may climb any height below the ceiling


BRISK = Pace(stride=1.0, longest=0.25, enough=0.1, leaps=True)


@dataclass(frozen=True, eq=False)
class LikelihoodProfile(Tabular):
    """How far the deviance rises as one parameter moves and the others follow."""

    name: str
    unit: str
    is_log: bool
    values: Float[np.ndarray, " points"]
    rise: Float[np.ndarray, " points"]  # NaN where not converged
    converged: Bool[np.ndarray, " points"]
    threshold: float
    interval: tuple[
        float, float
    ]  # 95%: every value whose rise is below the threshold, widened for `uncertain`

    def table(self) -> dict[str, Any]:
        return {f"{self.name} ({self.unit})" if self.unit else self.name: self.values, "rise": self.rise}

    _display = table


def profile_of(
    problem: Problem, optima: Sequence[Trial], index: int, limit: float, shifts: Shifts, steps: int
) -> LikelihoodProfile:
    """Walks from each optimum in both directions, until the fit is clearly worse or a bound is met."""
    parameter, ceiling = problem.parameters[index], optima[0].deviance + _FARTHEST_RISE * limit

    def walk(start: Trial, bound: float, objective: Objective) -> list[Descent]:
        return list(walk_to(bound, objective, start, index, ceiling, unit_of_rise(limit), steps, Pace()))

    walks = in_turns(
        problem.begin, [functools.partial(walk, start, bound) for start in optima for bound in (0.0, 1.0)]
    )
    points = {each.trial.position[index]: each for each in _lowest(walks, index)}
    least = min(each.trial.deviance for each in points.values())
    if least < optima[0].deviance - unit_of_rise(limit):
        message = f"the profile of {parameter.name} met a better fit; fit again with more starts"
        warnings.warn(message, RuntimeWarning, stacklevel=3)
    allowed = allowed_by(walks, index, least, limit)
    centre = np.clip(optima[0].position[[index]], min(allowed), max(allowed))
    ((low, high),) = widened(np.array([[min(allowed), max(allowed)]]), centre, shifts[..., [index]])
    places, found = zip(*sorted(points.items()), strict=True)
    return LikelihoodProfile(
        parameter.name,
        parameter.unit,
        parameter.is_log,
        np.array([parameter.value(place) for place in places]),
        np.array([each.trial.deviance - least if each.converged else np.nan for each in found]),
        np.array([each.converged for each in found]),
        limit,
        (parameter.value(low), parameter.value(high)),
    )


def unit_of_rise(limit: float) -> float:
    """The rise of the deviance at one standard error. Model error makes it more than 1."""
    return max(1.0, limit / 5)


def walk_to(
    bound: float,
    objective: Objective,
    start: Trial,
    index: int,
    ceiling: float,
    unit: float,
    steps: int,
    pace: Pace,
) -> Iterator[Descent]:
    """Best fits as one parameter moves towards a bound, up to a deviance."""
    yield Descent(start, True)
    stride = pace.stride * math.sqrt(unit)
    here, length = start, stride * math.sqrt(covariance(start.jacobian)[index, index])
    for _ in range(_MAX_POINTS):
        room = bound - here.position[index]
        if abs(room) < 1e-6 or here.deviance > ceiling:
            return
        length = min(length, pace.longest, abs(room))
        # A step that climbs further is taken again, shorter.
        height = _height(here, start.deviance)
        highest = max(start.deviance + (height + 2 * stride) ** 2, ceiling if pace.leaps else -np.inf)
        for left in reversed(range(_MAX_HALVINGS)):
            trial = objective(_expected(here, index, math.copysign(length, room), unit))
            found, useful = Descent(trial, False), highest if left else np.inf
            if not trial.failed:
                found = descend(objective, trial, steps, (), index, pace.enough * unit, useful)
            climb = _height(found.trial, start.deviance) - height
            if found.trial.deviance < highest:
                break
            length /= min(climb / stride, 3)
        yield found
        here, length = found.trial, length / max(climb / stride, 0.5)


def allowed_by(walks: list[list[Descent]], index: int, least: float, limit: float) -> list[float]:
    """The outermost positions that each walk cannot exclude."""
    return [end for i, walk in enumerate(walks) for end in _allowed(walk, index, i % 2, least, limit)]


def _lowest(walks: list[list[Descent]], index: int) -> Iterator[Descent]:
    """The points under which no walk from another optimum passes."""
    courses = [
        np.array(sorted((each.trial.position[index], each.trial.deviance) for each in walk if each.converged))
        for walk in walks
    ]
    for point in (each for walk in walks for each in walk):
        place = point.trial.position[index]
        lowest = min(np.interp(place, each[:, 0], each[:, 1], np.inf, np.inf) for each in courses)
        if not point.converged or point.trial.deviance <= lowest + _LEVEL:
            yield point


def _expected(here: Trial, index: int, step: float, unit: float) -> Position:
    """Where the linearised model expects the others to follow, within their bounds."""
    is_moved = np.arange(len(here.position)) == index
    moved = here._replace(residuals=here.residuals + step * here.jacobian[:, index])
    followed = np.clip(newton_step(moved, ~is_moved, _CAUTION * math.sqrt(unit))[0], -0.25, 0.25)
    return np.clip(here.position + followed + step * is_moved, 0, 1)


def _height(trial: Trial, least: float) -> float:
    """In standard errors, in which a parabola is a straight line."""
    return math.sqrt(max(trial.deviance - least, 0.0))


def _allowed(walk: list[Descent], index: int, bound: float, least: float, limit: float) -> list[float]:
    """The positions that a walk cannot exclude. Only a converged fit excludes anything."""
    places = [each.trial.position[index] for each in walk]
    heights = [_height(each.trial, least) for each in walk]
    inside = [i for i, height in enumerate(heights) if height**2 <= limit]
    if not inside:
        return []
    last = inside[-1]
    beyond = next((i for i in range(last + 1, len(walk)) if walk[i].converged), None)
    if beyond is None:
        return [places[inside[0]], bound]
    end = np.interp(math.sqrt(limit), [heights[last], heights[beyond]], [places[last], places[beyond]])
    return [places[inside[0]], float(end)]
