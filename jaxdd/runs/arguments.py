"""Checks on what an experiment is given."""

from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from jaxdd.device.device import Device
from jaxdd.device.part import ANY, Range, as_leaf, non_negative, positive
from jaxdd.errors import InputError
from jaxdd.types import is_traced

SUNS = non_negative(1e12)
FREQUENCY = positive(1e18)
TOLERANCE = Range(1e-13, 0.1)


def as_device(device: Any) -> Device:
    if not isinstance(device, Device):
        raise InputError(
            f"expected a jaxdd.Device, not {type(device).__name__}; read a file with jaxdd.load_device"
        )
    if not jax.config.values["jax_enable_x64"]:
        raise InputError(
            'double precision is switched off, and jaxdd needs it: jax.config.update("jax_enable_x64", True)'
        )
    return device


def as_values(values: Any, name: str, unit: str = "", allowed: Range = ANY) -> Any:
    """One number or an array of them, as float64, checked unless it is traced."""
    if is_traced(values):
        return jnp.asarray(values, dtype=jnp.float64)
    if isinstance(values, str):
        return np.asarray(as_leaf(values, name, unit, allowed))
    if isinstance(values, list | tuple) and any(isinstance(each, str) for each in values):
        return np.array([as_leaf(each, name, unit, allowed) for each in values])
    if getattr(values, "dtype", None) == np.float32:  # Widened as it is, 3e-6 would lie beyond 3e-6.
        values = np.asarray(values).astype(str)
    try:
        array = np.asarray(values, dtype=np.float64)
    except (TypeError, ValueError):
        raise InputError(f"{name} must be numbers{unit and f', in {unit}'}") from None
    if not array.size:
        raise InputError(f"{name} is empty")
    for bad in array[~allowed.contains(array)][:1]:
        as_leaf(bad, name, unit, allowed)
    return array


def times_after_zero(times: Any) -> Any:
    time = as_values(times, "times", "s")
    if not is_traced(time) and time.max() <= 0:
        raise InputError("the experiment starts at time 0, so some of the times must be positive")
    return time


def padded(values: Any, shortest: int) -> Any:
    """A flat array, with its last value repeated up to a power of two."""
    length = max(shortest, 2 ** (values.size - 1).bit_length())
    return values.ravel()[np.minimum(np.arange(length), values.size - 1)]


def broadcast(**arrays: Any) -> list[Any]:
    """Arrays of one shape from arrays that broadcast together."""
    try:
        return list((jnp if is_traced(arrays) else np).broadcast_arrays(*arrays.values()))
    except ValueError:
        shapes = " and ".join(f"{name} {array.shape}" for name, array in arrays.items())
        raise InputError(f"the shapes of {shapes} do not match") from None
