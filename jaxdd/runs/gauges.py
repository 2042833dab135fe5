"""What the error of a current is relative to, where the current itself passes through zero."""

import jax
import jax.numpy as jnp

from jaxdd.analyses.sweep import PerPoint, Sweep
from jaxdd.constants import CHARGE
from jaxdd.discretisation.junctions import SMALLEST_CURRENT
from jaxdd.discretisation.model import Model
from jaxdd.types import Scalar, Values

# A/m2. Smaller currents are carried by densities too small to be held to their own accuracy.
NO_CURRENT = 1e-100


def generated_current(model: Model, suns: Values) -> Values:
    return CHARGE * suns * jnp.vdot(model.generation, model.volume)


def current_floor(
    model: Model, suns: Values, conductance: Values, photocurrent: Values | float = 0.0
) -> Values:
    """Under light, the photocurrent or the change over kT of voltage. In the dark, next to nothing."""
    swing = model.kt * jnp.abs(conductance)
    return (
        jnp.minimum(generated_current(model, suns), jnp.maximum(photocurrent, swing))
        + 1e-3 * swing
        + (NO_CURRENT if model.junctions is None else SMALLEST_CURRENT)
    )


def sweep_floor(model: Model, found: Sweep, suns: PerPoint) -> PerPoint:
    """The photocurrent is the largest current that any point delivers, scaled down for weaker light."""
    model, found, suns = jax.lax.stop_gradient((model, found, suns))
    current = found.states.current
    voltage = found.states.voltage + model.series_resistance * current
    delivered = jnp.where(
        found.converged & (current * voltage <= 1e-9 * jnp.abs(current)), jnp.abs(current), 0.0
    )
    most, per_sun = jnp.max(jnp.stack([delivered, delivered / jnp.where(suns > 0, suns, jnp.inf)]), axis=1)
    return current_floor(model, suns, found.conductance, jnp.minimum(most, per_sun * suns))


def trace_floor(values: Values, time: Values) -> Scalar:
    """The median size of a trace, or a hundredth of its large values if it dies away. Repeats count once."""
    values, time = jax.lax.stop_gradient((jnp.ravel(values), jnp.ravel(time)))
    counted = jnp.isfinite(values) & jnp.pad(jnp.diff(time) != 0, (1, 0), constant_values=True)
    ordered, count = jnp.sort(jnp.where(counted, jnp.abs(values), jnp.inf)), jnp.sum(counted)
    return jnp.maximum(ordered[(count - 1) // 2], 0.01 * ordered[9 * (count - 1) // 10])
