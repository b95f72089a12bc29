"""Checks of the ids and results that are handed to a study. They change nothing."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from .._base.arguments import Floats, Ints
from .._record.record import FINISHED, PENDING, QUEUED, Record
from .._runners.model import Outcome

if TYPE_CHECKING:
    from numpy.typing import ArrayLike


def asked_ids(record: Record, ids: ArrayLike) -> Ints:
    asked = np.atleast_1d(ids)
    if asked.ndim != 1 or (asked.size and asked.dtype.kind not in "iu"):
        raise TypeError(f"ids must be an integer or a flat list of them, not {ids!r:.60}")
    for run in asked.tolist():
        is_planned = 0 <= run < len(record)
        if not is_planned or (record.state[run] == QUEUED and run not in record.errors):
            raise ValueError(f"unknown id {run}: it was never asked")
    return asked.astype(np.intp)


def checked(record: Record, ids: ArrayLike, results: Floats) -> list[Outcome]:
    """The results with each id once, or an error if any one of them cannot be taken."""
    asked = asked_ids(record, ids)
    if len(asked) == 0 and results.size == 0:
        return []
    shape = results.shape[1:] if record.output_shape is None else record.output_shape
    if results.shape != (len(asked), *shape) or results.size == 0:
        raise ValueError(f"values has shape {results.shape}, expected {(len(asked), *shape)}")
    told = record.state[asked] == FINISHED
    if len(asked) == 1 and not told[0]:
        return _without_stale_failures(record, asked, results)
    rows = results.reshape(len(asked), -1)
    unique, first, inverse = np.unique(asked, return_index=True, return_inverse=True)
    earlier = rows[first[inverse]]
    if told.any():
        earlier[told] = record.values[asked[told]]
    same = (rows == earlier) | (np.isnan(rows) & np.isnan(earlier))
    if not same.all():
        run = asked[~same.all(axis=1)][0]
        raise ValueError(f"the value for id {run} conflicts with an earlier one")
    return _without_stale_failures(record, unique, results[first])


def checked_failure(record: Record, ids: ArrayLike, reason: str) -> list[Outcome]:
    asked = np.unique(asked_ids(record, ids))
    if finished := asked[record.state[asked] == FINISHED].tolist():
        raise ValueError(f"id {finished[0]} cannot fail: it already has a result")
    return [(asked[record.state[asked] == PENDING], RuntimeError(reason))]


def _without_stale_failures(record: Record, ids: Ints, results: Floats) -> list[Outcome]:
    """A failure that is told twice must not use up two retries, so it counts only while pending."""
    if not (counts := record.state[ids] == PENDING).all():
        counts |= np.isfinite(results).reshape(len(ids), -1).all(axis=1)
        ids, results = ids[counts], results[counts]
    return [(ids, results)] if len(ids) else []
