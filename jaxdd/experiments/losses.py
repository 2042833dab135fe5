"""Where the generated current and the voltage go: losses by layer and channel, and Fermi-level splitting."""

import dataclasses
import itertools
from collections.abc import Iterator
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from jaxdd.analyses.adaptation import Gauge, Outcome
from jaxdd.analyses.purpose import Purpose
from jaxdd.analyses.steady import TIGHT_TOLERANCE
from jaxdd.analyses.sweep import PerPoint, sweep
from jaxdd.constants import CHARGE
from jaxdd.device.device import Device
from jaxdd.device.layer import Layer
from jaxdd.discretisation.grid import Grid
from jaxdd.discretisation.model import Model
from jaxdd.equations.state import State
from jaxdd.experiments.profiles import Profiles, profiles_of
from jaxdd.runs.bias import preconditioning_bias, prepared
from jaxdd.runs.gauges import sweep_floor
from jaxdd.runs.points import at_each_point, bias_points, layer_index
from jaxdd.runs.readings import emitting_layer
from jaxdd.runs.result import Result, column, void_unless
from jaxdd.runs.simulation import Simulation
from jaxdd.types import Count, Flag, PerLayer, Scalar, Values, select


class Losses(Result):
    """`generated` is `extracted` plus the sum of `lost`. `extracted` is minus the terminal current.

    `lost` is by place and channel, such as "absorber.srh". An interface counts with the layer on its left.
    "left.contact" and "right.contact" are the electrons lost to the anode and the holes lost to the cathode.
    Beside a junction, "<layer>.contact" is the same. "<layer>.junction" is the current that passes it, whose
    carriers are generated once in each sub-cell.
    """

    voltage: Values = column("V", "at the terminals")
    suns: Values = column("", "the intensity, in suns")
    generated: Values = column("A/m2", "the current that the light generates")
    extracted: Values = column("A/m2", "minus the terminal current")
    lost: dict[str, Values] = column(
        "A/m2", 'by place and mechanism, such as "absorber.srh"; `by_layer` and `by_channel` sum it'
    )

    @property
    def by_layer(self) -> dict[str, Values]:
        return self._summed(0)

    @property
    def by_channel(self) -> dict[str, Values]:
        return self._summed(-1)

    def _summed(self, part: int) -> dict[str, Values]:
        sums: dict[str, Any] = {}
        for key, current in self.lost.items():
            name = key.split(".")[part]
            sums[name] = sums.get(name, 0.0) + current
        return sums

    def _display(self) -> dict[str, Any]:
        if np.size(self.voltage) > 1:
            return self.table()
        rows = {"generated": self.generated, "extracted": self.extracted}
        rows |= dict(sorted(self.lost.items(), key=lambda item: -item[1].item()))
        currents = np.ravel(list(rows.values()))
        fractions = {"fraction (%)": 100 * currents / currents[0]} if currents[0] > 0 else {}
        return {"": list(rows), "current (mA/cm2)": currents / 10, **fractions}

    @property
    def _max_rows(self) -> int:  # type: ignore[override]
        return 12 if np.size(self.voltage) > 1 else len(self.lost) + 2


class FermiSplitting(Result):
    """Each layer's splitting as its luminescence shows it: kT ln of the mean of exp(splitting / kT)."""

    voltage: Values = column("V", "at the terminals")
    suns: Values = column("", "the intensity, in suns")
    splitting: Values = column("eV", "in the chosen layer")
    by_layer: dict[str, Values] = column("eV", "in each layer, by name")


def losses(
    device: Device, voltages: Any = 0.0, suns: Any = 1.0, *, frozen_at: Any = None, throw: bool = True
) -> Losses:
    """Where the generated current goes, by layer and by mechanism, in the steady state.

    Args:
        voltages: one or several, in V; or "open" for open circuit.
        suns: the intensity in suns: one number, or an array that broadcasts with `voltages`.

    Returns:
        `Losses`. Generated, extracted and lost currents are all positive in a working cell.

    Example:
        >>> found = jaxdd.losses(jaxdd.example("organic"), 0.75)
        >>> bool(np.isclose(found.generated, found.extracted + sum(found.lost.values())))
        True
    """
    return _run(0, device, voltages, suns, None, frozen_at, throw)


def fermi_splitting(
    device: Device,
    voltages: Any = "open",
    suns: Any = 1.0,
    *,
    layer: str | None = None,
    frozen_at: Any = None,
    throw: bool = True,
) -> FermiSplitting:
    """The splitting of the quasi-Fermi levels in a layer, as its luminescence would show it.

    Args:
        voltages: one or several, in V; or "open" for open circuit.
        suns: the intensity in suns: one number, or an array that broadcasts with `voltages`.
        layer: the name of the layer. By default the one that generates most.

    Returns:
        A `FermiSplitting`. It is positive under light and in forward bias.

    Example:
        >>> found = jaxdd.fermi_splitting(jaxdd.example("organic"), "open", suns=[0.01, 0.1, 1])
        >>> found.splitting.shape
        (3,)
    """
    return _run(1, device, voltages, suns, layer, frozen_at, throw)


