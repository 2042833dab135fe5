"""Which measurement to make next: how much each would narrow one parameter, by the Jacobians alone."""

import copy
from dataclasses import dataclass
from typing import Any

import numpy as np

from jaxdd.display import Tabular
from jaxdd.errors import ConvergenceError, InputError
from jaxdd.inference.data_set import DataSet, as_data_sets
from jaxdd.inference.likelihood import kind_of
from jaxdd.inference.problem import Problem, Trial, scaled_errors
from jaxdd.inference.uncertainty import interval_of, thresholds
from jaxdd.units import readable


@dataclass(frozen=True, eq=False)
class Ranking(Tabular):
    """Candidate measurements by label, the most useful first."""

    name: str
    unit: str
    narrowing: dict[str, float]  # the interval's width now over its expected width, on the parameter's scale
    intervals: dict[str, tuple[float, float]]  # expected, if the fitted values are right

    _max_rows = 1000

    def table(self) -> dict[str, Any]:
        return self._columns(self.unit, 1.0)

    def _display(self) -> dict[str, Any]:
        return self._columns(*readable(self.unit))

    def _columns(self, unit: str, factor: float) -> dict[str, Any]:
        lows, highs = np.array(list(self.intervals.values())).T * factor
        return {
            "measurement": list(self.narrowing),
            "narrowing": list(self.narrowing.values()),
            f"{self.name} from": lows,
            f"to ({unit})" if unit else "to": highs,
        }


def rank(problem: Problem, best: Trial, index: int, candidates: Any) -> Ranking:
    parameter, data = problem.parameters[index], as_data_sets(candidates)
    rise = thresholds(problem, best).linearised[index]
    levels = [_noise_level(problem, best, each) for each in data]
    groups = {each.group for each in problem.parameters} - {None}
    for each in data:
        if groups and (each.group or each.label) not in groups:
            raise InputError(f"{each.label}: some parameters are not shared, so name the group that it joins")
    predictions = problem.predict(best.position, data, problem.jobs(data))
    ends = {}
    for each, level, (predicted, jacobian) in zip(data, levels, predictions, strict=True):
        if not np.isfinite(predicted).all():
            raise ConvergenceError(f"{each.label} could not be simulated on the fitted device; leave it out")
        expected = copy.copy(each)
        expected.measured = predicted
        residuals, slopes = scaled_errors(expected, predicted, jacobian)
        joint = best._replace(
            residuals=np.append(best.residuals, residuals),
            jacobian=np.vstack([best.jacobian, slopes / level]),
        )
        ends[each.label] = interval_of(joint, index, rise)
    now = np.ptp(interval_of(best, index, rise))
    order = sorted(ends, key=lambda label: np.ptp(ends[label]))
    return Ranking(
        parameter.name,
        parameter.unit,
        {label: float(now / np.ptp(ends[label])) for label in order},
        {label: (parameter.value(ends[label][0]), parameter.value(ends[label][1])) for label in order},
    )


def _noise_level(problem: Problem, best: Trial, candidate: DataSet) -> float:
    """Beyond what the candidate states: that of the fitted data of its kind."""
    if candidate.noise is not None:
        return 1.0
    for pool, level in zip(problem.pools, best.noise, strict=True):
        if candidate.quantity and kind_of(pool.members[0]) == kind_of(candidate):
            stated = pool.members[0].noise
            return level if stated is None else float(np.median(stated))
    raise InputError(f"{candidate.label}: nothing like it was fitted, so give its expected noise")
