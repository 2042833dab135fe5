"""Several searches at once, with a result that does not depend on the number of cores.

A search is ordinary code that calls an objective. Each gets a thread, but they take turns in a fixed order,
and only their simulations overlap.
"""

import collections
import itertools
import threading
from collections.abc import Callable, Iterable
from queue import SimpleQueue
from typing import Any, Generic, TypeAlias, TypeVar

from jaxdd.inference import gathering
from jaxdd.inference.problem import Position, Trial
from jaxdd.solvers.threads import cores

Found = TypeVar("Found")
# Starts the simulation of a position, and returns a function that waits for it.
Begin: TypeAlias = Callable[..., Callable[[], Trial]]


class _Abandoned(BaseException):
    pass


class _Task(Generic[Found]):
    """Runs until it asks for a simulation, which is then its `request`, or until it ends."""

    def __init__(self, search: Callable[[Callable[..., Trial]], Found]) -> None:
        self._inbox, self._outbox = SimpleQueue[Trial | None](), SimpleQueue[Any]()
        self.request: tuple[Any, ...] = ()
        self.simulation: Callable[[], Trial] | None = None
        threading.Thread(target=self._run, args=(search,), daemon=True).start()

    def wait(self) -> bool:
        """Whether it has asked for another simulation."""
        self.request, self.simulation = self._outbox.get(), None
        if isinstance(self.request, BaseException):
            raise self.request
        return bool(self.request)

    def answer(self, trial: Trial | None) -> None:
        """None abandons it."""
        self._inbox.put(trial)

    def _run(self, search: Callable[[Callable[..., Trial]], Found]) -> None:
        try:
            self.found = search(self._ask)
            self._outbox.put(())
        except BaseException as error:
            self._outbox.put(error)

    def _ask(self, *request: Any) -> Trial:
        self._outbox.put(request)
        if (trial := self._inbox.get()) is None:
            raise _Abandoned
        return trial


def in_turns(begin: Begin, searches: Iterable[Callable[[Callable[..., Trial]], Found]]) -> list[Found]:
    """What each search returns. It is given a function that takes the arguments of `begin`, and waits."""
    tasks: list[_Task[Found]] = []
    waiting: collections.deque[_Task[Found]] = collections.deque()
    # Few run ahead, so that little is left to finish after an interrupt.
    ahead = gathering.TRIALS_AT_ONCE if gathering.is_accelerated() else cores() + 1
    try:
        for search in searches:
            tasks.append(task := _Task(search))
            if task.wait():
                waiting.append(task)
        while waiting:
            for task in itertools.islice(waiting, ahead):
                task.simulation = task.simulation or begin(*task.request)
            task = waiting.popleft()
            assert task.simulation is not None
            task.answer(task.simulation())
            if task.wait():
                waiting.append(task)
    finally:
        for task in tasks:
            task.answer(None)
    return [task.found for task in tasks]


def trials_at(begin: Begin, positions: Iterable[Position]) -> list[Trial]:
    def asking_for(position: Position) -> Callable[[Callable[..., Trial]], Trial]:
        return lambda objective: objective(position)

    return in_turns(begin, map(asking_for, positions))
