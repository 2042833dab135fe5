"""The base of every piece of a device. A field declares its unit, range and meaning once; conversion,
validation, parameter paths and device files all read that declaration."""

import dataclasses
import functools
import math
import re
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import equinox as eqx
import jax.numpy as jnp
import numpy as np

from jaxdd.errors import InputError, unknown
from jaxdd.types import is_traced
from jaxdd.units import to_si

REQUIRED: Any = dataclasses.MISSING

keyword = functools.partial(eqx.field, kw_only=True)


class Range(NamedTuple):
    """Allowed values. Upper limits lie far above real ones, and catch a number given in the wrong unit."""

    low: float
    high: float
    includes_low: bool = True

    def contains(self, value: Any) -> Any:
        return ((value >= self.low) if self.includes_low else (value > self.low)) & (value <= self.high)


def positive(high: float = 1e100) -> Range:
    return Range(0.0, high, includes_low=False)


def non_negative(high: float = 1e100) -> Range:
    return Range(0.0, high)


def at_least(low: float) -> Range:
    return Range(low, math.inf)


ANY = Range(-1e100, 1e100)
ENERGY_LEVEL = Range(-20.0, 20.0)


def as_leaf(value: Any, name: str, unit: str = "", allowed: Range = ANY) -> Any:
    """`value` as a checked float64 scalar. One dtype for every leaf is what avoids recompilation."""
    if type(value) is np.float64 and allowed.contains(value):  # Each copy of a part checks all its leaves.
        return value
    if hasattr(value, "shape") and value.shape != ():
        raise InputError(f"{name} must be one number, not an array; use jax.vmap or jaxdd.batch for many")
    if is_traced(value):
        return jnp.asarray(value, dtype=jnp.float64)
    number = to_si(value, unit, name)
    shown = f"{number:g} {unit}".strip()
    if math.isnan(number):
        raise InputError(f"{name} is NaN")
    if allowed.contains(number):
        return np.float64(number)
    if math.isinf(number) and number > 0:
        raise InputError(f"{name} must be finite")
    if number > allowed.high:
        hint = f"; a plain number is in {unit}, and a string may carry another unit" if unit else ""
        raise InputError(f"{name} is {shown}, above the limit of {allowed.high:g}{hint}")
    if allowed.low == 0:
        raise InputError(f"{name} must be {'zero or ' if allowed.includes_low else ''}positive, not {shown}")
    raise InputError(f"{name} must be at least {allowed.low:g}, not {shown}")


def quantity(
    unit: str, allowed: Range, doc: str, default: float | None = REQUIRED, usual: Range | None = None
) -> Any:
    """A physical number: a leaf that can be set, differentiated and fitted.

    `usual` holds real values in SI, and leaves out the same values in the field's own unit.
    """

    def convert(value: Any, name: str) -> Any:
        return as_leaf(value, name, unit, allowed)

    declared = {"convert": convert, "unit": unit, "range": allowed, "usual": usual, "doc": doc}
    return keyword(default=default, metadata=declared)


def setting(convert: Callable[[Any, str], Any], doc: str, default: Any = REQUIRED, **more: Any) -> Any:
    """A choice that shapes the compiled program. `convert(value, name)` checks it."""
    return keyword(default=default, static=True, metadata={"convert": convert, "doc": doc, **more})


def choice(options: tuple[Any, ...], doc: str, default: Any = REQUIRED) -> Any:
    def convert(value: Any, name: str) -> Any:
        if isinstance(value, bool) or not isinstance(value, str | int | float) or value not in options:
            raise InputError(f"{name}: {unknown('value', value, map(str, options))}")
        return options[options.index(value)]

    return setting(convert, doc, default, options=options)


def name_field(doc: str) -> Any:
    def convert(value: Any, name: str) -> str:
        if not isinstance(value, str) or not re.fullmatch(r"[^.=\s]([^.=\n]*[^.=\s])?", value):
            raise InputError(
                f"{name} must be text without dots or '=', since it goes into paths, not {value!r}"
            )
        return value

    return setting(convert, doc)


def names(doc: str) -> Any:
    """A list of names, empty by default."""

    def convert(value: Any, name: str) -> tuple[str, ...]:
        if not isinstance(value, list | tuple) or not all(isinstance(item, str) for item in value):
            raise InputError(f"{name} must be a list of names")
        return tuple(value)

    return setting(convert, doc, ())


def nested(kind: type, doc: str, *, optional: bool = True) -> Any:
    """One part inside another."""

    def convert(value: Any, name: str) -> Any:
        if not isinstance(value, kind):
            raise InputError(f"{name} must be a jaxdd.{kind.__name__}, not {type(value).__name__}")
        return value

    default: dict[str, Any] = {"default": None} if optional else {"default_factory": kind}
    return keyword(**default, metadata={"convert": convert, "part": kind, "doc": doc})


def several(kind: type, doc: str, default: Any = ()) -> Any:
    """A sequence of named parts."""

    def convert(value: Any, name: str) -> tuple[Any, ...]:
        if not isinstance(value, list | tuple) or not all(isinstance(item, kind) for item in value):
            raise InputError(f"{name} must be a list of jaxdd.{kind.__name__}")
        names = [item.name for item in value]
        for repeated in {each for each in names if names.count(each) > 1}:
            raise InputError(f"{name} has two entries named {repeated!r}")
        return tuple(value)

    return keyword(default=default, metadata={"convert": convert, "parts": kind, "doc": doc})


class Part(eqx.Module):
    """A piece of a device. Numbers are SI (energies in eV), or strings with a unit."""

    def __post_init__(self) -> None:
        for field in dataclasses.fields(self):
            value = getattr(self, field.name)
            if value is not None or field.default is not None:
                object.__setattr__(self, field.name, field.metadata["convert"](value, field.name))
        for holds, message in self._conditions():
            if not is_traced(holds) and not holds:
                raise InputError(message)

    def _conditions(self) -> Iterator[tuple[Any, str]]:
        """What must hold between fields, each with the message for when it does not."""
        yield from ()

    def _checks(self) -> Iterator[Any]:
        """Every range and condition here and below, for values that were traced when they were set."""
        yield from (holds for holds, _ in self._conditions())
        for field in dataclasses.fields(self):
            value = getattr(self, field.name)
            if value is not None and "range" in field.metadata:
                yield field.metadata["range"].contains(value)
            for child in value if isinstance(value, tuple) else (value,):
                if isinstance(child, Part):
                    yield from child._checks()
