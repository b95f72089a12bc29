"""A user's function of the outputs: checking it, and carrying values and errors through it."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from functools import partial
from typing import Any

import numpy as np

from .._base.arguments import Floats
from .._problem.outputs import Outputs
from .._problem.results import Results, of_runs
from .quantity import Band, Draw, Function, Quantity, Runs

#: The points on which `g` is tried. Few outputs have these lengths, so a wrong axis shows.
_TRIED, _RETRIED = 13, 11


class Mapper:
    """Called with rows of the columns of `source`, it gives rows of its own `outputs`."""

    def __init__(self, g: Callable[[Any], Any], source: Quantity) -> None:
        if not callable(g):
            raise TypeError(f"g must be a function of the outputs, not {g!r:.60}")
        self._g, self._given = g, source.outputs
        rows = source.values(source.typical_points(_TRIED, 0))
        self.outputs, whole = self._results(rows)
        part, scale = self(rows[: -_RETRIED - 1 : -1]), np.nan_to_num(np.abs(whole)).max(axis=0)
        if not np.isclose(
            part, whole[: -_RETRIED - 1 : -1], 1e-5, 1e-5 * scale, equal_nan=True
        ).all():
            raise ValueError(
                "g must treat each point by itself, but its result for one changed with the "
                "others: the first axis counts the points, so reduce over the later ones only, as "
                "in y.max(axis=-1), and draw no random numbers"
            )

    def __call__(self, rows: Floats) -> Floats:
        if len(rows) == 0:
            return np.empty((0, self.outputs.size))
        outputs, found = self._results(rows)
        if change := self.outputs.difference(outputs):
            raise ValueError(f"between two calls, the result of g {change}")
        if self.outputs.joined(outputs) != self.outputs:
            raise TypeError("the result of g was real at first, but is now complex")
        return self.outputs.converted(found, outputs)

    def _results(self, rows: Floats) -> Results:
        def one_per_point(array: Any, _: Any, what: str) -> Any:
            if array.shape[:1] != (len(rows),):
                raise ValueError(
                    f"g must give one result per point, along the first axis: it got {len(rows)} "
                    f"points with outputs of {self._given}, but {what} has shape {array.shape}. "
                    "Reduce over the later axes only, as in y.max(axis=-1)"
                )
            return array

        try:
            # A copy, since g may write to it.
            result = self._g(self._given.present(rows.copy()))
        except Exception as error:
            error.add_note(
                f"g was given {len(rows)} points along the first axis, with outputs of "
                f"{self._given}."
            )
            raise
        is_complex = isinstance(result, Mapping) or getattr(result, "dtype", rows.dtype).kind == "c"
        return of_runs("the result of g", result, is_complex, one_per_point)


def mapped(source: Quantity, mapper: Mapper) -> Quantity:
    """The quantity that the `mapper` makes of `source`."""
    outputs: Outputs = mapper.outputs

    def band(points: Floats, caution: float = 1.0) -> Band:
        given = source.band(points, caution)
        low = high = values = mapper(given.values)
        with np.errstate(all="ignore"):
            for is_high in _corners(source.outputs.size):
                moved = mapper(np.where(is_high, given.high, given.low))
                low, high = np.fmin(low, moved), np.fmax(high, moved)
        is_unknown = ~np.isfinite(given.high - given.low).all(axis=1, keepdims=True)
        return Band(values, np.where(is_unknown, -np.inf, low), np.where(is_unknown, np.inf, high))

    def draws(seed: int) -> Draw:
        draw = source.draws(seed)

        def derived(start: int, count: int) -> Floats:
            rows = np.empty((count, outputs.size))
            for first in range(0, count, quantity.block):
                size = min(quantity.block, count - first)
                given = draw(start + first, size)
                rows[first : first + size] = require_numbers(mapper(given), given, source.outputs)
            return rows

        return derived

    def tamed(points: Floats) -> Floats:
        given = (source.tamed or source.values)(points)
        return require_numbers(mapper(given), given, source.outputs)

    def runs() -> Runs | None:
        with np.errstate(all="ignore"):
            return (found := source.runs()) and found._replace(values=mapper(found.values))

    def of_draw(draw: Function, points: Floats) -> Floats:
        with np.errstate(all="ignore"):
            rows = mapper(draw(points))
        # A draw may leave the outputs that can occur, for which alone g needs a value.
        if (strays := ~np.isfinite(rows).all(axis=1)).any():
            rows[strays] = quantity.values(points[strays])
        return rows

    quantity = Quantity(
        source.inputs,
        outputs,
        lambda points: mapper(source.values(points)),
        band,
        draws,
        runs,
        evaluator=None,
        width=max(source.width, outputs.size),
        gaps=lambda: (found := source.gaps()) and found._replace(columns=None),
        failures=source.failures,
        region=source.region,
        tamed=tamed,
        posterior=lambda: [partial(of_draw, draw) for draw in source.posterior()],
    )
    return quantity


def require_numbers(rows: Floats, given: Floats, outputs: Outputs) -> Floats:
    """Refuse the result of `g` if it holds NaN, unless what it was `given` does."""
    if np.isnan(rows).any():
        for row in np.flatnonzero(np.isnan(rows).any(axis=1) & ~np.isnan(given).any(axis=1))[:1]:
            raise ValueError(
                f"g gives NaN where the surrogate gives {outputs.present(given[row])!r:.200}: it "
                "must have a value for every output that can occur"
            )
    return rows


def _corners(size: int) -> Any:
    """Which columns to raise while the others are lowered. Any two go all four ways in some row."""
    bits = np.arange(size) >> np.arange((size - 1).bit_length() + 1)[:, None] & 1
    return np.vstack([bits, 1 - bits]).astype(bool)
