"""How far the model may lie from a surrogate, point by point, with a confidence of 95%."""

from __future__ import annotations

from collections.abc import Callable, Sequence

import numpy as np

from .. import _core
from .._approximation.evaluation import Evaluation
from .._base.arguments import Bools, Floats
from .._record.record import CHECK, FINISHED, Record
from .quantity import BLOCK, FARTHEST, Bound, Z

#: Sums of the outermost terms with random signs. Their mean square estimates the sum of the terms'
#: squares, as in Hutchinson's estimator.
_SUMS = 8
#: The points that show how large those get in the bulk.
_PROBES = 1024
#: No point's bound is under this share of the estimated largest error.
_LEAST_SHARE = 0.3
#: From this many check points on, n of them may lower the bound, to their root mean square error
#: times _CAUTION (1 + _FEW_CHECKS / n).
_LEAST_CHECKS, _CAUTION, _FEW_CHECKS = 4, 3.0, 6
#: With fewer, the estimate itself is barely tested, and counts this many times.
_UNCHECKED = 2.0
#: The latest runs that a posterior is held against.
_COMPARED = 512
#: A column is taken for steps if more than this share of the runs repeat another's value.
_REPEATS = 0.8
#: The nearest runs whose values then bound it, and the factor on distances along a choice.
_NEIGHBOURS, _MEMBERS_APART = 3, 10


def posterior_bound(
    function: Evaluation,
    uncertainty: Callable[[Floats], Floats],
    noise: Floats,
    record: Record,
    outliers: Sequence[int],
) -> Bound:
    """From the standard errors, widened where the surrogate misses its own runs by more."""
    ids = np.setdiff1d(record.with_state(FINISHED), outliers)[-_COMPARED:]
    points = record.points(ids)
    misses = np.abs(function._columns(points) - record.values[ids])
    excess = np.nan_to_num(misses - Z * uncertainty(points) - 3 * noise).clip(0)
    floor = np.quantile(excess, 0.95, axis=0)
    steps = _Steps(function, points, record.values[ids])
    return lambda x, caution: steps.widen(x, caution * (Z * uncertainty(x) + floor))


class _Steps:
    """The columns in which the model only takes a few values, such as yes and no.

    Flat pieces fit such runs perfectly wherever their edges are put, so the posterior is far too
    sure. All that is known is that the model is like one of the nearest runs.
    """

    def __init__(self, function: Evaluation, points: Floats, values: Floats) -> None:
        self._function, self._inputs = function, function._approximation.inputs
        is_same = np.diff(np.sort(values, axis=0), axis=0) == 0
        repeats = np.count_nonzero(is_same, axis=0) / len(values)
        has_edges = ~is_same.all(axis=0) & (self._inputs.n_points is None)
        self._columns = np.flatnonzero((repeats > _REPEATS) & has_edges)
        self._stretch = [_MEMBERS_APART if each.is_discrete else 1 for each in self._inputs.core]
        self._places, self._values = self._place(points), values[:, self._columns]

    def widen(self, points: Floats, bounds: Floats) -> Floats:
        if len(self._columns) == 0:
            return bounds
        own = self._function._columns(points)[:, self._columns]
        size = max(1, BLOCK // len(self._places))
        for start in range(0, len(points), size):
            rows = slice(start, start + size)
            distances = (self._places**2).sum(1) / 2 - self._place(points[rows]) @ self._places.T
            for run in np.argpartition(distances, _NEIGHBOURS - 1)[:, :_NEIGHBOURS].T:
                gaps = np.abs(self._values[run] - own[rows])
                bounds[rows, self._columns] = np.fmax(bounds[rows, self._columns], gaps)
        return bounds

    def _place(self, points: Floats) -> Floats:
        return np.asarray(self._inputs.to_scores(points).clip(-FARTHEST, FARTHEST) * self._stretch)


class GrowingBound:
    """For a polynomial without a posterior. It gives a row of bounds for each row of points.

    The error estimate says how large the error gets in the inputs' bulk. The polynomial's outermost
    terms say where it is large: the terms that are missing are their neighbours, and grow as they
    do in the corners and the tails. Check points, if there are some, show how large it is at a
    typical point, which is often far less.
    """

    def __init__(self, function: Evaluation, error: Floats, record: Record) -> None:
        core, inputs = function._approximation.core, function._approximation.inputs
        rng = np.random.default_rng(0)
        blocks = [_core.Block([_outermost_sums(chain, rng)]) for chain in core.chains]
        flags = np.zeros(_SUMS * len(blocks), dtype=bool)
        own = _core.Approximation.of_blocks(inputs.core, blocks, flags)
        self._sums = _core.Evaluator(own, inputs.names, flags.shape)
        count = max(64, min(_PROBES, 2**22 // len(inputs)))
        probes = _core.Sampler(inputs.core, 0, True).points(0, count).reshape(count, -1)
        self._usual, self._largest = np.quantile(self._size(probes), [0.5, 0.99]).clip(1e-300)
        self._error, self._checked = error, np.full(len(error), np.inf)
        checks = np.intersect1d(record.with_role(CHECK), record.with_state(FINISHED))
        if len(checks) >= _LEAST_CHECKS:
            points = record.points(checks)
            misses = (function._columns(points) - record.values[checks]) / self._growth(points)[1]
            typical = np.hypot.reduce(misses, axis=0) / np.sqrt(len(checks))
            self._checked = _CAUTION * (1 + _FEW_CHECKS / len(checks)) * typical
        elif len(record):
            self._error = _UNCHECKED * error

    def __call__(self, points: Floats, caution: float) -> Floats:
        of_largest, of_usual = self._growth(points)
        # Check points miss an error in one small place, as at a kink, so caution doubts them twice.
        bounds = np.minimum(of_largest * self._error, caution * of_usual * self._checked)
        return np.asarray(caution * bounds)

    def _growth(self, points: Floats) -> tuple[Floats, Floats]:
        """Two columns: the error at each point over the bulk's largest, and over its usual one."""
        sizes = self._size(points)[:, None]
        return np.maximum(sizes / self._largest, _LEAST_SHARE), np.maximum(sizes / self._usual, 1)

    def _size(self, points: Floats) -> Floats:
        sums = self._sums(points)
        return np.asarray(np.sqrt(np.einsum("ij,ij->i", sums, sums)))


def _outermost_sums(chain: _core.Chain, rng: np.random.Generator) -> _core.Chain:
    """Sums of a chain's outermost terms, with random signs."""
    grid, sizes = chain.polynomial.grid, np.abs(chain.polynomial.surpluses())
    sizes = (sizes / sizes[1:].max(axis=0, initial=np.finfo(float).tiny).clip(1e-100)).max(1)
    # Terms that are exactly 0 still show the shape.
    sizes = np.where(_is_outermost(grid, rng), sizes.clip(1e-16, 1), 0)
    sums = _core.Interpolant(grid, sizes[:, None] * rng.choice([-1, 1], (len(sizes), _SUMS)))
    return _core.Chain(chain.sources, chain.warps, chain.ridges, sums)


def _is_outermost(grid: _core.Grid, rng: np.random.Generator) -> Bools:
    """Which terms have none above them. An index is hashed by a random linear form."""
    ids, variables, degrees = grid.entries(0).T
    steps = rng.integers(2**63, size=len(grid.max_degrees), dtype=np.uint64)[variables]
    keys = np.zeros(len(grid), dtype=np.uint64)
    np.add.at(keys, ids, steps * degrees)
    return ~np.isin(keys, keys[ids] - steps)
