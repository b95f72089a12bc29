"""How far the model's statistics may lie from a surrogate's, with a confidence of 95%.

Each draw from the posterior is sampled at the same points as the surrogate. Their differences then
have far less sampling error than either statistic, so a small sample is enough.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from functools import cached_property, reduce

import numpy as np

from .. import _core
from .._approximation.expansion import Expansion
from .._approximation.moments import Moments, sampled_moments
from .._approximation.sampling import NO_TAILS, Tails, for_core, units_of
from .._approximation.sobol import SobolIndices, share_rows
from .._approximation.tails import survey
from .._base.arguments import Bools, Floats, Ints
from .._problem.outputs import Presented
from .quantity import Function, Quantity, Z

#: The points for moments and quantiles, and the pairs of points for Sobol indices.
_POINTS, _PAIRS = 2**15, 2**12
#: The points for probabilities, and the factor that makes their bars as safe as the bounds are.
_FOR_EVENTS, _CAUTION = 2**14, 2.0
#: The bounds may exceed the draws' by this factor, at up to this share of the points on an edge.
_MOST_EXCESS, _UNLIKE = 1.5, 0.2
#: The samples whose scatter gives the sampling error of a quantile.
_REPEATS = 8
#: The columns of draws whose tails are looked at.
_SURVEYED = 16
#: No statistic is known better than this share of its size.
_ROUNDING = 1e-14


class ErrorBars:
    """Half the width of each interval, for a `quantity` that has a posterior."""

    def __init__(self, quantity: Quantity, tails: Tails, moments: Expansion | Moments) -> None:
        self._quantity, self._own_tails, self._moments = quantity, tails, moments
        self._functions = [quantity.evaluator or quantity.values, *quantity.posterior()]
        self._count, self._region = quantity.affordable(_POINTS, 256, 2**21), quantity.left_out()

    def of_moments(self) -> Floats:
        """A row of columns for the means, and one for the standard deviations."""
        moments, found = self._moments, self._small_moments
        stated = np.array([moments.means(), moments.deviations()])
        share = self._count / moments.count if isinstance(moments, Moments) else 0
        of_sampling = (found[0] - stated) * math.sqrt(share)
        # What an expansion leaves out is missing from the variance, and is sampled for the mean.
        of_remainder = np.outer([moments.remainder / 128, moments.remainder**2 / 2], stated[1])
        least = _ROUNDING * np.abs(stated).sum(axis=0) + of_remainder
        return _bars(found, of_sampling, least, self._of_edge(self._moments_of))

    def of_quantiles(self, levels: list[float], n: int) -> Floats:
        """A row of columns per level, for quantiles from a sample of `n`."""

        def quantiles(function: Function, margin: float = 0, part: int = 0) -> Floats:
            own = self._for_core(self._where_it_works(function, margin), NO_TAILS)
            rows = own.sample(part * self._count, self._count)[0]
            if len(rows := rows[~np.isnan(rows[:, 0])]) == 0:
                return np.full((len(levels), rows.shape[1]), np.nan)
            return _core.quantiles(rows, levels).T

        found = np.array([quantiles(function) for function in self._functions])
        parts = np.array([quantiles(self._functions[0], part=k) for k in range(_REPEATS)])
        of_sampling = _rms(parts - parts.mean(axis=0)) * math.sqrt(self._count / n)
        return _bars(found, of_sampling, _ROUNDING * found[0], self._of_edge(quantiles))

    def of_indices(self, indices: SobolIndices) -> tuple[Presented, Presented]:
        """For the first-order and the total `indices`."""
        outputs, deviations = self._quantity.outputs, self._moments.deviations()
        count = self._quantity.affordable(_PAIRS, 128, 2**21 // len(indices.names))
        count = 1 << min(count, indices._count // 4 or count).bit_length() - 1

        def shares(k: int) -> list[Floats]:
            # The two parts of a complex number count by their variances.
            own = self._small_moments[k, 1] if outputs.is_complex else deviations
            both = self._for_core(self._functions[k], self._tails).sobol(
                units_of(deviations), indices._groups, count
            )
            return [share_rows(outputs.present_shares(table.T, own))[1] for table in both]

        found = np.array([shares(k) for k in range(len(self._functions))])
        (layout, first), (_, total) = map(share_rows, (indices.first, indices.total))
        if indices._count:
            misses = np.moveaxis(found[0] - [first, total], -1, 0)
            least = _rms(misses)[..., None] * math.sqrt(count / indices._count) * (total > 0)
        else:
            least = np.asarray(self._moments.remainder**2 + _ROUNDING)
        of_first, of_total = _bars(found, least) * total.any(axis=1, keepdims=True)
        return layout.present(of_first, 0), layout.present(of_total, 0)

    @cached_property
    def _tails(self) -> Tails:
        """Draws have more terms than the surrogate, and so may grow wild sooner."""
        inputs, size, own = self._quantity.inputs, self._quantity.outputs.size, self._own_tails
        some = self._functions[1 : 1 + max(1, _SURVEYED // size)]
        found = survey(inputs, lambda x: np.hstack([draw(x) for draw in some]), size * len(some))
        return own if found is None else own._replace(reach=min(own.reach, found.tails.reach))

    @cached_property
    def _small_moments(self) -> Floats:
        return np.array([self._moments_of(function) for function in self._functions])

    def _moments_of(self, function: Function, margin: float = 0) -> Floats:
        own = self._for_core(self._where_it_works(function, margin), self._tails)
        is_constant, width = self._moments.deviations() == 0, self._quantity.width
        found = sampled_moments(own, self._count, width, is_constant, skips_nan=bool(self._region))
        return np.array([found.means(), found.deviations()])

    def _where_it_works(self, function: Function, margin: float) -> Function:
        """NaN in a failing region that is left out, grown by a `margin` of standard errors."""
        if (region := self._region) is None:
            return function
        function = self._quantity.values if function is self._functions[0] else function
        return lambda x: np.where(region.surely_works(x, margin)[:, None], function(x), np.nan)

    def _of_edge(self, statistic: Callable[[Function, float], Floats]) -> Floats | float:
        """The standard error that the doubt about that region's edge gives to a `statistic`."""
        if self._region is None:
            return 0.0
        if not self._region.surely_works(self._quantity.typical_points(1024, 0), 1).any():
            return math.inf
        return (statistic(self._functions[0], 1) - statistic(self._functions[0], -1)) / 2

    def _for_core(self, function: Callable[[Floats], Floats], tails: Tails) -> _core.Quantity:
        quantity = self._quantity
        return for_core(quantity.inputs, function, quantity.outputs.size, quantity.block, tails)


