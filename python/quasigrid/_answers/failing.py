"""The part of the inputs' distribution in which the model fails, and samples of the rest."""

from __future__ import annotations

from bisect import bisect_right
from collections.abc import Callable

import numpy as np

from .._approximation.failures import Failures
from .._approximation.sampling import power_of_two
from .._base.arguments import Bools, Floats
from .._problem.inputs import Inputs

#: A smaller share is not worth a sample in place of exact statistics, or a warning.
_NEGLIGIBLE = 1e-3
#: A point is surely on one side of the edge at so many standard errors of the margin.
_SURE = 2.5
#: The same for a search, which needs more: it is drawn to where the edge is most misplaced.
CLEARANCE = 7
NOT_KNOWN = (
    "this surrogate was compressed by an earlier release, which did not keep where the model "
    "fails: use the one that it was made from, or compress that again"
)


class Region:
    """Where the model fails, and its share of the `inputs`. `worked` gives runs outside it."""

    def __init__(self, failures: Failures, inputs: Inputs, worked: Callable[[], Floats]) -> None:
        self.failures, self._inputs, self.worked = failures, inputs, worked
        self._size = min(2**16, max(power_of_two(2**21 // len(inputs)), 256))
        means, errors = failures.margins(self._block(0, 0))
        self.share = float(np.mean(means < 0))
        #: Whether the statistics leave it out. Failures on a bound alone show no volume.
        self.is_left_out = bool(np.mean(means < -_SURE * errors) >= _NEGLIGIBLE)
        amount = f"about {100 * self.share:.{int(self.share < 0.1)}f}% of"
        self.found = (
            f"The model {'fails' if self.is_left_out else 'may fail'} in "
            f"{amount if self.share >= _NEGLIGIBLE else 'a small part of'} the inputs' "
            "distribution, and there the surrogate is a guess."
        )

    @property
    def warning(self) -> str:
        """For a statistic, if it needs one."""
        if self.is_left_out:
            return (
                f"{self.found} The statistics are those of the rest, but Sobol indices and "
                "Shapley effects include that guess."
            )
        return f"{self.found} The statistics include that guess." * (self.share >= _NEGLIGIBLE)

    def works(self, points: Floats) -> Bools:
        return self.failures.means(points) >= 0

    def surely_works(self, points: Floats, errors: float = _SURE) -> Bools:
        means, unit = self.failures.margins(points)
        return means >= errors * unit

    def require_rest(self) -> None:
        if self.share > 1 - _NEGLIGIBLE:
            raise ValueError(
                "the model fails almost everywhere under these inputs, so there is no result to "
                "describe: take inputs at which it works"
            )

    def tamed(self, points: Floats, rows: Floats, ends: Floats) -> Floats:
        """The `rows` of values, kept between two `ends` where the model may fail.

        An output often turns steep at the edge, so a surrogate can explode just beyond it.
        """
        odd = np.flatnonzero(((rows < ends[0]) | (rows > ends[1])).any(axis=1))
        odd = odd[~self.surely_works(points[odd], CLEARANCE)]
        rows[odd] = rows[odd].clip(*ends)
        return rows

    def masked(self, values: Callable[[Floats], Floats]) -> Callable[[Floats], Floats]:
        """The `values` where the model works, and NaN elsewhere."""
        self.require_rest()

        def own(points: Floats) -> Floats:
            found = values(points[works := self.works(points)])
            rows = np.full((len(points), found.shape[1]), np.nan)
            rows[works] = found
            return rows

        return own

    def draws(self, values: Callable[[Floats], Floats], seed: int) -> Callable[[int, int], Floats]:
        """The `values` at those points of the sample at which the model works."""
        self.require_rest()
        # How many such points come before each block.
        before = [0]

        def draw(start: int, count: int) -> Floats:
            block, parts = bisect_right(before, start) - 1, list[Floats]()
            while not parts or before[block] < start + count:
                points = self._block(seed, block)
                points, first = points[self.works(points)], before[block]
                before[block + 1 : block + 2] = [first + len(points)]
                parts.append(values(points[max(start - first, 0) : start + count - first]))
                block += 1
            return np.concatenate(parts)

        return draw

    def _block(self, seed: int, block: int) -> Floats:
        return self._inputs.sample(self._size, seed, block * self._size)
