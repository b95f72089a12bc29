"""Diagnoses of a model that is not smooth: the breaks that `learn` found, or a slow decay."""

from __future__ import annotations

import numpy as np

from ... import _core
from ..._approximation.approximation import Approximation
from ..._approximation.structure import first_pick
from ..._record.record import FINISHED, Record
from ..diagnoses import Roughness, Unresolved

#: With fewer runs, or fewer per input, any model's error may fall slowly.
_LEAST_RUNS, _LEAST_PER_INPUT = 100, 20
#: The error is compared with those of at least this many times fewer runs, and at least so many.
_SPAN, _FIRST_RUNS = 2, 30
#: Under this share of the spread, an error is not worth a diagnosis.
_LEAST_ERROR = 1e-2
#: The share of the runs that count as predicted worst.
_WORST = 0.05
#: They mark out an input if they span less than this share of the runs along it.
_NARROW = 0.4


def unresolved(record: Record, learning: _core.Learning) -> Unresolved | None:
    """Whether the worst output's error falls more slowly than the runs rise, and where it lies."""
    finished = record.with_state(FINISHED)
    runs, spread = len(finished), learning.spread
    earlier = [step for step in record.history if _FIRST_RUNS <= step.n_nodes <= runs / _SPAN]
    if runs < max(_LEAST_RUNS, _LEAST_PER_INPUT * len(record.inputs)) or not earlier:
        return None
    shares = np.divide(learning.error, spread, out=np.zeros_like(spread), where=spread > 0)
    column = int(shares.argmax())
    # The estimates scatter widely while cuts come and go.
    before = min(step._error[column] * step.n_nodes for step in earlier)
    if (
        shares[column] < _LEAST_ERROR
        or learning.error[column] * runs <= before
        or learning.noise[column]
        or learning.is_narrowing
        or learning.is_grid
    ):
        return None
    misses = np.abs(record.values[finished, column] - learning.left_out()[:, column])
    points = record.points(finished)
    worst = points[np.argsort(-misses, kind="stable")[: round(_WORST * runs)]]
    low, high = np.quantile(worst, [0.1, 0.9], axis=0)
    shares = np.mean((points >= low) & (points <= high), axis=0)
    narrow = [int(k) for k in np.argsort(shares, kind="stable")[:3] if shares[k] < _NARROW]
    return Unresolved([(k, float(low[k]), float(high[k])) for k in narrow], len(spread) > 1)


def roughness_of(approximation: Approximation, wrong_side: tuple[float, float] | None) -> Roughness:
    core = approximation.core
    breaks = [each for each in core.breaks if each[1] != "steep"]
    return Roughness(*first_pick(core), wrong_side, breaks)
