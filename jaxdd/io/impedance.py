"""Impedance spectra from files as analysers write them."""

import os
import re
from dataclasses import dataclass
from typing import Any

import numpy as np

from jaxdd.data import ImpedanceData
from jaxdd.errors import InputError
from jaxdd.io.measurement import names
from jaxdd.io.measurement.area import Area, cell_areas, check_area
from jaxdd.io.measurement.light import DARK, LIGHT, column_suns, stated_suns, suns_in
from jaxdd.io.measurement.rows import Rows, check_count, complete_rows, monotonic_runs, stacked_groups
from jaxdd.io.measurement.scales import column_unit, no_unit
from jaxdd.io.measurement.source import Source, allot, check_unit, opened
from jaxdd.io.tables import Column, Table, standard_unit, unit_scale

_FREQUENCY = names.word(r"f|freq|frequency|frequenz|fréquence|omega|ω")
_PRIME = "['\N{PRIME}\N{RIGHT SINGLE QUOTATION MARK}]"
_TWO_PRIMES = _PRIME * 2 + '|"|\N{RIGHT DOUBLE QUOTATION MARK}'
# The imaginary part comes first, since Z'' begins with Z'.
_PARTS = {
    "imag": names.word(f"z[ _]?(?:{_TWO_PRIMES})|z?im(?:ag|g|aginary)?z?|zi|reactance|xs?"),
    "real": names.word(f"z[ _]?{_PRIME}|z?re(?:al)?z?|zr|resistance|rs?"),
    "phase": names.word(r"z?phase|z?phz|theta|phi|angle|arg|θ|φ"),
    "magnitude": names.word(r"z?mod|modulus|z?mag|magnitude|z?abs|impedance|z"),
}
_IMPEDANCE = names.word("impedance|part|z")
_OTHER_QUANTITY = names.word(r"y|m|c|admittance|capacitance|permittivity|conductivity|eps|epsilon|ce")
_MINUS = re.compile(r"(?:^|[\s(])(?:[-\N{MINUS SIGN}\N{EN DASH}](?=\S)|neg|minus)|^-", re.I)
_BIAS = (
    r"^\W*(?:(?:dc|applied|bias|offset|init|initial)[ _]?(?:bias|voltage|potential|level|offset|e)"
    r"|bias|voltage|potential|[ve]_?(?:dc|bias))\W*$"
)
_NOT_THE_BIAS = re.compile(r"\||(?<![a-z])v?(?:ac|rms|amp|osc)|excit|perturb|sig|ece", re.I)
_BIAS_IN_TEXT = re.compile(r"(?<![\w.,])(-?\d+(?:\.\d+)?) ?(m?V)\b")
_ASK = "pass columns: the frequency, the real part and the imaginary part, by name or by number from 1"


@dataclass(frozen=True)
class _Layout:
    """`first` and `second` are the real and imaginary parts, or if `is_polar` the magnitude and phase."""

    table: Table
    frequency: Column
    first: Column
    second: Column
    is_polar: bool
    beside: list[Column]


def read_impedance(
    path: str | os.PathLike[str],
    area: Area = None,
    impedance_unit: str | None = None,
    *,
    columns: names.Columns | None = None,
    voltage: float | str | None = None,
    suns: float | None = None,
    sheet: str | None = None,
    decimal: str | None = None,
) -> list[ImpedanceData]:
    """Read the impedance spectra of a text, JSON or xlsx file, one for each sweep of the frequency.

    Args:
        area: in m2, or a string such as "0.16 cm2"; needed for values in ohm.
        impedance_unit: such as "ohm" or "ohm cm2".
        columns: the frequency, the real part and the imaginary part, by name or by number from 1.
        voltage: the bias; by default as the file states, else 0.
        suns: the intensity; by default as the file states, else 0.
        sheet: the one worksheet to read.
        decimal: "." or ",", for numbers such as 1,234.
    """
    check_area(area)
    check_unit("impedance_unit", impedance_unit, "ohm", "ohm cm2")
    with opened(path, sheet, decimal) as source:
        layouts = _find_layouts(source, columns)
        sweeps = [(layout, group, rows) for layout in layouts for group, rows in _sweeps(source, layout)]
        check_count(len(sweeps))
        if not sweeps:
            raise InputError("holds no spectrum")
        tables = [layout.table for layout, _, _ in sweeps]
        labels = source.labels(
            [names.table_label(layout.table, tables), _label(layout), group] for layout, group, _ in sweeps
        )
        units = [_unit(source, layout, impedance_unit) for layout, _, _ in sweeps]
        areas = [(1.0, "already per area")] * len(sweeps)
        if any(unit_scale(unit[0], "ohm") for unit in units):
            areas = cell_areas(source, area, labels)
        elif area is not None:
            source.warn("the impedance is already per area, so the given area is not used")
        lights = stated_suns(source, tables, [True] * len(sweeps)) if suns is None else None
        biases = _stated_biases(source, tables)
        spectra = []
        for index, (layout, _, rows) in enumerate(sweeps):
            label, (size, note) = labels[index], areas[index]
            scales = [
                unit_scale(unit, "ohm m2") or (unit_scale(unit, "ohm") or 1) * size for unit in units[index]
            ]
            frequency, impedance = (
                _frequency(layout.frequency)[rows],
                _impedance(source, layout, rows, scales),
            )
            bias: Any = _bias(source, layout, rows, label, biases[index]) if voltage is None else voltage
            stated = lights[index] if lights else None
            light = _suns(source, layout, rows, label, stated) if suns is None else suns
            notes = f"from {layout.frequency}, {layout.first} and {layout.second}", note
            spectra.append(ImpedanceData(frequency, impedance, bias, light, label, notes=notes))
        return spectra


