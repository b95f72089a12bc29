"""The fitted decay of a surrogate's coefficients."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from .. import _core
from .._base.arguments import Floats, read_only
from .._problem.options import Coefficients, Options, Strategy
from .._record.record import Record


class Decay(NamedTuple):
    """The fit ``|c[ν]| ≈ exp(-alpha · ν - beta · log(ν + 1))``, up to a constant factor.

    Attributes
    ----------
    alpha : ndarray, shape (d,)
        The exponential rate of each input. A small one marks an input that is hard to resolve.
    beta : ndarray, shape (d,)
        The algebraic rate of each input; zeros for ``strategy="total"``.
    """

    alpha: Floats
    beta: Floats

    def normalized(self) -> Decay:
        """Both rates divided by the mean of `alpha`, as in the paper's tables."""
        mean = self.alpha.mean()
        return Decay(read_only(self.alpha / mean), read_only(self.beta / mean))


def decay_model(record: Record, options: Options) -> _core.DecayModel:
    """Which of the paper's fits the options ask for."""
    of_surpluses = options.coefficients is Coefficients.SURPLUS
    if options.coefficients is None:
        # Under a distribution, a surplus is the error far out in the tails and need not decay.
        grow_by_one = all(rule._core.grows_by_one for rule in record.rules)
        of_surpluses = record.grid.is_uniform and grow_by_one and not options.is_learned
    curved = options.strategy is not Strategy.TOTAL
    return _core.DecayModel(curved=curved, of_surpluses=of_surpluses)


def fit_decay(polynomial: _core.Interpolant, values: Floats, model: _core.DecayModel) -> Decay:
    _, alpha, beta = _core.fit_decay(polynomial, values, model)
    return Decay(read_only(np.array(alpha)), read_only(np.array(beta)))
