"""The probability of a rare region of the standard normal space, with a sample of it.

Subset simulation and design points find the region's parts. A Gaussian mixture is fitted to them,
as in the cross-entropy method, and importance sampling from it gives an unbiased estimate.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from .._base.arguments import Floats
from .mixture import Mixture, centered_on, fit_mixture, resample
from .quantity import BLOCK, Quantity
from .subsets import Height, design_points, subset_simulation

#: No rarer region is sought.
RAREST = 1e-16
#: The threshold at which a height is positive.
_POSITIVE = math.ulp(0.0)
#: Importance sampling has failed at this many times the error aimed for. Then this many subset
#: simulations are averaged.
_FAILED, _REPEATS = 3, 16
#: The mixture is fitted anew while a pilot's error is over these multiples of the one aimed for.
_REFITS = (1, 6, 6, 6, 6)


class Effort(NamedTuple):
    #: The chains of a subset simulation.
    points: int
    #: The relative standard error to aim for.
    goal: float
    #: The most points that are drawn for it.
    most: int


FULL = Effort(4096, 0.01, 2**20)
#: For bounds, whose heights cost far more and whose errors matter less.
ROUGH = Effort(768, 0.05, 2**14)


class Tail(NamedTuple):
    """A weighted sample of the region. It is empty if the region was not found."""

    heights: Floats
    #: They add up to the region's probability.
    weights: Floats
    #: Of as many of the first points as memory allows.
    scores: Floats
    #: The standard error of the probability; or, if nothing was found, half of a bound on it.
    error: float

    @property
    def probability(self) -> float:
        return min(1.0, float(self.weights.sum()))

    def typical(self, n: int, rng: np.random.Generator) -> Floats:
        """`n` rows of scores that count equally."""
        return self.scores[resample(self.weights[: len(self.scores)], n, rng)]


class HeightOf:
    """A function of points as one of scores. Where it is NaN, the point is outside the region."""

    def __init__(self, quantity: Quantity, of_points: Callable[[Floats], Floats]) -> None:
        self._quantity, self._of_points = quantity, of_points
        #: The likeliest scores at which it has been NaN, as one row or none.
        self._gap = np.empty((0, len(quantity.inputs.varying)))

    def __call__(self, scores: Floats) -> Floats:
        quantity = self._quantity
        with np.errstate(all="ignore"):
            heights = quantity.in_blocks(lambda u: self._of_points(quantity.points_at(u)), scores)
        if (is_gap := np.isnan(heights)).any():
            gaps = np.vstack([self._gap, scores[is_gap]])
            self._gap = gaps[[np.argmin((gaps**2).sum(axis=1))]]
        return np.where(is_gap, -np.inf, heights)

    def refuse_gaps(self, region: Floats) -> None:
        """Refuse a NaN where the density is a tenth of that in the `region`, or more.

        Searches also visit points that are too unlikely to matter.
        """
        reach = np.quantile((region**2).sum(axis=1), 0.9) + 2 * math.log(10)
        if self._gap.size and (self._gap**2).sum() < reach:
            where = self._quantity.inputs.by_name(self._quantity.points_at(self._gap)[0])
            raise ValueError(
                f"g gives NaN at {where!r:.300}, which is about as likely as the tail that was "
                "asked for: it must have a value for every output that can occur"
            )


def population(dimension: int, effort: Effort) -> tuple[int, int]:
    return min(effort.points, max(256, 2 * BLOCK // dimension)), dimension


def explore(height: Height, dimension: int, effort: Effort, rng: np.random.Generator) -> Tail:
    """Sample the region where `height` is positive."""
    shape = population(dimension, effort)
    level = subset_simulation(height, shape, rng, _POSITIVE, RAREST)
    found = design_points(height, shape, rng, _POSITIVE)
    if not (has_arrived := level.threshold > 0) and len(found) == 0:
        # On a plateau all the points have missed the region, which by the rule of three bounds it.
        is_flat = np.all(level.heights == level.heights[0])
        bound = max(RAREST, level.probability * (3 / shape[0] if is_flat else 1))
        return Tail(np.empty(0), np.empty(0), found, bound / 2)

    mixture = (
        fit_mixture(level.scores, np.ones(shape[0]), rng) if has_arrived else centered_on(found)
    )
    if has_arrived and len(found):
        mixture = mixture.with_some_of(centered_on(found), 0.4)
    for goal in _REFITS if effort is FULL else _REFITS[:1]:
        pilot = _sample(height, mixture, effort._replace(most=4 * shape[0]), rng)
        if not pilot.error > goal * effort.goal * pilot.probability > 0:
            break
        rows, counts = np.unique(
            resample(pilot.weights[: len(pilot.scores)], shape[0], rng), return_counts=True
        )
        refitted = fit_mixture(pilot.scores[rows], counts.astype(float), rng)
        mixture = refitted.with_some_of(mixture, 0.4)
    # A fresh sample: a pilot is kept for its low variance, so it is likely to lack a large weight.
    tail = _sample(height, mixture, effort, rng)
    is_sound = tail.error < _FAILED * effort.goal * tail.probability
    if has_arrived and not (is_sound and tail.probability > level.probability / 4):
        count = _REPEATS if effort is FULL else _REPEATS // 4
        repeated = _repeated_subsets(height, shape, count, rng)
        # Each way errs by missing a part, so a result that is clearly larger is the better one.
        # Where they agree within their errors, a sound sample is by far the more precise.
        doubt = 2 * (tail.error + repeated.error)
        if repeated.probability > tail.probability + (doubt if is_sound else -doubt):
            return repeated
    return tail if len(tail.weights) else tail._replace(error=max(RAREST, level.probability) / 2)


def _sample(height: Height, mixture: Mixture, effort: Effort, rng: np.random.Generator) -> Tail:
    dimension = mixture.centers.shape[1]
    size = min(4 * effort.points, max(256, BLOCK // dimension))
    heights, weights, kept = [], [], list[Floats]()
    drawn, total, squares = 0, 0.0, 0.0
    while drawn < effort.most:
        scores = mixture.draw(size, rng)
        found = height(scores)
        scores = scores[found > 0]
        heights.append(found[found > 0])
        weights.append(np.exp(mixture.log_weights(scores)))
        if sum(part.size for part in kept) < 2 * BLOCK:
            kept.append(scores)
        drawn, total = drawn + size, total + weights[-1].sum()
        squares += weights[-1] @ weights[-1]
        if (error := math.sqrt(max(squares - total**2 / drawn, 0))) < effort.goal * total:
            break
    return Tail(
        np.concatenate(heights), np.concatenate(weights) / drawn, np.vstack(kept), error / drawn
    )


def _repeated_subsets(
    height: Height, shape: tuple[int, int], count: int, rng: np.random.Generator
) -> Tail:
    """Independent subset simulations, for a region that no mixture fits, such as a thin sheet."""
    heights, scores, probabilities = [], [], []
    for _ in range(count):
        level = subset_simulation(height, shape, rng, _POSITIVE, RAREST)
        probabilities.append(level.probability if level.threshold > 0 else 0.0)
        heights.append(level.heights[::4])
        scores.append(level.scores[::4].copy())
    weights = np.repeat(probabilities, len(heights[0])) / (count * len(heights[0]))
    error = max(float(np.std(probabilities, ddof=1)) / math.sqrt(count), RAREST / 2)
    has_weight = weights > 0
    return Tail(
        np.concatenate(heights)[has_weight],
        weights[has_weight],
        np.vstack(scores)[has_weight],
        error,
    )
