"""Statistics of a surrogate's outputs under the distribution of its inputs."""

from __future__ import annotations

import math
from collections.abc import Iterator
from functools import partial
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from . import _core
from ._arguments import Floats, whole_number
from ._model import Model, evaluate
from ._sobol import SobolIndices

if TYPE_CHECKING:
    from numpy.typing import ArrayLike

    from ._inputs import Inputs

#: Numbers in one batch of points or outputs, and in one whole result.
_BATCH = 2**20
_MAX_RESULT = 10**9


class Validation(NamedTuple):
    """A surrogate's absolute errors on fresh points, per output.

    Attributes
    ----------
    max_error : float or ndarray
        The largest error.
    rms_error : float or ndarray
        The root of the mean squared error.
    """

    max_error: Any
    rms_error: Any


class Statistics:
    """The statistical methods of `Surrogate`."""

    __slots__ = ()

    if TYPE_CHECKING:

        @property
        def _interpolant(self) -> _core.Interpolant: ...
        @property
        def _inputs(self) -> Inputs: ...
        @property
        def _output_shape(self) -> tuple[int, ...]: ...
        @property
        def _vectorized(self) -> bool: ...
        @property
        def coefficients(self) -> Floats: ...
        @property
        def values(self) -> Floats: ...
        def __call__(self, x: ArrayLike) -> Any: ...

    def mean(self) -> Any:
        """The mean of each output, exact from the coefficients.

        A range counts as a uniform distribution, and the inputs are independent.

        Returns
        -------
        float or ndarray of shape ``out``
        """
        return self._per_output(self.coefficients[:1].copy())

    def var(self) -> Any:
        """The variance of each output, exact from the coefficients.

        Returns
        -------
        float or ndarray of shape ``out``
            Exactly 0 for an output that is constant up to rounding.
        """
        return self._per_output(self._variance_part("deviations") ** 2)

    def std(self) -> Any:
        """The standard deviation of each output, exact from the coefficients.

        Returns
        -------
        float or ndarray of shape ``out``
        """
        return self._per_output(self._variance_part("deviations"))

    def cov(self) -> Any:
        """The covariance between the outputs, exact from the coefficients.

        Returns
        -------
        float or ndarray of shape ``(*out, *out)``
        """
        outputs = math.prod(self._output_shape)
        _check_size("covariances", outputs**2)
        varies = self._variance_part("deviations") > 0
        terms = self.coefficients.reshape(-1, outputs)[1:] * varies
        return _plain((terms.T @ terms).reshape(self._output_shape * 2))

    def integral(self) -> Any:
        """The integral of each output over the box of the inputs' ranges.

        Returns
        -------
        float or ndarray of shape ``out``

        Raises
        ------
        ValueError
            If an input is not uniform. `mean` is the integral against the density.
        """
        with self._inputs.naming_errors():
            means = self.coefficients[:1].ravel()
            return self._per_output(_core.integrals(self._interpolant, means))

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
        first, total = self._indices("first", 1), self._indices("total", 1)
        return SobolIndices(self._inputs.names, first, total, partial(self._indices, "second", 2))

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
        _check_size("sampled values", n * math.prod(self._output_shape))
        outputs, start = np.empty((n, *self._output_shape)), 0
        for points in self._batches(n, seed, bulk_only=False):
            outputs[start : start + len(points)] = self(points)
            start += len(points)
        return outputs

    def quantile(self, q: ArrayLike, *, n: int | None = None, seed: int | None = 0) -> Any:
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
            n = max(2**10, min(2**17, 2**25 >> (math.prod(self._output_shape) - 1).bit_length()))
        outputs = self.sample(whole_number("n", n, least=1), seed)
        # Hazen's positions are the middles of the strata that the points fall in.
        flat = np.quantile(outputs, levels.ravel(), axis=0, overwrite_input=True, method="hazen")
        return _plain(flat.reshape(levels.shape + self._output_shape))

    def validate(
        self,
        model: Model,
        n: int = 100,
        *,
        vectorized: bool | None = None,
        seed: int | None = 0,
    ) -> Validation:
        """Compare the surrogate with the model on fresh points.

        The points follow the inputs' distribution. Like the tolerance, they keep an input that
        is not uniform between its 0.01% and 99.99% quantiles.

        Parameters
        ----------
        model : callable
            The model, as for `fit`.
        n : int
            The number of model runs.
        vectorized : bool, optional
            Whether the model takes many points at once. By default, as in `fit`.
        seed : int or None
            As in `sample`.

        Returns
        -------
        Validation
            The pair ``(max_error, rms_error)``, each a float or an array of shape ``out``.
        """
        if not callable(model):
            raise TypeError(f"model must be callable, not {model!r:.60}")
        n = whole_number("n", n, least=1)
        _check_size("points", n)
        vectorized = self._vectorized if vectorized is None else vectorized
        largest = norm = np.zeros(self._output_shape)
        for points in self._batches(n, seed, bulk_only=True):
            errors = np.abs(self(points) - evaluate(model, points, vectorized, self._output_shape))
            largest = np.maximum(largest, errors.max(axis=0))
            norm = np.hypot(norm, np.hypot.reduce(errors, axis=0))
        return Validation(self._per_output(largest), self._per_output(norm / math.sqrt(n)))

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
        columns, d = np.asarray(x), len(self._inputs)
        if columns.ndim != 2 or len(columns) != d:
            raise ValueError(f"expected one point per column, shape ({d}, n), got {columns.shape}")
        return np.reshape(self(columns.T), (columns.shape[1], math.prod(self._output_shape))).T

    def _per_output(self, values: Floats) -> Any:
        return _plain(values.reshape(self._output_shape))

    def _variance_part(self, part: str) -> Floats:
        coefficients, values = self.coefficients.ravel(), self.values.ravel()
        return _core.variance_part(self._interpolant, coefficients, values, part)

    def _indices(self, part: str, order: int) -> Floats:
        by_output = self._variance_part(part).reshape(-1, math.prod(self._output_shape)).T
        return by_output.reshape(self._output_shape + (len(self._inputs),) * order)

    def _batches(self, n: int, seed: int | None, bulk_only: bool) -> Iterator[Floats]:
        if seed is None:
            seed = int(np.random.default_rng().integers(2**63))
        seed = whole_number("seed", seed, least=0) % 2**64
        sampler, d = _core.Sampler(self._inputs.core, seed, bulk_only), len(self._inputs)
        size = max(1, _BATCH // max(d, math.prod(self._output_shape)))
        for start in range(0, n, size):
            yield sampler.points(start, min(size, n - start)).reshape(-1, d)


def _plain(values: Floats) -> Any:
    return values if values.ndim else float(values)


def _check_size(what: str, count: int) -> None:
    if count > _MAX_RESULT:
        raise ValueError(f"too many {what}: {count}, where the limit is {_MAX_RESULT}")
