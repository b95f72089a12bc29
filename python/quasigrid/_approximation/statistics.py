"""Statistics of a surrogate's outputs under the distribution of its inputs."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from .. import _core
from .._base.arguments import Floats, PerOutput, per_output, whole_number
from .evaluation import Evaluation
from .sampling import check_size, sample_points
from .sobol import SobolIndices, sobol_indices

if TYPE_CHECKING:
    from numpy.typing import ArrayLike


class Statistics(Evaluation):
    """The methods of `Surrogate` that need only its approximation."""

    def mean(self) -> PerOutput:
        """The mean of each output, exact from the coefficients.

        A range counts as a uniform distribution, and the inputs are independent.

        Returns
        -------
        float or ndarray of shape ``out``
        """
        return self._per_output(self._approximation.expansion.means())

    def var(self) -> PerOutput:
        """The variance of each output, exact from the coefficients.

        Returns
        -------
        float or ndarray of shape ``out``
            Exactly 0 for an output that is constant up to rounding.
        """
        return self._per_output(self._approximation.expansion.deviations() ** 2)

    def std(self) -> PerOutput:
        """The standard deviation of each output, exact from the coefficients.

        Returns
        -------
        float or ndarray of shape ``out``
        """
        return self._per_output(self._approximation.expansion.deviations())

    def cov(self) -> PerOutput:
        """The covariance between the outputs, exact from the coefficients.

        Returns
        -------
        float or ndarray of shape ``(*out, *out)``
        """
        check_size("covariances", self._approximation.n_outputs**2)
        return per_output(self._approximation.expansion.covariances(), self._output_shape * 2)

    def integral(self) -> PerOutput:
        """The integral of each output over the box of the inputs' ranges.

        Returns
        -------
        float or ndarray of shape ``out``

        Raises
        ------
        ValueError
            If an input is not uniform. `mean` is the integral against the density.
        """
        inputs, means = self._approximation.inputs, self._approximation.expansion.means()
        with inputs.naming_errors():
            return self._per_output(_core.integrals(inputs.core, means))

    def sobol(self) -> SobolIndices:
        """Sobol's sensitivity indices of each output, exact from the coefficients.

        Returns
        -------
        SobolIndices
            With ``first`` and ``total`` of shape ``(*out, d)`` and ``second`` of shape
            ``(*out, d, d)``. It prints as a table.

        Examples
        --------
        >>> import quasigrid as qg
        >>> qg.fit(lambda x: x[0] + x[0] * x[1], {"a": (-1, 1), "b": (-1, 1)}).sobol()
        input   first   total
        a      0.7500  1.0000
        b      0.0000  0.2500
        """
        return sobol_indices(self._approximation)

    def sample(self, n: int, seed: int | None = 0) -> Floats:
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
        n = whole_number("n", n, least=0)
        check_size("sampled values", n * self._approximation.n_outputs)
        outputs, start = np.empty((n, *self._output_shape)), 0
        for points in sample_points(self._approximation, n, seed, bulk_only=False):
            outputs[start : start + len(points)] = self(points)
            start += len(points)
        return outputs

    def quantile(self, q: ArrayLike, *, n: int | None = None, seed: int | None = 0) -> PerOutput:
        """Quantiles of each output, estimated from `sample`.

        Parameters
        ----------
        q : float or array_like
            Probabilities, between 0 and 1.
        n : int, optional
            The size of the sample: 131,072, or less where that would take over 256 MB.
        seed : int or None
            As in `sample`. Comparing a few seeds shows the sampling error.

        Returns
        -------
        float or ndarray of shape ``(*q.shape, *out)``
        """
        levels = np.asarray(q)
        if levels.dtype.kind not in "iuf":
            raise TypeError(f"q must be a probability or an array of them, not {q!r:.60}")
        if not np.all((levels >= 0) & (levels <= 1)):
            raise ValueError(f"q must be between 0 and 1, but is {q!r:.60}")
        if n is None:
            n = max(2**10, min(2**17, 2**25 >> (self._approximation.n_outputs - 1).bit_length()))
        outputs = self.sample(whole_number("n", n, least=1), seed)
        # Hazen's positions are the middles of the strata that the points fall in.
        flat = np.quantile(outputs, levels.ravel(), axis=0, overwrite_input=True, method="hazen")
        return per_output(flat, levels.shape + self._output_shape)

    def by_columns(self, x: ArrayLike) -> Floats:
        """Evaluate points that are the columns of `x`, as `scipy.stats.sobol_indices` has them.

        Parameters
        ----------
        x : array_like, shape (d, n)

        Returns
        -------
        ndarray, shape (outputs, n)
            One row per output, in the order of ``ravel``. A scalar model gives one row.
        """
        columns, d = np.asarray(x), len(self._approximation.inputs)
        if columns.ndim != 2 or len(columns) != d:
            raise ValueError(f"expected one point per column, shape ({d}, n), got {columns.shape}")
        return np.reshape(self(columns.T), (columns.shape[1], self._approximation.n_outputs)).T

    @property
    def _output_shape(self) -> tuple[int, ...]:
        return self._approximation.output_shape

    def _per_output(self, values: Floats) -> PerOutput:
        return per_output(values, self._output_shape)
