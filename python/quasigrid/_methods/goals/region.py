"""A trust region about one run, and the steps that a local surrogate proposes in it."""

from __future__ import annotations

from functools import partial

import numpy as np

from ..._base.arguments import Floats
from .cube import Minimum
from .goal import Stakes
from .ranking import Ranking

#: Steps aim this far inside the limits, so that rounding does not put them outside.
_INSIDE = 1e-7

#: The kernel's length scales, in radii, that are tried for interpolating the residuals.
_LENGTHS = 1, 2, 4, 8, 16, 32


class Region:
    def __init__(
        self, ranking: Ranking, center: Floats, radius: float, memo: str, *, is_fresh: bool
    ) -> None:
        self._ranking, self._center, self._radius, cube = ranking, center, radius, ranking.cube
        self._box = cube.box(center, radius)
        self.local = ranking.local(center, cube.moved(center, self._box), memo, is_fresh=is_fresh)
        # The regression's residuals are as large as what the last steps gain. So a Gaussian process
        # interpolates them, except in outputs that have noise.
        runs = self.local.runs[
            cube.have_same_members(ranking.record.points(self.local.runs), center)
        ]
        points = ranking.record.points(runs)
        self._knots = cube.places(points)
        misses = (
            self.local.squashed(ranking.record.values[runs])
            - self.local.squashed(self.local.values(points))
        ) * ~ranking.is_noisy
        self._length = min(_LENGTHS, key=lambda length: self._cost(length, misses))
        self._weights = np.linalg.solve(self._gram(self._length), misses)

    def step(self, caution: float = 0.0, slack: float = 0.0) -> Minimum:
        """With the errors taken `caution` times, and the limits loosened by some `slack`."""
        return self._ranking.cube.minimum(
            partial(self._rows, caution, slack), self._center, self._box
        )

    def fill(self, count: int, rng: np.random.Generator) -> list[Floats]:
        """Runs that most reduce the error in the region. Steps alone end up in a subspace."""
        ranking, cube = self._ranking, self._ranking.cube
        points = cube.moved(
            self._center, rng.uniform(self._box[0], self._box[1], (100 + 2 * count, len(cube.axes)))
        )
        works = np.max([np.zeros(len(points)), *ranking.failing(points)], axis=0) <= 0
        points = points[works] if works.any() else points
        return list(
            self.local.propose_among(Stakes(points, np.ones(len(points)), ranking.units), count)
        )

    def _rows(self, caution: float, slack: float, points: Floats) -> Floats:
        ranking = self._ranking
        values = self.local.values(
            points, self._kernel(ranking.cube.places(points), self._length) @ self._weights
        )
        errors = np.zeros_like(values)
        if caution:
            # The interpolation leaves no error at the centre.
            away = np.minimum(
                ranking.cube.distances(points, self._center, 2) / self._radius + 0.02, 1
            )
            errors = self.local.errors(points) * np.where(ranking.is_noisy, 1, away[:, None])
        rows = ranking.rows(values, errors, caution)
        rows[:, 1:] += _INSIDE - slack
        return np.column_stack([rows, *ranking.failing(points)])

    def _kernel(self, places: Floats, length: float) -> Floats:
        """Matérn's, of order 5/2."""
        distances = np.linalg.norm(places[:, None] - self._knots, axis=2) / (length * self._radius)
        return np.asarray((1 + distances + distances**2 / 3) * np.exp(-distances))

    def _gram(self, length: float) -> Floats:
        return self._kernel(self._knots, length) + 1e-11 * np.eye(len(self._knots))

    def _cost(self, length: float, misses: Floats) -> float:
        """Minus twice the log-likelihood, with each column's variance at its best."""
        gram, sizes = self._gram(length), misses / self._ranking.units
        squares = np.sum(np.linalg.solve(gram, sizes) * sizes, axis=0).clip(1e-300)
        return float(np.sum(len(gram) * np.log(squares) + np.linalg.slogdet(gram)[1]))
