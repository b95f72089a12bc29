"""The least and the largest value of each output, over the box of the inputs' bulks."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np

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
    """

    x: Floats
    value: Presented
    arguments: dict[str, Any]

    def __repr__(self) -> str:
        if np.ndim(self.value):
            return f"<Extreme: {np.array2string(self.value, precision=6, threshold=12)}>"
        shown = [
            f"{name}={x:.6g}" if isinstance(x, float) else f"{name}={x!r}"
            for name, x in list(self.arguments.items())[:12]
        ]
        return f"<Extreme: {self.value:.6g} at {', '.join(shown)}{', ...' * (len(self.x) > 12)}>"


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

    values, doubts = [], []
    for column, (point, spread) in enumerate(zip(points[:, None], spreads, strict=True)):
        value, low, high = (float(row[0, column]) for row in quantity.band(point))
        values.append(value)
        if (error := max(high - value, value - low)) > _DOUBTFUL * 2 * spread > 1e-9 * abs(value):
            doubts.append(
                f"The extreme of {quantity.outputs.phrase(column)}, {value:.4g}, lies where the "
                f"surrogate's error may be {error:.2g}: run the model there, or refine."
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
        x, value = points[columns].copy(), np.reshape(values[columns], part.shape)
        by_name = quantity.inputs.by_name(x.reshape(*part.shape, -1))
        return Extreme(x.reshape(*part.shape, -1), value if part.shape else value.item(), by_name)

    return quantity.outputs.each(result)
