"""Statistics of a surrogate's outputs under the distribution of its inputs."""

from __future__ import annotations

from collections.abc import Mapping
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from .. import _core
from .._base import remedies
from .._base.arguments import Floats
from .._base.errors import AccuracyWarning, warn
from .._base.messages import sentences
from .._problem.outputs import Presented
from .._problem.points import from_columns
from .evaluation import Evaluation
from .expansion import Expansion
from .moments import Moments
from .sampling import Tails, check_size
from .shapley import ShapleyEffects, shapley_effects
from .sobol import SobolIndices, sobol_indices

if TYPE_CHECKING:
    from numpy.typing import ArrayLike

#: Of the variance. It would not show in five digits of a standard deviation or an index.
_NEGLIGIBLE_SHARE = 1e-5


class Statistics(Evaluation):
    """The methods of `Surrogate` that need only its approximation."""

    def mean(self) -> Presented:
        """The mean of each output.

        A range counts as a uniform distribution. The moments come from the coefficients: exactly
        for a plain polynomial, and to well within its error for a learned surrogate. If correlated
        inputs are not all normal or lognormal, or if a learned surrogate grows wild far out in the
        inputs' tails, they come from a quasi-random sample. So they do if the model fails in a
        region: the statistics are then those of the rest, with a warning.

        Returns
        -------
        float or ndarray of shape ``out``
        """
        self._doubt_moments(of_mean=True)
        return self._approximation.outputs.present(self._moments.means())

    def var(self) -> Presented:
        """The variance of each output.

        Returns
        -------
        float or ndarray of shape ``out``
            Exactly 0 for an output that is constant up to rounding. For a complex one, the mean
            of ``|s - mean|²``.
        """
        self._doubt_moments()
        return self._approximation.outputs.present_sums(self._moments.deviations() ** 2)

    def std(self) -> Presented:
        """The standard deviation of each output.

        Returns
        -------
        float or ndarray of shape ``out``
        """
        self._doubt_moments()
        return self._approximation.outputs.present_sizes(self._moments.deviations())

    def cov(self) -> Presented:
        """The covariance between the outputs.

        Returns
        -------
        float or ndarray of shape ``(*out, *out)``
            For named outputs, ``cov["a"]["b"]``. As in `numpy.cov`, the second is conjugated.
        """
        check_size("covariances", self._approximation.n_outputs**2)
        self._doubt_moments()
        return self._approximation.outputs.present_pairs(self._moments.covariances())

    def integral(self) -> Presented:
        """The integral of each output over the box of the inputs' ranges.

        Returns
        -------
        float or ndarray of shape ``out``

        Raises
        ------
        ValueError
            If an input is not uniform. `mean` is the integral against the density.
        """
        inputs, means = self._approximation.inputs, self._share * self._moments.means()
        with inputs.naming_errors():
            integrals = _core.integrals(inputs.core, means)
        self._doubt_moments(of_mean=True)
        return self._approximation.outputs.present(integrals)

    def sobol(self, groups: Mapping[str, Any] | None = None) -> SobolIndices:
        """Sobol's sensitivity indices of each output.

        Parameters
        ----------
        groups : dict, optional
            For each group's name its inputs, by name or position. The indices are then those of
            the groups, followed by the inputs that are in none. The default is a SALib problem's
            groups; ``{}`` gives single inputs. With correlation, they are sampled.

        Returns
        -------
        SobolIndices
            With ``first`` and ``total`` of shape ``(*out, d)`` and ``second`` of shape
            ``(*out, d, d)``. It prints as a table, with error bars if there are `draws`.

        Raises
        ------
        ValueError
            If correlated inputs are not in one group. `shapley` gives their shares.

        Examples
        --------
        >>> import quasigrid as qg
        >>> qg.fit(lambda x: x[0] + x[0] * x[1], {"a": (-1, 1), "b": (-1, 1)}).sobol()
        input   first   total
        a      0.7500  1.0000
        b      0.0000  0.2500
        """
        self._doubt_moments()
        return self._with_errors(sobol_indices(self._approximation, groups))

    def shapley(self, *, n: int | None = None, seed: int | None = 0) -> ShapleyEffects:
        """Each input's share of each output's variance, also if inputs are correlated.

        It is the variance that knowing the input explains, averaged over all orders in which the
        inputs could become known. So inputs share what they cause together or have in common, and
        one that the model ignores gets a share if it is correlated with one that matters.

        Parameters
        ----------
        n : int, optional
            About how many pairs of points to sample: 262,144, or fewer for a large surrogate.
        seed : int or None
            As in `sample`.

        Returns
        -------
        ShapleyEffects
            With ``shares`` and their standard ``error``, of shape ``(*out, d)``.

        Examples
        --------
        >>> import quasigrid as qg
        >>> inputs = {"a": qg.Normal(0, 1), "b": qg.Normal(0, 1)}
        >>> s = qg.fit(lambda x: x[0], inputs, correlation={("a", "b"): 0.6})
        >>> s.shapley().shares.round(2)
        array([0.82, 0.18])
        """
        self._doubt_moments()
        of = self._approximation
        function = of.to_sample, of.moments.deviations()
        return shapley_effects(of.inputs, of.outputs, *function, of.core.n_terms, n, seed)

    def by_columns(self, x: ArrayLike) -> Floats:
        """Evaluate points that are the columns of `x`, as `scipy.stats.sobol_indices` has them.

        Parameters
        ----------
        x : array_like, shape (d, n)
            Rows that carry names are matched by name.

        Returns
        -------
        ndarray, shape (outputs, n)
            One row per output, in the order of ``ravel``. A scalar model gives one row. Named
            outputs follow each other, and a complex number gives its real and its imaginary part.
        """
        points, d = from_columns(x, self._approximation.inputs), len(self._approximation.inputs)
        if points.ndim != 2 or points.shape[1] != d:
            raise ValueError(f"expected one point per column, shape ({d}, n), got {points.T.shape}")
        return self._columns(points).T

    def _deviations(self) -> Floats:
        """The standard deviation of each column."""
        return self._moments.deviations()

    @property
    def _moments(self) -> Expansion | Moments:
        return self._approximation.moments

    @property
    def _share(self) -> float:
        """That of the inputs' distribution which the moments are of."""
        return 1.0

    @property
    def _tails(self) -> Tails:
        return self._approximation.tails

    def _with_errors(self, indices: SobolIndices) -> SobolIndices:
        """With error bars, where a subclass knows of a posterior."""
        return indices

    def _known_error(self) -> Floats | None:
        """The estimated largest error of each output, where a subclass knows one."""
        return None

    @cached_property
    def _tail_warnings(self) -> tuple[str, str]:
        """For the mean and for the variance, where a subclass knows of the runs."""
        return "", ""

    def _doubt_moments(self, *, of_mean: bool = False) -> None:
        self._doubt(of_mean=of_mean)
        if warning := self._tail_warnings[0 if of_mean else 1]:
            warn(warning, AccuracyWarning)

    def _doubt(self, *, of_mean: bool = False) -> None:
        """Warn if the estimated error is as large as the statistic that is about to be given."""
        expansion = self._moments
        if expansion.remainder**2 > max(self._approximation.precision or 0, _NEGLIGIBLE_SHARE):
            warn(
                "The surrogate has too many interactions to integrate exactly: its variance and "
                f"Sobol indices may be off by a share of {expansion.remainder**2:.1g}.",
                AccuracyWarning,
            )
        if (error := self._known_error()) is None:
            return
        outputs = self._approximation.outputs
        error, deviations, means = map(
            outputs.moduli, (error, expansion.deviations(), np.abs(expansion.means()))
        )
        # The share of the mean keeps the rounding errors of a constant output from counting.
        sizes = np.maximum(deviations, means * (1 if of_mean else 1e-10))
        if len(doubtful := np.flatnonzero((error > sizes) & ~outputs.is_imaginary)):
            first = doubtful[0]
            of = "" if outputs.is_one_number else f" in {outputs.entry_phrase(first)}"
            more = f" So it is in {len(doubtful) - 1} more outputs." if len(doubtful) > 1 else ""
            name = "mean" if of_mean else "standard deviation"
            size = (means if of_mean else deviations)[first]
            warn(
                sentences(
                    f"The estimated largest error{of}, {error[first]:.2g}, exceeds the size of the "
                    f"{name}, {size:.2g}, so the statistics may be far off.{more}",
                    remedies.SEE_REPORT,
                ),
                AccuracyWarning,
            )
