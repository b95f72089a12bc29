"""A Gaussian copula for the rows of a table."""

from __future__ import annotations

import itertools
import math
from collections.abc import Sequence

import numpy as np

from .. import _core
from .._base.arguments import Floats
from .correlation import Pairs, blocks_of

#: The chance of finding any correlation among independent columns.
_FALSE_ALARM = 0.005
#: Columns that follow from others keep this much of their variance to themselves.
_LEAST_EIGENVALUE = 1e-5
#: Terms of Mehler's series, and the normal scores over which their coefficients are summed.
_TERMS, _GRID = 60, np.linspace(-6, 6, 1201)


def fitted_pairs(table: Floats, inputs: Sequence[_core.Input]) -> Pairs:
    """All correlations within each set of columns that some significant correlation joins.

    Any others are chance, and would only cost the surrogate its Sobol indices.
    """
    from statistics import NormalDist

    normal, count = NormalDist(), len(table)
    ordered = [
        k
        for k, entry in enumerate(inputs)
        if not entry.is_constant and not (entry.is_unordered and entry.max_degree > 1)
    ]
    if len(ordered) < 2 or count < 4:
        return {}
    # Equal values share the mean of their scores.
    by_rank, scores = [normal.inv_cdf((k + 0.5) / count) for k in range(count)], {}
    for k in ordered:
        levels, group, sizes = np.unique(table[:, k], return_inverse=True, return_counts=True)
        means = np.add.reduceat(by_rank, np.cumsum(sizes) - sizes) / sizes
        scores[k] = levels, means, means[group]
    found = np.asarray(np.corrcoef([scores[k][2] for k in ordered]))
    # Fisher's z, with Bonferroni's correction.
    level = -normal.inv_cdf(_FALSE_ALARM / (len(ordered) * (len(ordered) - 1)))
    significant = np.argwhere(np.triu(np.abs(found) > math.tanh(level / math.sqrt(count - 3)), 1))
    joined = [(a, b) for a, b in significant.tolist()]
    shares, pairs = [normal.cdf(z) for z in _GRID], {}
    for block in blocks_of(dict.fromkeys(joined, 1.0)):
        positions = [ordered[k] for k in block]
        curves = [np.interp(inputs[k].quantiles(shares), *scores[k][:2]) for k in positions]
        matrix = _positive_definite(_before_ties(found[np.ix_(block, block)], np.array(curves)))
        for (a, first), (b, second) in itertools.combinations(enumerate(positions), 2):
            pairs[first, second] = float(matrix[a, b])
    return {pair: value for pair, value in pairs.items() if value}


def _before_ties(found: Floats, curves: Floats) -> Floats:
    """The correlation r of normal numbers that gives their `curves` the one that was `found`.

    Ties make steps in a curve, which weaken it. By Mehler's formula it is Σ aₖ bₖ rᵏ, where a and b
    are two curves' coefficients in Hermite's polynomials. That rises with r, so bisect.
    """
    weights = np.exp(-(_GRID**2) / 2)
    weights /= weights.sum()
    hermite = np.polynomial.hermite_e.hermevander(_GRID, _TERMS)[:, 1:]
    hermite /= np.sqrt(np.cumprod(np.arange(1.0, _TERMS + 1)))
    curves = curves - (curves @ weights)[:, None]
    terms = curves * weights @ hermite / np.sqrt(curves**2 @ weights)[:, None]
    middle = np.zeros_like(found)
    for step in 0.5 ** np.arange(1, 25):
        total = np.zeros_like(found)
        for term in terms.T[::-1]:
            total = (total + np.outer(term, term)) * middle
        middle += np.where(total < found, step, -step)
    return middle


def _positive_definite(matrix: Floats) -> Floats:
    values, vectors = np.linalg.eigh(matrix)
    matrix = (vectors * np.maximum(values, _LEAST_EIGENVALUE)) @ vectors.T
    return np.asarray(matrix / np.sqrt(np.outer(matrix.diagonal(), matrix.diagonal())))
