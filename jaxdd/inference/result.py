"""What a fit returns. Every field is plain data, so a result can be stored and rebuilt."""

import functools
import html
import math
import warnings
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from jaxtyping import Float, Inexact

from jaxdd.device.device import Device
from jaxdd.device.processes import whole_number
from jaxdd.display import Tabular, percent
from jaxdd.errors import unknown
from jaxdd.inference.data_set import DataSet
from jaxdd.inference.diagnosis import Finding
from jaxdd.inference.parameters import Free, index_of
from jaxdd.inference.planning import Ranking, rank
from jaxdd.inference.posterior import Posterior, sample
from jaxdd.inference.problem import Problem, Trial
from jaxdd.inference.profile import LikelihoodProfile, profile_of
from jaxdd.runs.result import RESOLVED
from jaxdd.units import readable

MAX_SEED = 2**63 - 1


class Options(NamedTuple):
    """How a fit searched."""

    seed: int
    starts: int
    steps: int
    method: str  # "gauss-newton", "optax" or "optax, then gauss-newton"


class Curve(NamedTuple):
    """One data set beside its fit."""

    label: str
    axis: str  # the heading of `x`, with its unit
    quantity: str  # likewise, of the values
    loss: str
    x: Float[np.ndarray, " points"]
    measured: Inexact[np.ndarray, " points"]
    fitted: Inexact[np.ndarray, " points"]
    residuals: Inexact[np.ndarray, " points"]  # fitted minus measured, in standard deviations
    noise: float  # the typical standard deviation; relative under the log loss
    nrmse: float


class Solution(NamedTuple):
    """One optimum, with the intervals around it alone."""

    values: dict[str, float]
    intervals: dict[str, tuple[float, float]]
    nrmse: float
    deviance: float


@dataclass(frozen=True, eq=False, repr=False)
class FitResult(Tabular):
    """The fitted parameters in SI units, by path; one that is not shared is named `path[label]`."""

    device: Device
    values: dict[str, float]
    intervals: dict[str, tuple[float, float]]  # 95%; they span every optimum that the data allow
    correlations: dict[str, dict[str, float]]
    nrmse: float
    deviance: float  # -2 log likelihood, up to a constant
    converged: bool
    findings: list[Finding]
    optima: list[Solution]  # the best, then those that fit about as well
    curves: list[Curve]
    evaluations: int

    start: Device
    data: list[DataSet]
    parameters: dict[str, Free]
    options: Options
    # The largest estimated relative error in space at the optimum. NaN if it was stored without one.
    mesh_error: float = math.nan

    _max_rows = 1000

    @property
    def resolved(self) -> bool:
        """Whether the fit converged, with an estimated error in space of at most 1%."""
        return self.converged and self.mesh_error <= RESOLVED

    @property
    def warnings(self) -> list[str]:
        return [finding.message for finding in self.findings]

    @property
    def undetermined(self) -> list[str]:
        """The parameters that the data do not determine, alone or in combination."""
        return self._named_in("undetermined")

    @property
    def on_bound(self) -> list[str]:
        return self._named_in("bound")

    def device_for(self, label: str) -> Device:
        """The fitted device under the conditions of one data set, with that set's own parameters."""
        by_label = {each.label: each for each in self._problem.data}
        if label not in by_label:
            raise unknown("data set", label, by_label)
        return self._problem.device_at(self._problem.position(self.values), by_label[label])

    def profile(self, name: str) -> LikelihoodProfile:
        """The profile likelihood of one parameter, whose interval does not take the model to be linear."""
        index = index_of(name, self._problem.parameters)
        return profile_of(self._problem, self._trials, index, max(self.options.steps, 50))

    def sample(self, draws: int = 300, *, warmup: int = 100, chains: int = 2, seed: int = 0) -> Posterior:
        """`draws` from the posterior in each chain. It needs BlackJAX, and some five simulations a draw."""
        posterior = sample(
            self._problem,
            self._trials,
            whole_number(draws, "draws", 8, 10**7),
            whole_number(warmup, "warmup", 10, 10**7),
            whole_number(chains, "chains", 1, 1000),
            whole_number(seed, "seed", 0, MAX_SEED),
        )
        for message in posterior.warnings:
            warnings.warn(message, RuntimeWarning, stacklevel=2)
        return posterior

    def rank(self, name: str, candidates: Any) -> Ranking:
        """How much each candidate measurement would narrow the interval of one parameter.

        Candidates are given like the data of a fit, and their measured values are ignored.
        """
        return rank(self._problem, self._trials[0], index_of(name, self._problem.parameters), candidates)

    def table(self) -> dict[str, list[Any]]:
        """One row for each parameter, in SI units: ready for `pandas.DataFrame`."""
        units = {name: each.unit for each in self._problem.parameters for name in each.names}
        notes = {
            "undetermined": self.undetermined,
            "on bound": self.on_bound,
            "ambiguous": self._named_in("rival"),
        }
        return {
            "parameter": list(self.values),
            "value": list(self.values.values()),
            "95% from": [self.intervals[name][0] for name in self.values],
            "95% to": [self.intervals[name][1] for name in self.values],
            "unit": [units[name] for name in self.values],
            "note": [", ".join(note for note in notes if name in notes[note]) for name in self.values],
        }

    @functools.cached_property
    def _problem(self) -> Problem:
        return Problem(self.start, self.data, self.parameters)

    @functools.cached_property
    def _trials(self) -> list[Trial]:
        self._problem.improve_mesh(self._problem.position(self.values))
        return [self._problem(self._problem.position(each.values)) for each in self.optima]

    def _named_in(self, kind: str) -> list[str]:
        about = {name for finding in self.findings if finding.kind == kind for name in finding.about}
        return [name for name in self.values if name in about]

    def _display(self) -> dict[str, list[Any]]:
        table = self.table()
        units, factors = zip(*map(readable, table["unit"]), strict=True)
        for name in ("value", "95% from", "95% to"):
            table[name] = [f"{each:.4g}" for each in np.multiply(table[name], factors)]
        return table | {"unit": list(units)}

    def _remarks(self) -> list[str]:
        points = sum(len(curve.x) for curve in self.curves)
        summary = f"NRMSE {self.nrmse:.3g}; {points} points, {self.evaluations} simulations"
        summary += f"; mesh error {percent(self.mesh_error)}" if self.mesh_error > 0 else ""
        return [summary, *(f"warning: {message}" for message in self.warnings)]

    def __repr__(self) -> str:
        return "\n".join([super().__str__(), "", *self._remarks()])

    __str__ = __repr__

    def _repr_html_(self) -> str:
        return super()._repr_html_() + "".join(f"<p>{html.escape(line)}</p>" for line in self._remarks())
