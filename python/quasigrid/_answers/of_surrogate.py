"""A surrogate's own outputs as a quantity."""

from __future__ import annotations

import numpy as np

from .. import _core
from .._approximation.evaluation import Evaluation
from .._base.arguments import Floats, Ints
from .._record.record import FINISHED, Record
from .quantity import BLOCK, Band, Bound, Draw, Quantity, Runs


def quantity_of(function: Evaluation, bound: Bound, record: Record) -> Quantity:
    approximation = function._approximation
    inputs, size = approximation.inputs, approximation.n_outputs

    def band(points: Floats, caution: float = 1.0) -> Band:
        values = function._columns(points)
        with np.errstate(all="ignore"):
            errors = np.nan_to_num(bound(points, caution), nan=np.inf, posinf=np.inf)
            return Band(values, values - errors, values + errors)

    def draws(seed: int) -> Draw:
        sequence = _core.Draws(approximation.core, seed)
        return lambda start, count: function._sample(sequence, start, count).reshape(count, size)

    return Quantity(
        inputs,
        approximation.outputs,
        function._columns,
        band,
        draws,
        lambda: _runs_of(record),
        function,
        max(size, len(inputs)),
    )


def _runs_of(record: Record) -> Runs | None:
    if len(ids := record.with_state(FINISHED)) == 0:
        return None
    values = record.values if len(ids) == len(record) else record.values[ids]
    return Runs(values, _span(record, ids), lambda rows: _span(record, ids[rows]))


def _span(record: Record, ids: Ints) -> Floats:
    lows, highs = [], []
    for some in np.array_split(ids, 1 + len(ids) * len(record.inputs) // BLOCK):
        points = record.points(some)
        lows.append(points.min(axis=0, initial=np.inf))
        highs.append(points.max(axis=0, initial=-np.inf))
    return np.array([np.min(lows, axis=0), np.max(highs, axis=0)])
