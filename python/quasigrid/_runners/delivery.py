"""Getting the model to an executor's workers, once each, and running it there."""

from __future__ import annotations

import contextvars
import os
import sys
import threading
from collections.abc import Callable
from functools import cached_property, partial
from queue import Empty, SimpleQueue
from typing import TYPE_CHECKING

from .._base.arguments import Floats
from .model import Calling, Model
from .remote import Guest, NotLoaded, Reply

if TYPE_CHECKING:
    from .packing import Packed

#: The bytes up to which a model simply goes with every task.
_SMALL = 2**15
#: How many fits' models a worker keeps. An executor does not tell it when a fit is over.
_KEPT = 2

#: In a worker, by key: the models that are unpacked, the latest last.
_guests: dict[str, Guest] = {}
#: In a worker, by key: the models that were sent ahead of their tasks.
sent_ahead: dict[str, Packed] = {}


class Parcel:
    """A fit's model. It is pickled only when a task leaves the process, and then only once."""

    def __init__(self, model: Model, initializer: object) -> None:
        self.model, self._initializer = model, initializer
        self.key = f"quasigrid-{os.urandom(16).hex()}"
        self.warnings: list[str] = []
        self._refusal: TypeError | None = None

    @cached_property
    def packed(self) -> Packed:
        from .packing import pack_for_executor

        try:
            packed, self.warnings = pack_for_executor(self.model, self._initializer)
        except TypeError as error:
            self._refusal = error
            raise
        return packed

    @property
    def is_small(self) -> bool:
        return len(self.packed.pickled) <= _SMALL

    def raise_if_unpicklable(self) -> None:
        if self._refusal is not None:
            raise self._refusal


class Ticket:
    """Names the model of a task, and may carry it."""

    def __init__(self, key: str, model: Parcel | Packed | None, *, carries: bool = False) -> None:
        """The model is a `Parcel` until the ticket is pickled, so threads get it as it is."""
        self.key, self.model, self._carries = key, model, carries

    def __reduce__(self) -> tuple[object, ...]:
        if isinstance(model := self.model, Parcel):
            model = model.packed if self._carries or model.is_small else None
        return Ticket, (self.key, model)


def run_task(
    ticket: Ticket, points: Floats, calling: Calling, timeout: float | None, _unique: bytes
) -> Reply | NotLoaded | None:
    """Returns None if this worker lacks the model.

    The last argument keeps an executor that caches from merging a retry with the first attempt.
    """
    if isinstance(ticket.model, Parcel):
        call = partial(Reply.of, ticket.model.model, points, calling)
    else:
        try:
            if (guest := _guest(ticket.key, ticket.model)) is None:
                return None
        except Exception as error:
            return NotLoaded(Reply(error))
        call = partial(guest.run, points, calling)
    return call() if timeout is None else _within(timeout, call)


def forget(key: str) -> None:
    sent_ahead.pop(key, None)
    _guests.pop(key, None)


def _guest(key: str, packed: Packed | None) -> Guest | None:
    if (guest := _guests.get(key)) is None:
        if (packed := packed or sent_ahead.get(key)) is None:
            return None
        guest = _guests.setdefault(key, Guest(packed))
        for old in list(_guests)[:-_KEPT]:
            _guests.pop(old, None)
    return guest


def _within(timeout: float, call: Callable[[], Reply]) -> Reply:
    """Only here is it known when the run starts. The worker is not ours to kill, so a late run is
    left behind in a thread."""
    replies: SimpleQueue[Reply] = SimpleQueue()
    # Dask keeps what `get_worker` and `get_client` need with the task's thread.
    dask_state = getattr(sys.modules.get("distributed.worker"), "thread_state", threading.local())
    inherited = dict(vars(dask_state))

    def work() -> None:
        vars(dask_state).update(inherited)
        replies.put(call())

    threading.Thread(target=contextvars.copy_context().run, args=(work,), daemon=True).start()
    try:
        return replies.get(timeout=min(timeout, threading.TIMEOUT_MAX))
    except Empty:
        return Reply(TimeoutError(f"it ran past the timeout of {timeout:g} s"))
