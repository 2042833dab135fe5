"""How wide the intervals really are, and what to warn of."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from jaxdd.inference import diagnosis
from jaxdd.inference.descent import Descent
from jaxdd.inference.diagnosis import Finding
from jaxdd.inference.problem import Objective, Problem, Trial
from jaxdd.inference.profile import Pace, allowed_by, walks_from
from jaxdd.inference.uncertainty import Ends, Matrix, Thresholds, interval_ends, thresholds

_BRISK = Pace(stride=1.0, longest=0.25)

_UNCONVERGED = Finding(
    "unconverged",
    (),
    "the fit did not converge, so its values and intervals are provisional: it ran out of steps or met "
    "simulations that fail; raise steps, or narrow the bounds",
)


class Assessment(NamedTuple):
    ends: Ends  # over all optima that the data allow
    optima: list[tuple[Trial, Ends]]
    findings: list[Finding]
    lowest: Trial  # of all points met, which may lie below the best optimum


def assess(problem: Problem, objective: Objective, optima: Sequence[Descent], steps: int) -> Assessment:
    best, converged = optima[0]
    limits = thresholds(problem, best)
    own, dragged, lowest = _explore(problem, objective, optima[0], limits, steps)
    systematic, inflation = diagnosis.systematic(problem, best)
    rivals = diagnosis.rivals(optima, own, limits, inflation)
    allowed = [own]
    for rival in rivals:
        left = 1 - (rival.deviance - best.deviance) / limits.profiled
        around = interval_ends(rival, limits.linearised * np.maximum(left, 1e-6))
        allowed.append(np.where(left[:, None] > 0, around, own))
    findings = [
        *([] if converged else [_UNCONVERGED]),
        *diagnosis.on_bounds(problem, best, own),
        *diagnosis.undetermined(problem, best, own, dragged, limits.linearised),
        *(diagnosis.rival_finding(problem, best, rival, own) for rival in rivals),
        *systematic,
        *diagnosis.beyond_noise(problem, best),
    ]
    return Assessment(
        np.column_stack([np.min(allowed, axis=(0, 2)), np.max(allowed, axis=(0, 2))]),
        [(best, own), *((trial, interval_ends(trial, limits.linearised)) for trial in rivals)],
        findings,
        lowest,
    )


def _explore(
    problem: Problem, objective: Objective, best: Descent, limits: Thresholds, steps: int
) -> tuple[Ends, Matrix, Trial]:
    """The intervals, how far the walk along each parameter dragged each other one, and the lowest point.

    No model is linear over a wide interval, so a coarse profile likelihood takes the place of each wide one.
    """
    start = best.trial
    ends, count = interval_ends(start, limits.linearised), len(start.position)
    wide = diagnosis.useless_widths(problem.parameters) / 2
    dragged, walked, allowed = np.zeros((count, count)), np.zeros(count, bool), [start]
    while best.converged and (waiting := ~walked & (np.ptp(ends, axis=1) > wide)).any():
        index = int(np.argmax(waiting))
        limit = limits.profiled[index]
        walks = walks_from(objective, start, index, start.deviance + limit, steps, _BRISK)
        places = allowed_by(walks, index, start.deviance, limit)
        met = [each.trial for walk in walks for each in walk if each.trial.deviance < start.deviance + limit]
        ends[index], walked[index] = (min(places), max(places)), True
        dragged[index] = np.ptp([each.position for each in met], axis=0)
        allowed += met
        inside = [
            np.where(each.deviance < start.deviance + limits.profiled, each.position, start.position)
            for each in allowed
        ]
        reached = np.vstack([ends.T, *inside])
        ends = np.column_stack([reached.min(axis=0), reached.max(axis=0)])
    return ends, dragged, min(allowed, key=lambda each: each.deviance)
