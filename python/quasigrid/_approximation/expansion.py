"""A function as a sum of orthonormal polynomials, and the moments that follow from it."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

from .. import _core
from .._base.arguments import Bools, Floats


@dataclass(frozen=True, eq=False)
class Expansion:
    """The polynomials are orthonormal under the inputs' distribution, and the first is 1."""

    #: Its grid gives the degrees of each term.
    interpolant: _core.Interpolant
    #: One row of outputs per term.
    coefficients: Floats
    #: The outputs that vary by rounding alone.
    is_constant: Bools
    #: What the interpolant interpolates, unless that is the model's runs.
    values: Floats | None = None
    #: The root mean square of what the terms leave out, over the standard deviation.
    remainder: float = 0.0

    def means(self) -> Floats:
        return self.coefficients[:1].flatten()

    def deviations(self) -> Floats:
        return self._deviations.copy()

    @cached_property
    def _deviations(self) -> Floats:
        return self.variance_part(_core.VariancePart.Deviations).ravel()

    def covariances(self) -> Floats:
        terms = self.coefficients[1:] * (self.deviations() > 0)
        return terms.T @ terms

    def variance_part(self, part: _core.VariancePart, group_of: list[int] | None = None) -> Floats:
        """One row per output. By default each input is a group of its own."""
        flat = _core.variance_part(
            self.interpolant.grid, self.coefficients, self.is_constant, part, group_of
        )
        return flat.reshape(-1, len(self.is_constant)).T
