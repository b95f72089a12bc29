"""A grace period before a failed run is stored, in case the whole job is being cancelled.

A scheduler that cancels a job signals its processes one by one. A solver that goes first looks like
a run that failed, whether the model then raises or returns NaN. So for a few seconds a failure is
kept out of the checkpoint, and it is taken back if a signal ends the fit.
"""

from __future__ import annotations

import contextlib
import re
import time
from typing import Self

import numpy as np

from .._base.arguments import Ints
from .._base.interrupts import Interrupts, came_from_signal
from .._record.record import FINISHED, QUEUED
from . import failures
from .campaign import Campaign

#: The grace period, in seconds.
_TERM = 5.0
#: Seconds to wait for a signal: the most after any batch, and the least after the last batch.
_LONGEST_PAUSE, _LAST_PAUSE = 2.0, 0.5
#: A hint that a run was ended by a signal: its name, or an exit status of Python's or the shell's.
#: A model's exception or a solver's log says so only in text. It just lengthens a pause.
_SIGNALLED = re.compile(r"\bSIG(TERM|INT|HUP)\b|(status|code|exit\w*|returned)\W+(-15|143)\b")


class Probation:
    """The recent failures of one call that runs a model."""

    def __init__(self, campaign: Campaign, interrupts: Interrupts) -> None:
        self._campaign, self._interrupts = campaign, interrupts
        #: When each doubted run last failed, the oldest first.
        self._failed_at: dict[int, float] = {}
        self._batch_began = time.monotonic()
        if campaign.checkpoint is not None:
            campaign.checkpoint.withheld = self._failed_at.keys()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, kind: object, error: BaseException | None, _: object) -> None:
        is_cancelled = error is not None and came_from_signal(error)
        try:
            if not isinstance(error, KeyboardInterrupt | SystemExit) and not is_cancelled:
                self.pause(_LAST_PAUSE)
        except BaseException:
            is_cancelled = True
            raise
        finally:
            self._end(is_cancelled or isinstance(error, SystemExit), is_quiet=error is not None)

    def admit(self, ids: Ints) -> None:
        """Note which of some runs, just told, have failed. Call it within the same change."""
        record = self._campaign.record
        for run in ids[record.state[ids] != FINISHED].tolist():
            if run in record.errors:
                self._failed_at.pop(run, None)
                self._failed_at[run] = time.monotonic()

    def review(self) -> None:
        """Store the failures whose grace period is over."""
        if self._failed_at and self._release_expired():
            with self._campaign.changing():
                pass

    def pause(self, at_least: float = 0.0) -> None:
        """Wait at the end of a batch, so that no stored plan rests on a cancelled run. Unless a
        reason tells of a signal, the wait is no longer than the batch took."""
        record, now = self._campaign.record, time.monotonic()
        took, doubted = now - self._batch_began, self._doubted()
        if self._campaign.checkpoint is not None and doubted:
            is_signalled = any(_SIGNALLED.search(record.errors[run][-1]) for run in doubted)
            pause = _LONGEST_PAUSE if is_signalled else min(max(took, at_least), _LONGEST_PAUSE)
            self._interrupts.allowing(
                time.sleep, max(0, self._failed_at[doubted[-1]] + pause - now)
            )
        self._batch_began = time.monotonic()

    def _doubted(self) -> list[int]:
        record = self._campaign.record
        return [r for r in self._failed_at if r in record.errors and record.state[r] != FINISHED]

    def _release_expired(self) -> bool:
        count, limit = len(self._failed_at), time.monotonic() - _TERM
        while self._failed_at and self._failed_at[oldest := next(iter(self._failed_at))] <= limit:
            del self._failed_at[oldest]
        return len(self._failed_at) < count

    def _end(self, is_cancelled: bool, *, is_quiet: bool) -> None:
        campaign = self._campaign
        if not self._failed_at:
            return
        self._release_expired()
        if is_cancelled:
            failures.reopen(campaign.record, np.array(self._doubted(), dtype=np.intp), QUEUED)
        self._failed_at.clear()
        # An error of the checkpoint must not hide the one that is ending the fit.
        with contextlib.suppress(*((OSError, ValueError) if is_quiet else ())), campaign.reading():
            pass
