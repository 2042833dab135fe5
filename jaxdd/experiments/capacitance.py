"""Capacitance against voltage and frequency."""

from typing import Any

import jax
import jax.numpy as jnp

from jaxdd.analyses.adaptation import Gauge, Outcome
from jaxdd.analyses.monitor import Monitor
from jaxdd.analyses.purpose import Purpose
from jaxdd.analyses.small_signal import admittance
from jaxdd.analyses.steady import TIGHT_TOLERANCE
from jaxdd.analyses.sweep import PerPoint, sweep
from jaxdd.constants import CHARGE, VACUUM_PERMITTIVITY
from jaxdd.device.device import Device
from jaxdd.device.part import as_leaf, positive
from jaxdd.discretisation.grid import Grid
from jaxdd.equations.circuit import drive_at
from jaxdd.equations.state import State
from jaxdd.errors import InputError
from jaxdd.runs.arguments import FREQUENCY, as_values
from jaxdd.runs.bias import preconditioning_bias, prepared
from jaxdd.runs.points import at_each_point, bias_points
from jaxdd.runs.result import Result, column, void_unless
from jaxdd.runs.simulation import Simulation
from jaxdd.types import Scalar, Values


class Capacitance(Result):
    """The parallel capacitor and resistor that have the device's impedance: an LCR meter's Cp and G."""

    voltage: Values = column("V", "the steady bias")
    frequency: Values = column("Hz", "as asked for")
    suns: Values = column("", "the intensity, in suns")
    capacitance: Values = column("F/m2", "the parallel capacitance")
    conductance: Values = column("S/m2", "the parallel conductance")

    def mott_schottky(self, permittivity: Any) -> tuple[Scalar, Scalar]:
        """The apparent doping (m-3) and the intercept (V) of the straight line through every 1/C^2.

        `permittivity` is the relative permittivity of the depleted layer.
        """
        if self.voltage.size < 2:
            raise InputError("a Mott-Schottky line needs at least two voltages")
        epsilon = VACUUM_PERMITTIVITY * as_leaf(permittivity, "permittivity", "", positive())
        x, y = self.voltage - self.voltage.mean(), self.capacitance**-2
        slope = jnp.sum(x * y) / jnp.sum(x * x)
        return -2 / (CHARGE * epsilon * slope), self.voltage.mean() - y.mean() / slope


def capacitance(
    device: Device,
    voltages: Any,
    frequencies: Any = 1e4,
    suns: Any = 0.0,
    *,
    frozen_at: Any = None,
    throw: bool = True,
) -> Capacitance:
    """The capacitance against voltage or frequency, as an LCR meter shows it.

    `voltages`, `frequencies` and `suns` broadcast together, so a column of voltages and a row of frequencies
    give a map.

    Args:
        voltages: the steady biases in V, or "open" for open circuit.

    Returns:
        A `Capacitance`. It is positive for a capacitor, and may be negative in forward bias.

    Example:
        >>> cell = jaxdd.example("organic").set({"absorber.acceptors": "2e17 cm-3"})
        >>> found = jaxdd.capacitance(cell, np.linspace(-1, 0, 11), "10 kHz")
        >>> doping, intercept = found.mott_schottky(permittivity=3.5)
    """
    conditions = bias_points(voltages, suns)
    conditions["frequency"] = as_values(frequencies, "frequencies", "Hz", FREQUENCY)
    frozen_at = preconditioning_bias(frozen_at, conditions["suns"].max())
    return at_each_point(_capacitance, device, conditions, frozen_at, throw=throw, shortest=32)


@Simulation
def _capacitance(
    device: Device,
    grid: Grid,
    purpose: Purpose,
    voltage: PerPoint,
    suns: PerPoint,
    load: PerPoint,
    frequency: PerPoint,
    frozen_at: Any,
) -> Outcome:
    model, start, valid = prepared(device, grid, frozen_at)
    found = sweep(model, voltage, suns, load, start, purpose.at_every_point(), TIGHT_TOLERANCE)
    states, reached = found.states, found.converged

    def at(point: tuple[State, Scalar, Scalar, Scalar, Scalar]) -> tuple[jax.Array, Monitor]:
        return admittance(model, point[0], drive_at(model, *point[1:4]), point[4][None])

    inside, monitors = jax.lax.map(at, (states, voltage, suns, load, frequency))
    inside = inside[:, 0]
    total = inside / (1 + model.series_resistance * inside)
    converged = reached & valid & (suns >= 0) & (frequency > 0) & jnp.isfinite(total)
    settled, *values = void_unless(
        converged, (states.voltage, total.imag / (2 * jnp.pi * frequency), total.real)
    )
    result = Capacitance(converged, jnp.where(jnp.isinf(load), settled, voltage), frequency, suns, *values)
    # In forward bias the capacitance can pass through zero; that of the geometry is the usual size there.
    geometric = VACUUM_PERMITTIVITY / jnp.sum(model.length / model.material.permittivity)
    floor = geometric / (1 + model.series_resistance * jnp.abs(inside)) ** 2
    gauge = Gauge.of((result.capacitance, floor), (result.conductance, jnp.abs(total)))
    return found._replace(monitor=monitors.largest().joined(found.monitor)).outcome(result, gauge)
