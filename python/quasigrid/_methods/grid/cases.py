"""What the grid method owes to choices.

One member says nothing of the next, so a check point at one vouches for no other. And a check point
that falls on a node vouches for nothing, as many do when the inputs are all choices.
"""

from __future__ import annotations

import numpy as np

from ... import _core
from ..._base.arguments import Floats
from ..._problem.options import Options
from ..._record.record import CHECK, FINISHED, Record
from .tuning import Tuning

#: So few points are all run at once: a grid and its check points would take about as many.
_FEW_POINTS = 32


def completed_grid(record: Record, options: Options, tuning: Tuning) -> _core.Grid | None:
    """The grid of every point, if it is time to run all that are left and the budget allows."""
    count = record.inputs.n_points
    if count is None or not record.n_nodes < count <= max(_FEW_POINTS, 2 * record.n_nodes):
        return None
    tops = [entry.max_degree for entry in record.inputs.core]
    is_allowed = all(top <= limit for top, limit in zip(tops, options.max_degree, strict=True))
    if not is_allowed or count - record.n_nodes > options.budget - len(record):
        return None
    step = count - record.n_nodes, count - record.n_nodes, tops
    return _core.grow(record.grid, None, _core.Strategy.auto(), *step, tuning.core)


def unchecked(record: Record, *, or_planned: bool = False) -> dict[int, Floats]:
    """For each short choice, the members that no check point has ended at, `or_planned` for."""
    choices = record.inputs.cases
    if not choices:
        return {}
    checks = record.with_role(CHECK)
    points = record.points(checks if or_planned else checks[record.state[checks] >= FINISHED])
    return {k: np.setdiff1d(members, points[:, k]) for k, members in choices.items()}


def aim_at_unchecked(record: Record, points: Floats) -> Floats:
    """Give the first of these new check `points` the members that have none."""
    for k, members in unchecked(record, or_planned=True).items():
        points[: len(members), k] = members[: len(points)]
    return points