def _run(
    which: int, device: Device, voltages: Any, suns: Any, layer: Any, frozen_at: Any, throw: bool
) -> Any:
    conditions = bias_points(voltages, suns)
    rest = layer_index(device, layer), preconditioning_bias(frozen_at, conditions["suns"].max())
    return at_each_point(lambda *given: _both(*given)[which], device, conditions, *rest, throw=throw)


@Simulation
def _both(
    device: Device,
    grid: Grid,
    purpose: Purpose,
    voltage: PerPoint,
    suns: PerPoint,
    load: PerPoint,
    layer: Count,
    frozen_at: Any,
) -> Outcome:
    model, start, valid = prepared(device, grid, frozen_at)
    found = sweep(model, voltage, suns, load, start, purpose.at_every_point(), TIGHT_TOLERANCE)
    states, reached = found.states, found.converged

    def at(point: tuple[State, Scalar, Flag]) -> tuple[Losses, FermiSplitting]:
        inside = profiles_of(device, model, *point)
        state, suns, converged = point
        lost: dict[str, Any] = {}
        for place, channel, current in lost_currents(device, model, inside):
            lost[f"{place}.{channel}"] = lost.get(f"{place}.{channel}", 0.0) + current
        lost["shunt"] = model.shunt_conductance * state.voltage
        passing = lost["shunt"] - inside.current
        lost |= {f"{layer.name}.junction": passing for layer in device.layers if layer.junction is not None}
        generated = CHARGE * jnp.sum(inside.generation * inside.width)
        splittings = _splittings(model, inside)
        by_layer = dict(zip(inside.layer_names, splittings, strict=True))
        return (
            Losses(converged, inside.voltage, suns, generated, -inside.current, void_unless(converged, lost)),
            FermiSplitting(
                converged, inside.voltage, suns, splittings[emitting_layer(model, layer)], by_layer
            ),
        )

    currents, splitting = jax.lax.map(at, (states, suns, reached & valid & (suns >= 0)))
    voltage = jnp.where(jnp.isinf(load), currents.voltage, voltage)
    result = dataclasses.replace(currents, voltage=voltage), dataclasses.replace(splitting, voltage=voltage)
    floor = jnp.maximum(jnp.abs(currents.extracted), currents.generated + sweep_floor(model, found, suns))
    budget = [(each, floor) for each in (currents.extracted, *currents.lost.values())]
    return found.outcome(result, Gauge.of(*budget, (splitting.splitting, model.kt)))


def lost_currents(device: Device, model: Model, inside: Profiles) -> Iterator[tuple[str, str, Scalar]]:
    """Each loss in the cell, with its place and its channel. A place may have a channel twice."""
    for channel, rate in inside.recombination.items():
        for layer, total in zip(
            device.layers, model.layer_totals(jnp.pad(rate * inside.width, 1)), strict=True
        ):
            if _has_channel(layer, channel):
                yield layer.name, channel, CHARGE * total
    # The minority current at the left and at the right end of a sub-cell.
    currents = inside.current_n, inside.current_p
    at_left, at_right = select(model.polarity > 0, currents[::-1], currents)
    yield "left", "contact", at_left[0]
    yield "right", "contact", at_right[-1]
    for index, (layer, following) in enumerate(itertools.pairwise(device.layers)):
        if layer.junction is not None:
            first = jnp.argmax(inside.layer > index)
            yield layer.name, "contact", at_right[first - 1]
            yield following.name, "contact", at_left[first]


def _has_channel(layer: Layer, channel: str) -> bool:
    keys = {
        "srh": [layer.tau_n],
        "auger": [layer.auger_n, layer.auger_p],
        "custom": [layer.recombination],
        "traps": list(layer.traps),
        "excitons": [layer.excitons, layer.exciton_diffusion],
        "interface": [layer.interface],
        "geminate": [layer.dissociation],
    }
    return channel not in keys or any(each is not None for each in keys[channel])  # type: ignore[attr-defined]


def _splittings(model: Model, inside: Profiles) -> PerLayer:
    local = (inside.fermi_n - inside.fermi_p) / model.kt
    widths = model.grid.members(len(inside.layer_names))[:, 1:-1] * inside.width
    return model.kt * jax.nn.logsumexp(local[None], axis=1, b=widths / model.material.thickness[:, None])
