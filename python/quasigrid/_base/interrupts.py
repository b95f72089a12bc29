"""Holding back Ctrl-C between the end of a run and the moment that its result is safe.

The same goes for SIGTERM, if the program has a handler for it.
"""

from __future__ import annotations

import contextlib
import signal
from collections.abc import Callable
from types import FrameType
from typing import Self, TypeAlias, TypeVar

Result = TypeVar("Result")
Handler: TypeAlias = Callable[[int, FrameType | None], object]

#: The signals by which a person or a scheduler ends a job. An alarm is not one: a model may use it
#: for a time limit of its own.
_ENDING = [
    getattr(signal, name)
    for name in ("SIGINT", "SIGTERM", "SIGHUP", "SIGQUIT", "SIGUSR1", "SIGUSR2", "SIGXCPU")
    if hasattr(signal, name)
]


class Interrupts:
    """Inside ``with``, a signal is deferred except during `allowing`. A second one never is."""

    def __init__(self) -> None:
        self._previous: dict[int, Handler] = {}
        self._is_allowed = False
        self._held: int | None = None

    def __enter__(self) -> Self:
        for number in signal.SIGINT, signal.SIGTERM:
            if callable(previous := signal.getsignal(number)):
                self._previous[number] = previous
                with contextlib.suppress(ValueError):  # Only the main thread gets signals.
                    signal.signal(number, self._handle)
        return self

    def __exit__(self, kind: object, *_: object) -> None:
        for number, previous in self._previous.items():
            if signal.getsignal(number) == self._handle:
                signal.signal(number, previous)
        # The model may have saved this handler and reinstall it later, so it must stop deferring.
        self._is_allowed = True
        if self._held is not None and (kind, self._held) != (KeyboardInterrupt, signal.SIGINT):
            self._handle(self._held, None)

    def allowing(self, work: Callable[..., Result], *arguments: object) -> Result:
        try:
            self._is_allowed = True
            self.check()
            return work(*arguments)
        finally:
            self._is_allowed = False

    def check(self) -> None:
        """Let a signal act that has been held back."""
        if self._held is not None:
            self._handle(self._held, None)

    def _handle(self, number: int, frame: FrameType | None) -> None:
        if not self._is_allowed and self._held is None:
            self._held = number
            return
        if self._held == number:
            self._held = None
        self._previous[number](number, frame)


def came_from_signal(error: BaseException) -> bool:
    """Whether a signal handler raised `error`, as one does that exits when a job is cancelled."""
    import traceback

    numbers = _ENDING if isinstance(error, Exception) else signal.valid_signals()
    codes = {getattr(signal.getsignal(number), "__code__", None) for number in numbers}
    return any(frame.f_code in codes for frame, _ in traceback.walk_tb(error.__traceback__))
