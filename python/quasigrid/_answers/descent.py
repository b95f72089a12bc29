"""Local searches for the least value in the unit cube, from many starts at once."""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from .._base.arguments import Floats

_STEPS = 300
#: The earlier steps from which the curvature is estimated.
_MEMORY = 10
#: The line search tries these multiples of the quasi-Newton step, all in one call.
_LENGTHS = np.array([16, 4, 2, 1, 0.5, 0.25, 0.1, 0.03, 1e-2, 1e-3, 1e-4, 1e-6])
#: A gain under this share of the values' spread is none.
NO_GAIN = 1e-14
#: For the cross-entropy method: the points of a generation, its elite, and the most generations.
_POPULATION, _ELITE, _GENERATIONS = 256, 32, 300


class Objective(NamedTuple):
    """Both functions take rows of the unit cube. Near the minima, values spread over at most 1."""

    values: Callable[[Floats], Floats]
    gradients: Callable[[Floats], Floats]


def lbfgs(objective: Objective, starts: Floats) -> tuple[Floats, Floats]:
    """The points and values that a limited-memory BFGS method reaches, kept within the cube."""
    points, values = starts.copy(), objective.values(starts)
    rows, gradients = np.arange(len(points)), objective.gradients(points)
    history: list[tuple[Floats, Floats]] = []
    idle = np.zeros(len(points), dtype=int)
    for _ in range(_STEPS):
        here = points[rows]
        is_free = ~(((here <= 0) & (gradients > 0)) | ((here >= 1) & (gradients < 0)))
        directions = _directions(
            gradients * is_free, [(s * is_free, y * is_free) for s, y in history]
        )
        trials = np.clip(here[:, None] + _LENGTHS[:, None] * directions[:, None], 0, 1)
        found = objective.values(trials.reshape(-1, here.shape[1])).reshape(len(rows), -1)
        best = np.arange(len(rows)), found.argmin(axis=1)
        with np.errstate(invalid="ignore"):
            gains = values[rows] - found[best]
        points[rows[gains > 0]], values[rows[gains > 0]] = (
            x[best][gains > 0] for x in (trials, found)
        )
        # A step that fails forgets the curvature, and the second in a row ends the search.
        has_gained = gains > NO_GAIN
        idle = np.where(has_gained, 0, idle + 1)
        if not (goes_on := idle < 2).any():
            break
        moves, rows, idle = (points[rows] - here)[goes_on], rows[goes_on], idle[goes_on]
        before, gradients = gradients[goes_on], objective.gradients(points[rows])
        history = [(s[goes_on], y[goes_on]) for s, y in history[1 - _MEMORY :]]
        history.append((moves, gradients - before))
        history = [(s * (idle == 0)[:, None], y) for s, y in history]
    return points, values


def _directions(gradients: Floats, history: list[tuple[Floats, Floats]]) -> Floats:
    """The two-loop recursion, in which a step that shows no curvature is skipped."""

    def dot(a: Floats, b: Floats) -> Floats:
        return np.asarray(np.einsum("ij,ij->i", a, b)[:, None])

    directions, scale = -gradients, 0.02 / np.maximum(np.sqrt(dot(gradients, gradients)), 1e-100)
    inverses, shares = [], []
    for s, y in history:
        curvature, square = dot(s, y), dot(y, y)
        is_curved = curvature > 1e-10 * np.sqrt(dot(s, s) * square) + 1e-200
        inverses.append(is_curved / np.where(is_curved, curvature, 1))
        scale = np.where(is_curved, curvature / np.maximum(square, 1e-200), scale)
    for (s, y), inverse in zip(history[::-1], inverses[::-1], strict=True):
        shares.append(inverse * dot(s, directions))
        directions = directions - shares[-1] * y
    directions = directions * scale
    for (s, y), inverse, share in zip(history, inverses, shares[::-1], strict=True):
        directions = directions + s * (share - inverse * dot(y, directions))
    return np.nan_to_num(directions)


def cross_entropy_search(
    objective: Objective, point: Floats, value: float, rng: np.random.Generator
) -> tuple[Floats, float]:
    """Follow a kink, where gradients stall, with normal samples whose covariance adapts to it."""
    center, axes = point, 0.01 * np.eye(len(point))
    for _ in range(_GENERATIONS):
        population = np.clip(center + rng.standard_normal((_POPULATION, len(axes))) @ axes, 0, 1)
        found = objective.values(population)
        elite = np.argsort(found)[:_ELITE]
        if found[elite[0]] < value:
            point, value = population[elite[0]], float(found[elite[0]])
        if not found[elite[-1]] > found[elite[0]] + NO_GAIN:
            break
        # From the old mean, as in CMA-ES, so that the covariance stretches along the way it moves.
        moves, center = population[elite] - center, population[elite].mean(axis=0)
        axes = np.linalg.qr(np.vstack([0.6 * axes, 0.8 * moves / np.sqrt(_ELITE)]))[1]
    return point, value
