"""A campaign's lock."""

from __future__ import annotations

import os
import threading
from weakref import WeakSet


class Lock:
    """A reentrant lock that is reset after a fork, if a thread that the child lacks held it."""

    def __init__(self) -> None:
        #: Use it directly in ``with``: Ctrl-C inside a Python ``__exit__`` could leave it locked.
        self.held = threading.RLock()
        #: Whether its holder is inside a transaction of the checkpoint.
        self.is_changing = False
        _all.add(self)

    def free_if_orphaned(self) -> None:
        if self.held.acquire(blocking=False):
            self.held.release()
        else:
            self.held, self.is_changing = threading.RLock(), False


_all: WeakSet[Lock] = WeakSet()


def _after_fork() -> None:
    for lock in _all:
        lock.free_if_orphaned()


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_after_fork)
