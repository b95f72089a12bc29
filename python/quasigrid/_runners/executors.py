"""Running the model on the user's executor or Dask client, which is never shut down."""

from __future__ import annotations

import contextlib
import os
import pickle
import threading
from collections import deque
from functools import cached_property
from queue import Empty, SimpleQueue
from typing import Any

from .._base.arguments import Floats
from .._base.interrupts import Interrupts
from .model import Chunk, Model, model_error
from .remote import Reply, pickled_model
from .runner import Finished

#: Seconds between looks at every future, since a closed Dask client calls nobody back.
_PULSE = 0.5
#: Seconds to wait, on the way out, for a finished result that is still on a remote worker.
_FETCH = 5.0


def count_workers(executor: Any) -> int:
    """How many runs the executor makes at once, or 1 if it does not say."""
    if isinstance(executor, type) or not callable(getattr(executor, "submit", None)):
        raise TypeError(
            f"executor must be a concurrent.futures.Executor or a Dask Client, not {executor!r:.60}"
        )
    client = getattr(executor, "_client", executor)
    if _is_dask(client):
        return max(1, sum(client.nthreads().values()))
    # The first is mpi4py's; the standard library and loky have only the second.
    count = getattr(executor, "num_workers", None) or getattr(executor, "_max_workers", None)
    return count if isinstance(count, int) and count > 0 else 1


def _is_dask(executor: Any) -> bool:
    return hasattr(executor, "scheduler_info") and hasattr(executor, "nthreads")


class Submitter:
    """A `Runner` that submits all it is given, so that an elastic cluster sees the demand."""

    def __init__(
        self, model: Model, vectorized: bool, executor: Any, timeout: float | None
    ) -> None:
        self._executor = executor
        self._parcel = _Parcel(model)
        self._settings = (vectorized, timeout)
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
        while queue:
            interrupts.allowing(self._submit, queue.popleft())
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
        finished, self._fetched = self._fetched, []
        for future in [future for future in self._flying if future.done()]:
            with contextlib.suppress(Exception):
                if not future.cancelled():
                    finished.append((self._flying.pop(future), future.result(_FETCH).opened()))
        return finished

    def close(self) -> None:
        # The last first, or the workers would keep starting what is about to be cancelled.
        while self._flying:
            with contextlib.suppress(Exception):
                self._flying.popitem()[0].cancel()

    def _submit(self, chunk: Chunk) -> Any:
        arguments = (self._parcel, chunk.points, *self._settings, os.urandom(16))
        try:
            future = self._executor.submit(_run, *arguments, **self._keywords)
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
            self._fetched.append((self._flying.pop(future), reply.opened()))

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
        return [(None, model_error(chunk.points[0], (), error, advice))]


class _Parcel:
    """Carries the model to a task. Threads get it as it is. For a process it is pickled by name,
    or by value if it has no name that can be imported."""

    def __init__(self, model: Model) -> None:
        self.model = model
        self._refusal: TypeError | None = None

    def __reduce__(self) -> tuple[object, ...]:
        return (_unpacked, (self._by_value,)) if self._by_value else (_Parcel, (self.model,))

    @cached_property
    def _by_value(self) -> bytes | None:
        with contextlib.suppress(Exception):
            pickle.dumps(self.model)
            return None
        try:
            return pickled_model(self.model)
        except TypeError as error:
            self._refusal = error
            raise

    def raise_if_unpicklable(self) -> None:
        if self._refusal is not None:
            raise self._refusal


def _unpacked(pickled: bytes) -> _Parcel:
    return _Parcel(pickle.loads(pickled))


def _run(
    parcel: _Parcel, points: Floats, vectorized: bool, timeout: float | None, _unique: bytes
) -> Reply:
    """The task. Its last argument keeps an executor that caches from merging a retry."""
    if timeout is None:
        return Reply.of(parcel.model, points, vectorized)
    # Only here is it known when the run starts. The worker is not ours to kill, so a late run is
    # left behind in its thread.
    replies: SimpleQueue[Reply] = SimpleQueue()
    threading.Thread(
        target=lambda: replies.put(Reply.of(parcel.model, points, vectorized)), daemon=True
    ).start()
    try:
        return replies.get(timeout=min(timeout, threading.TIMEOUT_MAX))
    except Empty:
        return Reply(TimeoutError(f"it ran past the timeout of {timeout:g} s"))
