"""The least and the largest value of each output, over the box of the inputs' bulks."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from .. import _core
from .._approximation.sampling import for_core
from .._base.arguments import Floats
from .._base.errors import AccuracyWarning, warn
from .._problem.outputs import Output, Presented
from .failing import CLEARANCE, Region
from .quantity import Quantity
from .unlikely import are_unlikely

#: The points of a first sample, from the best of which the searches start.
_LOOK = 2**15
#: The surrogate's error at an extreme is worth a warning from this share of the output's spread.
_DOUBTFUL = 0.25
#: An extreme is at a failed run if it lies within this share of each input's range.
_NEAR = 0.01
#: The points at which the model may go further than at the surrogate's extreme.
_ELSEWHERE = 2**12
#: An error under this share of the value does not show in its six digits.
_UNSEEN = 5e-7


@dataclass(frozen=True, eq=False)
class Extreme:
    """The result of `Surrogate.minimize` or `Surrogate.maximize`.

    Attributes
    ----------
    x : ndarray, shape (*out, d)
        Where each entry has its extreme. A label is its position.
    value : float or ndarray of shape ``out``
        The surrogate's value there.
    arguments : dict
        `x` by the inputs' names, with labels as they were given.
    interval : (low, high)
        Holds the model's own extreme with a confidence of 95%, wherever that lies.
    error : float or ndarray of shape ``out``
        The distance from `value` to the further end of that.
    """

    x: Floats
    value: Presented
    arguments: dict[str, Any]
    interval: tuple[Presented, Presented] = (-math.inf, math.inf)

    @property
    def error(self) -> Presented:
        """How far the model's own extreme may lie from `value`."""
        error = np.maximum(self.value - self.interval[0], self.interval[1] - self.value)
        return error if np.ndim(error) else float(error)

    def __repr__(self) -> str:
        value, low, high = (
            np.array2string(np.asarray(x), formatter={"float": "{:.6g}".format}, threshold=12)
            for x in (self.value, *self.interval)
        )
        is_exact = np.all(self.error <= _UNSEEN * np.abs(self.value).max())
        interval = "" if is_exact else f", 95% interval {low} to {high}"
        if np.ndim(self.value):
            return f"<Extreme: {value}{interval}>"
        shown = [
            f"{name}={x:.6g}" if isinstance(x, float) else f"{name}={x!r}"
            for name, x in list(self.arguments.items())[:12]
        ]
        return f"<Extreme: {value} at {', '.join(shown)}{', ...' * (len(self.x) > 12)}{interval}>"


def _is_at_failure(quantity: Quantity, point: Floats) -> bool:
    if (failures := quantity.failures()) is None or len(failures.points) == 0:
        return False
    widths = np.array([e.bulk_quantile(1) - e.bulk_quantile(0) for e in quantity.inputs.core])
    return bool((np.abs(failures.points - point) <= _NEAR * widths).all(axis=1).any())


def _where_it_works(
    quantity: Quantity, region: Region, sign: int, count: int, seed: int
) -> tuple[Floats, list[float] | None]:
    """The search keeps clear of the edge, but a finished run may lie nearer."""
    region.require_rest()
    inputs, size = quantity.inputs, quantity.outputs.size

    def walled(points: Floats) -> Floats:
        rows = np.full((len(points), size), sign * np.inf)
        is_safe = region.surely_works(points, CLEARANCE)
        rows[is_safe] = quantity.values(points[is_safe])
        return rows

    points, spreads = for_core(inputs, walled, size, quantity.block).extremes(sign, count, seed)
    if spreads is None:
        return points, None
    runs = region.worked()
    for k, entry in enumerate(inputs.core):
        is_inside = (entry.bulk_quantile(0) <= runs[:, k]) & (runs[:, k] <= entry.bulk_quantile(1))
        runs = runs[is_inside & (not entry.is_discrete or np.isin(runs[:, k], entry.members))]
    of_runs = sign * quantity.in_blocks(quantity.values, runs)
    for column, own in enumerate(of_runs.T):
        found = sign * walled(points[column, None])[0, column]
        if own.min(initial=np.inf) < found:
            points[column] = runs[own.argmin()]
        elif not region.surely_works(points[column, None])[0]:
            raise ValueError("no point was found at which the model surely works: add runs")
    return points, spreads


