"""A fit's J-V sweeps on an accelerator: all points of several trials in one call, each from a warm start.

A CPU is faster with a trial on each core and the points in order, since a neighbour is the better guess.
"""

import collections
import dataclasses
import itertools
from collections.abc import Callable
from typing import Any

import jax
import numpy as np

from jaxdd.analyses.purpose import Solved
from jaxdd.discretisation.species import count_species
from jaxdd.inference.linearisation import Call, Tangents, tangents_of
from jaxdd.solvers.programs import program

TRIALS_AT_ONCE = 8
_REMEMBERED = 64  # sweeps


def is_accelerated() -> bool:
    return jax.default_backend() != "cpu"


@dataclasses.dataclass
class _Request:
    call: Call
    piece: int
    found: Tangents | None = None


class Gathering:
    """Collects the calls of one job until the first is waited for, and then runs them together."""

    def __init__(self, points: int) -> None:
        self._points, self._waiting = points, list[_Request]()
        self._finished = collections.deque[tuple[_Request, Solved]](maxlen=_REMEMBERED)

    def submit(self, call: Call, piece: int) -> Callable[[], Tangents]:
        self._waiting.append(request := _Request(call, piece))

        def wait() -> Tangents:
            while request.found is None:
                self._run_next()
            return request.found

        return wait

    def _run_next(self) -> None:
        size = self._waiting[0].call.grid.size
        alike = list(itertools.takewhile(lambda x: x.call.grid.size == size, self._waiting[:TRIALS_AT_ONCE]))
        members = [(each.call._replace(paths=()), self._nearest(each)) for each in alike]
        # The last is repeated, so that one program serves any number of trials.
        members += members[-1:] * (TRIALS_AT_ONCE - len(members))
        stacked = jax.tree.map(lambda *leaves: np.stack(leaves), *members)
        together = jax.device_get(tangents_together(alike[0].call.paths, *stacked))
        for index, request in enumerate(alike):
            own: Tangents = jax.tree.map(lambda leaf, index=index: np.array(leaf[index]), together)
            assert own.report.solved is not None
            request.found = own._replace(report=own.report._replace(solved=None))
            self._finished.append((request, own.report.solved))
        del self._waiting[: len(alike)]

    def _nearest(self, request: _Request) -> Solved:
        """The sweep on the same grid whose values differ least, or NaN if there is none."""
        call = request.call

        def distance(earlier: tuple[_Request, Solved]) -> float:
            values = earlier[0].call.values
            return np.abs((values - call.values) / (np.abs(values) + np.abs(call.values) + 1e-300)).sum()

        alike = [x for x in self._finished if x[0].call.grid is call.grid and x[0].piece == request.piece]
        if alike:
            return min(alike, key=distance)[1]
        shape = self._points, 1 + count_species(call.device), call.grid.size
        return Solved(np.full(shape, np.nan), np.full((self._points, 4), np.nan))  # type: ignore[arg-type]


@program
def tangents_together(paths: tuple[str, ...], calls: Call, nearby: Any) -> Tangents:
    return jax.vmap(lambda call, near: tangents_of(call._replace(paths=paths), near))(calls, nearby)
