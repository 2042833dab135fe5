"""The open-circuit voltage against light intensity."""

from typing import Any

import jax
import jax.numpy as jnp

from jaxdd.analyses.adaptation import Gauge, Outcome
from jaxdd.analyses.purpose import Purpose
from jaxdd.analyses.steady import TIGHT_TOLERANCE
from jaxdd.analyses.sweep import PerPoint, Sweep, sweep
from jaxdd.device.device import Device
from jaxdd.device.part import positive
from jaxdd.discretisation.grid import Grid
from jaxdd.experiments.metrics import check_photovoltage
from jaxdd.runs.arguments import SUNS, as_values
from jaxdd.runs.bias import preconditioning_bias, prepared
from jaxdd.runs.points import at_each_point
from jaxdd.runs.result import Result, column, void_unless
from jaxdd.runs.simulation import Simulation
from jaxdd.types import Values


class SunsVoc(Result):
    """The open-circuit voltage against the intensity."""

    suns: Values = column("", "the intensity, in suns")
    voc: Values = column("V", "the open-circuit voltage")
    ideality: Values = column("", "the exact local slope dVoc / d ln(suns), in units of kT/q")


def suns_voc(device: Device, suns: Any, *, frozen_at: Any = None, throw: bool = True) -> SunsVoc:
    """The open-circuit voltage and the ideality factor against the intensity.

    Args:
        suns: the intensities in suns, in any order; each must be positive.

    Returns:
        A `SunsVoc` in the shape of `suns`. The voltage is positive.

    Example:
        >>> found = jaxdd.suns_voc(jaxdd.example("organic"), np.geomspace(1e-3, 10, 9))
        >>> bool(np.all(np.diff(found.voc) > 0))
        True
    """
    suns = as_values(suns, "suns", "", positive(SUNS.high))
    frozen_at = preconditioning_bias(frozen_at, suns.max())
    found = at_each_point(_suns_voc, device, {"suns": suns}, frozen_at, throw=throw)
    check_photovoltage(found.voc)
    return found


@Simulation
def _suns_voc(device: Device, grid: Grid, purpose: Purpose, suns: PerPoint, frozen_at: Any) -> Outcome:
    model, start, valid = prepared(device, grid, frozen_at)

    def at_open_circuit(suns: PerPoint) -> tuple[PerPoint, Sweep]:
        voltage, load = jnp.zeros_like(suns), jnp.full_like(suns, jnp.inf)
        found = sweep(model, voltage, suns, load, start, purpose.at_every_point(), TIGHT_TOLERANCE)
        return found.states.voltage, found

    voc, per_fold, found = jax.jvp(at_open_circuit, (suns,), (suns,), has_aux=True)
    converged = found.converged & valid & (suns > 0)
    result = SunsVoc(converged, suns, *void_unless(converged, (voc, per_fold / model.kt)))
    gauge = Gauge.of((result.voc, 1e-6), (result.ideality, 1.0))
    return found.outcome(result, gauge)
