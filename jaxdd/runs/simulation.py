"""Turning a run on one grid into a result with a known error, refined as far as its tolerance asks."""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array

from jaxdd.analyses.adaptation import Outcome, adapt
from jaxdd.analyses.newton import Position
from jaxdd.analyses.purpose import FOR_RESULT, Purpose, Solved
from jaxdd.device.device import Device
from jaxdd.device.mesh import DEFAULT_TOLERANCE, has_levels
from jaxdd.discretisation.grid import Grid
from jaxdd.discretisation.placement import bisected, with_midpoints
from jaxdd.runs import accuracy, holding
from jaxdd.runs.arguments import as_device
from jaxdd.runs.result import has_values_on_nodes, with_mesh_error
from jaxdd.solvers.programs import program
from jaxdd.types import Scalar, is_staged, is_traced

_MAX_TO_QUARTER = 2000  # nodes


class _Found(NamedTuple):
    result: Any
    grid: Grid
    first: Position
    solved: Solved | None
    error: Array
    verdict: accuracy.Verdict


class Simulation:
    """Wraps `function(device, grid, purpose, *arguments)`, which returns an `Outcome`.

    It is called without the grid and the purpose, and returns the outcome's result with its mesh error.
    Python's integers and booleans among the arguments shape the program.
    """

    def __init__(self, function: Callable[..., Outcome]) -> None:
        self._on_grid = program(function)

        def adapted(device: Device, tolerance: Scalar, keeps_states: bool, *arguments: Any) -> _Found:
            def run(grid: Grid, purpose: Purpose) -> Outcome:
                outcome = self._on_grid(device, grid, purpose, *arguments)
                return outcome if keeps_states else outcome._replace(solved=None)

            outcome, grid, error = adapt(device, tolerance, run)
            verdict = accuracy.verdict_on(device, grid, outcome.monitor, error)
            result = with_mesh_error(outcome.result, error)
            return _Found(result, grid, outcome.first, outcome.solved, error, verdict)

        adapted.__module__, adapted.__name__ = function.__module__, f"{function.__name__}_adapted"
        self._adapted = program(adapted)

    def __call__(self, device: Device, *arguments: Any, noise: Any = 0.0, is_dark: bool = False) -> Any:
        """`noise` is the run's relative error from other causes, below which no finer mesh is tried.

        A run that `is_dark` may have currents that come from one thin recombination zone alone.
        """
        hold, noise = holding.current(), 0.0 if is_traced(noise) else float(noise)
        if hold is not None and hold.fits(as_device(device)):
            outcome = self._on_grid(device, hold.grid, FOR_RESULT._replace(nearby=hold.nearby), *arguments)
            hold.outcomes.append(outcome)
            hold.noise = max(hold.noise, noise)
            return with_mesh_error(outcome.result, jnp.zeros(()))  # The holder checks the mesh.
        traced = is_traced(given := (as_device(device), arguments))
        known_device, known_arguments = jax.tree.map(_constant, given) if traced else given
        found = self._refined(known_device, known_arguments, noise)
        if hold is not None:
            hold.errors.append(found.verdict.error)
        return self._differentiable(found, device, arguments, is_dark) if traced else found.result

    def _differentiable(self, found: _Found, device: Device, arguments: Sequence, is_dark: bool) -> Any:
        """The result, with the derivatives of a run in which each node keeps its place in its layer.

        A recombination zone that moves through the cells leaves a ripple, which is small in a value and
        large in its derivative. Twice the cells remove it. A device that had to be refined has thinner zones,
        which cross more cells, and needs four times as many. So does a dark current.
        """
        may_ripple = device.mesh._is_adaptive and has_levels(device.layers)
        was_refined = found.grid.size > 2 * sum(device.mesh._cell_counts(device.layers))
        needs_more = (was_refined or is_dark) and found.grid.size < _MAX_TO_QUARTER
        bisections = (may_ripple and not has_values_on_nodes(found.result)) * (1 + needs_more)

        @eqx.filter_custom_jvp
        def attached(given: tuple, found: _Found) -> Any:
            return found.result

        @attached.def_jvp
        def _(primals: tuple[tuple, _Found], tangents: tuple) -> tuple[Any, Any]:
            grid, first = primals[1].grid, primals[1].first
            for _ in range(bisections):
                grid, first = _bisected(grid, first)
            purpose = FOR_RESULT._replace(guess=first, solved=None if bisections else primals[1].solved)

            def again(given: tuple) -> Any:
                outcome = self._on_grid(given[0], grid, purpose, *given[1])
                return with_mesh_error(outcome.result, primals[1].error)

            return attached(*primals), eqx.filter_jvp(again, primals[:1], tangents[:1])[1]

        return attached((_as_compiled(device), arguments), found)

    def _refined(self, device: Device, arguments: Sequence, noise: float) -> _Found:
        tolerance = np.float64(max(device.mesh.tolerance, noise))
        # For a derivative. A larger program drops what it does not use, but one that runs alone cannot.
        keeps_states = is_staged()

        def run(each: Device) -> _Found:
            return self._adapted(_as_compiled(each), tolerance, keeps_states, *arguments)

        if is_traced((found := run(device)).verdict):
            return found
        device, found, verdict = accuracy.refined(
            device, found, run, lambda each: jax.tree.map(np.asarray, each.verdict), noise
        )
        accuracy.warn(accuracy.doubts(device, verdict, noise))
        return found


@program
def _bisected(grid: Grid, position: Position) -> tuple[Grid, Position]:
    return bisected(grid), jnp.hstack([with_midpoints(position[:, :-1], grid), position[:, -1:]])


def _constant(leaf: Any) -> Any:
    return jax.lax.stop_gradient(leaf) if is_traced(leaf) else leaf


def _as_compiled(device: Device) -> Device:
    """No program reads the tolerance, so a new one should not compile."""
    return (
        device
        if device.mesh.tolerance == DEFAULT_TOLERANCE
        else device.set({"mesh.tolerance": DEFAULT_TOLERANCE})
    )
