"""Telling how long a server has worked on a request, from how long it has had it.

A server does not say when a run begins. It is taken to begin them in the order of arrival, and as
many at once as it has been seen to. A request that has been given up still occupies it.
"""

from __future__ import annotations

import threading
import time
from dataclasses import dataclass, field

#: Seconds within which two requests may overtake each other on their way to the model.
_OVERTAKING = 0.1


@dataclass(eq=False)
class Request:
    sent: float = field(default_factory=time.monotonic)
    #: A time by which the server must have begun it.
    begun: float | None = None
    is_abandoned: bool = False


class ServerQueue:
    """The requests that the server has not answered, the oldest first."""

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._requests: list[Request] = []
        #: The most runs that the server has been seen to make at once.
        self.slots = 1
        #: When it last gave a result, and when a request last came or went.
        self.answered = self.moved = time.monotonic()

    def add(self) -> Request:
        with self._lock:
            self._requests.append(request := Request())
            self._advance()
            return request

    def remove(self, request: Request, *, has_run: bool) -> None:
        with self._lock:
            self._requests.remove(request)
            if has_run:
                passed = sum(other.sent < request.sent - _OVERTAKING for other in self._requests)
                self.slots, self.answered = max(self.slots, passed + 1), time.monotonic()
            for other in self._requests:
                if other.sent < request.sent < other.sent + _OVERTAKING:
                    other.begun = None  # It may have waited for this one.
            self._advance()

    def is_awaited(self) -> bool:
        with self._lock:
            return not all(request.is_abandoned for request in self._requests)

    def is_stuck(self) -> bool:
        """Whether every run that the server is known to work on has been given up."""
        with self._lock:
            return all(request.is_abandoned for request in self._requests[: self.slots])

    def _advance(self) -> None:
        self.moved = time.monotonic()
        for request in self._requests[: self.slots]:
            request.begun = request.begun or self.moved
