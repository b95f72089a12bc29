"""Finding a rare region of the standard normal space.

The region is where a *height* is positive: that is the limit-state function, with its sign turned.
Subset simulation reaches it through ever rarer levels of the height. It can lose a part of the
region that the height does not lead to, so design points are also sought from far out.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple, TypeAlias

import numpy as np

from .._base.arguments import Floats

#: Takes rows of scores. It is never NaN.
Height: TypeAlias = Callable[[Floats], Floats]

#: The conditional probability of each level: the share of the points that seed the next.
_LEVEL_PROBABILITY = 0.15
#: The Metropolis steps of each chain on a level, and of one that starts far out.
_MOVES, _WIDE_MOVES = 4, 16
#: The acceptance rate to which the size of the steps is adapted.
_ACCEPTED = 0.35
#: The standard deviations of the samples from which design points are sought.
_WIDE_DEVIATIONS = (1.5, 2.0, 3.0, 4.5)
#: The HL-RF steps towards a design point, and the shares of each that are left untaken in a trial.
_HLRF_STEPS, _SHARES = 6, np.array([1.0, 0.6, 0.3, 0.1, 0.0])
#: The step of a finite difference, and how far inside the region an HL-RF step aims.
_STEP, _INSIDE = 1e-4, 0.05


class Level(NamedTuple):
    """Points that follow the distribution where the height is at least `threshold`."""

    threshold: float
    #: Of that region.
    probability: float
    scores: Floats
    heights: Floats


def subset_simulation(
    height: Height, shape: tuple[int, int], rng: np.random.Generator, goal: float, rarest: float
) -> Level:
    """Raise the threshold until it is the `goal`, the level is the `rarest`, or none is higher."""
    scores = rng.standard_normal(shape)
    level, step = Level(-np.inf, 1.0, scores, height(scores)), 0.7
    while level.threshold < goal and level.probability > rarest * 1.5:
        _, probability, scores, heights = level
        kept = max(1, round(len(heights) * max(_LEVEL_PROBABILITY, rarest / probability)))
        threshold = min(np.partition(heights, -kept)[-kept], goal)
        if threshold == heights.min() < goal:
            # On a plateau, only the points that have left it can lead on.
            if threshold == heights.max():
                break
            threshold = min(heights[heights > threshold].min(), goal)
        seeds = np.flatnonzero(heights >= threshold)
        copies = seeds[np.arange(len(heights)) * len(seeds) // len(heights)]
        level = Level(
            float(threshold),
            probability * len(seeds) / len(heights),
            scores[copies],
            heights[copies],
        )
        for _ in range(_MOVES):
            # Steps of several sizes, since the parts of a region may differ in width.
            steps = step * np.exp(0.6 * rng.standard_normal(len(copies)))
            accepted = _metropolis_step(height, level, steps, rng).mean()
            step = min(1.0, step * np.exp(1.5 * (accepted - _ACCEPTED)))
    return level


def design_points(
    height: Height, shape: tuple[int, int], rng: np.random.Generator, goal: float
) -> Floats:
    """Points of the region, each near the most probable point of the part that it fell in."""
    found = []
    for deviation in _WIDE_DEVIATIONS:
        scores = deviation * rng.standard_normal(shape)
        inside = scores[height(scores) >= goal]
        found.append(inside[: shape[0] // 16])
    scores = np.concatenate(found)
    level, steps = Level(goal, np.nan, scores, np.zeros(len(scores))), np.full(len(scores), 0.4)
    for _ in range(_WIDE_MOVES if len(scores) else 0):
        accepted = _metropolis_step(height, level, steps, rng)
        steps = np.minimum(1.0, steps * np.where(accepted, 1.5, 0.8))
    # A gradient costs a height per dimension, so with many only the narrowest samples go on.
    scores = scores[: max(4, 8 * shape[0] // (shape[1] + len(_SHARES)))]
    for _ in range(_HLRF_STEPS if len(scores) else 0):
        scores = _hlrf_step(height, scores, goal)
    return scores


def _hlrf_step(height: Height, scores: Floats, goal: float) -> Floats:
    """The step of FORM: towards the point of each tangent plane that is nearest the origin.

    It is shortened as needed to stay in the region.
    """
    here, slopes = height(scores), np.empty_like(scores)
    # Blocks of dimensions, so that few take one call and many take little memory.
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


def _metropolis_step(
    height: Height, level: Level, steps: Floats, rng: np.random.Generator
) -> Floats:
    """One preconditioned Crank–Nicolson step of each chain, in place. Returns which were accepted.

    The proposal √(1 − s²) u + s ξ keeps the standard normal distribution in any dimension, so it is
    accepted whenever it stays on the level.
    """
    steps = np.minimum(steps, 1.0)[:, None]
    moved = np.sqrt(1 - steps**2) * level.scores + steps * rng.standard_normal(level.scores.shape)
    heights = height(moved)
    is_inside = heights >= level.threshold
    level.scores[is_inside], level.heights[is_inside] = moved[is_inside], heights[is_inside]
    return is_inside.astype(float)
