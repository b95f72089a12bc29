"""Running a study's batches, wherever the model runs."""

from __future__ import annotations

import contextlib
from collections import deque
from functools import partial
from typing import TYPE_CHECKING, Protocol, TypeAlias

import numpy as np

from . import _failures, _model
from ._arguments import Floats
from ._interrupts import Interrupts
from ._model import Chunk
from ._runs import FINISHED, QUEUED

if TYPE_CHECKING:
    from ._study import Study

#: A call and its result. With no call, the result is an error of the runner that ends the fit.
Finished: TypeAlias = "tuple[Chunk | None, Floats | BaseException]"


class Runner(Protocol):
    def advance(self, queue: deque[Chunk], interrupts: Interrupts) -> list[Finished]:
        """Start calls from the front of the queue, wait a while, and return any that ended."""

    def harvest(self) -> list[Finished]:
        """The calls that have ended, without waiting for the others."""

    def close(self) -> None:
        """Abandon whatever is still running."""


class Here:
    """A `Runner` that calls the model in this thread."""

    def __init__(self, model: _model.Model, vectorized: bool) -> None:
        self._model, self._vectorized = model, vectorized

    def advance(self, queue: deque[Chunk], interrupts: Interrupts) -> list[Finished]:
        chunk, model = queue.popleft(), partial(interrupts.allowing, self._model)
        return [(chunk, _model.attempt(model, chunk.points, self._vectorized))]

    def harvest(self) -> list[Finished]:
        return []

    def close(self) -> None:
        pass


def drive(study: Study, runner: Runner) -> None:
    """Run the study to its end. Each batch is planned only when the one before is complete, so
    the order in which results arrive changes nothing."""
    with Interrupts() as interrupts, contextlib.closing(runner):
        while not interrupts.allowing(lambda: study.done):
            _Batch(study).run(runner, interrupts)


class _Batch:
    """Every planned run that has no result, whoever may have asked for it before."""

    def __init__(self, study: Study) -> None:
        self._study, self._runs = study, study._runs
        ids = self._runs.unfinished(study._options.budget)
        size = max(1, -(-len(ids) // study._workers)) if study._vectorized else 1
        self._queue = deque(_model.split(Chunk(ids, self._runs.points(ids)), size))
        #: Calls that are queued or running.
        self._calls = len(self._queue)
        self._fatal: list[_failures.Fatal] = []

    def run(self, runner: Runner, interrupts: Interrupts) -> None:
        try:
            while self._drop_told() and not _failures.is_hopeless(self._runs, self._fatal):
                if finished := runner.advance(self._queue, interrupts):
                    self._take(finished)
        finally:
            # Failures are left out: whatever ends the fit may have caused them.
            late = [item for item in runner.harvest() if isinstance(item[1], np.ndarray)]
            if late:
                self._take(late)
        if self._fatal:
            raise _failures.first_error(self._fatal)

    def _drop_told(self) -> bool:
        """Skip what another writer of the checkpoint has run. Returns whether any call is left."""
        if self._study._checkpoint is not None:
            while self._queue and self._runs.state[self._queue[0].ids].min() >= FINISHED:
                self._queue.popleft()
                self._calls -= 1
        return self._calls > 0

    def _take(self, finished: list[Finished]) -> None:
        outcomes: list[_model.Outcome] = []
        taken, again = [], []
        ending: Floats | BaseException | None = None
        for chunk, result in finished:
            if chunk is None or not isinstance(result, np.ndarray | Exception):
                ending = ending or result
            elif halves := chunk.halves_to_blame(result):
                again += halves
            else:
                taken.append(chunk)
                outcomes.append((chunk.ids, result))
        self._fatal += self._study._take(outcomes)
        if isinstance(ending, BaseException):
            raise ending
        if self._study._options.retries:
            failed = (c.part(np.flatnonzero(self._runs.state[c.ids] == QUEUED)) for c in taken)
            again += [chunk for chunk in failed if len(chunk.ids)]
        self._queue.extendleft(reversed(again))
        self._calls += len(again) - len(finished)
