"""Free parameters, for fits and designs alike: bounds, ties and scales."""

import math
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import Any

from jaxdd.device import paths as device_paths
from jaxdd.device.device import Device
from jaxdd.device.part import ANY, as_leaf
from jaxdd.errors import InputError
from jaxdd.units import readable

# Positive bounds that differ by this factor get a logarithmic scale.
_LOG_RATIO = 5.0


@dataclass(frozen=True)
class Axis:
    """One free number, which goes to all its `paths`. Its position runs from 0 to 1 between the bounds."""

    paths: tuple[str, ...]
    unit: str
    low: float
    high: float
    is_log: bool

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


def tied_paths(keys: Iterable[Any]) -> Iterator[tuple[str, ...]]:
    """The paths of each key. A key such as "absorber.tau_n = absorber.tau_p" ties several."""
    seen: set[str] = set()
    for key in keys:
        paths = tuple(path.strip() for path in str(key).split("="))
        for path in paths:
            if path in seen:
                raise InputError(f"{path} is named twice among the parameters")
            seen.add(path)
        yield paths


def axis_of(device: Device, paths: tuple[str, ...], lower: Any, upper: Any, scale: str | None = None) -> Axis:
    """From bounds as the user gave them. Without a `scale`, energies and narrow ranges are linear."""
    name, unit = paths[0], device.unit(paths[0])
    for path in paths:
        declared = device_paths.find(device, path)[1]
        if "unit" not in declared:
            raise InputError(f"{path} is not a physical number, so it cannot be varied")
        if declared["unit"] != unit:
            raise InputError(f"{name} and {path} have different units, so they cannot be tied")
        low, high = (
            float(as_leaf(bound, f"the {side} bound of {path}", unit, declared.get("range", ANY)))
            for side, bound in (("lower", lower), ("upper", upper))
        )
    if not low < high < math.inf:
        raise InputError(f"{name}: bounds must be finite and run from low to high, not {low:g} to {high:g}")
    is_log = scale == "log" or (scale is None and 0 < _LOG_RATIO * low <= high and unit != "eV")
    if is_log and low <= 0:
        raise InputError(f"{name}: a logarithmic scale needs a positive lower bound, not {low:g}")
    return Axis(paths, unit, low, high, is_log)
