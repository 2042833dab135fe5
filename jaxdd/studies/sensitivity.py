"""How a metric depends on every parameter, from one gradient."""

import dataclasses
from collections.abc import Callable
from typing import Any, TypeAlias

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jax.tree_util import Partial

from jaxdd.constants import BOLTZMANN, CHARGE
from jaxdd.device.device import Device
from jaxdd.device.part import as_leaf, positive
from jaxdd.discretisation.grid import Grid
from jaxdd.errors import InputError, unknown
from jaxdd.experiments.metrics import Metrics, metrics
from jaxdd.runs import accuracy, holding
from jaxdd.runs.arguments import SUNS, as_device
from jaxdd.runs.bias import preconditioning_bias
from jaxdd.runs.holding import HeldGrid, Look, Report
from jaxdd.runs.result import Result, aside, checked
from jaxdd.solvers.programs import program
from jaxdd.types import Count, Scalar, is_staged, is_traced

Metric: TypeAlias = Callable[[Device], Scalar]

_UNITS = {
    field.name: field.metadata["unit"] for field in dataclasses.fields(Metrics) if "unit" in field.metadata
}


class Sensitivity(Result):
    """How a metric depends on each parameter, by path.

    A parameter that is zero or infinite has no `effect`, although one that is zero still has its derivative.
    """

    value: Scalar = aside("the metric, for the device as it is")
    parameters: dict[str, Scalar] = aside("the value of each parameter, in SI units")
    derivatives: dict[str, Scalar] = aside("of the metric with respect to each parameter")
    effects: dict[str, Scalar] = aside(
        "the first-order change of the metric if the parameter grows by a factor e, or an energy by kT"
    )
    metric: str = aside("its name and unit", static=True)
    _units: tuple[tuple[str, str], ...] = aside("of each parameter", static=True)

    _max_rows = 10_000

    def table(self) -> dict[str, np.ndarray]:
        """One row for each finite parameter, the largest effect first."""
        if np.ndim(self.value):
            raise InputError("a batch of sensitivities has no single ranking; use its `effects`")
        units = dict(self._units)
        paths = [path for path in units if np.isfinite(self.parameters[path])]
        paths.sort(key=lambda path: -abs(float(self.effects[path])))
        values, derivatives, effects = (
            np.array([float(each[path]) for path in paths])
            for each in (self.parameters, self.derivatives, self.effects)
        )
        return {
            "parameter": np.array(paths),
            "value": values,
            "unit": np.array([units[path] for path in paths]),
            "derivative": derivatives,
            "effect": effects,
            "relative effect": effects / (abs(float(self.value)) or np.nan),
        }


def sensitivity(
    device: Device,
    metric: str | Metric = "pce",
    suns: Any = None,
    *,
    frozen_at: Any = None,
    throw: bool = True,
) -> Sensitivity:
    """The derivative of a metric with respect to every number of the device, from one gradient.

    Args:
        metric: the name of a field of `Metrics`, such as "pce"; or a function from a device to one real
            number, built on any experiments with `throw=False`.
        suns: the intensity for a named metric; 1 by default.

    Returns:
        A `Sensitivity`. A derivative is positive if the metric grows with the parameter.

    Example:
        >>> ranking = jaxdd.sensitivity(jaxdd.example("thin-film-optics"), "pce")
        >>> bool(ranking.derivatives["absorber.langevin"] < 0)
        True
    """
    function, name = as_metric(metric, suns, frozen_at)
    if is_traced((as_device(device), function)) or is_staged():
        value, derivatives, report = value_and_gradient(function, device, None)
        error = report.error
    else:
        held = HeldGrid(device, look := looking_at(function, device))
        held.improve(device, look)
        accuracy.warn(held.doubts)
        (value, derivatives, _), error = (
            value_and_gradient(function, device, held.grid),
            jnp.asarray(held.error),
        )
    found = _ranked(device, value, derivatives, error, name)
    return checked(found, device, throw, lambda: f"{name} or its gradient is not finite here")


def as_metric(metric: Any, suns: Any, frozen_at: Any) -> tuple[Metric, str]:
    """The function, and its name with any unit."""
    if callable(metric):
        if suns is not None or frozen_at is not None:
            raise InputError("suns and frozen_at go with a named metric; a function sets its own conditions")
        name = getattr(metric, "__name__", "")
        return metric, name if name.isidentifier() else "the metric"
    if not isinstance(metric, str) or metric not in _UNITS:
        raise unknown("metric", metric, _UNITS)
    suns = as_leaf(1.0 if suns is None else suns, "suns", "", positive(SUNS.high))
    function = Partial(
        _named, np.int64(list(_UNITS).index(metric)), suns, preconditioning_bias(frozen_at, suns)
    )
    return function, f"{metric} ({_UNITS[metric]})" if _UNITS[metric] else metric


def looking_at(metric: Metric, device: Device) -> Look:
    return lambda grid: value_and_gradient(metric, device, grid)[2]


@program
def value_and_gradient(
    metric: Metric, device: Device, grid: Grid | None
) -> tuple[Scalar, dict[str, Scalar], Report]:
    def one_number(device: Device) -> Scalar:
        value = metric(device)
        is_number = isinstance(value, jax.Array | float) and jnp.size(value) == 1
        if not is_number or not jnp.issubdtype(jnp.result_type(value), jnp.floating):
            raise InputError("a metric must return one real number, such as one field of a result")
        return jnp.reshape(value, ())

    (value, report), gradient = jax.value_and_grad(
        lambda each: holding.evaluate(one_number, each, grid), has_aux=True
    )(device)
    return value, gradient.parameters(), report


def _named(index: Count, suns: Scalar, frozen_at: Any, device: Device) -> Scalar:
    """Choosing by index lets every named metric share one compiled gradient."""
    found = metrics(device, suns, frozen_at=frozen_at, throw=False)
    return jnp.stack([getattr(found, name) for name in _UNITS])[index]


@eqx.filter_jit
def _ranked(
    device: Device, value: Scalar, derivatives: dict[str, Scalar], error: Scalar, name: str
) -> Sensitivity:
    parameters = device.parameters()
    units = {path: device.unit(path) for path in parameters}
    values, slopes = (jnp.stack([each[path] for path in units]) for each in (parameters, derivatives))
    finite = jnp.isfinite(values)
    slopes = jnp.where(finite, slopes, 0.0)
    is_energy = np.array(list(units.values())) == "eV"
    steps = jnp.where(is_energy, BOLTZMANN * device.temperature / CHARGE, jnp.where(finite, values, 0.0))
    converged = jnp.isfinite(value) & jnp.isfinite(slopes).all()
    void = jnp.where(converged, 1.0, jnp.nan)
    derivatives, effects = (dict(zip(units, void * each, strict=True)) for each in (slopes, slopes * steps))
    return Sensitivity(
        converged,
        void * value,
        parameters,
        derivatives,
        effects,
        name,
        tuple(units.items()),
        mesh_error=error,
    )
