"""Running the model on the user's executor or Dask client, which is never shut down."""

from __future__ import annotations

import contextlib
import math
import os
import threading
import time
from collections import deque
from queue import Empty, SimpleQueue
from typing import Any

from .._base.interrupts import Interrupts
from .delivery import Parcel, Ticket, run_task
from .model import Calling, Chunk, Model, model_error
from .remote import NotLoaded, Reply
from .runner import Finished, Warnings

#: Seconds between looks at every future, since a closed Dask client calls nobody back.
_PULSE = 0.5
#: Seconds to wait, on the way out, for a remote worker, which may hold a finished result.
_FETCH = 5.0
#: Seconds to wait, on the way out, for a call that has returned but whose future is not done.
_SETTLE = 0.2


def count_workers(executor: Any) -> int:
    """How many runs the executor makes at once, or 1 if it does not say."""
    if isinstance(executor, type) or not callable(getattr(executor, "submit", None)):
        raise TypeError(
            f"executor must be a concurrent.futures.Executor or a Dask Client, not {executor!r:.60}"
        )
    if (client := _dask_client(executor)) is not None:
        return max(1, sum(client.nthreads().values()))
    return _fixed_size(executor) or 1


def _fixed_size(executor: Any) -> int | None:
    # The first is mpi4py's; the standard library and loky have only the second.
    count = getattr(executor, "num_workers", None) or getattr(executor, "_max_workers", None)
    return count if isinstance(count, int) and count > 0 else None


def _is_dask(executor: Any) -> bool:
    return hasattr(executor, "scheduler_info") and hasattr(executor, "nthreads")


def _dask_client(executor: Any) -> Any:
    client = getattr(executor, "_client", executor)
    return client if _is_dask(client) else None


def _initializer(executor: Any) -> object:
    """Where the standard library and loky keep it, or else mpi4py."""
    options = getattr(executor, "_options", None)
    of_mpi = options.get("initializer") if isinstance(options, dict) else None
    return getattr(executor, "_initializer", of_mpi)


