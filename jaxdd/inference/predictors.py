"""What predicts each kind of measurement.

Compiling the solver costs as much as hundreds of calls. So a function takes the measurement's conditions as
arguments, and sees arrays of a fixed length.
"""

import math
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple, TypeAlias

import equinox as eqx
import jax.numpy as jnp
import numpy as np
from jax.tree_util import Partial
from jaxtyping import Array, Bool, Float

import jaxdd
from jaxdd.device.device import Device
from jaxdd.errors import InputError
from jaxdd.inference.ramps import Course
from jaxdd.runs.arguments import padded
from jaxdd.runs.protocol import Protocol

FEWEST_POINTS, _POINT_STEP, _MOST_POINTS = 64, 16, 128
_FREQUENCIES = 32
_FEWEST_TIMES, _SCAN_TIMES, _SCAN_KNOTS = 256, 512, 16
RTOL = 1e-3
# A sweep takes some fifty steps, so a trial that needs far more has failed, and is not waited for.
_STEPS_PER_KNOT, _TIGHT_RTOL = 100, 1e-4

# Each function of the device, and which of its values to keep.
Calls: TypeAlias = Iterator[tuple[Callable[[Device], Any], slice | np.ndarray]]


class Steady(NamedTuple):
    voltage: Float[np.ndarray, " points"]
    suns: Float[np.ndarray, " points"]
    piece: int = FEWEST_POINTS  # in each call

    def best_piece(self) -> int:
        """Each piece pays for a start from neutral layers, and each repeated point for its derivatives."""
        each = math.ceil(len(self.voltage) / math.ceil(len(self.voltage) / _MOST_POINTS))
        return max(FEWEST_POINTS, each + -each % _POINT_STEP)

    def calls(self) -> Calls:
        for index, kept in _pieces(len(self.voltage), self.piece):
            yield Partial(_current, self.voltage[index], self.suns[index]), kept

    def brighter(self, factor: float) -> "Steady":
        return self._replace(suns=factor * self.suns)


class Spectrum(NamedTuple):
    frequency: Float[np.ndarray, " points"]
    voltage: float | str
    suns: float

    def calls(self) -> Calls:
        bias = (
            self.voltage if isinstance(self.voltage, str) else np.float64(self.voltage),
            np.float64(self.suns),
        )
        for index, kept in _pieces(len(self.frequency), _FREQUENCIES):
            yield Partial(_impedance, self.frequency[index], *bias), kept

    def brighter(self, factor: float) -> "Spectrum":
        return self._replace(suns=factor * self.suns)


class Trace(NamedTuple):
    protocol: Protocol
    time: Float[np.ndarray, " points"]
    channel: str
    rtol: float

    def calls(self) -> Calls:
        time, is_current = padded(self.time, _FEWEST_TIMES), np.bool_(self.channel == "current")
        yield Partial(_trace, self.protocol, time, is_current, np.float64(self.rtol)), slice(len(self.time))

    def brighter(self, factor: float) -> "Trace":
        if self.protocol._suns.functions:
            raise InputError("its light is a Python function")
        brighter = eqx.tree_at(
            lambda each: each._suns.values, self.protocol, replace_fn=lambda suns: factor * suns
        )
        return self._replace(protocol=brighter)


class Scan(NamedTuple):
    """A course of voltage after a rest, whose voltage and length may be fitted."""

    course: Course
    history: dict[str, Any]
    rtol: float

    def calls(self) -> Calls:
        *knots, sampled = self.course
        bias = self.history.get("precondition", self.course.voltage[0])
        rest = [
            *((0.0, math.inf) if bias == "open" else (bias, 0.0)),
            self.history.get("precondition_time", math.inf),
        ]
        table = np.array([padded(each, _SCAN_KNOTS) for each in knots])
        # Repeating the last time alone would make it the typical one, by which the mesh error is judged.
        time = np.resize(sampled, len(padded(sampled, _SCAN_TIMES)))
        max_steps = _STEPS_PER_KNOT * table.shape[1] * (1 if self.rtol >= _TIGHT_RTOL else 16)
        yield (
            Partial(_scan, table, np.array(rest), time, np.float64(self.rtol), max_steps),
            slice(len(sampled)),
        )

    def brighter(self, factor: float) -> "Scan":
        return self._replace(course=self.course._replace(suns=factor * self.course.suns))

    def faster(self, factor: float) -> "Scan":
        times, sampled = self.course.times / factor, self.course.sampled / factor
        return self._replace(course=self.course._replace(times=times, sampled=sampled))


class Custom(NamedTuple):
    function: Callable[[Device], Any]
    kept: Bool[np.ndarray, " measured"]

    def calls(self) -> Calls:
        yield self.function, self.kept

    def brighter(self, factor: float) -> "Custom":
        if not hasattr(self.function, "brighter"):
            raise InputError("it is predicted by a Python function")
        return self._replace(function=self.function.brighter(factor))


Predictor: TypeAlias = Steady | Spectrum | Trace | Scan | Custom


def _pieces(count: int, length: int) -> Iterator[tuple[np.ndarray, slice]]:
    """Indices in pieces of one length. The solvers pass over the repeats in the last."""
    for start in range(0, count, length):
        yield np.minimum(np.arange(start, start + length), count - 1), slice(min(length, count - start))


def _current(voltage: Array, suns: Array, device: Device) -> tuple[Array, Array]:
    curve = jaxdd.jv(device, voltage, suns, throw=False)
    return curve.current, curve.converged


def _impedance(frequency: Array, voltage: Array, suns: Array, device: Device) -> tuple[Array, Array]:
    spectrum = jaxdd.impedance(device, frequency, voltage, suns, throw=False)
    return spectrum.impedance, spectrum.converged


def _trace(
    protocol: Protocol, time: Array, is_current: Array, rtol: Array, device: Device
) -> tuple[Array, Array]:
    run = jaxdd.transient(device, protocol, time, rtol=rtol, throw=False)
    return jnp.where(is_current, run.current, run.voltage), run.converged


def _scan(
    knots: Float[Array, "3 knots"],
    rest: Float[Array, " 3"],
    time: Array,
    rtol: Array,
    max_steps: int,
    device: Device,
    **fitted: Array,
) -> tuple[Array, Array]:
    """`rest` is a voltage, a load and a duration. An endless rest is a steady state; others start dark."""
    (times, voltage, suns), (bias, load, duration) = knots, rest
    if "precondition" in fitted:
        bias, load = fitted["precondition"], jnp.zeros(())
    duration = fitted.get("precondition_time", duration)
    is_timed = jnp.isfinite(duration)
    begun = -jnp.where(is_timed, duration + 1e-15, times[-1])

    def rested(level: Array, later: Array) -> Array:
        return jnp.concatenate([jnp.stack([jnp.where(is_timed, 0.0, level), level, level]), later])

    protocol = Protocol(
        jnp.concatenate([jnp.stack([begun, begun, jnp.zeros(())]), times]),
        rested(bias, voltage),
        rested(suns[0], suns),
        rested(load, jnp.zeros_like(times)),
    )
    # At the time of a jump a transient gives the values from before it.
    jumps = (bias != voltage[0]) | (load > 0)
    time = jnp.maximum(time, jumps * 1e-3 * jnp.min(jnp.where(time > 0, time, times[-1])))
    run = jaxdd.transient(device, protocol, time, rtol=rtol, max_steps=max_steps, throw=False)
    return run.current, run.converged
