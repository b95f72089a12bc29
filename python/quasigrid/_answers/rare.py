"""The core's searches for a rare region of the standard normal space.

The region is where a *height* is positive: that is the limit-state function, with its sign turned.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from .. import _core
from .._base.arguments import Floats, Ints
from .quantity import BLOCK, Quantity

#: No rarer region is sought.
RAREST = 1e-16


class Effort(NamedTuple):
    #: The chains of a subset simulation.
    points: int
    #: The relative standard error to aim for, and the most points that are drawn for it.
    goal: float
    most: int
    #: How often the density for importance sampling may be fitted anew.
    refits: int
    #: The subset simulations that are averaged if importance sampling fails.
    repeats: int


FULL = Effort(4096, 0.01, 2**20, 5, 16)
#: For bounds, whose heights cost far more and whose errors matter less.
ROUGH = Effort(768, 0.05, 2**14, 1, 4)


class Level(NamedTuple):
    """Points that follow the distribution where the height is at least `threshold`."""

    threshold: float
    probability: float
    scores: Floats
    heights: Floats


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
    """A function of points as one of scores. Where it is NaN, the point is outside the region.

    ``(column, level, sign)`` stands for sign × (column − level), which needs no call of Python.
    """

    def __init__(
        self, quantity: Quantity, of_points: Callable[[Floats], Floats] | tuple[int, float, int]
    ) -> None:
        self._quantity = quantity
        if isinstance(of_points, tuple):
            self.core = _core.Height(quantity.core(), *of_points)
        else:
            self.core = _core.Height(quantity.core(of_points), 0, 0.0, 1)

    def __call__(self, scores: Floats) -> Floats:
        with np.errstate(all="ignore"):
            return self.core.at_scores(np.ascontiguousarray(scores))

    def refuse_gaps(self, region: Floats) -> None:
        """Refuse a NaN where the density is a tenth of that in the `region`, or more.

        Searches also visit points that are too unlikely to matter.
        """
        if (gap := self.core.gap) is None:
            return
        if np.dot(gap, gap) < np.quantile((region**2).sum(axis=1), 0.9) + 2 * math.log(10):
            where = self._quantity.inputs.by_name(self._quantity.points_at(np.array([gap]))[0])
            raise ValueError(
                f"g gives NaN at {where!r:.300}, which is about as likely as the tail that was "
                "asked for: it must have a value for every output that can occur"
            )


def population(dimension: int, effort: Effort) -> tuple[int, int]:
    return min(effort.points, max(256, 2 * BLOCK // dimension)), dimension


def subset_simulation(
    height: HeightOf, shape: tuple[int, int], rng: np.random.Generator, goal: float, rarest: float
) -> Level:
    """Raise the threshold until it is the `goal`, the level is the `rarest`, or none is higher."""
    with np.errstate(all="ignore"):
        return Level(*height.core.subset_simulation(shape[0], goal, rarest, _seed(rng)))


def explore(
    height: HeightOf, dimension: int, effort: Effort, rng: np.random.Generator, above: float = 0.0
) -> Tail:
    """Sample the region where `height` is `above` some value, from which its heights then count."""
    effort = effort._replace(points=population(dimension, effort)[0])
    with np.errstate(all="ignore"):
        return Tail(*height.core.explore(above, effort, RAREST, _seed(rng)))


def resample(weights: Floats, n: int, rng: np.random.Generator) -> Ints:
    """Systematic resampling: `n` rising positions, each in proportion to its weight."""
    totals = np.cumsum(weights)
    places = (np.arange(n) + rng.random()) / n * totals[-1]
    return np.asarray(np.searchsorted(totals[:-1], places, "right"))


def _seed(rng: np.random.Generator) -> int:
    return int(rng.integers(2**63))
