"""The steady-state J-V curve."""

from typing import Any

import jax.numpy as jnp

from jaxdd.analyses.steady import PerPoint, sweep
from jaxdd.device.device import Device
from jaxdd.runs.arguments import SUNS, as_values
from jaxdd.runs.bias import preconditioning_bias, prepared
from jaxdd.runs.points import at_each_point
from jaxdd.runs.result import Result, column, void_unless
from jaxdd.solvers.programs import program
from jaxdd.types import Values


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
    conditions = {"voltage": as_values(voltages, "voltages", "V"), "suns": as_values(suns, "suns", "", SUNS)}
    frozen_at = preconditioning_bias(frozen_at, conditions["suns"].max())
    return at_each_point(_currents, device, conditions, frozen_at, throw=throw, shortest=128)


@program
def _currents(device: Device, voltage: PerPoint, suns: PerPoint, frozen_at: Any) -> JVCurve:
    model, start, valid = prepared(device, frozen_at)
    found = sweep(model, voltage, suns, jnp.zeros_like(voltage), start)
    converged = found.converged & valid & (suns >= 0)
    return JVCurve(converged, voltage, void_unless(converged, found.states.current), suns)
