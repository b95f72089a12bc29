"""Local worker processes.

Each worker has a pipe of its own and one call at a time. So a crash or a timeout has exactly one
culprit, and only that worker is replaced; an executor would lose every run in flight.
"""

from __future__ import annotations

import contextlib
import math
import os
import pickle
import signal
import sys
import threading
import time
from collections import deque
from multiprocessing.connection import wait
from typing import Any

from loky.backend import get_context
from loky.backend.utils import kill_process_tree

from .._base.interrupts import Interrupts
from .model import Chunk, Model
from .remote import Reply, pickled_model
from .runner import Finished

#: Seconds between looks at whether a process is alive. Its pipe does not always tell, since a
#: child of the model may hold it open.
_PULSE = 0.25
#: Seconds that idle workers get to exit by themselves.
_GRACE = 2.0
#: Workers started per queued call. The first batch is small, and the next should not have to wait.
_HEAD_START = 4


class Pool:
    """A `Runner` whose workers start when there is work for them."""

    def __init__(self, model: Model, vectorized: bool, size: int, timeout: float | None) -> None:
        self._job = (pickled_model(model), vectorized)
        self._size = size
        self._timeout = math.inf if timeout is None else timeout
        self._workers: list[_Worker] = []

    def advance(self, queue: deque[Chunk], interrupts: Interrupts) -> list[Finished]:
        for worker in self._workers:
            if queue and worker.is_ready and worker.chunk is None:
                worker.begin(queue, self._timeout)
        while len(self._workers) < min(self._size, _HEAD_START * len(queue)):
            self._workers.append(_Worker())
        deadline = min(worker.deadline for worker in self._workers)
        patience = max(0.0, min(_PULSE, deadline - time.monotonic()))
        pipes = [worker.pipe for worker in self._workers]
        readable = interrupts.allowing(wait, pipes, patience)
        finished = (self._attend(worker, worker.pipe in readable) for worker in self._workers[:])
        return [item for item in finished if item is not None]

    def harvest(self) -> list[Finished]:
        finished: list[Finished] = []
        for worker in self._workers:
            with contextlib.suppress(EOFError, OSError):
                if worker.chunk is not None and worker.pipe.poll():
                    finished.append(worker.receive())
        return finished

    def close(self) -> None:
        try:
            idle = [worker for worker in self._workers if worker.is_ready and not worker.chunk]
            for worker in idle:
                with contextlib.suppress(OSError):
                    worker.pipe.send(None)
            deadline = time.monotonic() + _GRACE
            for worker in idle:
                wait([worker.process.sentinel], max(0.0, deadline - time.monotonic()))
        finally:
            while self._workers:
                self._workers.pop().kill()

    def _attend(self, worker: _Worker, is_readable: bool) -> Finished | None:
        """Take a worker's message, or else see whether it is dead or overdue."""
        is_dead = not is_readable and not worker.process.is_alive()
        is_late = time.monotonic() >= worker.deadline
        try:
            if is_readable or ((is_dead or is_late) and worker.pipe.poll()):
                return worker.receive() if worker.is_ready else worker.introduce(self._job)
        except (EOFError, OSError):
            # The pipe closes a moment before the exit code is known.
            wait([worker.process.sentinel], _PULSE)
            is_dead = True
        if not (is_dead or is_late):
            return None
        self._workers.remove(worker)
        worker.kill()
        ending = _describe_exit(worker.process.exitcode)
        if not worker.is_ready:
            return None, RuntimeError(f"a worker process {ending} before it could run the model")
        if worker.chunk is None:
            return None
        if is_dead:
            return worker.chunk, RuntimeError(f"its worker process {ending}")
        return worker.chunk, TimeoutError(f"it ran past the timeout of {self._timeout:g} s")


class _Worker:
    """The parent's end of one process."""

    def __init__(self) -> None:
        context = get_context("loky")
        self.pipe, far_end = context.Pipe()
        self.process = context.Process(target=_serve, args=(far_end, os.getpid()))
        with far_end:
            self.process.start()
        self._has_job = False
        #: Whether the model is loaded. Loading does not count towards the timeout.
        self.is_ready = False
        self.chunk: Chunk | None = None
        self.deadline = math.inf

    def introduce(self, job: tuple[bytes, bool]) -> Finished | None:
        """The job waits for the worker's greeting, since a large one would block till then."""
        if (trouble := self.pipe.recv()) is not None:
            error = TypeError("the model cannot be unpickled in a worker process")
            error.__cause__ = trouble.opened()
            return None, error
        if not self._has_job:
            self.pipe.send(job)
        self.is_ready, self._has_job = self._has_job, True
        return None

    def begin(self, queue: deque[Chunk], timeout: float) -> None:
        # If the worker died while idle, no run is to blame.
        with contextlib.suppress(OSError):
            self.pipe.send(queue[0].points)
            self.chunk, self.deadline = queue.popleft(), time.monotonic() + timeout

    def receive(self) -> Finished:
        result = self.pipe.recv().opened()
        chunk, self.chunk, self.deadline = self.chunk, None, math.inf
        return chunk, result

    def kill(self) -> None:
        """End the process, and whatever the model has started."""
        if sys.platform == "win32":
            kill_process_tree(self.process)
        else:
            with contextlib.suppress(ProcessLookupError, PermissionError):
                os.killpg(self.process.pid, signal.SIGKILL)
            if self.process.is_alive():  # It may have no group of its own yet.
                os.kill(self.process.pid, signal.SIGKILL)
        self.process.join()
        self.pipe.close()


def _describe_exit(code: int | None) -> str:
    if code is None or code >= 0:
        return f"exited with code {code}"
    names = {number.value: number.name for number in signal.Signals}
    return f"was killed by signal {names.get(-code, -code)}"


def _serve(pipe: Any, parent: int) -> None:
    """A worker's life. Ctrl-C is for the parent, which first takes what has finished."""
    if sys.platform == "win32":
        signal.signal(signal.SIGINT, signal.SIG_IGN)
    else:
        os.setsid()
        threading.Thread(target=_die_with, args=(parent,), daemon=True).start()
    with contextlib.suppress(EOFError, ConnectionError):
        pipe.send(None)
        pickled, vectorized = pipe.recv()
        try:
            model = pickle.loads(pickled)
        except Exception as error:
            pipe.send(Reply(error))
            return
        pipe.send(None)
        while (points := pipe.recv()) is not None:
            reply = Reply.of(model, points, vectorized)
            with contextlib.suppress(Exception):
                sys.stdout.flush()
            pipe.send(reply)


def _die_with(parent: int) -> None:
    while os.getppid() == parent:
        time.sleep(_PULSE)
    os.killpg(0, signal.SIGKILL)
