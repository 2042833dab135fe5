"""One fit, from its plan to a folder of outputs."""

import contextlib
import dataclasses
import hashlib
import warnings
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from jaxdd.errors import DataWarning, InputError
from jaxdd.files import Pathish, check_writable, remove, together
from jaxdd.inference.data_set import DataSet, as_data_sets
from jaxdd.inference.fit import fit
from jaxdd.inference.parameters import Free, as_parameters, index_of
from jaxdd.inference.result import FitResult
from jaxdd.io.device_file import device_to_text, read_toml, save_device
from jaxdd.io.output import protect_inputs, write_csv, write_text
from jaxdd.plots import plot
from jaxdd.workflows.plan import Plan, as_plan, doubts_raised, files_named, joint_data, search_options
from jaxdd.workflows.report import Background, report_page
from jaxdd.workflows.stored_fit import load_fit, to_document, write_document
from jaxdd.workflows.stored_inputs import plain

OUTPUTS = ("result.json", "fitted.toml", "parameters.csv", "curves.csv", "fit.png", "report.html")


class Outcome(NamedTuple):
    result: FitResult
    background: Background
    written: list[str]


def fit_file(path: Pathish, output: Pathish | None = None, *, progress: bool = False) -> FitResult:
    """Run the fit that a TOML file describes.

    If `output` or the file names a folder, the outputs of `jaxdd fit` are written there.
    """
    plan = as_plan(read_toml(path), Path(path))
    return run_plan(plan, plan.output if output is None else Path(output), progress).result


def run_plan(plan: Plan, output: Path | None, progress: bool) -> Outcome:
    """Everything that can be refused is refused before the first simulation."""
    chosen = [
        (entry, path)
        for entry in plan.entries or [{}]
        for path in files_named(entry.get("file"), plan.folder)
    ]
    files = list(dict.fromkeys([*plan.sources, *(path for _, path in chosen)]))
    is_mixed = len({path for _, path in chosen}) > 1
    with doubts_raised() as doubts:
        data = as_data_sets([joint_data(plan, entry, path, name_file=is_mixed) for entry, path in chosen])
    for doubt in dict.fromkeys(doubts):
        warnings.warn(doubt, DataWarning, stacklevel=3)
    for name in plan.profile:
        index_of(name, as_parameters(plan.parameters, plan.device, data))
    devices = _own_devices(plan.parameters, data)
    if output is not None:
        protect_inputs([output / name for name in (*OUTPUTS, *devices)], files)
        check_writable(output, *OUTPUTS, *devices)
    background = Background(digests(files), list(dict.fromkeys(doubts)), plan.search)
    result = fit(plan.device, data, plan.parameters, progress=progress, **search_options(plan.search))
    if output is not None:  # Now, since profiles take long and may be interrupted.
        with together():
            _remove_earlier_devices(output, files)
            _write(result, background, output, devices)
    if plan.profile:
        background = background._replace(profiles=[result.profile(name) for name in plan.profile])
        if output is not None:
            with together():
                _write(result, background, output, devices)
    return Outcome(result, background, [] if output is None else [*OUTPUTS, *devices])


def digests(files: Iterable[Path]) -> dict[str, str]:
    return {str(path): hashlib.sha256(path.read_bytes()).hexdigest() for path in files if path.is_file()}


def stored_background(background: Background) -> dict[str, Any]:
    return plain(
        background._asdict() | {"profiles": [dataclasses.asdict(each) for each in background.profiles]}
    )


def _own_devices(parameters: Mapping[str, Free], data: list[DataSet]) -> dict[str, str]:
    """A file name for the device of each data set, if they differ."""
    differ = any(each.set for each in data) or not all(free.shared for free in parameters.values())
    return {f"fitted-{number}.toml": each.label for number, each in enumerate(data, 1)} if differ else {}


def _remove_earlier_devices(output: Path, inputs: list[Path]) -> None:
    """They would pass for this fit's. Only what the earlier run wrote goes, if unedited and not an input."""
    with contextlib.suppress(InputError, OSError):  # Usually there is no earlier result.
        earlier = load_fit(output / OUTPUTS[0])
        for name, label in _own_devices(earlier.parameters, earlier.data).items():
            path, written = output / name, device_to_text(earlier.device_for(label)).encode()
            if path.is_file() and path.read_bytes() == written and not any(map(path.samefile, inputs)):
                remove(path)


def _write(result: FitResult, background: Background, output: Path, devices: dict[str, str]) -> None:
    stored, device, parameters, curves, picture, page = (output / name for name in OUTPUTS)
    write_document(to_document(result) | {"background": stored_background(background)}, stored)
    save_device(result.device, device)
    for name, label in devices.items():
        save_device(result.device_for(label), output / name)
    write_csv(parameters, result.table() | {"converged": [result.converged] * len(result.values)})
    write_csv(curves, _curve_columns(result))
    plot(result, path=picture)
    write_text(page, report_page(result, f"Drift-diffusion fit: {output.resolve().name}", background))


def _curve_columns(result: FitResult) -> dict[str, list[Any]]:
    """One row for each fitted number, so a complex value has two."""
    rows = []
    for curve in result.curves:
        values = np.column_stack([curve.measured, curve.fitted, curve.residuals])
        parts = {"real ": values.real, "imaginary ": values.imag} if np.iscomplexobj(values) else {"": values}
        for part, numbers in parts.items():
            for x, row in zip(curve.x.tolist(), numbers.tolist(), strict=True):
                rows.append([curve.label, curve.axis, x, part + curve.quantity, *row])
    names = ("data set", "axis", "x", "quantity", "measured", "fitted", "residual / noise")
    return dict(zip(names, map(list, zip(*rows, strict=True)), strict=True))
