"""The fitted decay of a surrogate's coefficients."""

from __future__ import annotations

from typing import NamedTuple

from ._arguments import Floats, read_only
from ._options import Options
from ._runs import Runs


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


def decay_model(runs: Runs, options: Options) -> tuple[bool, bool]:
    """Whether the paper's fit has β, and whether it is made to surpluses."""
    surplus = options.coefficients == "surplus"
    if options.coefficients is None:
        # Under a distribution, a surplus is the error far out in the tails and need not decay.
        surplus = runs.grid.is_uniform and all(rule._core.grows_by_one for rule in runs.rules)
    return options.strategy != "total", surplus