class Submitter:
    """A `Runner` that submits all it is given, so that an elastic cluster sees the demand."""

    def __init__(
        self, model: Model, calling: Calling, executor: Any, size: int, timeout: float | None
    ) -> None:
        self._executor = executor
        self.capacity: float = _fixed_size(executor) or math.inf
        self._parcel = Parcel(model, _initializer(executor))
        self._warnings = Warnings()
        #: How many more tasks take a large model along. At first, one for each worker.
        self._carriers = size
        #: Whether a task has found its worker without the model, and one with it.
        self._has_missed = self._has_repeated = False
        #: A Dask client, until it has been given the model; and after that, if it keeps it.
        self._new_client = _dask_client(executor)
        self._holding_client: Any = None
        self._settings = (calling, timeout)
        self._keywords = {"pure": False} if _is_dask(executor) else {}
        self._flying: dict[Any, Chunk] = {}
        # Dask's futures do not work with `concurrent.futures.wait`, but they do call back.
        self._landed: SimpleQueue[Any] = SimpleQueue()
        #: Fetching can block, and Ctrl-C must not drop the results fetched just before.
        self._fetched: list[Finished] = []
        #: Dask blames every call that was on a dying worker, so those run again, each alone.
        self._suspects: list[Chunk] = []
        self._alone: Any = None

    def advance(self, queue: deque[Chunk], interrupts: Interrupts) -> list[Finished]:
        self._warnings.issue()
        if self._new_client is not None:
            interrupts.allowing(self._send_ahead)
        while queue:
            # Not during a submission: the run would start, and nobody would hold its future.
            interrupts.check()
            self._submit(queue.popleft())
        if self._suspects and not self._flying:
            self._alone = self._submit(self._suspects.pop())
        try:
            landed = [interrupts.allowing(self._landed.get, True, _PULSE)]
        except Empty:
            landed = [future for future in self._flying if future.done()]
        while not self._landed.empty():
            landed.append(self._landed.get())
        for future in landed:
            if future in self._flying:
                self._fetch(future, interrupts)
        finished, self._fetched = self._fetched, []
        return finished

    def harvest(self) -> list[Finished]:
        self._cancel_unfinished()
        deadline = time.monotonic() + _SETTLE
        while not all(future.done() for future in self._flying) and time.monotonic() < deadline:
            time.sleep(0.01)
        for future in [future for future in self._flying if future.done()]:
            with contextlib.suppress(Exception):
                if not future.cancelled() and isinstance(reply := future.result(_FETCH), Reply):
                    self._accept(future, reply)
        finished, self._fetched = self._fetched, []
        return finished

    def close(self) -> None:
        self._cancel_unfinished()
        self._flying.clear()
        if self._holding_client is not None:
            # Every worker must answer, which one cannot while a call of the model holds the GIL.
            (thread := threading.Thread(target=self._take_back, daemon=True)).start()
            thread.join(_FETCH)
        self._warnings.issue()

    def _cancel_unfinished(self) -> None:
        # The last first, or the workers would keep starting what is about to be cancelled.
        for future in reversed(self._flying):
            with contextlib.suppress(Exception):
                if not future.done():
                    future.cancel()

    def _send_ahead(self) -> None:
        from .dask_plugin import ModelPlugin

        client, self._new_client = self._new_client, None
        if not self._parcel.is_small:
            self._holding_client, self._carriers = client, 0
            # If this fails, as when a worker dies meanwhile, tasks bring the model instead.
            with contextlib.suppress(Exception):
                client.register_plugin(ModelPlugin(self._parcel.key, self._parcel.packed))

    def _take_back(self) -> None:
        with contextlib.suppress(Exception):
            self._holding_client.unregister_worker_plugin(self._parcel.key)

    def _submit(self, chunk: Chunk) -> Any:
        # Some executors start a new process for each task.
        carries = self._carriers > 0 or (self._has_missed and not self._has_repeated)
        ticket = Ticket(self._parcel.key, self._parcel, carries=carries)
        self._carriers = max(0, self._carriers - 1)
        arguments = (ticket, chunk.points, *self._settings, os.urandom(16))
        try:
            future = self._executor.submit(run_task, *arguments, **self._keywords)
        except Exception:
            self._parcel.raise_if_unpicklable()
            raise
        self._flying[future] = chunk
        future.add_done_callback(self._landed.put)
        return future

    def _fetch(self, future: Any, interrupts: Interrupts) -> None:
        try:
            reply = interrupts.allowing(future.result)
        except BaseException as error:
            if not (isinstance(error, Exception) or future.cancelled()):
                raise
            self._fetched += self._lost(future, error)
        else:
            if isinstance(reply, Reply):
                self._accept(future, reply)
                return
            if isinstance(reply, NotLoaded):
                self._fetched.append((None, reply.error()))
                return
            self._has_missed, self._carriers = True, self._carriers + 1
            again = self._submit(self._flying.pop(future))
            self._alone = again if future is self._alone else self._alone

    def _accept(self, future: Any, reply: Reply) -> None:
        self._fetched.append((self._flying.pop(future), reply.result))
        self._warnings.add([*self._parcel.warnings, *reply.warnings])
        self._has_repeated |= reply.is_repeat

    def _lost(self, future: Any, error: BaseException) -> list[Finished]:
        """What the model raises comes back in a `Reply`, so this error is the executor's."""
        chunk = self._flying.pop(future)
        self._parcel.raise_if_unpicklable()
        if type(error).__name__ == "KilledWorker":
            if future is self._alone:
                return [(chunk, error)]
            self._suspects.append(chunk)
            return []
        advice = (
            "The executor itself gave this error, so another run may be the cause. If the model "
            "can crash, use workers=, where a crash costs only its own point."
        )
        return [(None, model_error(chunk.points[0], None, error, advice))]
