"""The grid method: the paper's Algorithm 1, with its own strategies or the automatic one."""

from __future__ import annotations

import contextlib
from typing import Any

import numpy as np

from ... import _core
from ..._approximation.fitted import Estimate
from ..._problem.options import Options
from ..._record.record import FAILED, FINISHED, NODE, PENDING, Batch, Record
from ..._record.report import Status
from ..diagnoses import Ending
from . import stopping, tuning
from .interpolation import NoResults
from .planning import Planner
from .snapshot import Snapshot


class GridMethod:
    """A `Method` that interpolates on an adaptive sparse grid."""

    def __init__(self, options: Options, workers: int, initial: Any = None) -> None:
        self._options, self._workers, self._initial = options, workers, initial
        self._tuning = tuning.TUNING
        self._latest: Snapshot | None = None

    def plan(self, record: Record) -> Batch | Ending:
        options = self._options
        planner = Planner(record, options, self._workers, self._tuning)
        if record.n_nodes == 0:
            return planner.first_batch(self._initial)
        snapshot = self._snapshot_to_plan_by(record)
        if snapshot and (ending := stopping.early_ending(record, snapshot, options, self._tuning)):
            return ending
        if len((batch := planner.next_batch(snapshot)).roles):
            return batch
        if snapshot is None:
            return Ending(Status.STOPPED)
        return stopping.last_ending(record, snapshot, options, self._tuning)

    def estimate(self, record: Record, is_draft: bool = False) -> Estimate | None:
        snapshot = self.snapshot(record)
        return None if snapshot is None else snapshot.best.estimate()

    def early_ending(self, record: Record) -> Ending | None:
        """Why it would end although runs may be left, if it would."""
        if (snapshot := self.snapshot(record)) is None:
            return None
        return stopping.early_ending(record, snapshot, self._options, self._tuning)

    def snapshot(self, record: Record) -> Snapshot | None:
        if self._latest is None or self._latest.revision != record.revision:
            self._latest = None
            with contextlib.suppress(NoResults):
                self._latest = Snapshot(record, self._options, self._tuning)
        return self._latest

    def _snapshot_to_plan_by(self, record: Record) -> Snapshot | None:
        """A missing result hides all those above it. So nodes that lag far behind are filled in
        as if they had failed, which lets the others steer meanwhile."""
        if record.first_unfinished() < len(record):
            overtaken_by = np.cumsum((record.state == FINISHED)[::-1])[::-1]
            is_waited_for = (record.state == PENDING) & (record.roles == NODE)
            late = np.flatnonzero(is_waited_for & (overtaken_by >= self._tuning.straggler_lag))
            late = late[: self._tuning.max_stragglers]
            if 0 < len(late) <= _core.MAX_FILLED - len(record.errors):
                seen = record.copy()
                seen.mark(late, FAILED)
                with contextlib.suppress(NoResults):
                    return Snapshot(seen, self._options, self._tuning)
        return self.snapshot(record)
