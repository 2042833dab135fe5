"""What acts on a device from outside: the circuit and the light."""

from typing import NamedTuple

import jax.numpy as jnp

from jaxdd.discretisation.model import Model
from jaxdd.types import Scalar


class Drive(NamedTuple):
    """The circuit allows one line: `per_volt * cell voltage + per_current * current = value`.

    `built_in` grows from 0, where the layers ignore each other, to 1 in the real device.
    """

    per_volt: Scalar
    per_current: Scalar
    value: Scalar
    suns: Scalar
    built_in: Scalar | float = 1.0

    def gap(self, voltage: Scalar, current: Scalar) -> Scalar:
        return self.value - self.per_volt * voltage - self.per_current * current


def drive_at(
    model: Model, voltage: Scalar | float, suns: Scalar | float, load: Scalar | float = 0.0
) -> Drive:
    """A source of `voltage` behind a resistance `load` (ohm m2), which is infinite at open circuit."""
    is_open = jnp.isinf(load)
    resistance = jnp.where(is_open, 1.0, model.series_resistance + load)
    return Drive(
        jnp.asarray(~is_open, float), resistance, jnp.where(is_open, 0.0, voltage), jnp.asarray(suns, float)
    )
