"""The grid's interpolant at one moment, with what the check points say of it."""

from __future__ import annotations

import numpy as np

from .. import _core
from .._approximation.approximation import Approximation
from .._approximation.fitted import Accuracy, Estimate
from .._base.arguments import read_only
from .._problem.options import Options
from .._record.record import CHECK, FAILED, FINISHED, Record
from .tuning import Tuning


class NoResults(ValueError):
    """The runs so far give no interpolant."""


class Snapshot:
    """Interpolates on the largest grid whose nodes have all finished or failed for good.

    Planning and stopping steer by it. Users get only its `estimate`.
    """

    def __init__(self, record: Record, options: Options, tuning: Tuning) -> None:
        grid, values, state = record.settled_grid()
        self._filled = np.flatnonzero(state == FAILED)
        if record.output_shape is None or state[0] < FINISHED or len(self._filled) == len(state):
            raise NoResults
        self.output_shape = record.output_shape
        self.n_nodes, self.n_evals, self.revision = len(grid), record.n_evals, record.revision
        self._settings = (options.rtol, options.atol), tuning.core

        self._unreliable: list[int] = self._filled.tolist()
        if len(self._filled):
            fills, self._unreliable = _core.fill(grid, values, self._unreliable)
            values = values.copy()
            values[self._filled] = fills
        self._values = read_only(values.view())
        self._approximation = Approximation.interpolating(
            record.inputs, self.output_shape, grid, self._values
        )

        checks = record.with_role(CHECK)
        checks = checks[record.state[checks] == FINISHED]
        self.n_checks = len(checks)
        self._checks = record.points(checks), record.values[checks]
        self._assessment: _core.Assessment | None = None

    @property
    def assessment(self) -> _core.Assessment:
        """Made on demand, since a fixed grid may never need it."""
        if self._assessment is None:
            polynomial = self._approximation.core.polynomial
            self._assessment = _core.Assessment(
                polynomial, self._values, self._unreliable, *self._checks, *self._settings
            )
        return self._assessment

    def estimate(self) -> Estimate:
        return Estimate(self._approximation, self._accuracy, self._values, self._filled)

    def _accuracy(self) -> Accuracy:
        return Accuracy(self.assessment.error, self.assessment.spread)
