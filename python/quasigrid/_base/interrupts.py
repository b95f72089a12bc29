"""Holding back Ctrl-C between the end of a run and the moment that its result is safe."""

from __future__ import annotations

import signal
from collections.abc import Callable
from types import FrameType
from typing import Any, Self, TypeVar

Result = TypeVar("Result")


class Interrupts:
    """Inside ``with``, Ctrl-C acts only during `allowing`. A second one always acts."""

    def __init__(self) -> None:
        self._previous: Any = None
        self._is_allowed = False
        self._is_held = False

    def __enter__(self) -> Self:
        if callable(previous := signal.getsignal(signal.SIGINT)):
            self._previous = previous
            try:
                signal.signal(signal.SIGINT, self._handle)
            except ValueError:  # Only the main thread gets signals.
                self._previous = None
        return self

    def __exit__(self, kind: object, *_: object) -> None:
        if self._previous is not None and signal.getsignal(signal.SIGINT) == self._handle:
            signal.signal(signal.SIGINT, self._previous)
        # The model may have kept this handler, to put it back later.
        self._is_allowed = True
        if self._is_held and kind is not KeyboardInterrupt:
            self._handle(signal.SIGINT, None)

    def allowing(self, work: Callable[..., Result], *arguments: Any) -> Result:
        try:
            self._is_allowed = True
            if self._is_held:
                self._handle(signal.SIGINT, None)
            return work(*arguments)
        finally:
            self._is_allowed = False

    def _handle(self, number: int, frame: FrameType | None) -> None:
        self._is_held = not (self._is_allowed or self._is_held)
        if not self._is_held:
            self._previous(number, frame)


def came_from_signal(error: BaseException) -> bool:
    """Whether a signal handler raised `error`, as one does that exits when a job is cancelled."""
    import traceback

    handlers = (signal.getsignal(number) for number in signal.valid_signals())
    codes = {getattr(handler, "__code__", None) for handler in handlers}
    return any(frame.f_code in codes for frame, _ in traceback.walk_tb(error.__traceback__))
