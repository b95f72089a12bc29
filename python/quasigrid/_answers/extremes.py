"""The least and the largest value of each output, over the box of the inputs' bulks."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np

from .._base.arguments import Floats
from .._base.errors import AccuracyWarning, warn
from .._problem.outputs import Output, Presented
from .quantity import Quantity
from .unlikely import are_unlikely

#: The points of a first sample, from the best of which the searches start.
_LOOK = 2**15
#: The surrogate's error at an extreme is worth a warning from this share of the output's spread.
_DOUBTFUL = 0.25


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


def extremes(quantity: Quantity, sign: int, seed: int) -> Presented:
    """Of each entry: the least value, or with a `sign` of -1 the largest."""
    quantity.outputs.require_real("an extreme")
    points, spreads = quantity.core().extremes(sign, quantity.affordable(_LOOK, 256, 2**23), seed)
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
        elif are_unlikely(quantity.inputs, point)[0] and quantity.runs() is None:
            doubts.append(
                f"The extreme of {quantity.outputs.phrase(column)}, {value:.4g}, lies where the "
                "correlated inputs are unlikely together. A compressed surrogate does not know its "
                "error there: ask the original, or run the model there."
            )
    quantity.doubt_gaps()
    if doubts:
        warn(doubts[0], AccuracyWarning)

    def result(part: Output, columns: slice) -> Extreme:
        x, value = points[columns].copy(), np.reshape(values[columns], part.shape)
        by_name = quantity.inputs.by_name(x.reshape(*part.shape, -1))
        return Extreme(x.reshape(*part.shape, -1), value if part.shape else value.item(), by_name)

    return quantity.outputs.each(result)
