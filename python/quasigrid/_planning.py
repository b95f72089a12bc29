"""What to run next: one pass of the paper's Algorithm 1."""

from __future__ import annotations

from typing import Any

import numpy as np

from . import _core, _screening, _stopping
from ._arguments import Floats
from ._decay import decay_model
from ._options import Options
from ._runs import FAILED, FINISHED, PENDING, Runs
from ._snapshot import Snapshot
from ._spaces import cover

#: The default batch, as a share of the grid. Smaller ones choose better nodes and overshoot the
#: tolerance less, but fit more often.
_BATCH_SHARE = 0.1
#: It is halved once the error is within this factor of the tolerance.
_CLOSE = 10
#: A batch is waited for as a whole, so each worker gets several runs to even out their times.
_RUNS_PER_WORKER = 5
#: A pending node is not waited for once this many later runs have finished.
_STRAGGLER_LAG = 10
_MAX_STRAGGLERS = 50
#: An input can be idle at one point and not at another, so some steps ignore the screening.
_STEPS_PER_FULL_SEARCH = 5


def without_stragglers(runs: Runs) -> Runs:
    """The runs as planning should see them: with nodes that lag far behind counted as failed.

    A missing result hides all those above it. Filling it in lets the others steer meanwhile.
    """
    if runs.first_unfinished() >= len(runs):
        return runs
    finished = runs.state == FINISHED
    overtaken_by = np.cumsum(finished[::-1])[::-1]
    is_late = (runs.state == PENDING) & ~runs.is_check & (overtaken_by >= _STRAGGLER_LAG)
    late = np.flatnonzero(is_late)[:_MAX_STRAGGLERS]
    if len(late) == 0 or len(late) + len(runs.errors) > _core.MAX_FILLED:
        return runs
    seen = runs.copy()
    seen.mark(late, FAILED)
    return seen


def first_grid(runs: Runs, options: Options, initial: Any, workers: int) -> _core.Grid:
    if initial is None:
        checks = _stopping.checks_to_steer(len(runs.inputs) + 1, options)
        room = _room(runs, options) - 1 - checks
        wanted = (
            _batch_size(runs, options, workers) - 1 - checks if options.batch_size is None else 0
        )
        strategy = _strategy(runs, options)
        return _core.start(runs.grid, strategy, max(0, min(wanted, room)), room, options.max_degree)
    grid = cover(runs.grid, initial, options.max_degree)
    if len(grid) > options.budget:
        raise ValueError(
            f"the initial space has {len(grid)} nodes, more than the budget of {options.budget}"
        )
    return grid


def next_batch(
    runs: Runs, snapshot: Snapshot | None, options: Options, workers: int
) -> tuple[_core.Grid, Floats]:
    """The planned grid with one more batch of nodes, if any fits, and more check points."""
    if snapshot and _stopping.meets_tolerance(snapshot, options):
        return runs.grid, _confirming_checks(runs, snapshot, options)
    silent = _silent_inputs(runs, snapshot, options)
    room = _room(runs, options)
    tests = _screening.next_tests(runs, silent)[: room // 2] if silent else runs.check_points[:0]
    room -= len(tests)
    is_close = snapshot is not None and _stopping.meets_tolerance(snapshot, options, _CLOSE)
    wanted = min(_batch_size(runs, options, workers, is_close=is_close), room)

    def grow(max_degrees: list[int]) -> _core.Grid:
        assessment, strategy = snapshot.assessment if snapshot else None, _strategy(runs, options)
        return _core.grow(runs.grid, assessment, strategy, wanted, room, max_degrees)

    grid = runs.grid
    if silent and len(runs.history) % _STEPS_PER_FULL_SEARCH:
        idle = set(_screening.idle_inputs(runs, silent))
        grid = grow([0 if k in idle else top for k, top in enumerate(options.max_degree)])
    if len(grid) < len(runs.grid) + wanted:
        grid = grow(options.max_degree)
    checks = steering_checks(runs, grid, options)[: room - (len(grid) - len(runs.grid))]
    return grid, np.concatenate([checks, tests])


def steering_checks(runs: Runs, grid: _core.Grid, options: Options) -> Floats:
    return _checks_up_to(_stopping.checks_to_steer(len(grid), options), runs, grid, options)


def _confirming_checks(runs: Runs, snapshot: Snapshot, options: Options) -> Floats:
    total = _stopping.checks_to_confirm(len(snapshot.values))
    points, suspects = _checks_up_to(total, runs, runs.grid, options), snapshot.assessment.suspects
    is_old = (suspects[:, None] == runs.check_points).all(axis=2).any(axis=1)
    fresh = suspects[~is_old][: len(points)]
    points[len(points) - len(fresh) :] = fresh
    return points


def _checks_up_to(total: int, runs: Runs, grid: _core.Grid, options: Options) -> Floats:
    """Check points that bring the usable ones to `total`, as far as `grid` leaves room."""
    planned = len(runs.check_points)
    drawn = ~_screening.is_test(runs)
    usable = int(np.count_nonzero(drawn & (runs.state[runs.is_check] != FAILED)))
    count = max(0, min(total - usable, options.budget - len(grid) - planned))
    start = int(np.count_nonzero(drawn))
    return _core.check_points(grid, options.seed, start, start + count)


def _silent_inputs(runs: Runs, snapshot: Snapshot | None, options: Options) -> list[int]:
    """The inputs to screen, for which the strategy, the checks and the inputs must be right."""
    can_screen = options.strategy == "auto" and options.has_tolerance
    if snapshot and snapshot.n_checks and can_screen and len(runs.inputs) >= _screening.MIN_SILENT:
        return snapshot.assessment.silent_inputs()
    return []


def _batch_size(runs: Runs, options: Options, workers: int, *, is_close: bool = False) -> int:
    if options.batch_size is not None:
        return options.batch_size
    share = max(2, round(_BATCH_SHARE * runs.n_nodes / (2 if is_close else 1)))
    return share if workers == 1 else workers * max(_RUNS_PER_WORKER, share // workers)


def _room(runs: Runs, options: Options) -> int:
    return max(0, min(options.budget - len(runs), _core.MAX_NODES))


def _strategy(runs: Runs, options: Options) -> tuple[bool, bool] | None:
    return None if options.strategy == "auto" else decay_model(runs, options)
