"""A measured column that one of the virtual experiments predicts: Suns-Voc, EQE, a decay and the like."""

import dataclasses
import inspect
import typing
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import equinox as eqx
import numpy as np
from jaxtyping import Array, Float

import jaxdd
from jaxdd.device.device import Device
from jaxdd.errors import InputError, unknown
from jaxdd.inference.data_set import DataSet, unit_of
from jaxdd.io.series import Quantity, read_series
from jaxdd.runs.arguments import times_after_zero
from jaxdd.workflows.keys import as_list, as_table, picked, within

# What each experiment varies, and the field of its result that is usually measured.
EXPERIMENTS = {
    "capacitance": ("voltage (V)", "capacitance"),
    "celiv": ("time (s)", "current"),
    "eqe": ("wavelength (m)", "eqe"),
    "imps": ("frequency (Hz)", "current"),
    "imvs": ("frequency (Hz)", "voltage"),
    "ocvd": ("time (s)", "voltage"),
    "suns_voc": ("suns", "voc"),
    "tpc": ("time (s)", "current"),
    "tpv": ("time (s)", "voltage"),
    "trpl": ("time (s)", "signal"),
}
_OF_THE_FILE = ("columns", "area", "factor", "max_points", "sheet", "decimal")
READING = ("quantity", "arguments", "units", *_OF_THE_FILE)
_COMPLEX = ("imps", "imvs")


class Experiment(eqx.Module):
    """The `predict` of a data set, as plain data that can be stored."""

    name: str
    field: str
    x: Float[np.ndarray, " points"]
    arguments: dict[str, Any]

    def __check_init__(self) -> None:
        if self.name not in EXPERIMENTS:
            raise unknown("experiment", self.name, EXPERIMENTS)
        _, _, *others = inspect.signature(getattr(jaxdd, self.name)).parameters.values()
        as_table(self.arguments, "arguments", [each.name for each in others if each.name != "throw"])
        for each in others:
            if each.default is each.empty and each.name not in self.arguments:
                raise InputError(f"{self.name} needs {each.name} among its arguments")

    def __call__(self, device: Device) -> tuple[Array, Array]:
        result = getattr(jaxdd, self.name)(device, self.x, **self.arguments, throw=False)
        return getattr(result, self.field), result.converged


def experiment_set(name: str, path: Path, reading: Mapping[str, Any], treatment: dict[str, Any]) -> DataSet:
    axis, field = EXPERIMENTS[name][0], reading.get("quantity", EXPERIMENTS[name][1])
    unit = _unit_of_field(name, field)
    options = picked(reading, _OF_THE_FILE)
    options["units"] = as_list(reading["units"]) if "units" in reading else None
    varied = Quantity(axis.split()[0], unit_of(axis))
    series = read_series(path, varied, Quantity(field, unit), name in _COMPLEX, **options)
    x, values = series.x, series.values
    quantity = f"{field} ({unit})" if unit else field

    def data_set(simulated: np.ndarray) -> DataSet:
        predict = Experiment(name, field, simulated, as_table(reading.get("arguments", {}), "arguments"))
        return DataSet(values, predict, x=x, axis=axis, quantity=quantity, **treatment)

    # A fit traces the axis, so the experiment cannot check it.
    with within(path):
        fitted = data_set(x).x
        if axis == "time (s)":
            times_after_zero(fitted)
        elif axis != "voltage (V)" and fitted.min() <= 0:
            raise InputError(f"{axis} must be positive; leave {fitted.min():g} out with a window")
    # What is left out need not be simulated.
    return data_set(np.clip(x, fitted.min(), fitted.max()))


def _unit_of_field(name: str, field: Any) -> str:
    fields = dataclasses.fields(typing.get_type_hints(getattr(jaxdd, name))["return"])
    units = {each.name: each.metadata["unit"] for each in fields if "unit" in each.metadata}
    if not isinstance(field, str) or field not in units:
        raise unknown(f"quantity of {name}", field, units)
    return units[field]