def extremes(quantity: Quantity, sign: int, seed: int) -> Presented:
    """Of each entry: the least value, or with a `sign` of -1 the largest."""
    quantity.outputs.require_real("an extreme")
    count, region = quantity.affordable(_LOOK, 256, 2**23), quantity.region()
    points, spreads = quantity.core().extremes(sign, count, seed)
    if region and (spreads is None or not region.surely_works(points).all()):
        is_kept = spreads is not None and region.surely_works(points)[:, None]
        within, spreads = _where_it_works(quantity, region, sign, count, seed)
        points = within if spreads is None else np.where(is_kept, points, within)
    if spreads is None:
        where = quantity.inputs.by_name(points[0])
        raise ValueError(f"g gives NaN at {where!r:.300}, so the quantity has no extreme")

    values, intervals, doubts = [], [], []
    elsewhere = _furthest(quantity, points, sign, seed)
    for column, (point, spread) in enumerate(zip(points[:, None], spreads, strict=True)):
        value, low, high = (float(row[0, column]) for row in quantity.band(point))
        own = max(high - value, value - low)
        low, high = (
            (min(low, elsewhere[column]), high) if sign > 0 else (low, max(high, elsewhere[column]))
        )
        values.append(value)
        intervals.append((low, high))
        if (error := max(high - value, value - low)) > _DOUBTFUL * 2 * spread > 1e-9 * abs(value):
            doubts.append(
                f"The extreme of {quantity.outputs.phrase(column)}, {value:.4g}, lies where the "
                f"surrogate's error may be {own:.2g}, and the model's own extreme may differ by "
                f"{error:.2g}: run the model there, or refine."
            )
        elif not region and _is_at_failure(quantity, point):
            doubts.append(
                f"The extreme of {quantity.outputs.phrase(column)}, {value:.4g}, lies where a run "
                "has failed: run the model there."
            )
        elif are_unlikely(quantity.inputs, point)[0] and quantity.runs() is None:
            doubts.append(
                f"The extreme of {quantity.outputs.phrase(column)}, {value:.4g}, lies where the "
                "correlated inputs are unlikely together. A compressed surrogate does not know its "
                "error there: ask the original, or run the model there."
            )
    quantity.doubt_gaps()
    if region:
        warn(f"{region.found} The extreme is that of where it surely works.", AccuracyWarning)
    if doubts:
        warn(doubts[0], AccuracyWarning)

    def result(part: Output, columns: slice) -> Extreme:
        x, rows = points[columns].copy(), np.column_stack([values[columns], intervals[columns]]).T
        value, low, high = (row.reshape(part.shape) if part.shape else row.item() for row in rows)
        by_name = quantity.inputs.by_name(x.reshape(*part.shape, -1))
        return Extreme(x.reshape(*part.shape, -1), value, by_name, (low, high))

    return quantity.outputs.each(result)


def _furthest(quantity: Quantity, best: Floats, sign: int, seed: int) -> Floats:
    """How low each column of the model may get, or with a `sign` of -1 how high.

    Errors are largest on the faces of the box, and matter most near the `best` points. So each
    point of a sample takes some of its coordinates from those.
    """
    entries, rng = quantity.inputs.independent().core, np.random.default_rng(seed)
    count = quantity.affordable(_ELSEWHERE, 64, 2**21)
    points = _core.Sampler(entries, seed, True).points(0, count).reshape(count, -1)
    low, high = np.transpose([(own.bulk_quantile(0), own.bulk_quantile(1)) for own in entries])
    for others in np.where(rng.random(points.shape) < 0.5, low, high), rng.choice(best, count):
        points = np.where(rng.random(points.shape) < rng.random((count, 1)), others, points)
    if region := quantity.region():
        points = points[region.works(points)]
    band = quantity.band(np.vstack([points, best[:count]]))
    return np.asarray(sign * np.fmin.reduce(band.low if sign > 0 else -band.high))
