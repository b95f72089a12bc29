"""Shapley effects: each input's share of the variance, also among correlated inputs."""

from __future__ import annotations

import math
from collections.abc import Callable
from itertools import permutations
from typing import Any

import numpy as np

from .._base.arguments import Floats, Ints, whole_number
from .._problem.correlation import as_matrix
from .._problem.inputs import Inputs
from .._problem.outputs import Outputs, Presented
from .dependence import paired_scores, units_of
from .moments import power_of_two
from .sampling import checked_seed
from .sobol import SharesByInput

#: The sample is made of this many parts, whose scatter gives its error.
_PARTS = 16
#: Up to this many orders of the inputs are all taken in each part. Else that many are drawn.
_ALL_ORDERS, _DRAWN_ORDERS = 120, 32
#: Limits on the default size of the sample, on its multiplications, and on the numbers held.
_FEWEST, _MOST, _WORK, _HELD = 2**11, 2**18, 2**32, 2**20


class ShapleyEffects(SharesByInput):
    """Each input's share of an output's variance, with or without correlation.

    `Surrogate.shapley` makes it, and it prints as a table by name. With named outputs, the shares
    and errors are dicts.

    Attributes
    ----------
    names : tuple of str
        The inputs' names.
    shares : ndarray, shape (*out, d)
        They add up to 1, or are all 0 for a constant output.
    error : ndarray, shape (*out, d)
        The standard error that sampling leaves in each. It does not count the surrogate's own.
    """

    _ranked_by = _ranking = "share"

    def __init__(self, names: tuple[str, ...], shares: Presented, error: Presented) -> None:
        self.names = names
        self.shares = shares
        self.error = error

    def _columns(self) -> dict[str, Presented]:
        return {"share": self.shares, "error": self.error}


def shapley_effects(
    inputs: Inputs,
    outputs: Outputs,
    evaluate: Callable[[Floats], Any],
    deviations: Floats,
    terms: int,
    n: int | None,
    seed: int | None,
) -> ShapleyEffects:
    """`evaluate` gives a row of columns per point, at the cost of about so many `terms`."""
    width = outputs.size
    varying, seed = np.array(inputs.varying), checked_seed(seed)
    if n is None:
        cost = len(varying) * ((terms + 20) * width)
        n = min(max(_WORK // (cost + 300 * len(varying) * len(inputs)), _FEWEST), _MOST)
    if (n := whole_number("n", n, least=1)) > 10**9:
        raise ValueError(f"n is too large: {n}, where the limit is {10**9}")
    walk, generator = _Walk(inputs, evaluate, deviations), np.random.default_rng(seed)
    sums = np.zeros((_PARTS, width, len(inputs)))
    for part in range(_PARTS):
        orders = _orders(varying, generator)
        draw = paired_scores(len(inputs), int(generator.integers(2**63)))
        count = power_of_two(n // (_PARTS * len(orders)))
        size = min(count, power_of_two(_HELD // max(width, len(inputs))))
        for start in range(0, count * len(orders), size):
            sums[part] += walk.gains(orders[start // count], *draw(start, size))
    variances = np.maximum(sums.sum(axis=2, keepdims=True), np.finfo(float).tiny)
    shares = sums.sum(axis=0) / variances.sum(axis=0)
    error = np.std(sums / variances, axis=0, ddof=1) / math.sqrt(_PARTS)
    present = outputs.present_shares
    return ShapleyEffects(inputs.names, present(shares, deviations), present(error, deviations))


def _orders(varying: Ints, generator: np.random.Generator) -> list[Ints]:
    if len(varying) < 20 and math.factorial(len(varying)) <= _ALL_ORDERS:
        return [np.array(order) for order in permutations(varying)]
    # An order and its reverse together split the interaction of each pair evenly.
    drawn = [generator.permutation(varying) for _ in range(_DRAWN_ORDERS // 2)]
    return drawn + [order[::-1] for order in drawn]


class _Walk:
    """One permutation of the inputs: from a point x to an independent x', an input at a time.

    The inputs S that have moved equal those of x', and the others follow their distribution given
    those. So E[(f(x) − f(x'))²] / 2 = E[Var(f | x_S)], as in Jansen's estimator.
    """

    def __init__(
        self, inputs: Inputs, evaluate: Callable[[Floats], Any], deviations: Floats
    ) -> None:
        self._inputs, self._marginals, self._evaluate = inputs, inputs.independent(), evaluate
        self._linked = {position for block in inputs.blocks for position in block}
        self._units = units_of(deviations == 0, deviations)

    def _at(self, scores: Floats) -> Floats:
        return np.asarray(self._evaluate(self._marginals.from_scores(scores)))

    def gains(self, order: Ints, start: Floats, goal: Floats) -> Floats:
        """For each output and input, by how much moving it lowers the squared differences."""
        linked = [k for k in order.tolist() if k in self._linked]
        factor = np.linalg.cholesky(as_matrix(self._inputs.pairs, linked))
        steps = goal - start
        for scores in start, goal:
            scores[:, linked] = scores[:, linked] @ factor.T
        target = self._at(goal)
        left = np.sum(((self._at(start) - target) / self._units) ** 2, axis=0)
        gains = np.zeros((len(left), len(self._inputs)))
        for k in order.tolist():
            if k in self._linked:
                start[:, linked] += np.outer(steps[:, k], factor[:, linked.index(k)])
            start[:, k] = goal[:, k]
            before, left = left, np.sum(((self._at(start) - target) / self._units) ** 2, axis=0)
            gains[:, k] = before - left
        return gains
