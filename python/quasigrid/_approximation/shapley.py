"""Shapley effects: each input's share of the variance, also among correlated inputs."""

from __future__ import annotations

import math

import numpy as np

from .. import _core
from .._base.arguments import Floats, whole_number
from .._problem.inputs import Inputs
from .._problem.outputs import Outputs, Presented
from .sampling import checked_seed, units_of
from .sobol import SharesByInput

#: Limits on the default size of the sample, and on its multiplications.
_FEWEST, _MOST, _WORK = 2**11, 2**18, 2**32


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
    function: _core.Quantity,
    deviations: Floats,
    terms: int,
    n: int | None,
    seed: int | None,
) -> ShapleyEffects:
    """A point of the `function` costs about as much as so many `terms`."""
    width = outputs.size
    varying, seed = inputs.varying, checked_seed(seed)
    if n is None:
        cost = len(varying) * ((terms + 20) * width)
        n = min(max(_WORK // (cost + 300 * len(varying) * len(inputs)), _FEWEST), _MOST)
    if (n := whole_number("n", n, least=1)) > 10**9:
        raise ValueError(f"n is too large: {n}, where the limit is {10**9}")
    # The scatter between the parts of the sample gives its error.
    sums = function.shapley(units_of(deviations), n, seed).reshape(-1, len(inputs), width)
    sums = sums.swapaxes(1, 2)
    variances = np.maximum(sums.sum(axis=2, keepdims=True), np.finfo(float).tiny)
    shares = sums.sum(axis=0) / variances.sum(axis=0)
    error = np.std(sums / variances, axis=0, ddof=1) / math.sqrt(len(sums))
    present = outputs.present_shares
    return ShapleyEffects(inputs.names, present(shares, deviations), present(error, deviations))
