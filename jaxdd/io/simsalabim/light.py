"""SIMsalabim's three kinds of generation: uniform, a profile from a file, and transfer matrices."""

# The parts of a device convert plain numbers and lists, which their annotations cannot say.
# mypy: disable-error-code="arg-type"

from collections.abc import Sequence
from typing import Any

import numpy as np
from scipy.interpolate import make_interp_spline

from jaxdd.device.optics import Coating, Optics
from jaxdd.errors import InputError
from jaxdd.io.simsalabim.files import Parameters, Rows

# SIMsalabim sums over wavelengths this far apart and counts both ends in full.
_STEP = 1e-9


def light_of(setup: Parameters, stack: Sequence[Parameters]) -> tuple[Optics | None, list[dict[str, Any]]]:
    """The optics of the device, and the keys that each layer needs for its generation."""
    if setup.says("genProfile", "none"):
        # SIMsalabim does not consult layerGen here.
        return None, [{"generation": file.number("G_ehp")} for file in stack]
    if setup.says("genProfile", "calc"):
        return _transfer_matrix(setup, stack)
    return None, _profile(setup, stack)


def _profile(setup: Parameters, stack: Sequence[Parameters]) -> list[dict[str, Any]]:
    """The file's positions are stretched so that the last is the far contact."""
    faces = np.cumsum([0, *(file.number("L") for file in stack)])
    table = _curve(setup, "genProfile", "x G_ehp")
    if table[-1, 0] <= 0 or np.any(np.diff(faces) <= 0):
        raise InputError(f"{setup.path}: the last x of genProfile, and every L, must be positive")
    table[:, 0] *= faces[-1] / table[-1, 0]
    keys: list[dict[str, Any]] = []
    for file, left, right in zip(stack, faces, faces[1:], strict=False):
        inside = table[(table[:, 0] > left) & (table[:, 0] < right), 0] - left
        depths = np.unique([0, *inside, right - left])
        rows = np.column_stack([depths, _values_at(table, depths + left)])
        keys.append({"generation_table": rows} if file.is_on("layerGen") else {})
    return keys


def _transfer_matrix(setup: Parameters, stack: Sequence[Parameters]) -> tuple[Optics, list[dict[str, Any]]]:
    low = setup.number("lambda_min", _STEP)
    high = low + _STEP * round((setup.number("lambda_max", low) - low) / _STEP)

    def covering(file: Parameters, key: str, heading: str = "lambda n k") -> Rows:
        table = _curve(file, key, heading)
        if table[0, 0] > low + _STEP / 100 or table[-1, 0] < high - _STEP / 100:
            file.note(key, "the table falls short of lambda_min or lambda_max, and is extrapolated")
        ends = low - _STEP / 2, high + _STEP / 2
        wavelengths = np.unique([*table[:, 0], min(ends[0], table[0, 0]), max(ends[1], table[-1, 0])])
        return np.column_stack([wavelengths, _values_at(table, wavelengths)])

    # SIMsalabim's substrate absorbs nothing, so its thickness is arbitrary; its electrode has no far side.
    substrate = covering(setup, "nkSubstrate") * [1, 1, 0]
    front = [Coating(name="substrate", thickness=1e-3, coherent=False, nk=substrate)]
    if thickness := setup.number("L_TCO", 0):
        front.append(Coating(name="tco", thickness=thickness, coherent=True, nk=covering(setup, "nkTCO")))
    spectrum = covering(setup, "spectrum", "lambda I")
    source: dict[str, Any] = {
        "spectrum": spectrum,
        "wavelength_min": low - _STEP / 2,
        "wavelength_max": high + _STEP / 2,
    }
    if low == high:
        source = {"wavelength": low, "irradiance": np.interp(low, *spectrum.T) * _STEP}
    back = (Coating(name="electrode", nk=covering(setup, "nkBE")),)
    return Optics(model="transfer-matrix", front=tuple(front), back=back, **source), [
        {
            "nk": covering(file, "nkLayer"),
            "coherent": True,
            "quantum_yield": None if file.is_on("layerGen") else 0.0,
        }
        for file in stack
    ]


def _curve(file: Parameters, key: str, heading: str) -> Rows:
    table = file.table(key, heading)
    if len(table) < 2 or np.any(np.diff(table[:, 0]) == 0):
        raise InputError(f"{file.file(key)} needs two or more rows, each at its own {heading.split()[0]}")
    if table[:, -1].min() < 0:
        file.note(key, f"negative {heading.split()[-1]}, down to {table[:, -1].min():.2g}, is taken as zero")
    return table


def _values_at(table: Rows, places: np.ndarray) -> Rows:
    """Linear between rows and, as in SIMsalabim, beyond them; but never negative."""
    return np.maximum(make_interp_spline(table[:, 0], table[:, 1:], k=1)(places), 0.0)
