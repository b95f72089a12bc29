"""What users are told of their model: its coordinates and breaks, or why the error falls slowly."""

from __future__ import annotations

import numpy as np

from ..._approximation import structure
from ..._record.record import FINISHED, Record
from ..diagnoses import Coordinates, PowerScale, Roughness, Unresolved
from .summary import Summary

#: A warp is worth telling of if it gives one place this many times the resolution of another.
_MARKED = 1.5
#: A scale is, if its power is this far from 1.
_MARKED_POWER = 0.1
#: With fewer runs, or fewer per input, any model's error may fall slowly.
_LEAST_RUNS, _LEAST_PER_INPUT = 100, 20
#: The error is compared with those of at least this many times fewer runs, and at least so many.
_SPAN, _FIRST_RUNS = 2, 30
#: Under this share of the spread, an error is not worth a diagnosis.
_LEAST_ERROR = 1e-2
#: The share of the runs that count as predicted worst.
_WORST = 0.05
#: A feature shows only if they hold this share of the squared error.
_CONCENTRATED = 0.6
#: They mark out an input if they span less than this share of the runs along it.
_NARROW = 0.4


def unresolved(record: Record, summary: Summary) -> Unresolved | None:
    """Whether the worst output's error falls more slowly than the runs rise, and where it lies."""
    finished = record.with_state(FINISHED)
    runs, spread = len(finished), summary.spread
    earlier = [step for step in record.history if _FIRST_RUNS <= step.n_nodes <= runs / _SPAN]
    if runs < max(_LEAST_RUNS, _LEAST_PER_INPUT * len(record.inputs)) or not earlier:
        return None
    shares = np.divide(summary.error, spread, out=np.zeros_like(spread), where=spread > 0)
    column = int(shares.argmax())
    # The estimates scatter widely while cuts come and go.
    before = min(step._error[column] * step.n_nodes for step in earlier)
    if (
        shares[column] < _LEAST_ERROR
        or summary.error[column] * runs <= before
        or summary.noise[column]
        or summary.is_narrowing
        or summary.is_grid
    ):
        return None
    misses = np.abs(record.values[finished, column] - summary.left_out()[:, column])
    points, misses = record.points(finished), np.nan_to_num(misses / spread[column])
    rows = np.argsort(-misses, kind="stable")[: round(_WORST * runs)]
    # A smooth model that is merely hard is missed everywhere.
    if np.sum(misses[rows] ** 2) < _CONCENTRATED * np.sum(misses**2):
        return None
    worst = points[rows]
    low, high = np.quantile(worst, [0.1, 0.9], axis=0)
    shares = np.mean((points >= low) & (points <= high), axis=0)
    narrow = [int(k) for k in np.argsort(shares, kind="stable")[:3] if shares[k] < _NARROW]
    is_field = structure.count_modes(summary.uncertainty.function) > 0
    return Unresolved([(k, float(low[k]), float(high[k])) for k in narrow], is_field)


def coordinates_of(record: Record, summary: Summary) -> Coordinates:
    core, outputs = summary.uncertainty.function, record.outputs
    assert outputs is not None, "there are finished runs"
    slopes = structure.warp_slopes(core, len(record.inputs))
    low, middle, high = slopes.T
    contrast = slopes.max(axis=1) / slopes.min(axis=1)
    # Both ends, or else the place of the steepest slope.
    places = np.where(np.minimum(low, high) > _MARKED * middle, 3, slopes.argmax(axis=1))
    marked = [int(k) for k in np.argsort(-contrast, kind="stable") if contrast[k] > _MARKED]
    at_low, in_middle, at_high, at_both = ([k for k in marked if places[k] == p] for p in range(4))
    scales = [
        PowerScale(outputs.phrase(column), numbers[0], numbers[2])
        for column, kind, numbers in structure.output_scales(core)
        if kind == "power" and abs(numbers[2] - 1) > _MARKED_POWER
    ]
    modes = structure.count_modes(core)
    splits = [(k, x) for k, kind, x, _ in core.breaks if kind == "steep"]
    breaks = [each for each in core.breaks if each[1] != "steep"]
    roughness = Roughness(*structure.first_pick(core), summary.wrong_side, breaks)
    return Coordinates(at_low, in_middle, at_high, at_both, scales, modes, roughness, splits[:3])
