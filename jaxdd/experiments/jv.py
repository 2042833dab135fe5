"""The steady-state J-V curve."""

from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from jaxdd.device.device import Device
from jaxdd.device.part import as_leaf
from jaxdd.experiments.arguments import SUNS, as_device, as_values, broadcast, padded
from jaxdd.experiments.result import Result, checked, column, is_valid, void_unless
from jaxdd.solvers.programs import program
from jaxdd.system.continuation import Point
from jaxdd.system.model import Model, build_model
from jaxdd.system.steady import PerPoint, steady_state, sweep, with_frozen_ions
from jaxdd.types import Flag, Scalar, Values, is_traced

STEADY_ADVICE = (
    'check the device\'s values and units, or try a finer mesh with device.set({"mesh.refine": 2})'
)
_SHORTEST_PROGRAM = 128


class JVCurve(Result):
    """Current against voltage. The current is negative where the cell delivers power."""

    voltage: Values = column("V")
    current: Values = column("A/m2")
    suns: Values = column()


def jv(
    device: Device, voltages: Any, suns: Any = 1.0, *, frozen_at: Any = None, throw: bool = True
) -> JVCurve:
    """The steady-state current at each voltage (V), in any order.

    `suns` is one intensity, or an array that broadcasts with `voltages`. Ions settle at each voltage unless
    `frozen_at` is given: a voltage, or a pair (voltage, suns), at which they settle once and then stay.
    """
    voltage, light = broadcast(
        voltages=as_values(voltages, "voltages", "V"), suns=as_values(suns, "suns", "", SUNS)
    )
    arguments = (
        as_device(device),
        voltage.ravel(),
        light.ravel(),
        preconditioning_bias(frozen_at, light.max()),
    )
    current, converged = (_currents if is_traced(arguments) else _padded_currents)(*arguments)
    fields = (converged.reshape(voltage.shape), voltage, current.reshape(voltage.shape), light)
    curve = JVCurve(*(fields if is_traced(fields) else jax.device_put(fields)))

    def explain() -> str:
        failed = np.flatnonzero(~np.asarray(converged))
        first = (
            ""
            if is_traced((voltage, light))
            else _where(voltage.ravel()[failed[0]], light.ravel()[failed[0]])
        )
        return f"no steady state found at {len(failed)} of {voltage.size} points{first}; {STEADY_ADVICE}"

    return checked(curve, device, throw, explain)


def preconditioning_bias(frozen_at: Any, suns: Any) -> tuple[Scalar, Scalar] | None:
    if frozen_at is None:
        return None
    voltage, suns = (
        frozen_at if isinstance(frozen_at, tuple | list) and len(frozen_at) == 2 else (frozen_at, suns)
    )
    return as_leaf(voltage, "frozen_at", "V"), as_leaf(suns, "the suns of frozen_at", "", SUNS)


def prepared(device: Device, frozen_at: tuple[Scalar, Scalar] | None) -> tuple[Model, Point | None, Flag]:
    """The model to solve, a solution to start from if there is one, and whether all is well so far."""
    model = build_model(device)
    if frozen_at is None or model.ions is None:
        return model, None, is_valid(device)
    state, converged, point = steady_state(model, *frozen_at)
    return with_frozen_ions(model, state), point.unsettled(), converged & is_valid(device)


def _where(voltage: float, suns: float) -> str:
    return f", first at {voltage:g} V and {suns:g} suns"


@program
def _currents(
    device: Device, voltage: PerPoint, suns: PerPoint, frozen_at: Any
) -> tuple[PerPoint, jax.Array]:
    model, start, valid = prepared(device, frozen_at)
    found = sweep(model, voltage, suns, jnp.zeros_like(voltage), start)
    converged = found.converged & valid & (suns >= 0)
    return void_unless(converged, found.states.current), converged


def _padded_currents(device: Device, voltage: Any, suns: Any, frozen_at: Any) -> tuple[Any, Any]:
    """Repeating the last point, which is free, lets curves of many lengths share one compiled program."""
    count = len(voltage)
    voltage, suns = padded(voltage, _SHORTEST_PROGRAM), padded(suns, _SHORTEST_PROGRAM)
    current, converged = _currents(device, voltage, suns, frozen_at)
    if is_traced(current):
        return current[:count], converged[:count]
    return np.asarray(current)[:count], np.asarray(converged)[:count]
