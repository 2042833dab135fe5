"""Choosing a few parameters that can match the data.

All candidates are fitted roughly together. Then they return to their given values one by one, for as long as
the sensitivities say that the others can make up for it.
"""

from collections.abc import Mapping

import numpy as np
from jaxtyping import Float
from scipy.optimize import lsq_linear

from jaxdd.errors import ConvergenceError
from jaxdd.inference.descent import descend
from jaxdd.inference.parameters import Parameter
from jaxdd.inference.problem import Position, Problem, Trial
from jaxdd.inference.turns import Begin, trials_at
from jaxdd.units import readable

MAX_CHOSEN = 8
_ROUGH_STEPS = 30
# A candidate is kept if the sum of squares would grow by this fraction without it.
_WORTHWHILE = 0.1
# How many times easier it is to drop the last candidate than the first.
_PREFERENCE = 4.0
# The deviance that a move across a parameter's whole range costs, which keeps linear predictions near.
_RESTRAINT = 25.0


def choose(problem: Problem, begin: Begin) -> dict[int, float]:
    """The index of each parameter of `problem` that should be free, with a position to start it from."""
    if (start := begin(problem.start)()).failed:
        raise ConvergenceError(
            "the simulation of the given device failed, so no parameters can be chosen; simulate it alone to "
            "learn why, or name the parameters"
        )
    rough = _rough_fit(begin, start)
    count, given = len(rough.position), np.array([_given(each, problem) for each in problem.parameters])
    trials = trials_at(begin, np.where(np.eye(count, dtype=bool), given, rough.position))
    changes = np.array([
        rough.jacobian[:, index] * (given - rough.position)[index]
        if each.failed
        else each.residuals * rough.weights / each.weights - rough.residuals
        for index, each in enumerate(trials)
    ])  # fmt: skip
    kept, ease = list(range(count)), _PREFERENCE ** np.linspace(0, 1, count)
    while len(kept) > 1:
        now = _without_the_rest(rough, changes, kept)[0]
        costs = [
            max(_without_the_rest(rough, changes, [*filter(index.__ne__, kept)])[0] / now - 1, 1e-3)
            for index in kept
        ]
        cheapest = int(np.argmin(costs / ease[kept]))
        if len(kept) <= MAX_CHOSEN and costs[cheapest] / ease[kept[cheapest]] > _WORTHWHILE / _PREFERENCE:
            break
        del kept[cheapest]
    return dict(zip(kept, _without_the_rest(rough, changes, kept)[1], strict=True))


def _rough_fit(begin: Begin, start: Trial) -> Trial:
    """Restrained, or candidates that only mimic one another would drift far from their given values."""
    slopes = np.sqrt(_RESTRAINT) * np.eye(len(start.position))

    def restrained(trial: Trial) -> Trial:
        moves = slopes @ (trial.position - start.position)
        return trial._replace(
            deviance=trial.deviance + moves @ moves,
            residuals=np.append(trial.residuals, moves),
            jacobian=np.vstack([trial.jacobian, slopes]),
        )

    found = descend(
        lambda position: restrained(begin(position)()), restrained(start), _ROUGH_STEPS, enough=1.0
    )
    return begin(found.trial.position)()


def _given(parameter: Parameter, problem: Problem) -> float:
    """A resistance of zero or infinity counts as being on its bound."""
    return parameter.position(np.clip(problem.device.get(parameter.paths[0]), parameter.low, parameter.high))


def _without_the_rest(
    rough: Trial, changes: Float[np.ndarray, "parameters rows"], kept: list[int]
) -> tuple[float, Position]:
    """The least sum of squares in the linearised model, and the positions of those `kept` that reach it."""
    residuals = rough.residuals + np.delete(changes, kept, axis=0).sum(axis=0)
    matrix = np.vstack([rough.jacobian[:, kept], np.sqrt(_RESTRAINT) * np.eye(len(kept))])
    here = rough.position[kept]
    found = lsq_linear(matrix, np.append(-residuals, np.zeros(len(kept))), (-here, 1 - here), "bvls")
    return 2 * found.cost + 1.0, here + found.x


def as_python(bounds: Mapping[str, tuple[str, str, str]]) -> str:
    """From the `written` bounds."""
    lines = [
        f"    {key!r}: " + (f"('{low} {unit}', '{high} {unit}')," if unit else f"({low}, {high}),")
        for key, (low, high, unit) in bounds.items()
    ]
    return "\n".join(
        ["These parameters are free. To change them, edit this and pass it to fit():", "{", *lines, "}"]
    )


def written(parameters: list[Parameter]) -> dict[str, tuple[str, str, str]]:
    """The bounds and the unit of each parameter, as people read them."""
    found = {}
    for each in parameters:
        unit, factor = readable(each.unit)
        found[" = ".join(each.paths)] = f"{each.low * factor:.4g}", f"{each.high * factor:.4g}", unit
    return found
