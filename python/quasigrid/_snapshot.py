"""The interpolant that a study's results give at one moment."""

from __future__ import annotations

from typing import Any

import numpy as np

from . import _core
from ._arguments import Floats, read_only
from ._options import Options
from ._runs import FINISHED, Runs


class Snapshot:
    """Interpolates on the largest grid whose nodes all have results."""

    def __init__(self, runs: Runs, options: Options) -> None:
        assert runs.output_shape is not None
        self.output_shape = runs.output_shape
        self.n_evals = runs.n_evals
        self._tolerance = (options.rtol, options.atol)

        grid, values, state = runs.grid, runs.values, runs.state
        if len(runs.check_points):
            values, state = values[~runs.is_check], state[~runs.is_check]
        known = state == FINISHED
        if not known.all():
            grid, kept = grid.lower_part(known.view(np.uint8))
            values = values[kept]
        #: One row per node of the interpolant.
        self.values = read_only(values.view())
        self.interpolant = grid.interpolate(self.values)

        checks = np.flatnonzero(runs.is_check)
        checked = runs.state[checks] == FINISHED
        self.n_checks = int(np.count_nonzero(checked))
        self._checks = runs.check_points[checked], runs.values[checks[checked]]
        self._assessment: _core.Assessment | None = None

    @staticmethod
    def is_possible(runs: Runs) -> bool:
        return len(runs) > 0 and bool(runs.state[0] == FINISHED)

    @property
    def assessment(self) -> _core.Assessment:
        """Made on demand, since a fixed grid may never need it."""
        if self._assessment is None:
            self._assessment = _core.Assessment(
                self.interpolant, self.values, [], *self._checks, self._tolerance
            )
        return self._assessment

    def per_output(self, flat: Floats) -> Any:
        return read_only(flat.reshape(self.output_shape)) if self.output_shape else float(flat[0])
