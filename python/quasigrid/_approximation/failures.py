"""Where the model fails, as the core's classifier has it from the runs."""

from __future__ import annotations

from functools import cached_property

import numpy as np

from .. import _core
from .._base.arguments import Bools, Floats
from .._problem.inputs import Inputs
from .._problem.options import Options
from .._record.record import FAILED, FINISHED, Record
from .moments import columns_of

#: Larger studies lose finished runs, down to about this many coordinates.
_MAX_COORDINATES = 10_000_000


class Failures:
    """The model fails where a *margin* is negative, and elsewhere at random."""

    def __init__(
        self,
        inputs: Inputs,
        margin: _core.Approximation | None,
        scattered: tuple[int, int],
        points: Floats | None = None,
    ) -> None:
        self.inputs = inputs
        #: None if no region is known. Else its mean, and then columns whose length is its error.
        self.margin = margin
        #: How many runs outside the region have failed, of how many.
        self.scattered = scattered
        #: Those of the failed runs, if they are known.
        self.points = np.empty((0, len(inputs))) if points is None else points

    @staticmethod
    def of(record: Record, options: Options) -> Failures:
        if not (options.failed_points or np.any(record.state == FAILED)):
            return Failures(record.inputs, None, (0, record.n_evals + record.n_given))
        points, has_failed = outcomes(record, options)
        margin, (failed, count) = _core.find_failures(
            record.inputs.core, points, has_failed.tolist()
        )
        thinning = np.count_nonzero(record.state == FINISHED) / max(int(np.sum(~has_failed)), 1)
        count = failed + round((count - failed) * thinning)
        return Failures(record.inputs, margin, (failed, count), points[has_failed])

    @property
    def scatter(self) -> float:
        """The probability of a failure outside the region."""
        return self.scattered[0] / max(self.scattered[1], 1)

    def success(self, points: Floats) -> Floats:
        if self.margin is None:
            return np.full(len(points), 1 - self.scatter)
        return (1 - self.scatter) * _core.chances(np.divide(*self.margins(points)))

    def means(self, points: Floats) -> Floats:
        """The margin's mean alone, which costs far less."""
        return np.asarray(self._evaluators[0](points.clip(*self._box))[:, 0])

    def margins(self, points: Floats) -> tuple[Floats, Floats]:
        """Its mean and its standard error."""
        blocks = np.array_split(points, 1 + len(points) // 2**15)
        columns = (self._evaluators[1](block.clip(*self._box)) for block in blocks)
        both = np.hstack([[c[:, 0], np.linalg.norm(c[:, 1:], axis=1)] for c in columns])
        return both[0], both[1]

    @cached_property
    def _box(self) -> Floats:
        return self.inputs.finite_bounds

    @cached_property
    def _evaluators(self) -> list[_core.Evaluator]:
        assert self.margin is not None
        return [columns_of(self.inputs, core) for core in (self.margin.select(0, 1), self.margin)]


def outcomes(record: Record, options: Options) -> tuple[Floats, Bools]:
    """The points of the runs that have ended and of the rows without a value; and which failed."""
    ids = record.with_state(FINISHED)
    ids = np.union1d(
        ids[:: 1 + len(ids) * len(record.inputs) // _MAX_COORDINATES], record.with_state(FAILED)
    )
    rows = np.reshape(options.failed_points or (), (-1, len(record.inputs)))
    has_failed = np.append(record.state[ids] == FAILED, np.ones(len(rows), dtype=bool))
    return np.vstack([record.points(ids), rows]), has_failed
