"""The steady-state J-V curve."""

from functools import partial
from typing import Any

import jax.numpy as jnp
import numpy as np

from jaxdd.analyses.adaptation import Gauge, Outcome
from jaxdd.analyses.purpose import Purpose
from jaxdd.analyses.sweep import PerPoint, sweep
from jaxdd.device.device import Device
from jaxdd.discretisation.grid import Grid
from jaxdd.discretisation.junctions import SMALLEST_CURRENT, subcell_indices
from jaxdd.runs import accuracy
from jaxdd.runs.arguments import SUNS, as_values
from jaxdd.runs.bias import preconditioning_bias, prepared
from jaxdd.runs.gauges import sweep_floor
from jaxdd.runs.points import at_each_point
from jaxdd.runs.result import Result, column, void_unless
from jaxdd.runs.simulation import Simulation
from jaxdd.types import Values, is_traced


class JVCurve(Result):
    """The steady-state current against voltage."""

    voltage: Values = column("V", "at the terminals")
    current: Values = column("A/m2", "at the terminals; negative where the cell delivers power")
    suns: Values = column("", "the intensity, in suns")


def jv(
    device: Device, voltages: Any, suns: Any = 1.0, *, frozen_at: Any = None, throw: bool = True
) -> JVCurve:
    """The J-V curve in the steady state.

    Args:
        voltages: in V, in any order. A positive voltage is forward bias.
        suns: the intensity in suns: one number, or an array that broadcasts with `voltages`. 0 is dark.

    Returns:
        A `JVCurve` in the shape of `voltages`. The current is in A/m2, and negative where the cell delivers
        power.

    Example:
        >>> cell = jaxdd.example("organic")
        >>> curve = jaxdd.jv(cell, np.linspace(-0.2, 1.1, 66))
        >>> bool(curve.current[0] < 0 < curve.current[-1])
        True
    """
    conditions = {"voltage": as_values(voltages, "voltages", "V"), "suns": as_values(suns, "suns", "", SUNS)}
    frozen_at = preconditioning_bias(frozen_at, conditions["suns"].max())
    is_dark = is_traced(conditions["suns"]) or not np.all(conditions["suns"])
    curve = at_each_point(
        partial(_currents, is_dark=is_dark), device, conditions, frozen_at, throw=throw, shortest=128
    )
    if subcell_indices(device)[-1] and not is_traced(curve):
        _warn_of_leak(curve)
    return curve


def _warn_of_leak(curve: JVCurve) -> None:
    voltage, current, suns = map(np.asarray, (curve.voltage, curve.current, curve.suns))
    if count := np.sum((suns == 0) & (np.abs(voltage) > 1e-6) & (np.abs(current) < SMALLEST_CURRENT)):
        reason = "where the numerical leak of a junction may change them"
        accuracy.warn([f"{count} dark currents are below {SMALLEST_CURRENT:g} A/m2, {reason}"])


@Simulation
def _currents(
    device: Device, grid: Grid, purpose: Purpose, voltage: PerPoint, suns: PerPoint, frozen_at: Any
) -> Outcome:
    model, start, valid = prepared(device, grid, frozen_at)
    found = sweep(model, voltage, suns, jnp.zeros_like(voltage), start, purpose, only_current=True)
    converged = found.converged & valid & (suns >= 0)
    curve = JVCurve(converged, voltage, void_unless(converged, found.states.current), suns)
    gauge = Gauge.of((curve.current, sweep_floor(model, found, suns)))
    return found.outcome(curve, gauge._replace(neighbours=found.neighbours))
