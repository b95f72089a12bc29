"""Checks of the ids and results that are handed to a study. They change nothing."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from ._arguments import Floats, Ints
from ._model import Outcome
from ._runs import FINISHED, QUEUED, Runs

if TYPE_CHECKING:
    from numpy.typing import ArrayLike


def asked_ids(runs: Runs, ids: ArrayLike) -> Ints:
    asked = np.atleast_1d(ids)
    if asked.ndim != 1 or (asked.size and asked.dtype.kind not in "iu"):
        raise TypeError(f"ids must be an integer or a flat list of them, not {ids!r:.60}")
    for run in asked.tolist():
        is_planned = 0 <= run < len(runs)
        if not is_planned or (runs.state[run] == QUEUED and run not in runs.errors):
            raise ValueError(f"unknown id {run}: it was never asked")
    return asked.astype(np.intp)


def checked(runs: Runs, ids: ArrayLike, results: Floats) -> list[Outcome]:
    """The results with each id once, or an error if any one of them cannot be taken."""
    asked = asked_ids(runs, ids)
    if len(asked) == 0 and results.size == 0:
        return []
    shape = results.shape[1:] if runs.output_shape is None else runs.output_shape
    if results.shape != (len(asked), *shape) or results.size == 0:
        raise ValueError(f"values has shape {results.shape}, expected {(len(asked), *shape)}")
    told = runs.state[asked] == FINISHED
    if len(asked) == 1 and not told[0]:
        return [(asked, results)]
    rows = results.reshape(len(asked), -1)
    unique, first, inverse = np.unique(asked, return_index=True, return_inverse=True)
    earlier = rows[first[inverse]]
    if told.any():
        earlier[told] = runs.values[asked[told]]
    same = (rows == earlier) | (np.isnan(rows) & np.isnan(earlier))
    if not same.all():
        run = asked[~same.all(axis=1)][0]
        raise ValueError(f"the value for id {run} conflicts with an earlier one")
    return [(unique, results[first])]
