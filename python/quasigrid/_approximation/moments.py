"""Means and covariances of the outputs when inputs are correlated.

The coefficients alone no longer give them, since their polynomials are orthonormal only for
independent inputs. There is a closed form if the correlated inputs are normal or lognormal.
Otherwise they come from a quasi-random sample.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cache

import numpy as np

from .. import _core
from .._base.arguments import Floats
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


def sampled_moments(inputs: Inputs, core: _core.Approximation) -> Moments:
    width, linked = len(core.is_constant), sum(map(len, inputs.blocks))
    cost = (core.n_terms + 50) * width + 200 * len(inputs) + linked**2
    count = min(max(power_of_two(_WORK // cost), _FEWEST), _MOST)
    size = min(count, max(power_of_two(_HELD // width), 64))
    evaluator, draws = columns_of(inputs, core), _core.Draws(core, 0)
    # Sums about a first guess at the mean, and in units of the spread, lose no digits.
    first = evaluator._sample(draws, 0, size)
    center, units = first.mean(axis=0), np.ptp(first, axis=0)
    units[units == 0] = 1
    sizes = np.where(core.is_constant, 0, units)

    def blocks() -> Iterator[Floats]:
        for start in range(0, count, size):
            yield (evaluator._sample(draws, start, size) - center) / units

    sums = np.zeros((2, width))
    for block in blocks():
        sums += block.sum(axis=0), np.einsum("ij,ij->j", block, block)
    shift, squares = sums / count

    @cache
    def products() -> Floats:
        return np.asarray(sum(block.T @ block for block in blocks()) / count)

    def covariances() -> Floats:
        return np.asarray((products() - np.outer(shift, shift)) * np.outer(sizes, sizes))

    deviations = sizes * np.sqrt(np.maximum(squares - shift**2, 0))
    return Moments(center + units * shift, deviations, covariances)


def columns_of(inputs: Inputs, core: _core.Approximation) -> _core.Evaluator:
    """What gives one row of real columns for each row of a plain array of points."""
    return _core.Evaluator(core, inputs.names, core.is_constant.shape)