def of_probabilities(
    quantity: Quantity, columns: Ints, happens: Callable[[Floats], Bools], seed: int
) -> Floats:
    """For some events that are not rare, each in one of the `columns`.

    Errors of both signs cancel along the edge of a region. It is infinite where the draws do not
    account for the bounds there, as when those were widened to hold the runs.
    """
    count = quantity.affordable(_FOR_EVENTS, 1, 2**20)
    if count < _FOR_EVENTS // 4 or not (posterior := quantity.posterior()):
        return np.full(len(columns), np.inf)
    points = quantity.typical_points(count, seed)
    values, low, high = quantity.band(points)
    is_open = happens(low) != happens(high)
    changes, spreads = [], np.zeros(is_open.shape)
    for draw in posterior:
        rows = draw(points)
        changes.append(happens(rows).mean(axis=0) - happens(values).mean(axis=0))
        spreads = np.hypot(spreads, (rows - values)[:, columns] / math.sqrt(len(posterior)))
    with np.errstate(all="ignore"):
        ratios = np.where(is_open, (high - low)[:, columns] / (2 * Z * spreads), 0)
    are_like = np.count_nonzero(ratios > _MOST_EXCESS, axis=0) < _UNLIKE * is_open.sum(axis=0)
    return np.where(are_like, _CAUTION * Z * _rms(np.array(changes)) + 3 / count, np.inf)


def _bars(found: Floats, *errors: Floats | float) -> Floats:
    """Half a 95% interval, from the draws' scatter about the surrogate and other standard `errors`.

    `found` has the statistic of the surrogate first, and then that of each draw.
    """
    total = reduce(np.hypot, errors, _rms(found[1:] - found[0]))
    return np.asarray(Z * np.where(np.isnan(total), np.inf, total))


def _rms(rows: Floats) -> Floats:
    return np.asarray(np.hypot.reduce(np.abs(rows), axis=0) / math.sqrt(len(rows)))
