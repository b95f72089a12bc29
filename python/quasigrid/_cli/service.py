"""What a cluster and a server have in common as the model: a thread waits for each run.

Their trouble is never a point's failure. It is waited out, and if it lasts, it ends the command.
"""

from __future__ import annotations

import threading
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from typing import NoReturn, Self

#: Seconds before the first retry, and the most between two.
_FIRST_PAUSE, _LONGEST_PAUSE = 0.25, 60.0
_MOST_THREADS = 10_000


class Outage(BaseException):
    """Ends the study. As an Exception it would count as the point's failure."""


class Service:
    """A model that runs on its own `executor`. Leaving ``with`` ends the threads."""

    def __init__(self, key: str, workers: object, patience: object) -> None:
        """`key` is the study file's word for the `workers`."""
        if type(workers) is not int or not 1 <= workers <= _MOST_THREADS:
            raise ValueError(
                f"{key} must be a whole number from 1 to {_MOST_THREADS}, not {workers!r:.60}"
            )
        if isinstance(patience, bool) or not isinstance(patience, int | float) or not patience >= 0:
            raise ValueError(f"patience must be a number of seconds, not {patience!r:.60}")
        self.workers, self._patience = workers, patience
        self.executor = ThreadPoolExecutor(workers)
        self._closed, self._why_closed = threading.Event(), ""

    def __enter__(self) -> Self:
        return self

    def __exit__(self, kind: object, error: BaseException | None, _: object) -> None:
        self._closed.set()
        self.executor.shutdown(cancel_futures=True)

    def _give_up(self, why: str) -> NoReturn:
        """End every thread with the same words, since any of them may be heard first."""
        self._why_closed = self._why_closed or why
        self._closed.set()
        raise Outage(self._why_closed)

    def _sleep(self, seconds: float) -> None:
        if self._closed.wait(seconds):
            raise Outage(self._why_closed)


def pauses(longest: float = _LONGEST_PAUSE) -> Iterator[float]:
    """Exponential backoff."""
    pause = _FIRST_PAUSE
    while True:
        yield pause
        pause = min(2 * pause, longest)
