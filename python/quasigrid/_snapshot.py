"""The interpolant that a study's results give at one moment."""

from __future__ import annotations

from typing import Any

import numpy as np

from . import _core
from ._arguments import Floats, read_only
from ._options import Options
from ._report import per_output
from ._runs import FAILED, FINISHED, Runs
from ._screening import is_test


class NoResults(ValueError):
    """The runs so far give no interpolant."""


class Snapshot:
    """Interpolates on the largest grid whose nodes have all finished or failed for good."""

    def __init__(
        self, runs: Runs, options: Options, fills: Floats | None = None, error: Floats | None = None
    ) -> None:
        """Stored `fills` and a stored `error` take the place of what would be computed."""
        grid, values, state = runs.grid, runs.values, runs.state
        if len(runs.check_points):
            values, state = values[~runs.is_check], state[~runs.is_check]
        if state.min() < FINISHED:
            grid, kept = grid.lower_part((state >= FINISHED).view(np.uint8))
            values, state = values[kept], state[kept]
        #: The rows of `values` that are filled in.
        self.filled = np.flatnonzero(state == FAILED)
        if runs.output_shape is None or state[0] < FINISHED or len(self.filled) == len(state):
            raise NoResults("there is no surrogate yet: the first nodes have no results")
        self.output_shape = runs.output_shape
        self.n_evals, self.revision = runs.n_evals, runs.revision
        self._tolerance = (options.rtol, options.atol)
        self._error = error

        if fills is not None and fills.shape != (len(self.filled), values.shape[1]):
            raise ValueError("the filled values do not match the failed nodes")
        self._unreliable: list[int] = self.filled.tolist()
        if len(self.filled):
            if fills is None:
                fills, self._unreliable = _core.fill(grid, values, self._unreliable)
            values = values.copy()
            values[self.filled] = fills
        #: One row per node of the interpolant.
        self.values = read_only(values.view())
        self.interpolant = grid.interpolate(self.values)

        checks = np.flatnonzero(runs.is_check)
        checked = (runs.state[checks] == FINISHED) & ~is_test(runs)
        self.n_checks = int(np.count_nonzero(checked))
        self._checks = runs.check_points[checked], runs.values[checks[checked]]
        self._assessment: _core.Assessment | None = None

    @property
    def assessment(self) -> _core.Assessment:
        """Made on demand, since a fixed grid may never need it."""
        if self._assessment is None:
            self._assessment = _core.Assessment(
                self.interpolant, self.values, self._unreliable, *self._checks, self._tolerance
            )
        return self._assessment

    @property
    def error(self) -> Floats:
        """The estimated largest error of each output."""
        return self.assessment.error if self._error is None else self._error

    def per_output(self, flat: Floats) -> Any:
        return per_output(flat, self.output_shape)
