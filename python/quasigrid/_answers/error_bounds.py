"""How far the model may lie from a polynomial that has no posterior, point by point.

The error estimate says how large the error gets in the inputs' bulk. The polynomial's outermost
terms say where it is large: the terms that are missing are their neighbours, and grow as they do
in the corners and the tails.
"""

from __future__ import annotations

import numpy as np

from .. import _core
from .._approximation.approximation import Approximation
from .._base.arguments import Bools, Floats

#: Sums of the outermost terms with random signs. Their root mean square stands for the terms'.
_SUMS = 8
#: The points that show how large those get in the bulk.
_PROBES = 1024
#: No point's bound is under this share of the estimated largest error.
_LEAST_SHARE = 0.3


class GrowingBound:
    """Called with rows of points, it gives a row of bounds for each, one per column."""

    def __init__(self, approximation: Approximation, error: Floats) -> None:
        core, inputs, rng = approximation.core, approximation.inputs, np.random.default_rng(0)
        grid, sizes = core.polynomial.grid, np.abs(core.polynomial.surpluses())
        sizes = (sizes / sizes[1:].max(axis=0, initial=np.finfo(float).tiny).clip(1e-100)).max(1)
        # Terms that are exactly 0 still show the shape.
        sizes = np.where(_is_outermost(grid, rng), sizes.clip(1e-16, 1), 0)
        sums = _core.Interpolant(grid, sizes[:, None] * rng.choice([-1, 1], (len(sizes), _SUMS)))
        no_mixing, flags = np.empty((0, _SUMS)), np.zeros(_SUMS, dtype=bool)
        own = _core.Approximation(inputs.core, core.warps, sums, no_mixing, [], flags, core.sources)
        self._sums = _core.Evaluator(own, inputs.names, (_SUMS,))
        count = max(64, min(_PROBES, 2**22 // len(inputs)))
        probes = _core.Sampler(inputs.core, 0, True).points(0, count).reshape(count, -1)
        self._largest = max(float(np.quantile(self._size(probes), 0.99)), 1e-300)
        self._error = error

    def __call__(self, points: Floats) -> Floats:
        shares = np.maximum(self._size(points) / self._largest, _LEAST_SHARE)
        return shares[:, None] * self._error

    def _size(self, points: Floats) -> Floats:
        sums = self._sums(points)
        return np.asarray(np.sqrt(np.einsum("ij,ij->i", sums, sums)))


def _is_outermost(grid: _core.Grid, rng: np.random.Generator) -> Bools:
    """Which terms have none above them. A random sum of its degrees stands for each."""
    ids, variables, degrees = grid.entries(0).T
    steps = rng.integers(2**63, size=len(grid.max_degrees), dtype=np.uint64)[variables]
    keys = np.zeros(len(grid), dtype=np.uint64)
    np.add.at(keys, ids, steps * degrees)
    return ~np.isin(keys, keys[ids] - steps)
