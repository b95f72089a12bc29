"""What a question is asked of: a surrogate's outputs, or something derived from them."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple, Protocol, TypeAlias

import numpy as np

from .. import _core
from .._approximation.failures import Failures
from .._approximation.moments import Moments, sampled_moments
from .._approximation.sampling import Tails, for_core
from .._base.arguments import Bools, Floats, Ints
from .._base.errors import AccuracyWarning, warn
from .._problem.inputs import Inputs
from .._problem.outputs import Outputs
from .failing import Region

#: Gives `count` rows of columns from number `start` on, without ever holding their points.
Draw: TypeAlias = Callable[[int, int], Floats]
#: Gives a row of columns for each row of points.
Function: TypeAlias = Callable[[Floats], Floats]
#: For rows of points and a caution (see `Banding`), how far the model may lie from each column.
Bound: TypeAlias = Callable[[Floats, float], Floats]

#: The standard errors within which 95% lie.
Z = 1.96
#: The most numbers of points or values that are made at once.
BLOCK = 2**21
#: A normal score is never taken further out. Less than 1e-18 lies beyond.
FARTHEST = 9.0
#: A smaller share that no run covers is left to the error bounds.
_SIZEABLE_GAP = 0.02


class Band(NamedTuple):
    """Rows of values, and between which others the model's lie with a confidence of 95%."""

    values: Floats
    low: Floats
    high: Floats


class Banding(Protocol):
    def __call__(self, points: Floats, caution: float = 1.0) -> Band:
        """The band at `points`, with the error's bound taken at least `caution` times over."""


class Runs(NamedTuple):
    """What the model's runs have covered."""

    #: One row of columns per run. NaN where a given row lacks an output.
    values: Floats
    #: Two rows: the least and the largest value of each input.
    span: Floats
    #: The same among some of the runs.
    span_of: Callable[[Bools], Floats]

    def span_for(self, column: int) -> Floats:
        """Among the runs that have a value in a column."""
        is_known = ~np.isnan(self.values[:, column])
        return self.span if is_known.all() else self.span_of(is_known)


def alike_in_holes(values: Floats) -> list[Ints]:
    """The columns, in groups that are NaN in the same rows."""
    if not (is_hole := np.isnan(values)).any():
        return [np.arange(values.shape[1])]
    group = np.unique(is_hole, axis=1, return_inverse=True)[1].ravel()
    return [np.flatnonzero(group == k) for k in range(group.max() + 1)]


class Gaps(NamedTuple):
    """A part of the inputs' distribution that no run covers."""

    share: float
    #: Which of some points lie in it.
    holds: Callable[[Floats], Bools]
    warning: str
    #: Those that it concerns, if it only comes of rows that lack some outputs.
    columns: frozenset[int] | None = None

    def concerns(self, column: int) -> bool:
        return self.columns is None or column in self.columns


class Quantity(NamedTuple):
    """Its functions take points ``(n, d)`` in the user's units, and give a row for each."""

    inputs: Inputs
    outputs: Outputs
    values: Callable[[Floats], Floats]
    band: Banding
    #: From a seed, the sample that follows the inputs' distribution where the model works.
    draws: Callable[[int], Draw]
    #: None if it holds none.
    runs: Callable[[], Runs | None]
    #: What gives the `values` with no call of Python, and their exact gradients.
    evaluator: _core.Evaluator | None
    #: The most numbers that it takes to compute one row.
    width: int
    gaps: Callable[[], Gaps | None] = lambda: None
    #: None if they are not known.
    failures: Callable[[], Failures | None] = lambda: None
    region: Callable[[], Region | None] = lambda: None
    #: The `values` for the statistics of the rest. See `Region.tamed`.
    tamed: Callable[[Floats], Floats] | None = None
    #: Like `values`, for each of some draws from the posterior, if there is one.
    posterior: Callable[[], Sequence[Function]] = tuple

    @property
    def block(self) -> int:
        """How many points to take at once."""
        return max(16, BLOCK // self.width)

    def in_blocks(self, pick: Callable[[Floats], Floats], rows: Floats) -> Floats:
        """What `pick` gives for all `rows`, in little memory."""
        starts = range(0, max(len(rows), 1), self.block)
        return np.concatenate([pick(rows[start : start + self.block]) for start in starts])

    def sampled(self, n: int, seed: int) -> Iterator[Floats]:
        """The first `n` rows of the sample, a block at a time."""
        draw = self.draws(seed)
        for start in range(0, n, self.block):
            yield draw(start, min(self.block, n - start))

    def points_at(self, scores: Floats) -> Floats:
        """The points for rows of independent normal scores, one per input that varies."""
        return self.core().points_at(np.ascontiguousarray(scores))

    def core(self, column: Callable[[Floats], Floats] | None = None) -> _core.Quantity:
        """For the core's searches: its own columns, or one other `column` of the points."""
        if column is None:
            function = self.values if self.evaluator is None else self.evaluator
            return for_core(self.inputs, function, self.outputs.size, self.block)
        return for_core(self.inputs, column, 1, self.block)

    def typical_points(self, n: int, seed: int) -> Floats:
        """The first points of the sample."""
        return self.inputs.sample(n, seed)

    def sizeable_gaps(self) -> Gaps | None:
        return gaps if (gaps := self.gaps()) and gaps.share >= _SIZEABLE_GAP else None

    def doubt_gaps(self) -> None:
        """Warn if an answer is about a distribution that the runs do not cover."""
        if gaps := self.sizeable_gaps():
            warn(gaps.warning, AccuracyWarning)

    def left_out(self) -> Region | None:
        """The failing region, if the statistics are those of the rest."""
        return region if (region := self.region()) and region.is_left_out else None

    def doubt_distribution(self) -> None:
        """Warn if a statistic is not the model's under the whole distribution."""
        self.doubt_gaps()
        if (region := self.region()) and region.warning:
            warn(region.warning, AccuracyWarning)

    def moments_of_rest(self, tails: Tails) -> Moments | None:
        """Its moments where the model works, if a region is left out."""
        if (region := self.left_out()) is None:
            return None
        values = region.masked(self.tamed or self.values)
        draw = for_core(self.inputs, values, self.outputs.size, self.block, tails)
        count, flags = self.affordable(2**20, 2**12, 2**26), np.zeros(self.outputs.size, bool)
        return sampled_moments(draw, count, self.width, flags, skips_nan=True)

    def affordable(self, wanted: int, least: int, numbers: int) -> int:
        """`wanted` points, halved until they take at most so many `numbers`."""
        return max(least, min(wanted, numbers >> (self.width - 1).bit_length()))
