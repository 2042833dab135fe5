"""Running a steady experiment at many conditions, with one compiled program for most lengths."""

from collections.abc import Callable, Mapping
from typing import Any

import jax
import numpy as np

from jaxdd.device.device import Device
from jaxdd.errors import unknown
from jaxdd.runs.arguments import SUNS, as_device, as_values, broadcast, padded
from jaxdd.runs.bias import load_and_voltage
from jaxdd.runs.result import AnyResult, checked
from jaxdd.types import is_traced

_UNITS = {"voltage": "V", "suns": "suns", "frequency": "Hz"}


def bias_points(voltage: Any, suns: Any) -> dict[str, Any]:
    """Checked conditions for `at_each_point`, from voltages or `"open"`."""
    load, voltage = load_and_voltage(voltage)
    return {
        "voltage": as_values(voltage, "voltage", "V"),
        "suns": as_values(suns, "suns", "", SUNS),
        "load": np.asarray(load),
    }


def at_each_point(
    program: Callable[..., AnyResult],
    device: Device,
    conditions: Mapping[str, Any],
    *rest: Any,
    throw: bool,
    shortest: int = 64,
) -> AnyResult:
    """`program(device, *conditions, *rest)`, whose arrays all run over the points, in their shape.

    The last point is repeated up to `shortest`, so that runs of many lengths share one compiled program.
    """
    arrays = broadcast(**conditions)
    shape, count = arrays[0].shape, arrays[0].size
    traced = is_traced((device, arrays, rest))
    flat = [each.ravel() if traced else padded(each, shortest) for each in arrays]

    def restored(values: Any) -> Any:
        # NumPy cuts without compiling.
        return (values if is_traced(values) else np.asarray(values))[:count].reshape(shape)

    found = jax.tree.map(restored, program(as_device(device), *flat, *rest))
    found = found if is_traced(found) else jax.device_put(found)

    def explain() -> str:
        failed, where = np.flatnonzero(~np.asarray(found.converged)), ""
        if not is_traced(flat):
            first = {name: each[failed[0]] for name, each in zip(conditions, flat, strict=True)}
            if first.pop("load", 0):
                del first["voltage"]
            where = ", first at " + " and ".join(f"{value:g} {_UNITS[name]}" for name, value in first.items())
        return f"no steady state found at {len(failed)} of {count} points{where}"

    return checked(found, device, throw, explain)


def layer_index(device: Device, layer: Any) -> np.int64:
    """The place of the layer with this name, or -1 for None, which leaves the choice to the experiment."""
    names = [each.name for each in as_device(device).layers]
    if layer is not None and layer not in names:
        raise unknown("layer", layer, names)
    return np.int64(-1 if layer is None else names.index(layer))
