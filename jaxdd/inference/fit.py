"""Fitting a device to measurements."""

import contextlib
import warnings
from collections.abc import Callable, Iterator, Mapping
from typing import Any

import numpy as np

from jaxdd.device.device import Device
from jaxdd.device.processes import whole_number
from jaxdd.errors import InputError, unknown
from jaxdd.inference.assessment import Assessment, assess
from jaxdd.inference.data_set import as_data_sets
from jaxdd.inference.descent import Descent
from jaxdd.inference.diagnosis import Finding
from jaxdd.inference.likelihood import errors_of, precision
from jaxdd.inference.parameters import Free, as_free
from jaxdd.inference.problem import Problem, Trial, nrmse
from jaxdd.inference.result import MAX_SEED, Curve, FitResult, Options, Solution
from jaxdd.inference.search import Progress, Search
from jaxdd.inference.uncertainty import correlations, named_intervals
from jaxdd.runs import accuracy
from jaxdd.studies.optax_loop import check_optimiser

_TREATMENTS = ("window", "limits", "loss", "robust", "noise", "weight", "protocol")
_RANGES = {"seed": (0, MAX_SEED), "starts": (1, 10**4), "steps": (1, 10**7)}
# Walking along a loose parameter can lead to a better fit than any start did.
_MAX_RESTARTS, _CLEARLY_BETTER = 3, 0.5


def fit(
    device: Device,
    data: Any,
    parameters: Mapping[str, Any],
    *,
    starts: int = 3,
    steps: int = 200,
    seed: int = 0,
    optimiser: Any = None,
    polish: bool = True,
    progress: bool | Callable[[Progress], Any] = False,
    **treatment: Any,
) -> FitResult:
    """The parameter values that fit the data best, with 95% intervals and warnings.

    Args:
        device: holds every value that is not fitted, and the first start.
        data: a measurement or a `DataSet`, or a list of them.
        parameters: by path, bounds `(low, high)` or a `Free`. A key "a = b" ties two paths.
        starts: how many descents. With more than one, another starts from the best fit with the values of
            electrons and holes exchanged.
        steps: the most simulations in one descent.
        seed: of the random starts.
        optimiser: an optax optimiser, in place of the default bounded Gauss-Newton method.
        polish: whether Gauss-Newton steps finish what `optimiser` began.
        progress: true for a progress bar, or a function to call after each simulation.
        treatment: `window`, `limits`, `loss`, `robust`, `noise`, `weight` or `protocol` for all measurements,
            as in `DataSet`.
    """
    for name in treatment.keys() - _TREATMENTS:
        raise unknown("option of fit", name, (*_TREATMENTS, *(fit.__kwdefaults__ or ())))
    if optimiser is not None:
        check_optimiser(optimiser)
    method = "gauss-newton" if optimiser is None else "optax, then gauss-newton" if polish else "optax"
    checked = checked_options({"seed": seed, "starts": starts, "steps": steps, "polish": polish})
    options = Options(checked["seed"], checked["starts"], checked["steps"], method)
    problem = Problem(device, as_data_sets(data, **treatment), parameters)
    with _reporter(progress) as report:
        search = Search(problem, options.steps, optimiser, polish, report)
        optima = search.run(options.starts, options.seed)
        assessment = assess(problem, search.evaluate, optima, options.steps)
        for _ in range(_MAX_RESTARTS):
            if assessment.lowest.deviance > optima[0].trial.deviance - _CLEARLY_BETTER:
                break
            search.descend_from(assessment.lowest)
            assessment = assess(problem, search.evaluate, optima := search.settle_mesh(), options.steps)
    bounds = {key: as_free(each, key) for key, each in parameters.items()}
    result = _result(problem, optima[0], assessment, bounds, options)
    if not result.converged:
        warnings.warn(result.warnings[0], RuntimeWarning, stacklevel=2)
    accuracy.warn(each.message for each in result.findings if each.kind == "accuracy")
    return result


def checked_options(options: Mapping[str, Any]) -> dict[str, Any]:
    """Any of the keyword arguments of `fit`, with those of the search checked."""
    if not isinstance(options.get("polish", True), bool):
        raise InputError(f"polish must be true or false, not {options['polish']!r:.60}")
    return {
        name: whole_number(value, name, *_RANGES[name]) if name in _RANGES else value
        for name, value in options.items()
    }


@contextlib.contextmanager
def _reporter(progress: Any) -> Iterator[Callable[[Progress], Any]]:
    if callable(progress) or not progress:
        yield progress or (lambda _: None)
        return
    if progress is not True:
        raise InputError(f"progress must be true, false or a function, not {progress!r:.60}")
    from tqdm import tqdm

    with tqdm(desc="compiling", unit=" simulations", leave=False) as bar:

        def show(now: Progress) -> None:
            bar.set_description(f"start {now.start} of {now.starts}, NRMSE {now.nrmse:.3g}", refresh=False)
            bar.update()

        yield show


def _result(
    problem: Problem, optimum: Descent, assessment: Assessment, parameters: dict[str, Free], options: Options
) -> FitResult:
    best, converged = optimum
    mesh_error, doubts = problem.mesh_verdict()
    inaccurate = [
        Finding("accuracy", (), f"{', '.join(labels)}: {doubt}") for doubt, labels in doubts.items()
    ]
    matrix = correlations(best)
    rows = {name: index for index, each in enumerate(problem.parameters) for name in each.names}
    return FitResult(
        device=problem.device_at(best.position),
        values=problem.values(best.position),
        intervals=named_intervals(problem, assessment.ends),
        correlations={a: {b: float(matrix[i, j]) for b, j in rows.items()} for a, i in rows.items()},
        nrmse=problem.nrmse(best),
        deviance=best.deviance,
        converged=bool(converged),
        findings=[*assessment.findings, *inaccurate],
        optima=[
            Solution(problem.values(t.position), named_intervals(problem, own), problem.nrmse(t), t.deviance)
            for t, own in assessment.optima
        ],
        curves=list(_curves(problem, best)),
        evaluations=problem.evaluations,
        start=problem.device,
        data=problem.data,
        parameters=parameters,
        options=options,
        mesh_error=mesh_error,
    )


def _curves(problem: Problem, trial: Trial) -> Iterator[Curve]:
    levels = {
        each.label: level
        for pool, level in zip(problem.pools, trial.noise, strict=True)
        for each in pool.members
    }
    for each, fitted in zip(problem.data, trial.predictions, strict=True):
        deviations = levels[each.label] / precision(each)
        yield Curve(
            each.label,
            each.axis,
            each.quantity,
            each.loss,
            each.x,
            each.measured,
            fitted,
            errors_of(each, fitted)[0] / deviations,
            float(np.median(deviations)),
            nrmse(each.measured, fitted),
        )
