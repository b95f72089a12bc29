"""A quantity that is derived from a surrogate's outputs."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping
from functools import cached_property
from operator import itemgetter
from typing import TYPE_CHECKING, Any, Protocol

import numpy as np

from .. import _core
from .._approximation.evaluation import Outside
from .._approximation.moments import Moments, sampled_moments
from .._approximation.sampling import Tails, check_size, for_core
from .._approximation.shapley import ShapleyEffects, shapley_effects
from .._approximation.sobol import Deferred, SobolIndices, sampled_indices
from .._base.arguments import Bools, Floats
from .._base.errors import AccuracyWarning, warn
from .._problem.inputs import Inputs
from .._problem.outputs import Outputs, Presented
from .mapping import Mapper, mapped, require_numbers
from .quantity import Quantity
from .questions import Questions

if TYPE_CHECKING:
    from numpy.typing import ArrayLike

#: The points from which moments are taken.
_POINTS = 2**20
#: A sampling error is worth a warning from this share of the standard deviation. Shares of the
#: variance come from fewer points and are differences, so they need it to be far smaller.
_SCATTERED, _SCATTERED_FOR_SHARES = 0.05, 0.01
#: What a column of the surrogate is taken to cost, in terms, where that sizes a sample.
_TERMS = 100


class Source(Protocol):
    @property
    def _quantity(self) -> Quantity: ...

    @property
    def _tails(self) -> Tails: ...

    def _columns(self, x: ArrayLike, outside: Outside = "raise") -> Floats: ...


class Derived(Questions):
    """A function of a surrogate's outputs, from `Surrogate.map`. Call it like the surrogate.

    Its statistics are sampled, from about a million quasi-random points that are never held in
    memory. It can be pickled if its function can.
    """

    def __init__(self, source: Source, g: Callable[[Any], Any]) -> None:
        self._source, self._g = source, g
        self._mapper = Mapper(g, source._quantity)

    def __reduce__(self) -> tuple[object, ...]:
        return Derived, (self._source, self._g)

    def __repr__(self) -> str:
        return f"<Derived: {len(self.names)} inputs, output {self._mapper.outputs}>"

    def __call__(self, x: ArrayLike, outside: Outside = "raise") -> Presented:
        """The values at points ``(..., d)``. `Surrogate.gradient` describes the arguments."""
        return self._mapper.outputs.present(self._columns(x, outside))

    def __getitem__(self, name: str) -> Derived:
        self._mapper.outputs.select(name)
        return Derived(self, itemgetter(name))

    # Or else `__getitem__` would make it look like a sequence.
    __iter__ = None

    @property
    def names(self) -> tuple[str, ...]:
        """The inputs' names."""
        return self._quantity.inputs.names

    @property
    def bounds(self) -> Floats:
        """Each input's lower and upper bound, of shape ``(d, 2)``."""
        return self._quantity.inputs.bounds

    def map(self, g: Callable[[Any], Any]) -> Derived:
        """A function of this quantity in turn. See `Surrogate.map`."""
        return Derived(self, g)

    def mean(self) -> Presented:
        """The mean of each output."""
        self._doubt_means()
        return self._mapper.outputs.present(self._moments.means())

    def var(self) -> Presented:
        """The variance of each output."""
        self._doubt_deviations()
        return self._mapper.outputs.present_sums(self._deviations() ** 2)

    def std(self) -> Presented:
        """The standard deviation of each output."""
        self._doubt_deviations()
        return self._mapper.outputs.present_sizes(self._deviations())

    def cov(self) -> Presented:
        """The covariance between the outputs, of shape ``(*out, *out)``."""
        outputs = self._mapper.outputs
        check_size("covariances", outputs.size**2)
        self._doubt_deviations()
        return outputs.present_pairs(self._moments.covariances())

    def integral(self) -> Presented:
        """The integral of each output over the box. Every input must be a range."""
        inputs, region = self._quantity.inputs, self._quantity.left_out()
        with inputs.naming_errors():
            share = 1 - region.share if region else 1
            integrals = _core.integrals(inputs.core, share * self._moments.means())
        self._doubt_means()
        return self._mapper.outputs.present(integrals)

    def sobol(self, groups: Mapping[str, Any] | None = None) -> SobolIndices:
        """Sobol's indices, to about three decimals. See `Surrogate.sobol`."""
        self._doubt_deviations(_SCATTERED_FOR_SHARES)
        inputs, outputs, function, deviations = self._as_function()
        indices = sampled_indices(inputs, outputs, lambda: function, deviations, groups)
        indices._second = Deferred(indices._second)
        return self._with_errors(indices)

    def shapley(self, *, n: int | None = None, seed: int | None = 0) -> ShapleyEffects:
        """Each input's share of the variance, also under correlation. See `Surrogate.shapley`."""
        self._doubt_deviations(_SCATTERED_FOR_SHARES)
        return shapley_effects(*self._as_function(), _TERMS * self._quantity.width, n, seed)

    def _as_function(self) -> tuple[Inputs, Outputs, _core.Quantity, Floats]:
        return self._quantity.inputs, self._mapper.outputs, self._to_sample, self._deviations()

    @property
    def _to_sample(self) -> _core.Quantity:
        inputs, outputs, *_ = quantity = self._quantity
        return for_core(inputs, self._columns, outputs.size, quantity.block, self._tails)

    @property
    def _tails(self) -> Tails:
        return self._source._tails

    @property
    def _quantity(self) -> Quantity:
        return mapped(self._source._quantity, self._mapper)

    def _columns(self, x: ArrayLike, outside: Outside = "raise") -> Floats:
        given = self._source._columns(x, outside)
        rows = given.reshape(-1, given.shape[-1])
        found = require_numbers(self._mapper(rows), rows, self._source._quantity.outputs)
        # Whatever g makes of a point without a value, it has none.
        found[np.isnan(rows[:, 0])] = np.nan
        return found.reshape(*given.shape[:-1], found.shape[1])

    def _deviations(self) -> Floats:
        return self._moments.deviations()

    @property
    def _count(self) -> int:
        return self._quantity.affordable(_POINTS, 2**12, 2**26)

    @cached_property
    def _moments(self) -> Moments:
        quantity = self._quantity
        if rest := quantity.moments_of_rest(self._tails):
            return rest
        draw = quantity.draws(0) if self._tails.is_plain else self._to_sample
        return sampled_moments(
            draw, self._count, quantity.width, np.zeros(quantity.outputs.size, bool)
        )

    def _doubt_means(self) -> None:
        self._doubt(of_mean=True)
        means = self._moments.means()
        deviations = self._deviations()
        scatter = self._moments.scatter
        # A mean near 0 is no cause for doubt by itself.
        is_loose = deviations / math.sqrt(self._count) > _SCATTERED * np.abs(means)
        self._doubt_sample(is_loose & (scatter > _SCATTERED))

    def _doubt_deviations(self, allowed: float = _SCATTERED) -> None:
        self._doubt()
        self._doubt_sample(np.greater(self._moments.scatter, allowed))

    def _doubt_sample(self, is_doubtful: Bools) -> None:
        for column in np.flatnonzero(is_doubtful)[:1]:
            warn(
                f"A few of the {self._count} sampled points make up much of the variance of "
                f"{self._mapper.outputs.phrase(column)}, so this statistic may be far off, or may "
                "not exist. For a rare event, call probability or quantile.",
                AccuracyWarning,
            )

    def _doubt(self, *, of_mean: bool = False) -> None:
        """Warn if the surrogate's error, carried through `g`, is as large as the statistic."""
        quantity = self._quantity
        quantity.doubt_distribution()
        points = quantity.typical_points(quantity.affordable(1024, 64, 2**21), 0)
        if (region := quantity.left_out()) and (works := region.works(points)).any():
            points = points[works]
        values, low, high = quantity.band(points)
        with np.errstate(all="ignore"):
            errors, means = np.mean(high - low, axis=0) / 2, values.mean(axis=0)
            # Squares would underflow in small units.
            sizes = np.hypot.reduce(values - means, axis=0) / math.sqrt(len(values))
            sizes = np.maximum(sizes, np.abs(means) * (1 if of_mean else 1e-10))
        # So few points cannot judge what is 0 at all of them.
        for column in np.flatnonzero((errors > sizes) & (sizes > 0))[:1]:
            warn(
                f"Through g, the surrogate's estimated error in {quantity.outputs.phrase(column)} "
                f"is typically {errors[column]:.2g}, which exceeds the size of the "
                f"{'mean' if of_mean else 'standard deviation'}, so the statistics may be far off. "
                "See the surrogate's report.",
                AccuracyWarning,
            )
