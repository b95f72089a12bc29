"""How many check points the grid method runs, and where."""

from __future__ import annotations

import numpy as np

from ... import _core
from ..._base.arguments import Floats
from ..._problem.options import Options
from ..._record.record import CHECK, FAILED, Record
from . import cases, trend
from .snapshot import Snapshot
from .tuning import Tuning


def to_steer(nodes: int, options: Options) -> int:
    """A few check points go with the nodes, to show errors that the surpluses hide."""
    return min(4 + nodes // 100, 20, options.budget // 10) if options.has_tolerance else 0


def to_confirm(nodes: int) -> int:
    """More are run once the tolerance seems met."""
    return min(10 + nodes // 20, 60)


def steering_points(
    record: Record, snapshot: Snapshot | None, nodes: int, options: Options, tuning: Tuning
) -> Floats:
    """The check points for a batch that brings the grid to `nodes`."""
    total, twins = to_steer(nodes, options), record.off_grid[:0]
    if total and snapshot and snapshot.n_checks:
        if _is_in_trouble(snapshot, tuning):
            total = min(to_confirm(nodes), options.budget // 10)
        is_far = not snapshot.best.is_within(tuning.twins_from)
        has_twins = snapshot.whole.assessment.twin_pairs > 0
        if is_far and not has_twins and trend.has_stagnated(record, snapshot, tuning):
            twins = _unseen(record, snapshot.whole.assessment.twins(snapshot.whole.checks.points))
    if total and nodes + len(record.off_grid) >= options.budget:
        # The last batch: no other could bring the checks that "converged" needs.
        total = max(total, min(tuning.min_checks, options.budget // 10))
    return np.concatenate([_next_points(record, total - _usable(record, snapshot), options), twins])


def lacking(snapshot: Snapshot, tuning: Tuning) -> int:
    """How many more checks must finish before a fit that seems to have converged has."""
    if snapshot.is_complete:
        return 0
    total, assessment = _before_search(snapshot, tuning), snapshot.best.assessment
    if snapshot.n_checks < total or not assessment.is_patchy:
        return max(total - snapshot.n_checks, 0)
    # The worst check may be on the flank of a narrow feature. So a local search starts from it,
    # and goes on while it finds larger errors.
    last_gain = max(total, assessment.worst_check + 1 - assessment.twin_pairs)
    total = min(last_gain + tuning.search_patience, total + tuning.longest_search)
    return min(max(total - snapshot.n_checks, 0), tuning.search_batch)


def confirming_points(
    record: Record, snapshot: Snapshot, options: Options, tuning: Tuning
) -> Floats:
    """The lacking checks that are not planned yet, where they are likeliest to find an error."""
    pending = _usable(record, snapshot) - snapshot.n_checks
    assessment, count = snapshot.best.assessment, lacking(snapshot, tuning) - pending
    points = _next_points(record, count, options)
    if snapshot.n_checks >= _before_search(snapshot, tuning):
        return assessment.around_worst(points)
    suspects = _unseen(record, assessment.suspects)[: len(points)]
    points[len(points) - len(suspects) :] = suspects
    if snapshot.n_nodes < tuning.tiny_grid:
        inside = len(points) - len(suspects)
        points[:inside] = assessment.inside(points[:inside])
    return cases.aim_at_unchecked(record, points)


def _before_search(snapshot: Snapshot, tuning: Tuning) -> int:
    """The checks that confirm a fit, before any local search for a larger error."""
    assessment, inputs = snapshot.best.assessment, len(snapshot.best.setting.inputs.varying)
    # Such a grid has not left the axes, and only an exact fit says anything of the space between.
    is_bare = inputs > 2 and snapshot.n_nodes <= 2 * inputs + 1
    is_inexact = np.any(
        (assessment.misfit > tuning.exact * assessment.spread) & ~assessment.is_constant
    )
    total = to_confirm(snapshot.n_nodes) + (tuning.bare_checks if is_bare and is_inexact else 0)
    return max(total, snapshot.n_checks + snapshot.n_unchecked) if snapshot.n_unchecked else total


def _is_in_trouble(snapshot: Snapshot, tuning: Tuning) -> bool:
    """Whether new nodes may be doing harm, which takes more checks to judge."""
    assessment = snapshot.sound.assessment
    is_lost = np.any((assessment.error > assessment.spread) & ~assessment.is_constant)
    is_large = snapshot.n_nodes >= tuning.min_troubled_nodes
    return is_large and bool(is_lost or snapshot.best is not snapshot.sound)


def _usable(record: Record, snapshot: Snapshot | None) -> int:
    """The planned checks that have not failed, twins aside."""
    twins = snapshot.whole.assessment.twin_pairs if snapshot else 0
    return int(np.count_nonzero(record.state[record.with_role(CHECK)] != FAILED)) - twins


def _next_points(record: Record, count: int, options: Options) -> Floats:
    drawn, count = len(record.with_role(CHECK)), max(0, min(count, options.budget - len(record)))
    return _core.check_points(record.grid, options.seed, drawn, drawn + count)


def _unseen(record: Record, points: Floats) -> Floats:
    """The distinct `points` that are not runs already."""
    is_run = (points[:, None] == record.off_grid).all(axis=2).any(axis=1)
    is_repeat = np.tril((points[:, None] == points).all(axis=2), -1).any(axis=1)
    return np.compress(~is_run & ~is_repeat, points, axis=0)
