"""What to run next: one pass of the paper's Algorithm 1."""

from __future__ import annotations

from typing import Any

import numpy as np

from . import _core, _stopping
from ._arguments import Floats
from ._decay import decay_model
from ._options import Options
from ._runs import FAILED, FINISHED, PENDING, Runs
from ._snapshot import Snapshot
from ._spaces import cover

#: The default batch, as a share of the grid. Smaller ones choose better nodes and overshoot the
#: tolerance less, but fit more often.
_BATCH_SHARE = 0.1
#: A batch is waited for as a whole, so each worker gets several runs to even out their times.
_RUNS_PER_WORKER = 5
#: A pending node is not waited for once this many later runs have finished.
_STRAGGLER_LAG = 10
_MAX_STRAGGLERS = 50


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


def next_grid(runs: Runs, snapshot: Snapshot | None, options: Options, workers: int) -> _core.Grid:
    """The planned grid and one more batch of nodes, if any fits."""
    room, wanted = _room(runs, options), _batch_size(runs, options, workers)
    assessment = snapshot.assessment if snapshot else None
    strategy = _strategy(runs, options)
    return _core.grow(runs.grid, assessment, strategy, min(wanted, room), room, options.max_degree)


def next_checks(
    runs: Runs, grid: _core.Grid, options: Options, to_confirm: Snapshot | None
) -> Floats:
    """The check points that go with `grid`, or that confirm a snapshot, as far as there is room."""
    planned = len(runs.check_points)
    usable = planned - int(np.count_nonzero(runs.state[runs.is_check] == FAILED))
    if to_confirm is None:
        total = _stopping.checks_to_steer(len(grid), options)
    else:
        total = _stopping.checks_to_confirm(len(to_confirm.values))
    count = max(0, min(total - usable, options.budget - len(grid) - planned))
    points = _core.check_points(grid, options.seed, planned, planned + count)
    if to_confirm is not None and to_confirm.n_checks:
        suspects = to_confirm.assessment.suspects
        is_old = (suspects[:, None] == runs.check_points).all(axis=2).any(axis=1)
        fresh = suspects[~is_old][:count]
        points[count - len(fresh) :] = fresh
    return points


def _batch_size(runs: Runs, options: Options, workers: int) -> int:
    if options.batch_size is not None:
        return options.batch_size
    share = max(2, round(_BATCH_SHARE * runs.n_nodes))
    return share if workers == 1 else workers * max(_RUNS_PER_WORKER, share // workers)


def _room(runs: Runs, options: Options) -> int:
    return max(0, min(options.budget - len(runs), _core.MAX_NODES))


def _strategy(runs: Runs, options: Options) -> tuple[bool, bool] | None:
    return None if options.strategy == "auto" else decay_model(runs, options)
