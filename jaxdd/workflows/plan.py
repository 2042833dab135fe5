"""A fit as a file describes it. The command line and `fit_folder` describe theirs with the same keys."""

import contextlib
import dataclasses
import glob
import os
import warnings
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from jaxdd.data import JVData
from jaxdd.device.device import Device
from jaxdd.errors import DataWarning, InputError, unknown
from jaxdd.inference.data_set import DataSet
from jaxdd.inference.fit import checked_options
from jaxdd.inference.parameters import Free, as_free, as_parameters
from jaxdd.io.device_file import device_from_table, load_device, read_toml
from jaxdd.workflows.keys import as_list, as_table, by_path, picked, within
from jaxdd.workflows.measured import check_keys, data_sets

FORMAT_VERSION = 1
SEARCH_KEYS = ("starts", "steps", "seed", "optimiser", "polish")
_KEYS = ("format_version", "device", "set", "parameters", "data", "profile", "output", *SEARCH_KEYS)
FREE_KEYS = [field.name for field in dataclasses.fields(Free)]


@dataclass(frozen=True)
class Plan:
    """All that can be checked without reading the data. Files are named relative to `folder`."""

    device: Device
    parameters: dict[str, Free]
    entries: list[dict[str, Any]]
    search: dict[str, Any]
    profile: list[str]
    folder: Path
    output: Path | None
    sources: list[Path]  # the fit file, the device file and its tables


def files_named(given: Any, folder: Path) -> list[Path]:
    """The files that a name, a pattern or a list of them stand for."""
    if not given or not all(isinstance(name, str) for name in as_list(given)):
        raise InputError(
            'there are no data to fit; name a measured file, as in file = "cell.csv" of [[data]]'
        )
    found = []
    for name in as_list(given):
        is_literal = os.path.exists(folder / name) or glob.escape(name) == name
        if not (
            matches := [name] if is_literal else sorted(glob.glob(name, root_dir=folder, recursive=True))
        ):
            raise InputError(f"no file matches {folder / name}")
        found += matches
    return list(dict.fromkeys(folder / name for name in found))


def joint_data(plan: Plan, entry: Mapping[str, Any], path: Path, *, name_file: bool = False) -> list[DataSet]:
    """The data sets of one file, which are to be fitted together."""
    data = data_sets(entry, path, name_file=name_file)
    lights = [each.data.suns for each in data if isinstance(each.data, JVData)]
    is_one_cell = all(free.shared for free in plan.parameters.values())
    if len(set(lights)) < len(lights) and is_one_cell and "curves" not in entry:
        message = (
            f"{path}: several curves at one intensity are fitted as one cell; else pass curves (--curves)"
        )
        warnings.warn(message, DataWarning, stacklevel=2)
    return data


def is_fit_file(table: Mapping[str, Any]) -> bool:
    return "layers" not in table and not table.keys().isdisjoint(("device", "parameters", "data"))


def as_plan(table: Mapping[str, Any], origin: Path | None = None) -> Plan:
    """From the keys of a fit file; `origin` is that file, if there is one."""
    folder = origin.parent if origin else Path()
    with within(origin):
        if (version := table.get("format_version", FORMAT_VERSION)) != FORMAT_VERSION:
            raise InputError(
                f"format_version is {version!r}, and this jaxdd reads {FORMAT_VERSION}; upgrade jaxdd"
            )
        if "layers" in table:
            raise InputError('this is a device file; a fit file names one, as in device = "cell.toml"')
        as_table(table, "a fit file", _KEYS)
        device = _device(table.get("device"), folder).set(by_path(table.get("set", {}), "set"))
        search = picked(table, SEARCH_KEYS)
        search_options(search)
        if not isinstance(output := table.get("output", ""), str):
            raise InputError(f"output must be the name of a folder, not {output!r:.60}")
        named = list(_files_in(table["device"], folder))
        if isinstance(table["device"], str):
            named += _files_in(read_toml(folder / table["device"]), (folder / table["device"]).parent)
        return Plan(
            device,
            _parameters(table.get("parameters", {}), device),
            [check_keys(entry) for entry in as_list(table.get("data", []))],
            search,
            [str(name) for name in as_list(table.get("profile", []))],
            folder,
            folder / output if output else None,
            [origin, *named] if origin else named,
        )


def search_options(search: Mapping[str, Any]) -> dict[str, Any]:
    """Keyword arguments for `fit`."""
    options = checked_options(search)
    if options.get("optimiser") is not None:
        options["optimiser"] = _optimiser(options["optimiser"])
    return options


@contextlib.contextmanager
def doubts_raised() -> Iterator[list[str]]:
    """Collects the warnings of the block, in a list that is filled when it ends."""
    doubts: list[str] = []
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", DataWarning, append=True)
        yield doubts
    doubts += [str(each.message) for each in caught if issubclass(each.category, DataWarning)]


def _device(given: Any, folder: Path) -> Device:
    if isinstance(given, Device):
        return given
    if isinstance(given, str):
        return load_device(folder / given)
    if not isinstance(given, Mapping):
        raise InputError('device must name a device file, as in device = "cell.toml"')
    with within("device"):
        return device_from_table(given, folder)


def _files_in(value: Any, folder: Path) -> Iterator[Path]:
    if isinstance(value, str) and os.path.isfile(folder / value):
        yield folder / value
    elif isinstance(value, dict | list):
        for each in value.values() if isinstance(value, dict) else value:
            yield from _files_in(each, folder)


def _parameters(given: Any, device: Device) -> dict[str, Free]:
    found = {}
    for key, bounds in by_path(given, "parameters", FREE_KEYS).items():
        if isinstance(bounds, Mapping):
            if not {"low", "high"} <= as_table(bounds, key, FREE_KEYS).keys():
                raise InputError(f"{key} needs both low and high")
            bounds = Free(**bounds)
        found[key] = as_free(bounds, key)
    if not found:
        raise InputError("no parameter is free; give --free PATH=LOW:HIGH, or [parameters] in a fit file")
    as_parameters(found, device, [DataSet(JVData(np.zeros(1), np.zeros(1)))])
    return found


def _optimiser(given: Any) -> Any:
    import optax  # Slow to load, and the default fit does without.

    if not isinstance(given, str | Mapping):
        raise InputError('name the optimiser, as in "lbfgs" or {"name": "adam", "learning_rate": 0.1}')
    settings = {"name": given} if isinstance(given, str) else dict(given)
    home = optax.adam.__module__
    known = [name for name, value in vars(optax).items() if getattr(value, "__module__", "") == home]
    if (name := settings.pop("name", None)) not in known:
        raise unknown("optimiser", name, known)
    try:
        optimiser = getattr(optax, name)(**settings)
        if not isinstance(settings.get("learning_rate", 1.0), int | float):
            raise TypeError("learning_rate must be a number")
    except (TypeError, ValueError) as error:
        raise InputError(f"optimiser {name}: {str(error).splitlines()[0]}") from None
    return optimiser
