"""Running the protocols of the pulsed experiments, so that they all share one compiled program."""

from collections.abc import Sequence
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from jaxdd.device.device import Device
from jaxdd.experiments.transient import Transient, run_protocol
from jaxdd.runs.arguments import padded
from jaxdd.runs.protocol import Protocol
from jaxdd.types import is_traced

_KNOTS, _FEWEST_TIMES = 8, 1024


def numerics(*values: Any) -> Any:
    """NumPy, which compiles nothing, unless a value is traced."""
    return jnp if is_traced(values) else np


def planned(knots: Sequence[tuple[Any, Any, Any]], load: Any, times: Sequence[Any]) -> tuple[Protocol, Any]:
    """The protocol through `knots` of (time, voltage, suns), and all `times` in a row.

    Times before the first knot see the steady state there.
    """
    library = numerics(knots, times)
    moments, voltage, suns = (padded(library.array(each, float), _KNOTS) for each in zip(*knots, strict=True))
    time = library.concatenate([library.ravel(each) for each in times])
    return Protocol(moments, voltage, suns, load), library.where(time < moments[0], moments[0], time)


def sampled(
    device: Device, knots: Sequence[tuple[Any, Any, Any]], load: Any, times: Sequence[Any], **options: Any
) -> Transient:
    """The run that `planned` describes."""
    protocol, time = planned(knots, load, times)
    return run_protocol(device, protocol, padded(time, _FEWEST_TIMES), **options)


def parts(values: jax.Array, times: Sequence[Any]) -> list[jax.Array]:
    """A column of a `sampled` run, in the shape of each of the `times` that it was given."""
    ends = np.cumsum([0, *map(jnp.size, times)])
    return [values[a:b].reshape(jnp.shape(each)) for each, a, b in zip(times, ends, ends[1:], strict=False)]


def error_of(run: Transient, times: Sequence[Any]) -> jax.Array:
    """The mesh error at the first group of times. The others give its readings, so their errors count too."""
    first, *others = parts(run.mesh_error, times)
    return jnp.fmax(first, jnp.nanmax(jnp.concatenate([jnp.ravel(each) for each in others])))
