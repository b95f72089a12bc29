"""One named output of a surrogate, as if the model had returned nothing else."""

from __future__ import annotations

from functools import cache

import numpy as np

from .. import _core
from .._base.arguments import Floats, read_only
from .._base.messages import sentences
from .._problem.outputs import Outputs
from .approximation import Approximation
from .fitted import Accuracy, Fitted, Learned


def select(whole: Fitted, name: str) -> Fitted:
    estimate = whole.estimate
    outputs, columns = estimate.approximation.outputs.select(name)
    accuracy = cache(lambda: Accuracy(*(sizes[columns].copy() for sizes in estimate.accuracy())))
    own = estimate._replace(
        approximation=narrowed(estimate.approximation, outputs, columns),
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


def narrowed(function: Approximation, outputs: Outputs, columns: slice) -> Approximation:
    core = function.core
    if outputs.size == function.n_outputs:  # Only then can the output be picked from parts.
        return Approximation(function.inputs, outputs, core, function.precision)
    polynomial, mixing = core.polynomial, core.mixing[:, columns].copy()
    if len(mixing) == 0 or len(mixing) > outputs.size:
        surpluses = polynomial.surpluses()
        if len(mixing):  # There are no fewer modes than outputs, so mixing first saves work.
            surpluses = surpluses @ mixing[1:]
            surpluses[0] += mixing[0]
        else:
            surpluses = surpluses[:, columns].copy()
        polynomial, mixing = _core.Interpolant(polynomial.grid, surpluses), mixing[:0]
    parts = core.warps, polynomial, mixing, core.scales[columns], core.is_constant[columns].copy()
    rough = core.sources, core.pick, core.breaks
    own = _core.Approximation(function.inputs.core, *parts, *rough).with_float(core.float_type)
    return Approximation(function.inputs, outputs, own, function.precision)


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
