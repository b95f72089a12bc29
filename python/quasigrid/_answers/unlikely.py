"""Points at which each input is plausible, but which their correlation rules out."""

from __future__ import annotations

import math

import numpy as np

from .._base.arguments import Bools, Floats
from .._problem.correlation import as_matrix
from .._problem.inputs import Inputs

#: The normal score at which the bulk ends: 0.01% lies beyond.
_BULK = 3.72
#: What the correlation must add to a squared distance, to make a point a hundred times rarer.
_RARER = 2 * math.log(100)


def are_unlikely(inputs: Inputs, points: Floats) -> Bools:
    """Which points lie outside the ellipsoid that holds 99.99% of some correlated inputs, for a
    reason that independent ones would not have."""
    found = np.zeros(len(points), dtype=bool)
    if not inputs.pairs:
        return found
    scores = inputs.independent().to_scores(points).clip(-_BULK, _BULK)
    for block in inputs.blocks:
        own, count = scores[:, block], len(block)
        pairs = {pair: value for pair, value in inputs.pairs.items() if pair[0] in block}
        squares = np.sum(own * np.linalg.solve(as_matrix(pairs, block), own.T).T, axis=1)
        # Wilson and Hilferty's quantile of chi-squared.
        limit = count * (1 - 2 / (9 * count) + _BULK * math.sqrt(2 / (9 * count))) ** 3
        found |= squares > np.maximum(limit, np.sum(own**2, axis=1) + _RARER)
    return found
