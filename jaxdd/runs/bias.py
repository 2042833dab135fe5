"""The steady bias of an experiment, and the preconditioning that freezes ions."""

import math
from typing import Any

import numpy as np

from jaxdd.analyses.continuation import Point
from jaxdd.analyses.steady import steady_state, with_frozen_ions
from jaxdd.device.device import Device
from jaxdd.device.part import as_leaf
from jaxdd.discretisation.grid import Grid
from jaxdd.discretisation.model import Model, build_model
from jaxdd.runs.arguments import SUNS
from jaxdd.runs.result import is_valid
from jaxdd.types import Flag, Scalar


def load_and_voltage(voltage: Any) -> tuple[Any, Any]:
    """Open circuit is a source of no voltage behind an infinite load."""
    is_open = isinstance(voltage, str) and voltage == "open"
    return np.float64(math.inf if is_open else 0.0), 0.0 if is_open else voltage


def preconditioning_bias(frozen_at: Any, suns: Any) -> tuple[Scalar, Scalar] | None:
    if frozen_at is None:
        return None
    voltage, suns = (
        frozen_at if isinstance(frozen_at, tuple | list) and len(frozen_at) == 2 else (frozen_at, suns)
    )
    return as_leaf(voltage, "frozen_at", "V"), as_leaf(suns, "the suns of frozen_at", "", SUNS)


def prepared(
    device: Device, grid: Grid, frozen_at: tuple[Scalar, Scalar] | None
) -> tuple[Model, Point | None, Flag]:
    """The model to solve, a solution to start from if there is one, and whether all is well so far."""
    model = build_model(device, grid)
    if frozen_at is None or model.ions is None:
        return model, None, is_valid(device)
    state, converged, point = steady_state(model, *frozen_at)
    return with_frozen_ions(model, state), point.unsettled(), converged & is_valid(device)
