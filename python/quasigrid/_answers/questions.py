"""The methods that a surrogate shares with the quantities that are derived from it."""

from __future__ import annotations

from copy import copy
from typing import TYPE_CHECKING, Any

import numpy as np

from .._approximation.expansion import Expansion
from .._approximation.moments import Moments
from .._approximation.quantiles import HELD
from .._approximation.sampling import Tails, check_size, checked_seed
from .._approximation.sobol import Deferred, SobolIndices
from .._base.arguments import whole_number
from .._base.errors import AccuracyWarning, warn
from .._problem.outputs import Presented
from .error_bars import ErrorBars
from .extremes import extremes
from .far_quantiles import any_quantiles
from .probability import probability
from .quantity import Quantity

if TYPE_CHECKING:
    from numpy.typing import ArrayLike

#: The usual size of a sample for quantiles.
_FOR_QUANTILES = 2**17


class Questions:
    """A subclass supplies the quantity, and the warning for a surrogate that is too poor."""

    if TYPE_CHECKING:

        @property
        def _quantity(self) -> Quantity: ...

        @property
        def _tails(self) -> Tails: ...

        @property
        def _moments(self) -> Expansion | Moments: ...

        def _doubt(self, *, of_mean: bool = False) -> None: ...

    def _error_bars(self) -> ErrorBars | None:
        quantity = self._quantity
        return ErrorBars(quantity, self._tails, self._moments) if quantity.posterior() else None

    def _statistics_errors(self, levels: list[float]) -> list[Presented] | None:
        """The error bars of the mean, the standard deviation, and the quantile at each level."""
        if (bars := self._error_bars()) is None:
            return None
        outputs, rows = self._quantity.outputs, list(bars.of_moments())
        if levels:
            rows += list(
                bars.of_quantiles(levels, _sample_size(None, _FOR_QUANTILES, outputs.size))
            )
        return list(map(outputs.present_sizes, rows))

    def _with_errors(self, indices: SobolIndices) -> SobolIndices:
        # A copy, so that the indices do not refer to themselves.
        plain = copy(indices)
        indices._find_errors = Deferred(
            lambda: (bars := self._error_bars()) and bars.of_indices(plain)
        )
        return indices

    def sample(self, n: int, seed: int | None = 0) -> Presented:
        """Outputs at quasi-random points that follow the inputs' distribution.

        Parameters
        ----------
        n : int
            The number of points. They are spread most evenly when it is a power of 2.
        seed : int or None
            Chooses the scrambling of the Sobol' sequence; None takes a fresh one. With one seed,
            a longer sample starts with the shorter one.

        Returns
        -------
        ndarray, shape (n, *out)
        """
        quantity, n = self._quantity, whole_number("n", n, least=0)
        check_size("sampled values", n * quantity.outputs.size)
        self._doubt()
        return quantity.outputs.present(quantity.draws(checked_seed(seed))(0, n))

    def quantile(self, q: ArrayLike, *, n: int | None = None, seed: int | None = 0) -> Presented:
        """Quantiles of each output: from `sample`, or far in a tail by the search of `probability`.

        Parameters
        ----------
        q : float or array_like
            Probabilities, between 0 and 1.
        n : int, optional
            The size of the sample: 131,072, or less where that would take over 256 MB. A larger
            one, of up to 10⁹ points, is never held in memory.
        seed : int or None
            As in `sample`. Comparing a few seeds shows the sampling error.

        Returns
        -------
        float or ndarray of shape ``(*q.shape, *out)``

        Warns
        -----
        AccuracyWarning
            If a far quantile lies where the surrogate's error is large; or if it is beyond the
            sample and is not searched for, as for 0, 1, or over 64 of them at once.
        """
        quantity, levels = self._quantity, np.asarray(q)
        outputs = quantity.outputs
        outputs.require_real("a quantile")
        if levels.dtype.kind not in "iuf":
            raise TypeError(f"q must be a probability or an array of them, not {q!r:.60}")
        if not np.all((levels >= 0) & (levels <= 1)):
            raise ValueError(f"q must be between 0 and 1, but is {q!r:.60}")
        size = _sample_size(n, _FOR_QUANTILES, outputs.size)
        seed = checked_seed(seed)
        self._doubt()
        flat = any_quantiles(quantity, levels.ravel().astype(float), size, n is not None, seed)
        return outputs.present(flat.reshape(*levels.shape, outputs.size))

    def probability(
        self,
        *,
        above: Any = None,
        below: Any = None,
        n: int | None = None,
        seed: int | None = 0,
        failed: str = "unknown",
    ) -> Presented:
        """The probability that each output lies above a level, or below one.

        A region that a plain sample rarely meets is searched for, down to a probability of 1e-16.
        It may have several parts. For the probability that any of several entries passes its
        level, take their largest with `map`.

        Parameters
        ----------
        above, below : float, array_like, or dict by the outputs' names
            The level; give one of the two. An array is broadcast against ``out``, and a dict picks
            the outputs that it names. A value that equals the level does not count.
        n : int, optional
            The size of the plain sample, which is never held in memory: 262,144, or less for
            many outputs.
        seed : int or None
            As in `sample`.
        failed : {"unknown", "event", "exclude"}
            What a failure of the model counts as. In a region where it fails, ``"unknown"`` lets
            the interval allow for either side. ``"event"`` counts every failure as passing the
            level, and ``"exclude"`` gives the probability among the runs that work.

        Returns
        -------
        Probability
            With ``value`` and a 95% ``interval``; for named outputs, a dict of those.

        Warns
        -----
        AccuracyWarning
            If the region lies beyond the runs, or the interval reaches a factor 2 from the value.

        Examples
        --------
        >>> import quasigrid as qg
        >>> s = qg.fit(lambda x: x[0] * x[1], [(0, 1), (0, 1)])
        >>> round(s.probability(above=0.5).value, 3)
        0.153
        """
        quantity = self._quantity
        size = _sample_size(n, 2**18, quantity.width)
        found, doubt = probability(quantity, above, below, size, checked_seed(seed), failed)
        if doubt:
            warn(doubt, AccuracyWarning)
        return found

    def minimize(self, *, seed: int | None = 0) -> Presented:
        """The least value of each output, and where it lies.

        It searches all of a range, every member of a choice, and any other input between its
        0.01% and 99.99% quantiles. The search starts in many places, so it finds the deepest of
        several dips; but no search can rule out one that is narrow enough. It keeps out of a region
        where the model fails, and warns of that.

        Parameters
        ----------
        seed : int or None
            Chooses the starts.

        Returns
        -------
        Extreme
            With ``x``, ``value`` and a 95% ``interval``; for named outputs, a dict of those.

        Warns
        -----
        AccuracyWarning
            If the model's own may differ by over a quarter of the output's spread.

        Examples
        --------
        >>> import quasigrid as qg
        >>> s = qg.fit(lambda x: (x[0] - 3) ** 2 + x[1], {"a": (0, 10), "b": (1, 2)})
        >>> s.minimize()
        <Extreme: 1 at a=3, b=1>
        """
        return extremes(self._quantity, 1, checked_seed(seed))

    def maximize(self, *, seed: int | None = 0) -> Presented:
        """The largest value of each output, and where it lies. See `minimize`."""
        return extremes(self._quantity, -1, checked_seed(seed))


def _sample_size(n: int | None, usual: int, width: int) -> int:
    if n is None:
        return max(2**10, min(usual, HELD >> (width - 1).bit_length()))
    check_size("sampled values", n := whole_number("n", n, least=1))
    return n
