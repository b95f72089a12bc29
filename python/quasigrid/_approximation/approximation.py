"""The function that stands in for a model. It needs nothing of the runs that it was made from."""

from __future__ import annotations

from functools import cached_property

from .. import _core
from .._base.arguments import Floats, read_only
from .._base.stored import Arrays, Header, require
from .._problem.inputs import Inputs
from .._problem.outputs import Outputs
from . import packing
from .expansion import Expansion
from .moments import PRECISE, Moments, columns_of, exact_moments, sampled_moments
from .sampling import for_core

#: The limits on the remainder that an expansion aims for, as shares of the standard deviation.
_FINEST, _COARSEST = 1e-13, 1e-3
_PREFIX = "approximation_"


class Approximation:
    """The core's chains from coordinates through polynomials to outputs, with names and shapes."""

    def __init__(
        self,
        inputs: Inputs,
        outputs: Outputs,
        core: _core.Approximation,
        precision: float | None = None,
    ) -> None:
        self.inputs = inputs
        self.outputs = outputs
        self.core = core
        #: None for a plain polynomial in the inputs. Else the share of the standard deviation to
        #: which it matches the model, and so to which it is worth expanding.
        self.precision = precision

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
    def is_expandable(self) -> bool:
        """False if kinks or jumps leave its `expansion` less accurate than a sample."""
        return self.core.is_smooth or self.expansion.remainder**2 < max(self.precision or 0, 1e-8)

    @cached_property
    def moments(self) -> Expansion | Moments:
        """What gives the means and covariances. An expansion knows nothing of correlation."""
        if not self.inputs.is_correlated and not self.core.has_pick and self.is_expandable:
            return self.expansion
        is_precise = (self.precision or 0) <= PRECISE and self.core.is_smooth
        exact = exact_moments(self.inputs, self.in_inputs) if is_precise else None
        return exact or sampled_moments(self.inputs, self.core)

    @property
    def to_sample(self) -> _core.Quantity:
        """The function, for the statistics that are sampled."""
        return for_core(self.inputs, columns_of(self.inputs, self.core), self.n_outputs)

    @cached_property
    def in_inputs(self) -> Expansion:
        """The expansion that users see, whose polynomials are in the inputs themselves."""
        return self.expansion if self.precision is None else self._expand(_core.Variables.Inputs)

    def _expand(self, variables: _core.Variables) -> Expansion:
        is_constant = self.core.is_constant
        if self.precision is None:
            polynomial = self.core.polynomial
            coefficients = polynomial.coefficients()
            if (mixing := self.core.chains[0].map.mixing) is not None:
                coefficients = coefficients @ mixing[1:]
                coefficients[0] += mixing[0]
            return Expansion(polynomial, read_only(coefficients), is_constant)
        goal = min(max(self.precision / 4, _FINEST), _COARSEST)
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
