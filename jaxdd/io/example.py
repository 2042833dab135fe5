"""The example devices, loaded."""

import tomllib

from jaxdd.device.device import Device
from jaxdd.examples import example_text
from jaxdd.io.device_file import device_from_table


def example(name: str) -> Device:
    """A device that ships with jaxdd, such as `"organic"` or `"perovskite"`. `jaxdd example` lists them."""
    return device_from_table(tomllib.loads(example_text(name)))
