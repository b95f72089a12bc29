"""Local worker processes.

Each worker has a pipe of its own and one call at a time. So a crash or a timeout has exactly one
culprit, and only that worker is replaced; an executor would lose every run in flight.
"""

from __future__ import annotations

import contextlib
import math
import os
import signal
import sys
import time
from collections import deque
from multiprocessing.connection import Connection, wait

from loky.backend import get_context

from .._base.interrupts import Interrupts
from .model import Calling, Chunk, Model
from .packing import pack
from .process_trees import Guardian, kill_trees, new_mark
from .runner import Finished, Warnings
from .worker import Caller, Job, serve

#: Seconds between looks at whether a process is alive. Its pipe does not always tell, since a
#: child of the model may hold it open.
_PULSE = 0.25
#: Seconds that idle workers get to exit by themselves.
_GRACE = 2.0
#: Workers started per queued call. The first batch is small, and the next should not have to wait.
_HEAD_START = 4
#: The most pipes in one wait. Windows before Python 3.13 takes 63 handles, Ctrl-C's among them.
_MAX_WAITED = 60 if sys.platform == "win32" and sys.version_info < (3, 13) else sys.maxsize
#: Seconds between rounds, where the pipes are too many for one wait.
_POLL = 0.005


class Pool:
    """A `Runner` whose workers start when there is work for them."""

    def __init__(self, model: Model, calling: Calling, size: int, timeout: float | None) -> None:
        self._job = Job(pack(model), calling, Caller.here())
        self.capacity: float = size
        self._timeout = math.inf if timeout is None else timeout
        self._workers: list[_Worker] = []
        self._guardian: Guardian | None = None
        self._warnings = Warnings()

    def advance(self, queue: deque[Chunk], interrupts: Interrupts) -> list[Finished]:
        self._warnings.issue()
        for worker in self._workers:
            if queue and worker.is_ready and worker.chunk is None:
                worker.begin(queue, self._timeout)
        busy = sum(worker.chunk is not None for worker in self._workers)
        while len(self._workers) < min(self.capacity, busy + _HEAD_START * len(queue)):
            self._guardian = self._guardian or Guardian()
            self._workers.append(_Worker(self._guardian, self._warnings))
        deadline = min(worker.deadline for worker in self._workers)
        patience = max(0.0, min(_PULSE, deadline - time.monotonic()))
        pipes = [worker.pipe for worker in self._workers]
        readable = interrupts.allowing(_readable, pipes, patience)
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
            workers, self._workers = self._workers, []
            _end(workers)
            if self._guardian is not None:
                self._guardian.close()
                self._guardian = None
        self._warnings.issue()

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
        _end([worker])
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

    def __init__(self, guardian: Guardian, warnings: Warnings) -> None:
        context = get_context("loky")
        self.pipe, far_end = context.Pipe()
        self.mark = new_mark()
        self.process = context.Process(target=serve, args=(far_end,), env={self.mark: "1"})
        with far_end:
            self.process.start()
        guardian.watch(self.process.pid, self.mark)
        self._guardian, self._warnings = guardian, warnings
        self._has_job = False
        #: Whether the model is loaded. Loading does not count towards the timeout.
        self.is_ready = False
        self.chunk: Chunk | None = None
        self.deadline = math.inf

    def introduce(self, job: Job) -> Finished | None:
        """The job waits for the worker's greeting, since a large one would block till then."""
        if (trouble := self.pipe.recv()) is not None:
            return None, trouble.error()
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
        reply = self.pipe.recv()
        self._warnings.add(reply.warnings)
        chunk, self.chunk, self.deadline = self.chunk, None, math.inf
        return chunk, reply.result

    def bury(self) -> None:
        """End the process and its group, if they are still there, and free what it held."""
        if sys.platform == "win32":
            self.process.terminate()
        else:
            with contextlib.suppress(ProcessLookupError, PermissionError):
                os.killpg(self.process.pid, signal.SIGKILL)
            if self.process.is_alive():  # It may have no group of its own yet.
                os.kill(self.process.pid, signal.SIGKILL)
        self._guardian.forget(self.process.pid)
        self.process.join()
        self.pipe.close()


def _end(workers: list[_Worker]) -> None:
    """A run that is cut short takes all its programs with it. One that has ended may have meant
    a detached program, as a server, to stay."""
    if marks := {worker.process.pid: worker.mark for worker in workers if worker.chunk}:
        kill_trees(marks)
    for worker in workers:
        worker.bury()


def _readable(pipes: list[Connection], patience: float) -> list[object]:
    if len(pipes) <= _MAX_WAITED:
        return list(wait(pipes, patience))
    deadline = time.monotonic() + patience
    groups = [pipes[start : start + _MAX_WAITED] for start in range(0, len(pipes), _MAX_WAITED)]
    while True:
        ready: list[object] = [pipe for group in groups for pipe in wait(group, 0)]
        if ready or time.monotonic() >= deadline:
            return ready
        time.sleep(_POLL)


def _describe_exit(code: int | None) -> str:
    if code is None or code >= 0:
        return f"exited with code {code}"
    names = {number.value: number.name for number in signal.Signals}
    return f"was killed by signal {names.get(-code, -code)}"
