"""What every way of running the model offers to the loop, and the simplest of them."""

from __future__ import annotations

from collections import deque
from collections.abc import Iterable
from functools import partial
from typing import Protocol, TypeAlias

from .._base.errors import warn
from .._base.interrupts import Interrupts
from .._problem.results import Results
from .model import Calling, Chunk, Model, attempt

#: A call and its result. With no call, the result is an error of the runner that ends the fit.
Finished: TypeAlias = "tuple[Chunk | None, Results | BaseException]"


class Runner(Protocol):
    #: The most calls that it runs at once, or infinity if that is not known.
    capacity: float

    def advance(self, queue: deque[Chunk], interrupts: Interrupts) -> list[Finished]:
        """Start calls from the front of the queue, wait a while, and return any that ended."""

    def harvest(self) -> list[Finished]:
        """The calls that have ended, without waiting for the others."""

    def close(self) -> None:
        """Abandon whatever is still running."""


class Warnings:
    """What workers have to say, each text once. It waits until no result is at stake, since a
    filter may turn a warning into an exception."""

    def __init__(self) -> None:
        self._is_issued: dict[str, bool] = {}

    def add(self, texts: Iterable[str]) -> None:
        for text in texts:
            self._is_issued.setdefault(text, False)

    def issue(self) -> None:
        for text, is_issued in self._is_issued.items():
            if not is_issued:
                self._is_issued[text] = True
                warn(text, UserWarning)


class Here:
    """A `Runner` that calls the model in this thread."""

    capacity: float = 1

    def __init__(self, model: Model, calling: Calling) -> None:
        self._model, self._calling = model, calling

    def advance(self, queue: deque[Chunk], interrupts: Interrupts) -> list[Finished]:
        chunk, model = queue.popleft(), partial(interrupts.allowing, self._model)
        return [(chunk, attempt(model, chunk.points, self._calling))]

    def harvest(self) -> list[Finished]:
        return []

    def close(self) -> None:
        pass
