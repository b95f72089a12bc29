"""What a learned surrogate knows beyond its values."""

from __future__ import annotations

from functools import cached_property

import numpy as np

from ... import _core
from ..._approximation.fitted import Fitted
from ..._base.arguments import Floats
from ..goals.summary import Summary
from .method import step_from


class Posterior:
    """Of some `columns` of a surrogate from `learn` or `regress`."""

    def __init__(self, fitted: Fitted, columns: slice) -> None:
        assert fitted.estimate.learned is not None
        self._fitted, self._learned, self._columns = fitted, fitted.estimate.learned, columns

    @property
    def is_grid(self) -> bool:
        """Whether the standard errors are the same everywhere."""
        return self._errors.draws is None

    def uncertainty(self, points: Floats) -> Floats:
        """One row of standard errors per point."""
        if (stored := self._learned.uncertainty) is not None:
            return stored.at(points)[:, self._columns]
        # A file of format 2 holds none. A new fit has them, and differs from its function by some.
        own, refit = (evaluator(points) for evaluator in self._evaluators)
        return np.asarray(np.hypot(self.summary.uncertainty.at(points), own - refit))[
            :, self._columns
        ]

    def noise(self, points: Floats) -> Floats:
        """One row of standard deviations per point."""
        if (stored := self._learned.uncertainty) is not None and not self.is_grid:
            return stored.noise(points)[:, self._columns]
        return np.tile(self._learned.noise[self._columns], (len(points), 1))

    @property
    def has_draws(self) -> bool:
        return not self.is_grid and bool(np.isfinite(self._errors.uniform).all())

    def draws(self, n: int, seed: int) -> list[_core.Approximation]:
        """For a file of format 2, they scatter about the new fit."""
        if self.is_grid:
            raise ValueError(
                "learn built this surrogate on a grid, which has no posterior to draw from: use "
                "report.error_estimate, or validate"
            )
        start, stop, _ = self._columns.indices(len(self._errors.uniform))
        return [draw.select(start, stop) for draw in self._errors.sample(n, seed)]

    def left_out(self) -> Floats:
        """For each finished run, what the others predict."""
        return self.summary.left_out()[:, self._columns]

    @property
    def _errors(self) -> _core.Uncertainty:
        return self._learned.uncertainty or self.summary.uncertainty

    @cached_property
    def summary(self) -> Summary:
        _, _, record, options, *_ = self._fitted
        summary = step_from(record, options, self._learned.memo, relearn=False).summary
        assert summary is not None, "there are finished runs"
        return summary

    @cached_property
    def _evaluators(self) -> list[_core.Evaluator]:
        function = self._fitted.estimate.approximation
        return [
            _core.Evaluator(core, function.inputs.names, (function.n_outputs,))
            for core in (function.core, self.summary.uncertainty.function)
        ]
