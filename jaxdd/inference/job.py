"""One simulation of a fit, on a grid that stands still during a descent."""

import dataclasses
import hashlib
from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import numpy as np
from jaxtyping import Float, Inexact

from jaxdd.device.device import Device
from jaxdd.discretisation.grid import Grid
from jaxdd.inference.checkpoint import Checkpoint
from jaxdd.inference.linearisation import Linearised, Submit, on_a_core, start_linearising
from jaxdd.inference.predictors import Predictor, Scan
from jaxdd.runs import holding
from jaxdd.runs.holding import HeldGrid, Look

Position = Float[np.ndarray, " parameters"]
Prediction = tuple[Inexact[np.ndarray, " points"], Inexact[np.ndarray, "points parameters"]]


class Room(NamedTuple):
    """Lets several fits share a compiled program: it can vary any of `paths`, in `width` ways at a time."""

    paths: tuple[str, ...]
    width: int


@dataclasses.dataclass
class Job:
    """What predicts one data set, or several J-V curves of one device in a single sweep."""

    predictor: Predictor
    device: Device
    sources: dict[str, int]  # for each path that varies, the parameter that sets it
    members: list[int]
    room: Room | None = None
    submit: Submit = on_a_core
    held: HeldGrid | None = None  # placed at the first values that are simulated
    # The first prediction stands for what a checkpoint cannot see: the user's function, and jaxdd's code.
    fingerprint: str = ""
    _latest: tuple[str, Any] = dataclasses.field(default=("", None), init=False)

    @property
    def parameters(self) -> list[int]:
        """Those that the columns of its Jacobian belong to."""
        return sorted(set(self.sources.values()))

    def begin(self, values: Position, checkpoint: Checkpoint | None) -> tuple[Callable[[], Prediction], bool]:
        """Start at these values of all parameters. Returns what waits for the end, and whether it is new."""
        grid, key = self._held(values).grid, ""
        if checkpoint is not None:
            self.fingerprint = self.fingerprint or digest(self._on_grid(values, grid)()[:2])
            own = values[[*self.sources.values()]]
            key = digest((self.fingerprint, self.predictor, self.device, list(self.sources), own, grid))
            if (stored := checkpoint.get(key)) is not None:
                return lambda: stored, False
        running = self._on_grid(values, grid)

        def wait() -> Prediction:
            prediction = running()[:2]
            if checkpoint is not None:
                checkpoint.put(key, prediction)
            return prediction

        return wait, True

    def improve_mesh(self, values: Position) -> bool:
        return self._held(values).improve(self.device, self._look(values))

    def _held(self, values: Position) -> HeldGrid:
        if self.held is None:
            # Most scans need few of the cells that ions get, and their fits are long enough to compile twice.
            frugal = isinstance(self.predictor, Scan) and any(layer.ions for layer in self.device.layers)
            self.held = HeldGrid(self.device, self._look(values), frugal)
        return self.held

    def _look(self, values: Position) -> Look:
        return lambda grid: holding.joined(self._on_grid(values, grid)()[2])

    def _on_grid(self, values: Position, grid: Grid) -> Callable[[], Linearised]:
        changes = {path: values[index] for path, index in self.sources.items()}
        if (key := digest((changes, grid))) != self._latest[0]:
            paths, width = self.room or ((), len(self.parameters))
            changes = {path: self.device.get(path) for path in paths if path not in changes} | changes
            changes = dict(sorted(changes.items()))
            directions = np.equal.outer(self.parameters, [self.sources.get(path, -1) for path in changes])
            running = start_linearising(
                self.predictor, self.device, changes, directions, width, grid, self.submit
            )
            self._latest = key, running
        return self._latest[1]


def digest(tree: Any) -> str:
    """Of the numbers and the text in a pytree."""
    found = hashlib.sha256()
    for leaf in jax.tree.leaves(tree):
        if isinstance(leaf, str | int | float) or hasattr(leaf, "dtype"):
            found.update(np.asarray(leaf).tobytes() + b"|")
    return found.hexdigest()
