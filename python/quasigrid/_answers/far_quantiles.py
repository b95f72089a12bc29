"""Quantiles, also where a plain sample has too few points."""

from __future__ import annotations

import math

import numpy as np

from .._approximation.quantiles import quantiles
from .._base import remedies
from .._base.arguments import Floats
from .._base.errors import AccuracyWarning, warn
from .._base.messages import sentences
from .probability import MOST_SEARCHES, Event
from .quantity import Quantity
from .rare import FULL, RAREST, HeightOf, explore, population, subset_simulation

#: With fewer sampled points beyond it, a quantile says more about the sample than about the tail.
_LEAST_IN_TAIL = 10
#: Unless the user has chosen the sample, a quantile with fewer is searched for.
_ENOUGH_IN_TAIL = 400
#: A tail of a larger probability is never searched for.
_LIKELIEST = 0.01
#: The region that is sampled is this many times as likely as the tail, so as to hold all of it.
_MARGIN = 2.5
_ATTEMPTS = 6
#: The surrogate's error is worth a warning from this share of the way from the median.
_DOUBTFUL = 0.1


def any_quantiles(quantity: Quantity, levels: Floats, n: int, is_chosen: bool, seed: int) -> Floats:
    """One row per level, from a sample of `n` that the user has chosen or not, or by searches."""
    size = quantity.outputs.size
    table = quantiles(quantity.draws(seed), n, size, np.append(levels, 0.5))
    table, medians = table[:-1], table[-1]
    tails = np.minimum(levels, 1 - levels)
    is_far = n * tails < (_LEAST_IN_TAIL if is_chosen else _ENOUGH_IN_TAIL)
    is_far &= (tails >= RAREST) & (tails < _LIKELIEST)
    if size * np.count_nonzero(is_far) > MOST_SEARCHES:
        is_far &= n * tails < _LEAST_IN_TAIL
        is_far &= size * np.count_nonzero(is_far) <= MOST_SEARCHES
    doubts = []
    for row in np.flatnonzero(is_far):
        for column in range(size):
            side = Event(column, 0.0, 1 if levels[row] > 0.5 else -1)
            table[row, column], error = _search(quantity, side, float(tails[row]), seed)
            way = max(abs(table[row, column] - medians[column]), 1e-9 * abs(medians[column]))
            if error > _DOUBTFUL * way > 0:
                found = (
                    f"The {levels[row]:.12g} quantile of {quantity.outputs.phrase(column)}, "
                    f"{table[row, column]:.4g}, lies where the surrogate's error may be "
                    f"{error:.2g}."
                )
                doubts.append(sentences(found, remedies.RUN_NEAR_QUANTILE))
    if (beyond := n * tails[~is_far].min(initial=0.5)) < _LEAST_IN_TAIL:
        found = (
            f"Only about {beyond:.2g} of the {n} sampled points lie beyond the outermost quantile "
            "asked for, so it may be far off, most likely too near the median."
        )
        remedy = remedies.LARGER_SAMPLE.format(most=MOST_SEARCHES, rarest=RAREST)
        doubts.insert(0, sentences(found, remedy))
    if doubts:
        warn(doubts[0], AccuracyWarning)
    return table


def _search(quantity: Quantity, side: Event, tail: float, seed: int) -> tuple[float, float]:
    """The value beyond which a share `tail` lies, and a bound on the surrogate's error there."""
    rng, dimension = np.random.default_rng(seed), len(quantity.inputs.varying)
    height = HeightOf(quantity, side)
    if failing := quantity.left_out():
        masked, tail = failing.masked(quantity.values), tail * (1 - failing.share)
        height = HeightOf(quantity, lambda x: np.fmax(side.height(masked(x)), -np.inf))
    shape, margin = population(dimension, FULL), _MARGIN
    level = subset_simulation(height, shape, rng, np.inf, margin * tail)
    best = threshold = float(level.heights.min())
    scores = level.scores[:256]
    for _ in range(_ATTEMPTS if np.isfinite(threshold) else 0):
        # Just under the threshold, since the output may stay at one value with some probability.
        under = threshold - max(4 * math.ulp(threshold), 1e-300)
        region = explore(height, dimension, FULL, rng, above=under)
        if region.probability < tail:
            margin *= 4
            level = subset_simulation(height, shape, rng, np.inf, min(margin * tail, 0.5))
            threshold = float(level.heights.min())
            continue
        order = np.argsort(-region.heights)
        heights, beyond = under + region.heights[order], np.cumsum(region.weights[order])
        best, threshold = heights[np.searchsorted(beyond[:-1], [tail, _MARGIN * tail])].tolist()
        scores = region.typical(256, rng)
        if region.probability < 4 * _MARGIN * tail or threshold == heights[-1]:
            break
    height.refuse_gaps(scores)
    with np.errstate(all="ignore"):
        band = quantity.band(quantity.points_at(scores))
        error = np.median(side.utmost(band, 1) - side.utmost(band, -1)) / 2
    return side.sign * best, float(error)
