"""Predicted values and their derivatives, from one compiled program for each kind of measurement.

Compiling the solver costs as much as hundreds of calls. So a program gives the values and the Jacobian
together, takes the measurement's conditions as arguments, and sees arrays of a fixed length.
"""

import functools
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple, TypeAlias

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jax.tree_util import Partial
from jaxtyping import Array, ArrayLike, Bool, Float, Inexact

import jaxdd
from jaxdd.device.device import Device
from jaxdd.discretisation.grid import Grid
from jaxdd.errors import InputError
from jaxdd.runs import holding
from jaxdd.runs.arguments import padded
from jaxdd.runs.holding import Report
from jaxdd.runs.protocol import Protocol
from jaxdd.solvers.kernel import brisk_options

_STEADY_POINTS = 64
_FREQUENCIES = 32
_FEWEST_TIMES = 256

# Each function of the device, and which of its values to keep.
Calls: TypeAlias = Iterator[tuple[Callable[[Device], Any], slice | np.ndarray]]


class Steady(NamedTuple):
    voltage: Float[np.ndarray, " points"]
    suns: Float[np.ndarray, " points"]

    def calls(self) -> Calls:
        for index, kept in _pieces(len(self.voltage), _STEADY_POINTS):
            yield Partial(_current, self.voltage[index], self.suns[index]), kept


class Spectrum(NamedTuple):
    frequency: Float[np.ndarray, " points"]
    voltage: float
    suns: float

    def calls(self) -> Calls:
        bias = np.float64(self.voltage), np.float64(self.suns)
        for index, kept in _pieces(len(self.frequency), _FREQUENCIES):
            yield Partial(_impedance, self.frequency[index], *bias), kept


class Trace(NamedTuple):
    protocol: Protocol
    time: Float[np.ndarray, " points"]
    channel: str

    def calls(self) -> Calls:
        time, is_current = padded(self.time, _FEWEST_TIMES), np.bool_(self.channel == "current")
        yield Partial(_trace, self.protocol, time, is_current), slice(len(self.time))


class Custom(NamedTuple):
    function: Callable[[Device], Any]
    kept: Bool[np.ndarray, " measured"]

    def calls(self) -> Calls:
        yield self.function, self.kept


Predictor: TypeAlias = Steady | Spectrum | Trace | Custom


def linearise(
    predictor: Predictor,
    device: Device,
    paths: tuple[str, ...],
    values: Float[np.ndarray, " paths"],
    grid: Grid,
) -> tuple[Inexact[np.ndarray, " points"], Inexact[np.ndarray, "points paths"], list[Report]]:
    """The prediction with `values` at `paths`, NaN where it failed, its Jacobian, and its reports."""
    predictions, jacobians, reports = [], [], []
    for function, kept in predictor.calls():
        try:
            jacobian, (prediction, report) = _program()(function, device, paths, values, grid)
            jacobian, prediction = np.asarray(jacobian), np.asarray(prediction)
            reports.append(report)
        except (jax.errors.TracerArrayConversionError, jax.errors.ConcretizationTypeError):
            raise InputError(
                "predict must be written with jax.numpy, so that it can be differentiated"
            ) from None
        except eqx.EquinoxRuntimeError as error:
            # An experiment in `predict` that was called without throw=False.
            if not isinstance(predictor, Custom) or "did not converge" not in str(error):
                raise
            jacobian, prediction = np.zeros((len(predictor.kept), len(paths))), np.nan * predictor.kept
        if isinstance(kept, np.ndarray) and len(kept) != len(prediction):
            raise InputError(f"predict returns {len(prediction)} values for {len(kept)} measured ones")
        predictions.append(prediction[kept])
        jacobians.append(jacobian[kept])
    return np.concatenate(predictions), np.concatenate(jacobians), reports


@functools.cache
def _program() -> Callable[..., Any]:
    return eqx.filter_jit(_linearised, compiler_options=brisk_options())  # type: ignore[call-overload]


def _linearised(
    function: Callable[[Device], Any],
    device: Device,
    paths: tuple[str, ...],
    values: Float[ArrayLike, " paths"],
    grid: Grid,
) -> tuple[Inexact[Array, "points paths"], tuple[Inexact[Array, " points"], Report]]:
    def predict(values: Float[Array, " paths"]) -> tuple[Array, tuple[Array, Report]]:
        returned, report = holding.evaluate(function, device.set(dict(zip(paths, values, strict=True))), grid)
        prediction = _as_prediction(returned)
        return prediction, (prediction, report)

    return jax.jacfwd(predict, has_aux=True)(values)


def _as_prediction(returned: Any) -> Inexact[Array, " points"]:
    is_pair = isinstance(returned, tuple) and len(returned) == 2 and jnp.result_type(returned[1]).kind == "b"
    values, converged = returned if is_pair else (returned, True)
    try:
        return jnp.ravel(jnp.where(converged, jnp.asarray(values), jnp.nan))
    except (TypeError, ValueError):
        raise InputError(
            f"predict must return an array, such as one field of a result, not a {type(values).__name__}"
        ) from None


def _pieces(count: int, length: int) -> Iterator[tuple[np.ndarray, slice]]:
    """Indices in pieces of one length, a power of two. The solvers pass over the repeats in the last."""
    for start in range(0, count, length):
        index = np.arange(start, min(start + length, count))
        yield padded(index, length), slice(len(index))


def _current(voltage: Array, suns: Array, device: Device) -> tuple[Array, Array]:
    curve = jaxdd.jv(device, voltage, suns, throw=False)
    return curve.current, curve.converged


def _impedance(frequency: Array, voltage: Array, suns: Array, device: Device) -> tuple[Array, Array]:
    spectrum = jaxdd.impedance(device, frequency, voltage, suns, throw=False)
    return spectrum.impedance, spectrum.converged


def _trace(protocol: Protocol, time: Array, is_current: Array, device: Device) -> tuple[Array, Array]:
    run = jaxdd.transient(device, protocol, time, throw=False)
    return jnp.where(is_current, run.current, run.voltage), run.converged
