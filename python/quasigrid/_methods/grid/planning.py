"""What the grid method runs next: new nodes, check points and screening runs."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from ... import _core
from ..._approximation.decay import decay_model
from ..._base.arguments import Floats
from ..._problem.options import Options, Strategy
from ..._problem.spaces import cover
from ..._record.record import CHECK, NODE, SCREENING, Batch, Record
from . import cases, checking, screening, stopping
from .snapshot import Snapshot
from .tuning import Tuning


class Planner(NamedTuple):
    """One pass of the paper's Algorithm 1 over a record."""

    record: Record
    options: Options
    workers: int
    tuning: Tuning

    def first_batch(self, initial: Any) -> Batch:
        """The user's `initial` space, or else the least that the strategy needs."""
        record, options = self.record, self.options
        if initial is None and (whole := cases.completed_grid(record, options, self.tuning)):
            return self._batch(whole, record.off_grid[:0])
        if initial is None:
            checks = checking.to_steer(len(record.inputs.varying) + 1, options)
            room = self._room() - 1 - checks
            wanted = self._batch_size() - 1 - checks if options.batch_size is None else 0
            step = max(0, min(wanted, room)), room, options.max_degree
            grid = _core.start(record.grid, self._strategy(), *step, self.tuning.core)
        else:
            grid = cover(record.inputs, record.grid, initial, options.max_degree)
        if len(grid) > options.budget:
            raise ValueError(
                f"the initial space has {len(grid)} nodes, more than the budget of {options.budget}"
            )
        points = checking.steering_points(record, None, len(grid), options, self.tuning)
        return self._batch(grid, points[: options.budget - len(grid)])

    def next_batch(self, snapshot: Snapshot | None) -> Batch:
        """More nodes, or only check points if the tolerance seems met. Empty if nothing fits."""
        record, options, tuning = self.record, self.options, self.tuning
        if record.n_nodes == record.inputs.n_points:
            return self._batch(record.grid, record.off_grid[:0])
        if whole := cases.completed_grid(record, options, tuning):
            return self._batch(whole, record.off_grid[:0])
        if snapshot and stopping.meets_tolerance(snapshot, options):
            return self._batch(
                record.grid, checking.confirming_points(record, snapshot, options, tuning)
            )
        silent, room = self._silent_inputs(snapshot), self._room()
        tests = screening.next_tests(record, silent)[: room // 2] if silent else record.off_grid[:0]
        room -= len(tests)
        is_close = snapshot is not None and stopping.meets_tolerance(
            snapshot, options, tuning.close
        )
        wanted = min(self._batch_size(is_close=is_close), room)
        # The checks come first, or a large batch would leave no room for them.
        checks = checking.steering_points(
            record, snapshot, record.n_nodes + wanted, options, tuning
        )
        checks = checks[: max(0, room - 1)]
        room -= len(checks)
        wanted = min(wanted, room)
        limits = snapshot.max_degrees if snapshot else options.max_degree

        def grow(max_degrees: Sequence[int]) -> _core.Grid:
            assessment = snapshot.sound.assessment if snapshot else None
            step = wanted, room, max_degrees
            return _core.grow(record.grid, assessment, self._strategy(), *step, tuning.core)

        grid = record.grid
        if silent and len(record.history) % tuning.steps_per_full_search:
            idle = set(screening.idle_inputs(record, silent))
            grid = grow([0 if k in idle else top for k, top in enumerate(limits)])
        if len(grid) < len(record.grid) + wanted:
            grid = grow(limits)
        return self._batch(grid, checks, tests)

    def _batch(self, grid: _core.Grid, checks: Floats, tests: Floats | None = None) -> Batch:
        points = checks if tests is None else np.concatenate([checks, tests])
        counts = [len(grid) - self.record.n_nodes, len(checks), len(points) - len(checks)]
        roles = np.repeat(np.array([NODE, CHECK, SCREENING], dtype=np.uint8), counts)
        return Batch(roles, grid, points)

    def _silent_inputs(self, snapshot: Snapshot | None) -> list[int]:
        """The inputs that show no effect so far. Screening them needs the automatic strategy, a
        finished check point, and enough inputs to be worth it."""
        can_screen = self.options.strategy is Strategy.AUTO and self.options.has_tolerance
        is_wide = len(self.record.inputs.varying) >= screening.MIN_SILENT
        if snapshot and snapshot.n_checks and can_screen and is_wide:
            return snapshot.sound.assessment.silent_inputs()
        return []

    def _batch_size(self, *, is_close: bool = False) -> int:
        if self.options.batch_size is not None:
            return self.options.batch_size
        share = max(
            2, round(self.tuning.batch_share * self.record.n_nodes / (2 if is_close else 1))
        )
        if self.workers == 1:
            return share
        # Nodes are chosen by the results before them, so no batch may take much of the budget.
        most = max(share, self.options.budget // self.tuning.fewest_batches)
        size = min(max(share, self.workers * self.tuning.runs_per_worker), most)
        return size - size % self.workers if size > self.workers else size

    def _room(self) -> int:
        return max(0, min(self.options.budget - len(self.record), _core.MAX_NODES))

    def _strategy(self) -> _core.Strategy:
        if self.options.strategy is Strategy.AUTO:
            return _core.Strategy.auto()
        return _core.Strategy.paper(decay_model(self.record, self.options))
