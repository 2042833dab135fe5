"""Why a run is made, and what is known before it. Both can save work."""

from typing import NamedTuple

import numpy as np
from jaxtyping import Array, Float

from jaxdd.analyses.newton import Position
from jaxdd.types import Flag


class Solved(NamedTuple):
    """What Newton's method found at each point. The fields stand apart, so that XLA can drop them."""

    logarithms: Float[Array, "points fields nodes"]
    terminal: Float[Array, "points 4"]  # the cell's voltage, the current, the conductance, and 1 if converged


class Purpose(NamedTuple):
    is_survey: Flag  # only its monitor is read, to place the nodes
    is_check: Flag  # only its gauge is read, to estimate the error of a run with twice the cells
    # The run's first steady state, from the run before it; NaN if there is none.
    guess: Position | None = None
    is_idle: Flag | bool = False  # nothing is read: it runs only because others in its batch do
    solved: Solved | None = None  # this very sweep, so that only its derivatives remain
    nearby: Solved | None = None  # the sweep of a similar device on the same grid; NaN if there is none

    def at_every_point(self) -> "Purpose":
        """For a gauge whose points cannot stand in for each other: a check is then made in full."""
        return self._replace(is_check=np.False_)  # type: ignore[arg-type]


FOR_RESULT = Purpose(np.False_, np.False_)  # type: ignore[arg-type]