def _find_layouts(source: Source, columns: names.Columns | None) -> list[_Layout]:
    if columns is not None:
        chosen = names.chosen_columns(source, columns, 3)
        if len(columns) > 3:
            raise InputError(f"columns has {len(columns)} entries; {_ASK}")
        return [_Layout(table, f, a, b, _part(b) == "phase", table.columns) for table, (f, a, b) in chosen]
    layouts = []
    for table in source.tables:
        axes = [column for column in table.columns if _is_frequency(column)]
        for axis, beside in names.beside_each(axes, table) if axes else ():
            parts = {part: [column for column in beside if _part(column) == part] for part in _PARTS}
            for first, second in ("real", "imag"), ("magnitude", "phase"):
                if parts[first] and len(parts[first]) == len(parts[second]):
                    pairs = zip(parts[first], parts[second], strict=True)
                    layouts += [_Layout(table, axis, a, b, second == "phase", beside) for a, b in pairs]
                    break
    if not layouts:
        raise InputError(
            f"cannot tell frequency and impedance in {names.describe(names.longest(source))}; {_ASK}"
        )
    return layouts


def _is_frequency(column: Column) -> bool:
    if len(np.unique(column.values[np.isfinite(column.values)])) < 2 or names.is_derived(column):
        return False
    if standard_unit(column.unit):
        return bool(unit_scale(column.unit, "Hz") or unit_scale(column.unit, "rad/s"))
    return bool(_FREQUENCY.search(names.own_name(column)))


def _part(column: Column) -> str | None:
    name = names.own_name(column)
    if names.is_derived(column) or _OTHER_QUANTITY.search(name) or np.isnan(column.values).all():
        return None
    if unit_scale(column.unit, "rad"):
        return "phase"
    # The (a) of ZView's Z'(a) is no ampere.
    is_ohm = unit_scale(column.unit, "ohm") or unit_scale(column.unit, "ohm m2")
    if standard_unit(column.unit) and not is_ohm and column.unit != "a":
        return None
    return next((part for part, pattern in _PARTS.items() if pattern.search(name)), None)


def _label(layout: _Layout) -> str:
    text = " ".join(layout.first.names[:-1])
    rest = _IMPEDANCE.sub(
        "", _PARTS["magnitude" if layout.is_polar else "real"].sub("", names.own_name(layout.first))
    )
    return f"{text} {rest.strip(' _|()<>')}".strip()


def _sweeps(source: Source, layout: _Layout) -> list[tuple[str, Rows]]:
    used = [layout.frequency, layout.first, layout.second]
    rows = complete_rows(source, layout.table, used)
    if (layout.frequency.values[rows] < 0).any():
        raise InputError(f"{layout.frequency} is negative in places, so it is not a frequency; {_ASK}")
    if (zero := layout.frequency.values[rows] == 0).any() and not layout.first.values[rows][zero].any():
        rows = rows[~zero]  # Analysers log the waiting time as rows of zeros.
    sweeps = []
    for group, members in stacked_groups(layout.table, rows, used):
        ranks = np.unique(layout.frequency.values[members], return_inverse=True)[1]
        sweeps += [(group, members[run]) for run in monotonic_runs(ranks.astype(float))]
    return sweeps


