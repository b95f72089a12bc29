"""Runs beside what was predicted for them without them, for either method."""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from .._approximation.fitted import Fitted
from .._base.arguments import Bools, Floats, Ints
from .._record.record import CHECK, FINISHED


class LeftOut(NamedTuple):
    """One row of columns per run. A prediction is NaN where there is none, or no value."""

    #: None for nodes of a grid.
    ids: Ints | None
    values: Floats
    predicted: Floats
    is_outlier: Bools

    @property
    def rms_error(self) -> Floats:
        """Without the outliers. NaN for a column with no prediction."""
        misses = np.where(self.is_outlier, np.nan, np.abs(self.predicted - self.values))
        counts = np.isfinite(misses).sum(axis=0)
        sums = np.hypot.reduce(np.nan_to_num(misses), axis=0, initial=0)
        return np.asarray(sums / np.sqrt(np.where(counts, counts, np.nan)))


def of_learned(fitted: Fitted, predicted: Floats, function: Callable[[Floats], Floats]) -> LeftOut:
    """`predicted` has a row per finished run, with NaN where an output does not use the run."""
    estimate, _, record, *_ = fitted
    assert estimate.learned is not None
    ids, values = record.with_state(FINISHED), estimate.values
    is_outlier = np.isin(ids, estimate.learned.outliers)[:, None] & np.isnan(predicted)
    if (is_outlier := is_outlier & np.isfinite(values)).any():
        predicted = np.where(is_outlier, function(record.points(ids)), predicted)
    return LeftOut(ids, values, predicted, is_outlier)


def of_grid(fitted: Fitted, function: Callable[[Floats], Floats]) -> LeftOut:
    """Its check points, or without those its newest nodes."""
    estimate, _, record, *_ = fitted
    if len(ids := np.intersect1d(record.with_role(CHECK), record.with_state(FINISHED))):
        values = record.values[ids]
        return LeftOut(ids, values, function(record.points(ids)), np.zeros(values.shape, bool))
    # A surplus is what the nodes below one fail to predict of its value.
    nodes = len(estimate.values)
    rows = np.setdiff1d(np.arange(max(1, nodes * 9 // 10), nodes), estimate.filled)
    values, surpluses = estimate.values[rows], estimate.approximation.core.polynomial.surpluses()
    return LeftOut(None, values, values - surpluses[rows], np.zeros(values.shape, bool))
