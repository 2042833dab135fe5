"""From the file's units to V and A/m2."""

import math

import numpy as np

from jaxdd.errors import InputError
from jaxdd.io.jv.curve import Pair, RawCurve, current_at_zero
from jaxdd.io.jv.stated import stated_figure
from jaxdd.io.measurement.area import Area, cell_areas, sole_stated_area
from jaxdd.io.measurement.names import is_density, is_named_density
from jaxdd.io.measurement.scales import column_unit, no_unit
from jaxdd.io.measurement.source import Source, option
from jaxdd.io.tables import unit_scale

_MAX_VOLTS_UNSTATED = 50
_USUAL_UNITS = {"A/m2": ("mA/cm2", "A/m2", "A/cm2", "uA/cm2"), "A": ("A", "mA", "uA")}


def scale_voltage(source: Source, curve: RawCurve, given: str | None) -> None:
    column = curve.pair.voltage
    unit = column_unit(source, column, given, "V")
    if unit is None and (column.unit or np.abs(curve.voltage).max() > _MAX_VOLTS_UNSTATED):
        raise no_unit(column, option("voltage_unit"), '"mV" or "V"')
    curve.voltage = curve.voltage * (unit_scale(unit or "V", "V") or 1.0)
    origin = "as given" if given else "as headed" if unit else "assumed"
    curve.notes.append(f"voltage from {column}, in {unit or 'V'} ({origin})")


def scale_currents(source: Source, curves: list[RawCurve], given: str | None, area: Area) -> None:
    units = [column_unit(source, curve.pair.current, given, "A", "A/m2") for curve in curves]
    unitless = [curve for curve, unit in zip(curves, units, strict=True) if unit is None]
    implied = _implied_unit(source, unitless) if unitless else ""
    for curve, unit in zip(curves, units, strict=True):
        if not given and unit_scale(unit or "", "A") and is_named_density(curve.pair.current):
            raise InputError(
                f"{curve.pair.current} is named as a density, but its unit is not per area; "
                f'pass {option("current_unit")}, "{unit}" or "{unit}/cm2"'
            )
        per_area = unit_scale(unit or implied, "A/m2")
        curve.current = curve.current * (per_area or unit_scale(unit or implied, "A") or 1.0)
        origin = "as given" if given else "as headed" if unit else "inferred"
        curve.notes.append(f"current from {curve.pair.current}, in {unit or implied} ({origin})")
    absolute = [curve for curve, unit in zip(curves, units, strict=True) if unit_scale(unit or implied, "A")]
    if absolute:
        _divide_by_area(source, absolute, area)
    elif area is not None:
        source.warn("the current is already per area, so the given area is not used")
    for curve in curves:
        _check_twin(source, curve.pair, curve.area or sole_stated_area(source))


def _divide_by_area(source: Source, curves: list[RawCurve], area: Area) -> None:
    areas = cell_areas(source, area, [curve.label for curve in curves])
    for curve, (value, note) in zip(curves, areas, strict=True):
        curve.current, curve.area = curve.current / value, value
        curve.notes.append(note)


def _check_twin(source: Source, pair: Pair, area: float | None) -> None:
    """Where a table gives both I and J, their ratio is the area that the instrument used."""
    peaks = {
        kind: np.nanmax(np.abs(column.values)) * scale
        for column in filter(None, (pair.current, pair.twin))
        for kind in _USUAL_UNITS
        if (scale := unit_scale(column.unit, kind))
    }
    if area and len(peaks) == 2 and abs((ratio := peaks["A/m2"] * area / peaks["A"]) - 1) > 0.02:
        source.warn(f"the file's own current density is {ratio:.3g} times the current over the area")


def _implied_unit(source: Source, curves: list[RawCurve]) -> str:
    """The unit of columns that have none, where the file itself leaves no doubt."""
    column = curves[0].pair.current
    ask = f"pass {option('current_unit')} if it is not"
    headings = [other.heading.lower() for other in curves[0].pair.table.columns]
    if sorted(headings) == ["gfrac", "jext", "vext"]:
        source.warn(f"Jext has no unit and is read as A/m2, as is usual for Vext Gfrac Jext; {ask}")
        return "A/m2"
    largest = max(abs(current_at_zero(curve.voltage, curve.current)) for curve in curves)
    jsc, isc = stated_figure(source, "Jsc"), stated_figure(source, "Isc")
    if not isc and (area := sole_stated_area(source)):
        isc = [value * area for value in jsc]
    evidence = [("A/m2", jsc), ("A", isc)]
    for kind, stated in evidence if is_density(column) else reversed(evidence):
        for unit in _USUAL_UNITS[kind] if stated else ():
            if math.isclose(largest * (unit_scale(unit, kind) or 0), max(stated), rel_tol=0.03):
                source.warn(
                    f"the current has no unit and is read as {unit}, which matches the stated Jsc; {ask}"
                )
                return unit
    raise no_unit(column, option("current_unit"), '"mA/cm2", "A/m2", or "A" with an area')
