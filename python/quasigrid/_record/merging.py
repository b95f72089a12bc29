"""Joining two records of one study."""

from __future__ import annotations

from functools import partial
from typing import TYPE_CHECKING

import numpy as np

from .._problem.results import Results
from .record import FAILED, FINISHED, PENDING, Record

if TYPE_CHECKING:
    from numpy.typing import ArrayLike


def merge(record: Record, other: Record) -> bool:
    """Add to `record` what only `other` has. Returns False, having changed nothing, unless one
    plan continues the other."""
    size = len(record)
    if len(other) == 0:
        return True
    if size and not _agree(record, other):
        return False
    if len(other) > size:
        record.plan(other.since(size))
    if other.outputs is not None:
        record.set_outputs((record.outputs or other.outputs).joined(other.outputs))
        ids = other.with_state(FINISHED)
        record.finish(ids, Results(other.outputs, other.rows[ids]))
    for state in (PENDING, FAILED):
        ids = other.with_state(state)
        record.mark(ids[record.state[ids] < FINISHED], state)
    for run in other.errors.keys() - record.errors.keys():
        record.set_errors(run, other.errors[run])
    for run in other.aside.keys() - record.aside.keys():
        record.set_aside(np.array([run]), other.aside[run])
    if len(other.history) > len(record.history):
        assert record.outputs is not None and other.outputs is not None
        convert = partial(record.outputs.bare.converted, source=other.outputs.bare)
        record.set_history(tuple(step._changed(record.outputs, convert) for step in other.history))
    return True


def _agree(first: Record, second: Record) -> bool:
    """Whether two records have the same points, and the same results, as far as both go."""
    size = min(len(first), len(second))
    both = np.flatnonzero((first.state[:size] == FINISHED) & (second.state[:size] == FINISHED))
    pairs: list[tuple[ArrayLike, ArrayLike]] = [
        (first.roles, second.roles),
        (first.off_grid, second.off_grid),
        (first.grid.entries(0), second.grid.entries(0)),
        *zip(first.grid.axis_nodes(), second.grid.axis_nodes(), strict=True),
    ]
    if first.outputs is not None and second.outputs is not None:
        if first.outputs.difference(second.outputs):
            return False
        convert = first.outputs.joined(second.outputs).converted
        ours = convert(first.rows[both], first.outputs)
        pairs += [(ours, convert(second.rows[both], second.outputs))]
    arrays = (map(np.asarray, pair) for pair in pairs)
    return all(np.array_equal(a[: len(b)], b[: len(a)], equal_nan=True) for a, b in arrays)
