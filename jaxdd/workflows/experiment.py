"""A measured column that one of the virtual experiments predicts: Suns-Voc, EQE, a decay and the like."""

import dataclasses
import inspect
import typing
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import equinox as eqx
import numpy as np
from jaxtyping import Array, Float, Inexact

import jaxdd
from jaxdd.device.device import Device
from jaxdd.errors import InputError, unknown
from jaxdd.inference.data_set import DataSet, unit_of
from jaxdd.io.measurement.area import cell_areas
from jaxdd.io.measurement.light import ONE_SUN
from jaxdd.io.measurement.names import chosen_columns, describe, longest
from jaxdd.io.measurement.rows import complete_rows
from jaxdd.io.measurement.source import Source, opened
from jaxdd.io.tables import Column, unit_scale
from jaxdd.runs.arguments import times_after_zero
from jaxdd.units import to_si
from jaxdd.workflows.keys import as_list, as_table, within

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
READING = ("quantity", "arguments", "columns", "units", "area", "factor", "sheet", "decimal")
_PURE = {"": 1.0, "%": 0.01, "sun": 1.0, "suns": 1.0}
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
    x, values = _read(path, unit_of(axis), unit, 3 if name in _COMPLEX else 2, reading)
    if name == "eqe" and values.max() > 2:
        raise InputError(f"{path}: a quantum efficiency of {values.max():g} needs its unit, %")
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


def _read(
    path: Path, x_unit: str, unit: str, width: int, reading: Mapping[str, Any]
) -> tuple[Float[np.ndarray, " points"], Inexact[np.ndarray, " points"]]:
    wanted = "the axis and the values" if width == 2 else "the axis, the real and the imaginary part"
    with opened(path, reading.get("sheet"), reading.get("decimal")) as source:
        if "columns" not in reading and len(longest(source).columns) != width:
            raise InputError(f"holds {describe(longest(source))}; pass columns: {wanted}")
        (table, columns), *others = chosen_columns(source, reading.get("columns", range(1, width + 1)), width)
        if others:
            raise InputError("holds several such tables; pass sheet, or keep one table in a file")
        units = as_list(reading.get("units", [column.unit for column in columns]))
        if len(columns) != width or len(units) != width:
            raise InputError(f"columns and units each list {wanted}")
        rows = complete_rows(source, table, columns)
        x, *parts = (
            column.values[rows] * _scale(source, column, str(written), si, reading.get("area"))
            for column, written, si in zip(columns, units, [x_unit, unit, unit], strict=False)
        )
        if not rows.size:
            raise InputError(f"no row has a number in both {columns[0]} and {columns[1]}")
    factor = to_si(reading.get("factor", 1.0), "", "factor")
    return x, factor * (parts[0] if width == 2 else parts[0] + 1j * parts[1])


def _scale(source: Source, column: Column, written: str, si: str, area: Any) -> float:
    if not si:
        if not (scale := _PURE.get(written.lower()) or (unit_scale(written, "W/m2") or 0.0) / ONE_SUN):
            raise InputError(f'{column} must be a pure number; pass units, with "" for it')
        return scale
    if not written:
        raise InputError(f'{column} has no unit; pass units, one for each column, such as "{si}"')
    if si.endswith("/m2") and (whole := unit_scale(written, si.removesuffix("/m2"))):
        return whole / cell_areas(source, area, [source.stem])[0][0]
    return unit_scale(written, si) or to_si(f"1 {written}", si, str(column))
