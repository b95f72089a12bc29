"""The fitted decay of a surrogate's coefficients."""

from __future__ import annotations

from typing import NamedTuple

from ._arguments import Floats, read_only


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
