"""Keeping forks out of transactions.

SQLite notes in the process's memory which files it has locked. A child that is forked during
another thread's transaction inherits that note without the thread, and would wait in vain. It
cannot close the connection either, since that would roll back the parent's change. So a fork waits
for the transactions in progress, and new ones wait for the fork.
"""

from __future__ import annotations

import contextlib
import os
import threading
from collections.abc import Iterator

#: Seconds after which a fork goes ahead anyway, since a transaction may be waiting for its thread.
_PATIENCE = 30.0

_condition = threading.Condition()
#: The thread and the file of each transaction in progress.
_inside: list[tuple[int, str]] = []
#: The threads that wait to fork.
_forking: set[int] = set()
#: The files that were in a transaction when this process was forked.
_stranded: set[str] = set()


@contextlib.contextmanager
def no_fork(path: str) -> Iterator[None]:
    if path in _stranded:
        raise OSError(
            "this process was forked in the middle of a change to it, and has inherited a lock. "
            "Use the start method 'spawn' or 'forkserver'"
        )
    entry = thread, _ = threading.get_ident(), path
    try:
        with _condition:
            _condition.wait_for(lambda: not _forking or thread in dict(_inside))
            _inside.append(entry)
        yield
    finally:
        with _condition, contextlib.suppress(ValueError):
            _inside.remove(entry)
            _condition.notify_all()


def _before_fork() -> None:
    _condition.acquire()
    _forking.add(thread := threading.get_ident())
    _condition.wait_for(lambda: dict(_inside).keys() <= {thread}, _PATIENCE)


def _in_parent() -> None:
    if (thread := threading.get_ident()) in _forking:
        _forking.remove(thread)
        _condition.notify_all()
        _condition.release()


def _in_child() -> None:
    global _condition
    _condition = threading.Condition()
    _stranded.update(path for _, path in _inside)
    _inside.clear()
    _forking.clear()


if hasattr(os, "register_at_fork"):
    os.register_at_fork(before=_before_fork, after_in_parent=_in_parent, after_in_child=_in_child)
