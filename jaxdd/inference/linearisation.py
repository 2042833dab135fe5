"""Predicted values together with their derivatives, from one compiled program."""

import functools
from collections.abc import Callable, Mapping
from typing import Any, NamedTuple, TypeAlias

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Bool, Float, Inexact

from jaxdd.analyses.purpose import Solved
from jaxdd.device.device import Device
from jaxdd.discretisation.grid import Grid
from jaxdd.errors import InputError
from jaxdd.inference.history import HISTORY
from jaxdd.inference.predictors import Predictor
from jaxdd.runs import holding
from jaxdd.runs.holding import Report
from jaxdd.solvers.programs import program
from jaxdd.solvers.threads import thread_pool

# The prediction, which is NaN where it failed, its Jacobian, and what its experiments saw of the grid.
Linearised: TypeAlias = tuple[
    Inexact[np.ndarray, " points"], Inexact[np.ndarray, "points parameters"], list[Report]
]


class Call(NamedTuple):
    """A function of the device, to be evaluated at the `values` of some paths and along some directions."""

    function: Callable[[Device], Any]
    device: Device
    paths: tuple[str, ...]
    values: Float[Any, " paths"]
    directions: Float[Any, "width paths"]
    grid: Grid


class Tangents(NamedTuple):
    prediction: Inexact[Array, " points"]
    slopes: Inexact[Array, "points width"]
    report: Report


# Starts a call for one piece of a prediction, and returns what waits for it.
Submit: TypeAlias = Callable[[Call, int], Callable[[], Tangents]]


def on_a_core(call: Call, _: int) -> Callable[[], Tangents]:
    return thread_pool().submit(lambda: jax.block_until_ready(_tangents(call))).result


def start_linearising(
    predictor: Predictor,
    device: Device,
    changes: Mapping[str, float],
    directions: Bool[np.ndarray, "parameters paths"],
    width: int,
    grid: Grid,
    submit: Submit,
) -> Callable[[], Linearised]:
    """Start with `width` directions in each call. Returns what waits for the end."""
    count, values = len(directions), np.array(list(changes.values()), float)
    calls = -(-count // width) if count else 1
    groups = np.pad(directions.astype(float), [(0, calls * width - count), (0, 0)]).reshape(
        calls, width, len(values)
    )
    pieces = [
        (kept, [submit(Call(function, device, tuple(changes), values, each, grid), index) for each in groups])
        for index, (function, kept) in enumerate(predictor.calls())
    ]

    def wait() -> Linearised:
        found = [[_kept(each, kept, width) for each in running] for kept, running in pieces]
        jacobian = np.block([[each[1] for each in piece] for piece in found])[:, :count]
        return (
            np.concatenate([piece[0][0] for piece in found]),
            jacobian,
            [each for piece in found for each in piece[0][2]],
        )

    return wait


def _kept(wait: Callable[[], Tangents], kept: slice | np.ndarray, width: int) -> Linearised:
    try:
        values, slopes, report = wait()
        jacobian, prediction = np.asarray(slopes), np.asarray(values)
    except (jax.errors.TracerArrayConversionError, jax.errors.ConcretizationTypeError):
        raise InputError("predict must be written with jax.numpy, so that it can be differentiated") from None
    except eqx.EquinoxRuntimeError as error:
        # An experiment in `predict` that was called without throw=False.
        if isinstance(kept, slice) or "did not converge" not in str(error):
            raise
        return np.full(kept.sum(), np.nan), np.zeros((kept.sum(), width)), []
    if isinstance(kept, np.ndarray) and len(kept) != len(prediction):
        raise InputError(f"predict returns {len(prediction)} values for {len(kept)} measured ones")
    return prediction[kept], jacobian[kept], [report]


def tangents_of(call: Call, nearby: Solved | None = None) -> Tangents:
    def predict(values: Float[Array, " paths"]) -> tuple[Array, Report]:
        changes = dict(zip(call.paths, values, strict=True))
        history = {name: changes.pop(name) for name in HISTORY if name in changes}
        function, device = functools.partial(call.function, **history), call.device.set(changes)
        returned, report = holding.evaluate(function, device, call.grid, nearby)
        return _as_prediction(returned), report

    def along(direction: Float[Array, " paths"]) -> Tangents:
        return Tangents(*jax.jvp(predict, (call.values,), (direction,), has_aux=True))

    return jax.vmap(along, out_axes=Tangents(None, 1, None))(call.directions)  # type: ignore[arg-type]


_tangents = program(tangents_of)


def _as_prediction(returned: Any) -> Inexact[Array, " points"]:
    is_pair = isinstance(returned, tuple) and len(returned) == 2 and jnp.result_type(returned[1]).kind == "b"
    values, converged = returned if is_pair else (returned, True)
    try:
        return jnp.ravel(jnp.where(converged, jnp.asarray(values), jnp.nan))
    except (TypeError, ValueError):
        raise InputError(
            f"predict must return an array, such as one field of a result, not a {type(values).__name__}"
        ) from None
