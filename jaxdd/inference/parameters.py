"""What a fit may vary. The optimiser sees each parameter as a position from 0 to 1 between its bounds."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import KW_ONLY, dataclass
from typing import Any

import numpy as np

from jaxdd.device import paths as device_paths
from jaxdd.device.device import Device
from jaxdd.device.part import ANY, as_leaf
from jaxdd.errors import InputError, unknown
from jaxdd.inference.data_set import DataSet
from jaxdd.units import readable, to_si

MAX_PARAMETERS = 200
_LOG_RATIO = 5.0


@dataclass(frozen=True)
class Free:
    """The bounds of a fitted parameter, in SI units or as strings with a unit, and how it is treated.

    Args:
        scale: "log" or "linear". By default logarithmic if the bounds are positive and differ at least
            fivefold, and the parameter is no energy.
        shared: false gives each data set, or each group of them, a value of its own.
        prior: the range (low, high) in which it is believed to lie with 95% probability; normal on its scale.
    """

    low: float | str
    high: float | str
    _: KW_ONLY
    scale: str | None = None
    shared: bool = True
    prior: tuple[float | str, float | str] | None = None


@dataclass(frozen=True)
class Parameter:
    """One number of the fit. It goes to all its `paths`, in every data set or in those of one `group`."""

    paths: tuple[str, ...]
    group: str | None
    unit: str
    low: float
    high: float
    is_log: bool
    prior: tuple[float, float] | None

    @property
    def names(self) -> list[str]:
        return [path if self.group is None else f"{path}[{self.group}]" for path in self.paths]

    @property
    def name(self) -> str:
        return self.names[0]

    @property
    def span(self) -> float:
        """The distance between the bounds, on the parameter's scale."""
        return math.log(self.high / self.low) if self.is_log else self.high - self.low

    def value(self, position: float) -> float:
        if not 0 < position < 1:
            return self.low if position <= 0 else self.high
        step = float(position) * self.span
        return min(self.low * math.exp(step) if self.is_log else self.low + step, self.high)

    def slope(self, position: float) -> float:
        return self.span * (self.value(position) if self.is_log else 1.0)

    def position(self, value: float) -> float:
        return (math.log(value / self.low) if self.is_log else value - self.low) / self.span

    def shown(self, position: float) -> str:
        unit, factor = readable(self.unit)
        return f"{self.value(position) * factor:.3g} {unit}".strip()

    def start(self, device: Device) -> float:
        """Where the device has it, or the middle if that is out of bounds."""
        value = device.get(self.paths[0])
        return self.position(float(value)) if value is not None and self.low <= value <= self.high else 0.5

    def paths_in(self, data: DataSet) -> list[str]:
        """A value that a data set states for itself is not fitted there."""
        belongs = self.group in (None, data.group or data.label)
        return [path for path in self.paths if belongs and path not in data.set]


def as_parameters(given: Any, device: Device, data: Sequence[DataSet]) -> list[Parameter]:
    """From bounds by path. A key such as "absorber.tau_n = absorber.tau_p" ties its paths."""
    if not isinstance(given, Mapping) or not given:
        raise InputError(
            'give the parameters to fit with their bounds, as in {"absorber.mu_n": (1e-9, 1e-6)}'
        )
    found: list[Parameter] = []
    seen: set[str] = set()
    for key, bounds in given.items():
        paths = tuple(path.strip() for path in str(key).split("="))
        for path in paths:
            if path in seen:
                raise InputError(f"{path} is named twice among the parameters")
            seen.add(path)
        free = as_free(bounds, key)
        groups = [None] if free.shared else list(dict.fromkeys(each.group or each.label for each in data))
        made = [_parameter(paths, group, free, device) for group in groups]
        used = [parameter for parameter in made if any(map(parameter.paths_in, data))]
        if not used:
            raise InputError(f"{key} cannot be fitted, since every data set states its own value")
        found += used
    if len(found) > MAX_PARAMETERS:
        raise InputError(f"{len(found)} free parameters are more than the limit of {MAX_PARAMETERS}")
    return found


def index_of(name: str, parameters: Sequence[Parameter]) -> int:
    indices = {each: index for index, parameter in enumerate(parameters) for each in parameter.names}
    if name not in indices:
        raise unknown("fitted parameter", name, indices)
    return indices[name]


def as_free(bounds: Any, key: str) -> Free:
    if isinstance(bounds, tuple | list | np.ndarray) and len(bounds) == 2:
        return Free(*bounds)
    if not isinstance(bounds, Free):
        raise InputError(f"{key}: bounds must be a pair (low, high) or a jaxdd.Free, not {bounds!r:.60}")
    if bounds.scale not in (None, "log", "linear"):
        raise unknown(f"scale of {key}", bounds.scale, ("log", "linear"))
    if not isinstance(bounds.shared, bool):
        raise InputError(f"{key}: shared must be true or false, not {bounds.shared!r}")
    return bounds


def _parameter(paths: tuple[str, ...], group: str | None, free: Free, device: Device) -> Parameter:
    name, unit = paths[0], device.unit(paths[0])
    for path in paths:
        declared = device_paths.find(device, path)[1]
        if "unit" not in declared:
            raise InputError(f"{path} is not a physical number, so it cannot be fitted")
        if declared["unit"] != unit:
            raise InputError(f"{name} and {path} have different units, so they cannot be tied")
        low, high = (
            float(as_leaf(bound, f"the {side} bound of {path}", unit, declared.get("range", ANY)))
            for side, bound in (("lower", free.low), ("upper", free.high))
        )
    if not low < high < math.inf:
        raise InputError(f"{name}: bounds must be finite and run from low to high, not {low:g} to {high:g}")
    is_log = free.scale == "log" or (free.scale is None and 0 < _LOG_RATIO * low <= high and unit != "eV")
    if is_log and low <= 0:
        raise InputError(f"{name}: a logarithmic scale needs a positive lower bound, not {low:g}")
    return Parameter(paths, group, unit, low, high, is_log, _prior(free.prior, name, unit, is_log))


def _prior(given: Any, name: str, unit: str, is_log: bool) -> tuple[float, float] | None:
    if given is None:
        return None
    if not isinstance(given, tuple | list) or len(given) != 2:
        raise InputError(f"{name}: prior must be a pair (low, high), not {given!r:.60}")
    low, high = (to_si(end, unit, f"the prior of {name}") for end in given)
    if not (0 if is_log else -math.inf) < low < high < math.inf:
        kind = "positive" if is_log else "finite"
        raise InputError(f"{name}: prior must be {kind} and run from low to high, not {low:g} to {high:g}")
    return low, high