def _frequency(column: Column) -> np.ndarray:
    if scale := unit_scale(column.unit, "rad/s"):
        return column.values * scale / (2 * np.pi)
    scale = unit_scale(column.unit, "Hz")
    if not scale and (column.unit or re.search("omega|ω|angular", column.name, re.I)):
        raise InputError(f"cannot tell the unit of {column}; head it with (Hz) or (rad/s)")
    return column.values * (scale or 1.0)


def _unit(source: Source, layout: _Layout, given: str | None) -> list[str]:
    units = []
    for column in [layout.first] if layout.is_polar else [layout.first, layout.second]:
        if (unit := column_unit(source, column, given, "ohm", "ohm m2")) is None:
            raise no_unit(column, "impedance_unit", '"ohm" or "ohm cm2"')
        units.append(unit)
    return units


def _impedance(source: Source, layout: _Layout, rows: Rows, scales: list[float]) -> np.ndarray:
    first, second = layout.first.values[rows] * scales[0], layout.second.values[rows]
    is_negated = bool(_MINUS.search(names.own_name(layout.second)))
    second = -second if is_negated else second
    if layout.is_polar:
        impedance = first * np.exp(1j * second * _radians(layout.second))
    else:
        impedance = first + 1j * second * scales[1]
    if layout.second.heading == "imaginary impedance (ohm m2)":
        return impedance  # Simulated, and right even where it is inductive.
    if np.mean(impedance.real < 0) > 0.5:
        source.warn("the real part is mostly negative; check the columns")
    if np.mean(impedance.imag > 0) > 0.7 and not is_negated:
        source.warn(f"{layout.second} is mostly positive, unlike that of a cell, so its sign was reversed")
        return impedance.conj()
    if np.mean(impedance.imag > 0) > 0.7:
        source.warn(f"the spectrum is mostly inductive; check the sign of {layout.second}")
    return impedance


def _radians(phase: Column) -> float:
    if scale := unit_scale(phase.unit, "rad"):
        return scale
    if not phase.unit and np.nanmax(np.abs(phase.values)) > 2 * np.pi:
        return np.pi / 180
    raise InputError(f"{phase} may be in degrees or radians; head it with (deg) or (rad)")


def _bias(source: Source, layout: _Layout, rows: Rows, label: str, stated: float) -> float:
    for column in layout.beside:
        values = column.values[rows] * (unit_scale(column.unit, "V") or 1.0)
        is_swing = _NOT_THE_BIAS.search(names.own_name(column))
        if names.quantity(column) == "voltage" and not is_swing and np.isfinite(values).all():
            if np.ptp(values) > 0.05:
                source.warn(f"the bias drifts by {np.ptp(values):.2g} V; its median is used", label)
            return float(np.median(values))
    if len(found := _BIAS_IN_TEXT.findall(label.replace("_", " "))) == 1:
        source.warn("took the bias from the label; else pass voltage", label)
        return float(found[0][0]) * (unit_scale(found[0][1], "V") or 1.0)
    if np.isnan(stated):
        source.warn("cannot tell the bias from what the file states, and took 0 V; pass voltage")
        return 0.0
    return stated


def _stated_biases(source: Source, tables: list[Table]) -> list[float]:
    """For each spectrum, given its table: 0 if the file states no bias, and NaN if it is unclear."""
    facts = source.stated(_BIAS)
    values = [
        value and value * (unit_scale(fact.unit, "V") or np.nan) for fact in facts for value in fact.values
    ]
    distinct = {value for value in values if value} or {0.0}
    return allot(values, tables) or [distinct.pop() if len(distinct) == 1 else np.nan] * len(tables)


def _suns(source: Source, layout: _Layout, rows: Rows, label: str, stated: float | None) -> float:
    for column in layout.beside:
        if (listed := column_suns(column)) is not None and np.isfinite(listed[rows]).all():
            return max(float(np.median(listed[rows])), 0.0)
    if DARK.search(label):
        return 0.0
    suns = suns_in(label) or (suns_in(source.stem) if stated is None else stated)
    if suns is None and LIGHT.search(f"{label} {source.stem}"):
        source.warn("named as lit, but read as dark since no intensity is stated; pass suns", label)
    return suns or 0.0
