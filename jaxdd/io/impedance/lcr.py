"""An LCR meter's capacitance and loss, which stand for a parallel or a series circuit."""

import re
from collections.abc import Sequence

import numpy as np
from jaxtyping import Complex

from jaxdd.errors import InputError
from jaxdd.io.measurement import names
from jaxdd.io.measurement.rows import Points
from jaxdd.io.measurement.source import Source, option
from jaxdd.io.tables import Column, standard_unit, unit_scale

CIRCUITS = ("parallel", "series")
CAPACITANCE = names.word(r"c[ _]?[ps]?|cap|capacitance|capacity|kapazität")
_LOSSES = {
    "resistance": names.word(r"r[ _]?[ps]?|esr|resistance"),
    "conductance": names.word(r"g[ _]?p?(?! ?/ ?[wω])|conductance"),
    "dissipation": names.word(r"d|df|tan[ _]?(?:d|delta|δ)|dissipation"),
    "quality": names.word(r"q"),
}
# Headings are read without regard to case, so the siemens is spelt like the second.
LOSS_UNITS = {"resistance": ("ohm", "ohm m2"), "conductance": ("s", "s/m2")}
_MARKS = {
    "parallel": names.word(r"[crg][ _]?p|g|conductance|parallel|cp(?:rp|d|g|q)"),
    "series": names.word(r"[cr][ _]?s|esr|series|serial|cs(?:rs|d|q)"),
}
_NOT_THE_VALUE = re.compile(r"1\s*/|\^|²|'")
_SETTING = re.compile(r"func|mode|circuit|param|type", re.I)


def is_capacitance(column: Column) -> bool:
    name = names.own_name(column)
    if names.is_derived(column) or _NOT_THE_VALUE.search(name) or np.isnan(column.values).all():
        return False
    if standard_unit(column.unit):
        return bool(unit_scale(column.unit, "F") or unit_scale(column.unit, "F/m2"))
    return bool(CAPACITANCE.fullmatch(name) or re.search(r"capacitance|^c[ps][_ ]", name, re.I))


def loss_kind(column: Column) -> str | None:
    if names.is_derived(column) or np.isnan(column.values).all():
        return None
    for kind, pattern in _LOSSES.items():
        is_measured_so = any(unit_scale(column.unit, unit) for unit in LOSS_UNITS.get(kind, ()))
        if pattern.search(names.own_name(column)) and (is_measured_so or not standard_unit(column.unit)):
            return kind
    return None


def pairs(columns: Sequence[Column]) -> list[tuple[Column, Column]]:
    """Each capacitance with the nearest loss of its own circuit. Of Cp and Cs, which say the same, one."""
    losses = list(filter(loss_kind, columns))
    found: dict[frozenset[str], list[tuple[Column, Column]]] = {}
    for capacitance in filter(is_capacitance, columns):
        fitting = [loss for loss in losses if len(marked(capacitance) | marked(loss)) < 2]
        if fitting:
            loss = min(fitting, key=lambda loss: abs(loss.number - capacitance.number - 0.75))
            found.setdefault(marked(capacitance), []).append((capacitance, loss))
    return next(iter(found.values()), [])


def marked(column: Column) -> frozenset[str]:
    """The circuit that a column's name belongs to, if any."""
    return _named_in(names.own_name(column))


def circuit_of(source: Source, columns: Sequence[Column], given: str | None) -> str | None:
    """As given, else as the columns are named, else as the file states."""
    settings = " ".join(fact.text for fact in source.facts if _SETTING.search(fact.name))
    found = frozenset().union(*map(marked, columns)) or _named_in(settings)
    if given and found and found != {given}:
        source.warn(f"read as a {given} circuit, as given, although the file says otherwise")
    return given or (min(found) if len(found) == 1 else None)


def impedance_of(
    source: Source,
    columns: Sequence[Column],
    given: str | None,
    hertz: Points,
    capacitance: Points,
    loss: Points,
) -> Complex[np.ndarray, " points"]:
    """From the values in SI units of the `columns`, a capacitance and its loss."""
    if (kind := loss_kind(columns[1])) is None:
        raise InputError(f"cannot tell what {columns[1]} holds; head it R, G, D or Q")
    if (circuit := circuit_of(source, columns, given)) is None:
        raise InputError(
            f"{columns[0]} and {columns[1]} may be in parallel or in series; "
            f'pass {option("circuit")}, "parallel" or "series"'
        )
    susceptance = 2 * np.pi * hertz * capacitance
    with np.errstate(divide="ignore", invalid="ignore"):
        loss = 1 / loss if kind in ("conductance", "quality") else loss
        if circuit == "series":
            return (loss if kind in LOSS_UNITS else loss / susceptance) - 1j / susceptance
        return 1 / ((1 / loss if kind in LOSS_UNITS else loss * susceptance) + 1j * susceptance)


def _named_in(text: str) -> frozenset[str]:
    return frozenset(circuit for circuit, pattern in _MARKS.items() if pattern.search(text))
