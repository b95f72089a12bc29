"""Quantiles of a sample, also of one that is too large to hold."""

from __future__ import annotations

import math
from collections.abc import Callable

import numpy as np

from .. import _core
from .._base.arguments import Floats, Ints

#: The most numbers of a sample that are held at once: 256 MB.
HELD = 2**25
#: The numbers in one block of a larger one.
_BLOCK = 2**22


def quantiles(draw: Callable[[int, int], Floats], n: int, outputs: int, levels: Floats) -> Floats:
    """One row per level. ``draw(start, count)`` gives that stretch of the sample."""
    if n * outputs <= HELD:
        return _core.quantiles(np.ascontiguousarray(draw(0, n)), levels.tolist()).T
    size = min(n, max(_BLOCK // outputs, 64))
    first = np.sort(draw(0, size).reshape(size, outputs).T)
    ranks = np.clip(n * levels - 0.5, 0, n - 1)
    wanted = np.stack([np.floor(ranks), np.ceil(ranks)], axis=1).astype(int)
    # The first block brackets each quantile, so that only the values inside need be kept.
    margin = 6 * np.sqrt(size * levels * (1 - levels)) + 8
    while True:
        brackets = [_Brackets(row, size * levels, margin) for row in first]
        for start in range(0, n, size):
            block = draw(start, min(size, n - start)).reshape(-1, outputs)
            for of_output, row in zip(brackets, np.sort(block.T), strict=True):
                of_output.add(row)
        found = np.array([of_output.values_at(wanted) for of_output in brackets])
        if not np.isnan(found).any():
            low, high = found.T
            return np.asarray(low + (ranks - wanted[:, 0])[:, None] * (high - low))
        margin *= 8


class _Brackets:
    """For one output: an interval per level, and the part of the sample that falls inside each."""

    def __init__(self, first: Floats, ranks: Floats, margin: Floats) -> None:
        padded = np.concatenate([[-math.inf], first, [math.inf]])
        places = np.clip([ranks - margin, ranks + margin + 2], 0, len(padded) - 1).astype(int)
        self._ends = padded[places].T
        #: For each end, how many values lie under it, and how many not above it.
        self._under, self._not_above = np.zeros((2, *self._ends.shape), dtype=int)
        self._inside: list[list[Floats]] = [[] for _ in ranks]

    def add(self, ordered: Floats) -> None:
        under = np.searchsorted(ordered, self._ends, "left")
        not_above = np.searchsorted(ordered, self._ends, "right")
        self._under += under
        self._not_above += not_above
        for parts, start, stop in zip(self._inside, not_above[:, 0], under[:, 1], strict=True):
            parts.append(ordered[start:stop].copy())

    def values_at(self, ranks: Ints) -> list[list[float]]:
        """The values at some ranks per level, and NaN for one that its interval has missed."""
        found = []
        for level, wanted in enumerate(ranks):
            inside, (low, high) = np.sort(np.concatenate(self._inside[level])), self._ends[level]
            # Values that equal an end are only counted, since a constant output has nothing else.
            choices = np.concatenate([[low], inside, [high]])
            values = choices[np.clip(wanted - self._not_above[level, 0] + 1, 0, len(choices) - 1)]
            is_within = (self._under[level, 0] <= wanted) & (wanted < self._not_above[level, 1])
            found.append(np.where(is_within, values, np.nan).tolist())
        return found
