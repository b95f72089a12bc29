"""Learning to a tolerance on the largest error, or for as long as the budget lasts."""

from __future__ import annotations

import math

import numpy as np

from ..._base.arguments import Floats
from ..._problem.options import Options
from ..._record.record import Record
from ..._record.report import Status
from ..diagnoses import Ending, Miss, NoisyRuns, TooFewChecks
from . import schedule
from .findings import coordinates_of, unresolved
from .goal import Request
from .summary import Summary

#: Runs average noise out, ever more slowly. They go on until the error is this far under it.
_NOISE_GAIN = 3


class Tolerance:
    """A `Goal`."""

    def __init__(self, options: Options) -> None:
        self._is_set = options.has_tolerance

    def first_points(self, record: Record, points: Floats) -> Floats:
        return points

    def judge(self, record: Record, summary: Summary, room: int) -> Request | Ending:
        if ending := self._ending(record, summary, room):
            return ending._replace(learned=coordinates_of(record, summary))
        shortfall = summary.shortfall if self._is_set else math.inf
        # Runs that close in on a jump do most in small batches.
        shortfall = 0.0 if summary.is_narrowing else shortfall
        return Request(schedule.batch_size(record, room, shortfall))

    def _ending(self, record: Record, summary: Summary, room: int) -> Ending | None:
        if not self._is_set:
            return Ending(Status.BUDGET, unresolved(record, summary)) if room <= 0 else None
        if np.all(is_within := summary.error <= summary.allowed):
            # Given runs may all lie in one corner, so only runs of our own can confirm the error.
            if summary.is_checked and record.n_evals:
                return Ending(Status.CONVERGED)
            return Ending(Status.BUDGET, TooFewChecks()) if room <= 0 else None
        assert record.outputs is not None, "there are finished runs"
        miss = Miss.worst(summary.error, summary.allowed, record.outputs)
        is_averaged = np.all(is_within | (summary.rms_error <= summary.noise / _NOISE_GAIN))
        if summary.is_noise_bound and (is_averaged or room <= 0):
            return Ending(Status.STALLED, NoisyRuns(float(summary.noise[miss.column])), miss)
        return Ending(Status.BUDGET, unresolved(record, summary), miss) if room <= 0 else None
