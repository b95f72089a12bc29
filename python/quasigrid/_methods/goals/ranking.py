"""The runs of an optimisation without random inputs, and which of them is best."""

from __future__ import annotations

from functools import cached_property, partial

import numpy as np

from ..._approximation.failures import Failures, outcomes
from ..._base.arguments import Bools, Floats, Ints
from ..._problem.designs import task_of
from ..._problem.options import Options
from ..._record.record import FAILED, Record
from .cube import Cube, units_of
from .goal import Regress
from .local import Local, Whole, at_finest, nearest, usable_runs
from .summary import Summary

#: A run is repeated this far away in the cube. A difference over the second share of an output's
#: unit is then noise.
TWIN, _NOISE = 1e-8, 1e-4
#: The runs of a local surrogate: so many per axis and once more; with noise, also half of all.
_NEAR = 4


class Ranking:
    """A *row* is an objective and then constraints that must not be positive, in their units."""

    def __init__(
        self, record: Record, options: Options, summary: Summary, regress: Regress
    ) -> None:
        assert record.outputs is not None, "there are finished runs"
        self.record, self._options, self._regress = record, options, regress
        self.task = task_of(options.goal, record.outputs)
        self.cube, self.whole = Cube(record.inputs.finest, self.task), Whole(record, summary)
        needed = np.hstack([self.task.column, *(own.columns for own in self.task.limits)])
        self._usable = usable_runs(record, summary.outliers)
        self.runs = np.setdiff1d(record.at_finest(), summary.outliers)
        self.runs = self.runs[np.isfinite(record.values[self.runs][:, needed]).all(axis=1)]
        self.points, self.values = record.points(self.runs), record.values[self.runs]
        self.units = units_of(self.values[: 2 * len(self.cube.chosen) + 8])
        self._is_tested, is_noisy = self._noise()
        self.is_noisy = is_noisy & np.isin(np.arange(len(self.units)), needed)
        self.errors = np.zeros_like(self.values)
        #: Whether `local` regresses all runs, since under noise the near ones alone do worse.
        self._takes_all = False
        # The best of noisy runs is a lucky one, so the surrogates' values stand in for theirs.
        if self.is_noisy.any():
            self._smoothen(self.whole, np.ones(len(self.runs), bool))
            local = self.local(self.points[self.best], self.points[:0], "", is_fresh=True)
            rows = np.isin(self.runs, local.runs)
            is_better = local.errors(self.points[rows]) < self.errors[rows]
            self._takes_all = bool(is_better[:, self.is_noisy].mean() < 0.5)
            if not self._takes_all:
                self._smoothen(local, rows)

    def rows(self, values: Floats, errors: Floats, caution: float) -> Floats:
        """A row for each of `values`, with `caution` times the `errors` added to the constraints.

        A negative `caution` is optimism, and also lowers the objective.
        """
        task, units = self.task, self.units
        objective = task.sign * values[:, task.column] + min(caution, 0) * errors[:, task.column]
        each = [
            (own.excess(values) + caution * errors[:, own.columns]) / units[own.columns]
            for own in task.limits
        ]
        return np.column_stack([objective / units[task.column], *each])

    @property
    def ranks(self) -> Floats:
        """Two rows: each run's violation, and its objective."""
        rows = self.rows(self.values, self.errors, 1.0)
        return np.array([rows[:, 1:].max(axis=1, initial=0), rows[:, 0]])

    @property
    def best(self) -> int:
        return int(np.lexsort(self.ranks[::-1])[0])

    def local(self, center: Floats, reach: Floats, memo: str, *, is_fresh: bool) -> Local:
        cube, options = self.cube, self._options
        distances = cube.distances(at_finest(self.record, self._usable), center, 2)
        count = _NEAR * (len(cube.axes) + 1) + bool(self.is_noisy.any()) * len(self.runs) // 2
        near = (
            self._usable
            if self._takes_all
            else nearest(self.record, self._usable, distances, count)
        )
        if options.noise is None and not self.is_noisy.any():
            options = options._replace(noise=(0.0,))
        regress = partial(self._regress, options=options, memo=memo, relearn=is_fresh)
        squash = self.record.values[self._usable[distances.argmin()]], self.units
        return Local(
            self.record, cube.frame, near, reach, regress, None if self._takes_all else squash
        )

    def twins(self) -> list[Floats]:
        """A repeat of the best run, if it takes one to show whether the model has noise."""
        planned = self.record.off_grid[self.record.state != FAILED]
        if self._is_tested or len(self._twins(planned)[0]):
            return []
        place = self.cube.places(point := self.points[[self.best]])
        return list(self.cube.moved(point[0], place + np.where(place < 0.5, TWIN, -TWIN)))

    def offer(self, chosen: list[Floats], point: Floats, apart: float) -> bool:
        """Add it to the `chosen` runs, unless it is less than `apart` from a planned one."""
        planned = np.vstack([self.record.off_grid, *chosen])
        if ladder := self.record.inputs.fidelity:
            planned = planned[ladder.costs_at(planned) == 1]
        if is_new := bool(self.cube.distances(planned, point).min() > apart):
            chosen.append(point)
        return is_new

    def spent_since(self, run: int) -> int:
        """What the study's own runs from this one on have taken of the budget."""
        return int(self.record.costs()[max(run - self.record.n_given, 0) :].sum())

    def has_tried(self, count: int) -> bool:
        """Whether so many different points have a result without noise, or have failed."""
        ended = np.vstack([self.points, self.record.points(self.record.with_state(FAILED))])
        return not self.is_noisy.any() and len(np.unique(ended, axis=0)) >= count

    def failing(self, points: Floats) -> list[Floats]:
        """Constraints that are positive where the model is likely to fail.

        At first a point must lie nearer to a run that worked than to one that failed. That bisects
        the gap between them, but blocks the way along the edge of a failing region. So once the
        classifier has found a region, its margin takes over, and points need only keep clear of
        the failed runs themselves.
        """
        places, has_failed, failures = self._outcomes
        if not has_failed.any():
            return []
        distances = np.linalg.norm(self.cube.places(points)[:, None] - places, axis=2)
        worked, failed = (distances[:, own].min(axis=1) for own in (~has_failed, has_failed))
        if failures.margin is None:
            return [worked - failed]
        return [0.3 * worked - failed, -0.1 * np.divide(*failures.margins(points))]

    @cached_property
    def _outcomes(self) -> tuple[Floats, Bools, Failures]:
        points, has_failed = outcomes(self.record, self._options)
        return self.cube.places(points), has_failed, Failures.of(self.record, self._options)

    def _noise(self) -> tuple[bool, Bools]:
        """Whether the noise is known, by the options or by a repeat; and which columns have any."""
        assert self.record.outputs is not None
        if (given := self._options.noises(self.record.outputs)) is not None:
            return True, np.asarray(given.reshape(-1, len(self.units)).any(axis=0))
        first, second = self._twins(self.points)
        changes = np.abs(self.values[first] - self.values[second]) / self.units
        return len(first) > 0, np.any(changes > _NOISE, axis=0)

    def _twins(self, points: Floats) -> tuple[Ints, Ints]:
        """The first and the second row of each pair of `points` that all but coincide.

        Sorting by the projection on a generic direction makes such points neighbours.
        """
        places = np.hstack([self.cube.places(points), np.delete(points, self.cube.axes, axis=1)])
        order = np.argsort(places @ np.log(np.arange(places.shape[1]) + np.pi), kind="stable")
        is_twin = np.abs(np.diff(places[order], axis=0)).max(axis=1) < 2 * TWIN
        return order[:-1][is_twin], order[1:][is_twin]

    def _smoothen(self, surrogate: Local | Whole, rows: Bools) -> None:
        cells = np.ix_(rows, self.is_noisy)
        self.values[cells] = surrogate.values(self.points[rows])[:, self.is_noisy]
        self.errors[cells] = surrogate.errors(self.points[rows])[:, self.is_noisy]
