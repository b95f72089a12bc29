"""A function as a sum of orthonormal polynomials, and the moments that follow from it."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

from .. import _core
from .._base.arguments import Bools, Floats


@dataclass(frozen=True, eq=False)
class Expansion:
    """The polynomials are orthonormal under the inputs' distribution, and the first is 1."""

    #: Gives the degrees of each term.
    grid: _core.Grid
    #: One row of outputs per term.
    coefficients: Floats
    #: The outputs that vary by rounding alone.
    is_constant: Bools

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

    def variance_part(self, part: _core.VariancePart) -> Floats:
        """One row per output."""
        flat = _core.variance_part(self.grid, self.coefficients, self.is_constant, part)
        return flat.reshape(-1, len(self.is_constant)).T
