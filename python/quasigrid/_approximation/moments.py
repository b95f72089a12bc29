"""Means and covariances where the coefficients alone do not give them.

Their polynomials are orthonormal only for independent inputs. There is a closed form if the
correlated inputs are normal or lognormal. All else comes from a quasi-random sample.
"""

from __future__ import annotations

import itertools
import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cache

import numpy as np

from .. import _core
from .._base.arguments import Bools, Floats
from .._problem.inputs import Inputs
from .expansion import Expansion
from .sampling import power_of_two

#: A learned surrogate is expanded only if it is this precise. Else a sample errs less than it.
PRECISE = 1e-5
#: Limits on the size of the sample, on its multiplications, and on the numbers held at once.
_FEWEST, _MOST, _WORK, _HELD = 2**13, 2**21, 2**33, 2**20


@dataclass(frozen=True)
class Moments:
    """What an `Expansion` gives of independent inputs."""

    _means: Floats
    _deviations: Floats
    covariances: Callable[[], Floats]
    #: No terms are left out.
    remainder: float = 0.0
    #: The standard error that sampling leaves in each deviation, as a share of it.
    scatter: Floats | float = 0.0
    #: The size of the sample.
    count: float = math.inf

    def means(self) -> Floats:
        return self._means.copy()

    def deviations(self) -> Floats:
        return self._deviations.copy()


def exact_moments(inputs: Inputs, expansion: Expansion) -> Moments | None:
    """None unless there is a closed form, and the `expansion` in the inputs is precise."""
    if expansion.remainder > PRECISE:
        return None
    # In units of the largest, squares neither overflow nor underflow.
    units = np.abs(expansion.coefficients[1:]).max(axis=0, initial=0)
    units[units == 0] = 1
    terms = expansion.coefficients.copy()
    terms[0] = 0
    terms /= units
    found = _core.correlated_moments(inputs.core, expansion.interpolant.grid, terms)
    if found is None or not all(np.isfinite(part).all() for part in found):
        return None
    means, with_terms = found
    sizes = np.where(expansion.is_constant, 0, units)
    variances = np.einsum("ij,ij->j", terms, with_terms)

    def covariances() -> Floats:
        products = (terms * sizes).T @ (with_terms * sizes)
        return np.asarray((products + products.T) / 2)

    deviations = sizes * np.sqrt(np.maximum(variances, 0))
    return Moments(expansion.means() + units * means, deviations, covariances)


def sample_size(inputs: Inputs, core: _core.Approximation) -> int:
    linked = sum(map(len, inputs.blocks))
    cost = (core.n_terms + 50) * len(core.is_constant) + 200 * len(inputs) + linked**2
    return min(max(power_of_two(_WORK // cost), _FEWEST), _MOST)


def sampled_moments(
    draw: Callable[[int, int], Floats] | _core.Quantity,
    count: int,
    width: int,
    is_constant: Bools,
    *,
    skips_nan: bool = False,
) -> Moments:
    """From `count` points, plain or weighted, each of which takes `width` numbers to compute."""
    size = min(count, max(power_of_two(_HELD // width), 16))

    def stretch(start: int, size: int) -> tuple[Floats, Floats]:
        if isinstance(draw, _core.Quantity):
            rows, weights = draw.sample(start, size)
        else:
            rows, weights = draw(start, size), np.ones((size, 1))
        if skips_nan:
            is_kept = ~np.isnan(rows[:, 0])
            rows, weights = rows[is_kept], weights[is_kept]
        if not np.isfinite(rows).all():
            raise ValueError(
                "g gives an infinite value at some points, so it has no mean or variance"
            )
        return rows, weights[:, :1]

    # Sums about a typical value and in its units neither cancel nor overflow.
    few = min(size, count // 16)
    first = next(filter(len, (stretch(start, few)[0] for start in itertools.count(0, few))))
    center, spreads = np.median(first, axis=0), np.ptp(first, axis=0)
    units = np.where(spreads > 0, spreads, np.abs(center))
    units[units == 0] = 1

    def blocks() -> Iterator[tuple[Floats, Floats]]:
        for start in range(0, count, size):
            rows, weights = stretch(start, size)
            # By column, each sum is taken pairwise, which loses no digits.
            changes = np.asfortranarray(rows - center) / units
            yield changes, weights

    sums, mass = np.zeros((3, len(center))), 0.0
    for changes, weights in blocks():
        weighted, mass = changes * weights, mass + weights.sum()
        squares = weighted * changes
        sums += weighted.sum(axis=0), squares.sum(axis=0), np.einsum("ij,ij->j", squares, squares)
    shift, square, fourth = sums / mass
    means, deviations = center + shift * units, np.sqrt((square - shift**2).clip(0)) * units
    varies = (deviations > 16 * np.finfo(float).eps * np.abs(means)) & ~is_constant

    @cache
    def products() -> Floats:
        total = sum((changes * weights).T @ changes for changes, weights in blocks())
        return np.asarray((total + np.transpose(total)) / (2 * mass) - np.outer(shift, shift))

    def covariances() -> Floats:
        return np.asarray(products() * np.outer(units * varies, units * varies))

    scatter = np.sqrt(fourth / count) / np.where(varies, 2 * square, np.inf)
    return Moments(means, deviations * varies, covariances, scatter=scatter, count=count)


def columns_of(inputs: Inputs, core: _core.Approximation) -> _core.Evaluator:
    """What gives one row of real columns for each row of a plain array of points."""
    return _core.Evaluator(core, inputs.names, core.is_constant.shape)
