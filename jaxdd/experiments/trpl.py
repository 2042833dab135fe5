"""Time-resolved photoluminescence."""

import dataclasses
from typing import Any

import jax.numpy as jnp
import numpy as np

from jaxdd.analyses.adaptation import Gauge, Outcome
from jaxdd.analyses.purpose import Purpose
from jaxdd.device.device import Device
from jaxdd.device.part import as_leaf, positive
from jaxdd.discretisation.grid import Grid
from jaxdd.discretisation.model import build_model
from jaxdd.errors import InputError
from jaxdd.experiments.pulsed import parts, planned
from jaxdd.experiments.transient import ATOL, simulate, step_limit
from jaxdd.runs.arguments import SUNS, TOLERANCE, times_after_zero
from jaxdd.runs.bias import load_and_voltage
from jaxdd.runs.points import layer_index
from jaxdd.runs.readings import SLOPE_STEP, emitting_layer, ratio
from jaxdd.runs.result import Result, checked, column, void_unless
from jaxdd.runs.simulation import Simulation
from jaxdd.types import Count, Scalar, Values, is_traced


class TRPL(Result):
    """A layer's luminescence, which is proportional to the integral of n p, or of its local excitons."""

    time: Values = column("s", "as asked for")
    signal: Values = column(
        "", "the emission above its steady level, as a fraction of that at the end of the flash"
    )
    lifetime: Values = column("s", "-1 / (d ln(signal) / dt); NaN where the signal is not falling")


def trpl(
    device: Device,
    times: Any,
    density: Any = 1e21,
    voltage: Any = "open",
    suns: Any = 0.0,
    *,
    width: Any = 1e-11,
    layer: str | None = None,
    rtol: Any = 1e-5,
    max_steps: int | None = None,
    throw: bool = True,
) -> TRPL:
    """Time-resolved photoluminescence: the emission of a layer after a flash, which starts at time 0.

    The flash has the spectrum and the profile of the device's own light.

    Args:
        times: in s, in any order. Earlier times than 0 are allowed, as in a measured trace.
        density: the electron-hole pairs that the flash makes, in m-3, as a mean over the layer.
        voltage: the steady bias in V, or "open" for open circuit.
        suns: the intensity of the bias light, in suns.
        width: the duration of the flash, in s.
        layer: the name of the layer. By default the one that generates most.

    Returns:
        A `TRPL` in the shape of `times`. The signal is positive, and 1 at the end of the flash.

    Example:
        >>> decay = jaxdd.trpl(jaxdd.example("organic"), np.geomspace(1e-10, 1e-5, 42), density="1e16 cm-3")
        >>> figure = jaxdd.plot(decay, path="trpl.png")
    """
    load, voltage = load_and_voltage(voltage)
    bias = as_leaf(voltage, "voltage", "V"), as_leaf(suns, "suns", "", SUNS), load
    flash = as_leaf(density, "density", "m-3", positive(1e28)), as_leaf(width, "width", "s", positive())
    index, rtol = layer_index(device, layer), as_leaf(rtol, "rtol", "", TOLERANCE)
    found, run, absorbs = _trpl(
        device, times_after_zero(times), bias, flash, index, rtol, step_limit(max_steps, 8), noise=rtol
    )
    if not is_traced(absorbs) and not absorbs:
        raise InputError(f"{layer or 'the device'} absorbs no light: give it a generation rate, or optics")
    return checked(found, device, throw, lambda: run.message)


@Simulation
def _trpl(
    device: Device,
    grid: Grid,
    purpose: Purpose,
    time: Values,
    bias: tuple[Scalar, Scalar, Scalar],
    flash: tuple[Scalar, Scalar],
    layer: Count,
    rtol: Scalar,
    max_steps: int,
) -> Outcome:
    (voltage, suns, load), (density, width), model = bias, flash, build_model(device, grid)
    layer = emitting_layer(model, layer)
    per_sun = (model.layer_totals(model.generation * model.volume) / model.material.thickness)[layer]
    absorbs = ~(per_sun <= 0)
    lit = suns + absorbs * density / (width * jnp.where(absorbs, per_sun, 1.0))
    groups = time, time * (1 - SLOPE_STEP), time * (1 + SLOPE_STEP), jnp.zeros(()), width
    end = jnp.maximum(groups[2].max(), 2 * width)
    light = (0.0, suns), (0.0, lit), (width, lit), (width, suns), (end, suns)
    knots = [(at, voltage, level) for at, level in light]
    tolerances, step = (rtol, jnp.asarray(ATOL)), jnp.asarray(jnp.inf)
    run, _, monitor, position, _ = simulate(
        device,
        grid,
        purpose,
        *planned(knots, load, groups),
        tolerances,
        step,
        jnp.array(False),
        max_steps,
        False,
        True,
    )
    inside = run.profiles
    assert inside is not None
    emitters = inside.n * inside.p
    if inside.le is not None:
        emitters = jnp.where(
            jnp.array([(x.excitons or x.exciton_diffusion) is not None for x in device.layers])[layer],
            inside.le,
            emitters,
        )
    emission = jnp.sum(emitters * inside.width * (inside.layer == layer), axis=1)
    now, before, after, steady, top = parts(emission, groups)
    reached, *_, has_top = parts(run.converged, groups)
    converged = reached & has_top & absorbs & (density > 0)
    falling = (before > after) & (after > steady)
    folds = jnp.log(jnp.where(falling, ratio(before - steady, after - steady, falling), np.exp(1)))
    values = ratio(now - steady, top - steady), ratio(2 * SLOPE_STEP * time, folds, falling)
    found = TRPL(converged, time, *void_unless(converged, values))
    # The signal is a difference from the steady emission, so it ends in the error of that.
    floor = 1e-3 + 100 * rtol * steady / jnp.abs(top - steady)
    result = found, dataclasses.replace(run, profiles=None), absorbs
    return Outcome(result, Gauge.of((found.signal, floor)), monitor, position)
