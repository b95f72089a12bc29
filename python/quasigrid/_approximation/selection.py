"""One named output of a surrogate, as if the model had returned nothing else."""

from __future__ import annotations

from functools import cache

import numpy as np

from .. import _core
from .._base.arguments import Floats, read_only
from .._base.messages import sentences
from .approximation import Approximation
from .fitted import Accuracy, Fitted, Learned


def select(whole: Fitted, name: str) -> Fitted:
    estimate, function = whole.estimate, whole.estimate.approximation
    outputs, columns = function.outputs.select(name)
    core = function.core.select(columns.start, columns.stop)
    accuracy = cache(lambda: Accuracy(*(sizes[columns].copy() for sizes in estimate.accuracy())))
    own = estimate._replace(
        approximation=Approximation(function.inputs, outputs, core, function.precision),
        accuracy=accuracy,
        values=read_only(estimate.values[:, columns].copy()),
        learned=estimate.learned and Learned(estimate.learned.noise[columns].copy(), np.empty(0)),
    )
    message = sentences(f"This is output {name!r} of a fit that ended so:", whole.verdict.message)
    return whole._replace(
        estimate=own,
        verdict=whole.verdict._replace(message=message),
        record=whole.record.narrowed(outputs, columns),
        options=whole.options.for_output(name, outputs.is_complex),
        whole=whole if estimate.learned else None,
    )


class Posterior:
    """What a learning knows of some of its columns."""

    def __init__(self, learning: _core.Learning, columns: slice) -> None:
        self._learning, self._columns = learning, columns
        #: Whether the standard errors are the same everywhere.
        self.is_grid = learning.is_grid

    def uncertainty(self, points: Floats) -> Floats:
        """One row of standard errors per point."""
        return self._learning.uncertainty(points).reshape(len(points), self._width)[
            :, self._columns
        ]

    def left_out(self) -> Floats:
        """For each finished run, what the others predict."""
        return self._learning.left_out().reshape(-1, self._width)[:, self._columns]

    @property
    def _width(self) -> int:
        return len(self._learning.error)
