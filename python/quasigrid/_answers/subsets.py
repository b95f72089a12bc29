"""Finding a rare region of the standard normal space, by chains of random moves.

The region is where a *height* is positive. Subset simulation climbs towards it through ever rarer
levels. It can lose a part that the height does not lead to, so scouts also come in from far out.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple, TypeAlias

import numpy as np

from .._base.arguments import Floats

#: Takes rows of scores. It is never NaN.
Height: TypeAlias = Callable[[Floats], Floats]

#: The share of the points that goes on to the next level.
_SURVIVORS = 0.15
#: The moves of each point on a level, and of a scout.
_MOVES, _SCOUT_MOVES = 4, 16
#: The share of moves that should succeed.
_ACCEPTED = 0.35
#: The standard deviations with which scouts are scattered.
_SCATTERS = (1.5, 2.0, 3.0, 4.5)
#: A scout then slides along the region's edge this often, trying these shares of the way.
_SLIDES, _SHARES = 6, np.array([1.0, 0.6, 0.3, 0.1, 0.0])
#: The step of a difference, and how far inside the edge a slide aims.
_STEP, _INSIDE = 1e-4, 0.05


class Level(NamedTuple):
    """Points that follow the distribution where the height is at least `cut`."""

    cut: float
    #: Of that region.
    probability: float
    scores: Floats
    heights: Floats


def climb(
    height: Height, shape: tuple[int, int], rng: np.random.Generator, goal: float, rarest: float
) -> Level:
    """Climb until the cut is the `goal`, the level is the `rarest`, or no point lies higher."""
    scores = rng.standard_normal(shape)
    level, step = Level(-np.inf, 1.0, scores, height(scores)), 0.7
    while level.cut < goal and level.probability > rarest * 1.5:
        _, probability, scores, heights = level
        kept = max(1, round(len(heights) * max(_SURVIVORS, rarest / probability)))
        cut = min(np.partition(heights, -kept)[-kept], goal)
        if cut == heights.min() < goal:
            # On a plateau, only the points that have left it can lead on.
            if cut == heights.max():
                break
            cut = min(heights[heights > cut].min(), goal)
        survivors = np.flatnonzero(heights >= cut)
        copies = survivors[np.arange(len(heights)) * len(survivors) // len(heights)]
        level = Level(
            float(cut), probability * len(survivors) / len(heights), scores[copies], heights[copies]
        )
        for _ in range(_MOVES):
            # Steps of several sizes, since the parts of a region may differ in width.
            steps = step * np.exp(0.6 * rng.standard_normal(len(copies)))
            accepted = _move(height, level, steps, rng).mean()
            step = min(1.0, step * np.exp(1.5 * (accepted - _ACCEPTED)))
    return level


def scout(height: Height, shape: tuple[int, int], rng: np.random.Generator, goal: float) -> Floats:
    """Points of the region, each near the likeliest place of the part that it fell in."""
    found = []
    for scatter in _SCATTERS:
        scores = scatter * rng.standard_normal(shape)
        inside = scores[height(scores) >= goal]
        found.append(inside[: shape[0] // 16])
    scores = np.concatenate(found)
    level, steps = Level(goal, np.nan, scores, np.zeros(len(scores))), np.full(len(scores), 0.4)
    for _ in range(_SCOUT_MOVES if len(scores) else 0):
        steps = np.minimum(1.0, steps * np.where(_move(height, level, steps, rng), 1.5, 0.8))
    # A slope costs a height per dimension, so with many only the scouts of the least scatter go on.
    scores = scores[: max(4, 8 * shape[0] // (shape[1] + len(_SHARES)))]
    for _ in range(_SLIDES if len(scores) else 0):
        scores = _slide(height, scores, goal)
    return scores


def _slide(height: Height, scores: Floats, goal: float) -> Floats:
    """Head for where each tangent plane is nearest the origin, staying in the region."""
    here, slopes = height(scores), np.empty_like(scores)
    # Runs of dimensions, so that few take one call and many take little memory.
    count, dimension = scores.shape
    for some in np.array_split(
        np.arange(dimension), min(dimension, 1 + count * dimension**2 // 2**22)
    ):
        moved = np.repeat(scores[:, None], len(some), axis=1)
        moved[:, np.arange(len(some)), some] += _STEP
        slopes[:, some] = height(moved.reshape(-1, dimension)).reshape(count, -1)
    with np.errstate(all="ignore"):
        slopes = (slopes - here[:, None]) / _STEP
        lengths = np.hypot.reduce(slopes, axis=1, keepdims=True, initial=0)
        normals = slopes / lengths
        on_edge = scores - normals * (here[:, None] / lengths - _INSIDE)
        across = on_edge - normals * (on_edge * normals).sum(axis=1, keepdims=True)
        trials = np.nan_to_num(on_edge[:, None] - _SHARES[:, None] * across[:, None]).clip(-99, 99)
    is_inside = height(trials.reshape(-1, dimension)).reshape(count, -1) >= goal
    squares = np.where(is_inside, (trials**2).sum(axis=2), np.inf)
    is_nearer = squares.min(axis=1) < (scores**2).sum(axis=1)
    return np.where(is_nearer[:, None], trials[np.arange(count), squares.argmin(axis=1)], scores)


def _move(height: Height, level: Level, steps: Floats, rng: np.random.Generator) -> Floats:
    """Try a move of each point, in place. It keeps the normal distribution in any dimension."""
    steps = np.minimum(steps, 1.0)[:, None]
    moved = np.sqrt(1 - steps**2) * level.scores + steps * rng.standard_normal(level.scores.shape)
    heights = height(moved)
    is_inside = heights >= level.cut
    level.scores[is_inside], level.heights[is_inside] = moved[is_inside], heights[is_inside]
    return is_inside.astype(float)
