"""A device, data and free parameters, joined into one function of the position between the bounds."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
from jaxtyping import Float, Inexact

from jaxdd.device.device import Device
from jaxdd.errors import InputError
from jaxdd.inference import gathering
from jaxdd.inference.checkpoint import Checkpoint
from jaxdd.inference.data_set import CURRENT, DataSet, as_data_sets
from jaxdd.inference.history import HISTORY
from jaxdd.inference.job import Job, Position, Prediction, Room
from jaxdd.inference.likelihood import as_rows, errors_of, pools_of, precision
from jaxdd.inference.parameters import Parameter, as_parameters
from jaxdd.inference.predictors import FEWEST_POINTS, Steady
from jaxdd.inference.uncertain import Variation
from jaxdd.runs.arguments import as_device

NORMAL_95 = 1.959963984540054


class Trial(NamedTuple):
    """The fit at one position. Near it, the deviance changes as the sum of squares of `residuals` does."""

    position: Position
    deviance: float  # infinite if a simulation failed
    residuals: Float[np.ndarray, " rows"]
    jacobian: Float[np.ndarray, "rows parameters"]
    predictions: list[Inexact[np.ndarray, " points"]]
    noise: list[float]  # of each pool
    weights: Float[np.ndarray, " rows"]  # the factors that the pools put on the errors

    @property
    def failed(self) -> bool:
        return not np.isfinite(self.deviance)

    @property
    def gradient(self) -> Position:
        return np.zeros(len(self.position)) if self.failed else 2 * self.residuals @ self.jacobian


Objective = Callable[[Position], Trial]


class Problem:
    def __init__(
        self,
        device: Device,
        data: Any,
        parameters: Any,
        checkpoint: Checkpoint | None = None,
        room: Room | None = None,
    ) -> None:
        self.device, self._room = as_device(device), room
        self.data = as_data_sets(data)
        self.parameters = as_parameters(parameters, device, self.data)
        self.pools = pools_of(self.data)
        self.start = np.array([parameter.first_position(device, self.data) for parameter in self.parameters])
        self.evaluations = 0  # without those that the checkpoint supplied
        self.checkpoint = checkpoint
        self._jobs = self._joined(self.data)
        # All sweeps share one program, and so do all fits that share a room.
        sweeps = [job.predictor for job in self._jobs if isinstance(job.predictor, Steady)]
        self._piece = sweeps[0].best_piece() if len(sweeps) == 1 and room is None else FEWEST_POINTS
        self._share_program(self._jobs)
        self._prior = _prior_rows(self.parameters)
        for pool in self.pools:
            if pool.least_noise is not None and len(pool.rows) <= len(self.parameters):
                raise InputError(
                    f"{pool.members[0].label}: {len(pool.rows)} points are too few to estimate the noise "
                    f"beside {len(self.parameters)} parameters; give the noise, or more points"
                )

    def values(self, position: Position) -> dict[str, float]:
        """By name. Tied paths each have an entry."""
        pairs = zip(self.parameters, position, strict=True)
        return {name: parameter.value(place) for parameter, place in pairs for name in parameter.names}

    def position(self, values: Mapping[str, float]) -> Position:
        return np.clip([parameter.position(values[parameter.name]) for parameter in self.parameters], 0, 1)

    def nrmse(self, trial: Trial) -> float:
        """Of the current, or of the first data set's quantity if no current was measured."""
        quantities = [each.quantity for each in self.data]
        chosen = CURRENT if CURRENT in quantities else quantities[0]
        pairs = zip(self.data, trial.predictions, strict=True)
        alike = [(each.measured, predicted) for each, predicted in pairs if each.quantity == chosen]
        return nrmse(*np.hstack(alike))

    def device_at(self, position: Position, data: DataSet | None = None) -> Device:
        """The device of one data set. Without one, parameters that are not shared take their first value."""
        changes: dict[str, Any] = {}
        for parameter, place in zip(self.parameters, position, strict=True):
            for path in parameter.paths if data is None else parameter.paths_in(data):
                changes.setdefault(path, parameter.value(place))
        changes |= {} if data is None else data.set
        return self.device.set({path: value for path, value in changes.items() if path not in HISTORY})

    def assumptions(self) -> list[str]:
        """A sentence for each data set whose protocol was not written by the user."""
        return [
            f"{each.label}: {'; '.join(notes)}"
            for each in self.data
            if (
                notes := each._assumptions([path for free in self.parameters for path in free.paths_in(each)])
            )
        ]

    def jobs(self, data: Sequence[DataSet]) -> list[Job]:
        self._share_program(jobs := self._joined(data))
        return jobs

    def _share_program(self, jobs: list[Job]) -> None:
        for job in jobs:
            if isinstance(job.predictor, Steady):
                job.predictor = job.predictor._replace(piece=self._piece)
                if gathering.is_accelerated():
                    job.submit = gathering.Gathering(self._piece).submit

    def _joined(self, data: Sequence[DataSet]) -> list[Job]:
        """A job for each data set, but one for all the J-V curves of one device."""
        found: dict[Any, Job] = {}
        for index, each in enumerate(data):
            sources = {path: i for i, free in enumerate(self.parameters) for path in free.paths_in(each)}
            sources, predictor = dict(sorted(sources.items())), each._predictor
            is_plain = isinstance(predictor, Steady) and all(map(np.isscalar, each.set.values()))
            key = (tuple(sources.items()), tuple(sorted(each.set.items()))) if is_plain else index
            if key in found:
                both: list[Any] = [found[key].predictor[:2], predictor[:2]]
                joined = Steady(*np.hstack(both))
                found[key].predictor, found[key].members = joined, [*found[key].members, index]
                continue
            try:
                found[key] = Job(predictor, self.device_at(self.start, each), sources, [index], self._room)
            except InputError as error:
                raise InputError(f"{each.label}: {error}" if each.set else str(error)) from None
        return list(found.values())

    def begin_predicting(
        self, position: Position, data: Sequence[DataSet], jobs: Sequence[Job]
    ) -> Callable[[], list[Prediction]]:
        """For each data set, the predicted values and their derivatives with respect to the position."""
        slopes = np.diag([each.slope(place) for each, place in zip(self.parameters, position, strict=True)])
        values = self._values(position)
        running, are_new = zip(*(job.begin(values, self.checkpoint) for job in jobs), strict=True)

        def wait() -> list[Prediction]:
            found: dict[int, Prediction] = {}
            for job, (predicted, jacobian) in zip(jobs, (each() for each in running), strict=True):
                first = data[job.members[0]]
                if (
                    np.iscomplexobj(predicted) != np.iscomplexobj(first.measured)
                    and np.isfinite(predicted).any()
                ):
                    raise InputError(f"{first.label}: data and prediction must both be real or complex")
                cuts = np.cumsum([len(data[index].x) for index in job.members])[:-1]
                pieces = np.split(predicted, cuts), np.split(jacobian @ slopes[job.parameters], cuts)
                found.update(zip(job.members, zip(*pieces, strict=True), strict=True))
            self.evaluations += any(are_new)
            return [found[index] for index in range(len(data))]

        return wait

    def improve_mesh(self, position: Position) -> bool:
        """Check every grid here, and improve those that need it. If any changed, earlier trials are void."""
        return sum(job.improve_mesh(self._values(position)) for job in self._jobs) > 0

    def mesh_verdict(self) -> tuple[float, dict[str, list[str]]]:
        """From the last check: the largest error, and each doubt with the data sets that it concerns."""
        doubts: dict[str, list[str]] = {}
        for job in self._jobs:
            for doubt in job.held.doubts if job.held else ():
                doubts.setdefault(doubt, []).extend(self.data[index].label for index in job.members)
        return float(np.max([job.held.error if job.held else np.nan for job in self._jobs])), doubts

    def begin(self, position: Position, variation: Variation | None = None) -> Callable[[], Trial]:
        """Start a trial, and return what waits for it. A `variation` changes a fixed value."""
        position, jobs = np.array(position), self._jobs
        if variation is not None:
            jobs = [variation.of_job(job, self.data[job.members[0]]) for job in jobs]
        predictions = self.begin_predicting(position, self.data, jobs)

        def wait() -> Trial:
            with np.errstate(all="ignore"):
                found = predictions()
                varied = found if variation is None else list(map(variation.of_prediction, found, self.data))
                return self._trial(position, varied)

        return wait

    def _values(self, position: Position) -> Position:
        return np.array([each.value(place) for each, place in zip(self.parameters, position, strict=True)])

    def _trial(self, position: Position, found: list[Prediction]) -> Trial:
        rows = [scaled_errors(each, *pair) for each, pair in zip(self.data, found, strict=True)]
        residuals, jacobian = map(np.concatenate, zip(*rows, strict=True))
        deviance, noise, weights = 0.0, [], np.ones(len(residuals) + len(self._prior[1]))
        for pool in self.pools:
            factors, part, level = pool.weigh(residuals[pool.rows])
            residuals[pool.rows] *= factors
            jacobian[pool.rows] *= factors[:, None]
            weights[pool.rows] = factors
            deviance += part
            noise.append(level)
        slopes, offsets = self._prior
        surprise = slopes @ position - offsets
        deviance += surprise @ surprise
        return Trial(
            position,
            float(deviance) if np.isfinite(deviance) and np.isfinite(jacobian).all() else np.inf,
            np.concatenate([residuals, surprise]),
            np.concatenate([jacobian, slopes]),
            [predicted for predicted, _ in found],
            noise,
            weights,
        )


