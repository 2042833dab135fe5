"""From one [[data]] table of a fit file, and one file, to data sets."""

import functools
import inspect
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import Any

from jaxdd.errors import InputError, unknown
from jaxdd.inference.data_set import DataSet
from jaxdd.io.impedance import read_impedance
from jaxdd.io.jv import read_jv
from jaxdd.io.measurement.source import stem_of
from jaxdd.io.trace import read_trace
from jaxdd.runs.protocol import Protocol
from jaxdd.units import to_si
from jaxdd.workflows import experiment
from jaxdd.workflows.keys import as_list, as_table, by_path, picked, within

_READERS: dict[str, Callable[..., Sequence[Any]]] = {
    "jv": read_jv,
    "impedance": read_impedance,
    "trace": read_trace,
}
_TREATMENT = ("label", "set", "group", "window", "limits", "loss", "robust", "noise", "weight")
_PROTOCOL_UNITS = {"times": "s", "voltage": "V", "suns": "", "load": "ohm m2"}


def check_keys(entry: Any) -> dict[str, Any]:
    kind = as_table(entry, "data").get("kind", "jv")
    if kind not in (*_READERS, *experiment.EXPERIMENTS):
        raise unknown("kind of data", kind, (*_READERS, *experiment.EXPERIMENTS))
    own = [*_reading_keys(kind), "curves"] if kind in _READERS else experiment.READING
    timed = ["protocol", "quantity"] if kind == "trace" else []
    return as_table(entry, f"{kind} data", ["file", "kind", *own, *timed, *_TREATMENT])


def data_sets(entry: Mapping[str, Any], path: Path, *, name_file: bool = False) -> list[DataSet]:
    """One for each chosen curve. With `name_file`, labels also say which file they come from."""
    kind, treatment = entry.get("kind", "jv"), picked(entry, _TREATMENT)
    treatment["set"] = by_path(entry.get("set", {}), "set")
    prefix = str(treatment.pop("label", stem_of(path) if name_file else ""))
    if kind in experiment.EXPERIMENTS:
        return [experiment.experiment_set(kind, path, entry, treatment | {"label": prefix or stem_of(path)})]
    if kind == "trace":
        if "protocol" not in entry:
            raise InputError("a trace needs its protocol, such as protocol = {times = [0, 1], voltage = 0}")
        treatment |= {"protocol": _protocol(entry["protocol"]), "quantity": entry.get("quantity")}
    curves = _READERS[kind](path, **picked(entry, _reading_keys(kind)))
    with within(path):
        if "curves" in entry:
            curves = [curves[index] for index in _chosen([each.label for each in curves], entry["curves"])]
        if kind == "trace" and any(each.current is None and each.voltage is None for each in curves):
            raise InputError(
                'holds no current or voltage; pass current_unit or voltage_unit, or kind = "trpl" for light'
            )
        labels = [
            prefix if prefix and len(curves) == 1 else f"{prefix} {each.label}".strip() for each in curves
        ]
        return [DataSet(each, label=label, **treatment) for each, label in zip(curves, labels, strict=True)]


def _reading_keys(kind: str) -> list[str]:
    return list(inspect.signature(_READERS[kind]).parameters)[1:]


def _chosen(labels: list[str], wanted: Any) -> list[int]:
    indices = []
    for key in as_list(wanted):
        if type(key) is int and not 1 <= key <= len(labels):
            raise InputError(f"there is no curve {key}; they are numbered from 1 to {len(labels)}")
        if type(key) is not int and key not in labels:
            raise unknown("curve", key, labels)
        indices.append(key - 1 if type(key) is int else labels.index(key))
    if not indices or len(set(indices)) < len(indices):
        raise InputError(f"curves must name each curve once, and at least one, not {wanted!r:.60}")
    return indices


def _protocol(given: Any) -> Protocol:
    """One table of knots, or several that follow one another."""
    if isinstance(given, Protocol):
        return given
    stages = []
    for table in as_list(given) or [{}]:
        knots = as_table(table, "protocol", _PROTOCOL_UNITS)
        if "times" not in knots:
            raise InputError("a protocol needs its times")
        for key, values in knots.items():
            if isinstance(values, list):
                knots[key] = [to_si(value, _PROTOCOL_UNITS[key], f"protocol.{key}") for value in values]
        stages.append(Protocol(**knots))
    return functools.reduce(Protocol.then, stages)
