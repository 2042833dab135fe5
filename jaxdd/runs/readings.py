"""Numbers read off a run, as a lab reads them. Each is NaN where the curve does not show it."""

import jax
import jax.numpy as jnp
from jaxtyping import Array, Bool, Float

from jaxdd.discretisation.model import Model
from jaxdd.types import Count, Scalar, Values

Samples = Float[Array, " samples"]

# A slope against time is a central difference over this fraction of the time.
SLOPE_STEP = 0.01


def ratio(top: Values, bottom: Values, defined: Bool[Array, "..."] | bool = True) -> Values:
    """NaN where it is not `defined` or the bottom is zero, without spoiling any other derivative."""
    usable = defined & (bottom != 0) & jnp.isfinite(bottom) & jnp.isfinite(top)
    return jnp.where(usable, jnp.where(usable, top, 0.0) / jnp.where(usable, bottom, 1.0), jnp.nan)


def peak(x: Samples, y: Samples) -> tuple[Scalar, Scalar]:
    """The top of the parabola through the highest sample and its neighbours. `x` ascends."""
    top = jnp.argmax(y)
    (x0, x1, x2), (y0, y1, y2) = (jax.lax.dynamic_slice(each, (top - 1,), (3,)) for each in (x, y))
    inside = (top > 0) & (top < len(x) - 1) & (x0 < x1) & (x1 < x2)
    left, right = jnp.where(inside, x1 - x0, 1.0), jnp.where(inside, x2 - x1, 1.0)
    rise, fall = (y1 - y0) / left, (y2 - y1) / right
    curvature = jnp.where(inside, (fall - rise) / (left + right), -1.0)
    slope = rise + curvature * left
    shift = -slope / (2 * curvature)
    return jnp.where(inside, x1 + shift, jnp.nan), jnp.where(inside, y1 + slope * shift / 2, jnp.nan)


def decay_time(time: Samples, excess: Samples) -> Scalar:
    """When `excess` first falls to 1/e of its first value; exact for an exponential. `time` ascends."""
    fraction = jnp.nan_to_num(ratio(excess, excess[0]), nan=1.0)
    folds = -jnp.log(jnp.maximum(fraction, 1e-30))
    after = jnp.argmax(folds >= 1)
    found = after > 0
    part = (1 - folds[after - 1]) / jnp.where(found, folds[after] - folds[after - 1], 1.0)
    return jnp.where(found, time[after - 1] + part * (time[after] - time[after - 1]), jnp.nan)


def emitting_layer(model: Model, chosen: Count) -> Count:
    """The `chosen` layer, or if that is -1 the one that generates most; without any light, the thickest."""
    return jnp.where(
        chosen < 0, jnp.argmax(model.layer_totals((model.generation + 1) * model.volume)), chosen
    )