def nrmse(measured: np.ndarray, predicted: np.ndarray) -> float:
    """The root-mean-square error over the span of what was measured."""
    span = np.hypot(np.ptp(measured.real), np.ptp(measured.imag)) or np.abs(measured).max() or 1.0
    return float(np.sqrt(np.mean(np.abs(predicted - measured) ** 2)) / span)


def scaled_errors(
    data: DataSet, predicted: np.ndarray, jacobian: np.ndarray
) -> tuple[Float[np.ndarray, " rows"], Float[np.ndarray, "rows parameters"]]:
    errors, slopes = errors_of(data, predicted)
    return as_rows(errors * precision(data)), as_rows(jacobian * (slopes * precision(data))[:, None])


def _prior_rows(parameters: Sequence[Parameter]) -> tuple[np.ndarray, np.ndarray]:
    """Each prior is one more residual, which is linear in the position."""
    slopes, offsets = [], []
    for axis, parameter in zip(np.eye(len(parameters)), parameters, strict=True):
        if parameter.prior is not None:
            low, high = map(parameter.position, parameter.prior)
            deviation = (high - low) / (2 * NORMAL_95)
            slopes.append(axis / deviation)
            offsets.append((low + high) / 2 / deviation)
    return np.reshape(slopes, (-1, len(parameters))), np.array(offsets)
