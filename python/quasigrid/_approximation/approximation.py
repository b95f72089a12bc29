"""The function that stands in for a model. It needs nothing of the runs that it was made from."""

from __future__ import annotations

import math
from functools import cached_property, partial

import numpy as np

from .. import _core
from .._base.arguments import Floats, read_only
from .._base.stored import Arrays, Header, require
from .._problem.inputs import Inputs
from .._problem.outputs import Outputs
from . import packing
from .expansion import Expansion
from .moments import PRECISE, Moments, columns_of, exact_moments, sample_size, sampled_moments
from .sampling import NO_TAILS, Tails, for_core
from .tails import Survey, survey

#: The limits on the remainder that an expansion aims for, as shares of the standard deviation.
_FINEST, _COARSEST = 1e-13, 1e-3
#: That for a plain polynomial under other inputs.
_FOR_PLAIN = 1e-9
#: Kinks or jumps may leave this share of the variance out of the terms that give Sobol indices.
_MOST_LEFT_OUT = 1e-3
#: Values within this share of an output's size are equal but for rounding.
_ROUNDING = 1e-13
_PREFIX = "approximation_"


class Approximation:
    """The core's chains from coordinates through polynomials to outputs, with names and shapes."""

    def __init__(
        self,
        inputs: Inputs,
        outputs: Outputs,
        core: _core.Approximation,
        precision: float | None = None,
        original: Approximation | None = None,
    ) -> None:
        self.inputs = inputs
        self.outputs = outputs.bare
        self.core = core
        #: None for a plain polynomial in the inputs. Else the share of the standard deviation to
        #: which it matches the model, and so to which it is worth expanding.
        self.precision = precision
        #: The same function under the inputs that it was made for, if these are others.
        self.original = original

    @staticmethod
    def interpolating(
        inputs: Inputs, outputs: Outputs, grid: _core.Grid, values: Floats
    ) -> Approximation:
        """The plain polynomial that takes one row of `values` at each node of `grid`."""
        core = _core.Approximation.interpolating(grid.interpolate(values), values)
        return Approximation(inputs, outputs, core)

    @property
    def n_outputs(self) -> int:
        return self.outputs.size

    @cached_property
    def expansion(self) -> Expansion:
        """The same function in orthonormal polynomials, from which statistics are read."""
        return self._expand(_core.Variables.Warped)

    @property
    def is_plain(self) -> bool:
        """Whether it is a polynomial in the canonical coordinates of these inputs."""
        return self.precision is None and self.original is None

    @cached_property
    def survey(self) -> Survey | None:
        """Of the inputs' tails. A plain polynomial has none: its moments are always exact."""
        return None if self.is_plain else survey(self.inputs, self.columns, self.n_outputs)

    @cached_property
    def columns(self) -> _core.Evaluator:
        return columns_of(self.inputs, self.core)

    @cached_property
    def exact(self) -> Expansion | Moments | None:
        """What gives the moments with no sample, unless far tails would then decide them."""
        if self.tails.reach < math.inf:
            return None
        is_precise = (self.precision or 0) <= PRECISE and self.core.is_smooth
        found: Expansion | Moments | None = None
        if self.inputs.is_correlated:
            found = exact_moments(self.inputs, self.in_inputs) if is_precise else None
        elif self.original is not None:
            found = self.expansion if is_precise and self.expansion.remainder < PRECISE else None
        elif self.core.is_smooth or self.expansion.remainder**2 < _MOST_LEFT_OUT:
            found = self.expansion
        if found is None or self.survey is None:
            return found
        return found if self.survey.confirms(found.means(), found.deviations()) else None

    @cached_property
    def moments(self) -> Expansion | Moments:
        """What gives the means and covariances. With kinks or jumps, a sample may be better."""
        if (exact := self.exact) is not None and (
            self.core.is_smooth
            or (exact.remainder**2 < max(self.precision or 0, 1e-8) and not self.core.has_pick)
        ):
            return exact
        plain = partial(self.columns._sample, _core.Draws(self.core, 0))
        draw = plain if self.tails.is_plain else self.to_sample
        width = max(self.n_outputs, len(self.inputs))
        return sampled_moments(
            draw, sample_size(self.inputs, self.core), width, self.core.is_constant
        )

    @property
    def tails(self) -> Tails:
        return NO_TAILS if self.survey is None else self.survey.tails

    @property
    def to_sample(self) -> _core.Quantity:
        """The function, for the statistics that are sampled."""
        return for_core(self.inputs, self.columns, self.n_outputs, tails=self.tails)

    @cached_property
    def in_inputs(self) -> Expansion:
        """The expansion that users see, whose polynomials are in the inputs themselves."""
        is_same = self.precision is None or self.original is not None
        return self.expansion if is_same else self._expand(_core.Variables.Inputs)

    def under(self, inputs: Inputs) -> Approximation:
        """The same function under other `inputs`. Fixing some can make an output constant."""
        is_constant = self.core.is_constant
        if self.core.is_smooth and len(inputs.varying) < len(self.inputs.varying):
            other = self.core.under(inputs.core, is_constant.tolist())
            count = max(16, min(1024, 2**22 // self.n_outputs))
            before, after = (
                columns_of(inputs, core)._sample(_core.Draws(core, 0), 0, count)
                for core in (self.core, other)
            )
            sizes = np.maximum(np.median(np.abs(before), axis=0), np.abs(after[0]))
            is_constant = is_constant | (np.ptp(after, axis=0) <= _ROUNDING * sizes)
        core = self.core.under(inputs.core, is_constant.tolist())
        return Approximation(inputs, self.outputs, core, self.precision, self)

    def _expand(self, variables: _core.Variables) -> Expansion:
        is_constant = self.core.is_constant
        if self.is_plain:
            polynomial = self.core.polynomial
            coefficients = polynomial.coefficients()
            if (mixing := self.core.chains[0].map.mixing) is not None:
                coefficients = coefficients @ mixing[1:]
                coefficients[0] += mixing[0]
            return Expansion(polynomial, read_only(coefficients), is_constant)
        goal = _FOR_PLAIN if self.precision is None else self.precision / 4
        goal = min(max(goal, _FINEST), _COARSEST)
        polynomial, values, coefficients, remainder = self.core.expand(variables, goal)
        return Expansion(polynomial, read_only(coefficients), is_constant, values, remainder)

    def compressed(self, rtol: float, float_type: _core.Float) -> tuple[Approximation, Floats]:
        """A smaller one, and how far each of its outputs may lie from this one's."""
        core, error = self.core.compress(rtol, float_type)
        return Approximation(self.inputs, self.outputs, core, self.precision), error

    def pack(self) -> tuple[Header, Arrays]:
        """All but the inputs and the outputs, which a file shares with the record."""
        header, arrays = packing.pack(self.core, self.inputs.core, _PREFIX)
        return header | {"precision": self.precision}, arrays

    @staticmethod
    def unpack(inputs: Inputs, outputs: Outputs, header: Header, arrays: Arrays) -> Approximation:
        core = packing.unpack(inputs.core, header, arrays, _PREFIX)
        require(
            len(core.is_constant) == outputs.size, "the approximation does not match the outputs"
        )
        if (precision := header.get("precision")) is None:
            require(_is_plain(core, inputs), "its precision is missing")
        else:
            require(type(precision) is float and precision >= 0, "its precision is not valid")
        return Approximation(inputs, outputs, core, precision)

    def __reduce__(self) -> tuple[object, ...]:
        if self.original is not None:
            return Approximation.under, (self.original, self.inputs)
        return Approximation.unpack, (self.inputs, self.outputs, *self.pack())


def _is_plain(core: _core.Approximation, inputs: Inputs) -> bool:
    """Whether it is one polynomial in the inputs themselves, with at most a mixing after it."""
    (chain, *others), outer = core.chains, core.blocks[0].map
    return (
        not (others or core.has_pick or chain.map.scales or outer.scales)
        and outer.mixing is None
        and chain.sources == list(range(len(inputs)))
        and not chain.ridges
        and all(kind == "identity" for kind, _ in chain.warps)
    )
