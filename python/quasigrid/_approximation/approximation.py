"""The function that stands in for a model. It needs nothing of the runs that it was made from."""

from __future__ import annotations

from functools import cached_property

import numpy as np

from .. import _core
from .._base.arguments import Floats, read_only
from .._base.stored import Arrays, Header, Json, native, require, typed
from .._problem.grids import GRID, grid_arrays, read_grid
from .._problem.inputs import Inputs
from .._problem.outputs import Outputs
from .._problem.rules import DEFAULT_RULE, Rule
from .expansion import Expansion
from .moments import PRECISE, Moments, exact_moments, sampled_moments

#: The limits on the remainder that an expansion aims for, as shares of the standard deviation.
_FINEST, _COARSEST = 1e-13, 1e-3
#: The warps of an input with breaks, and the range of the variables that they give.
_OF_BREAKS, _UNIT = ("piece", "step"), ("range", [-1.0, 1.0])
_PREFIX = "polynomial_"
#: The arrays of a stored approximation, with their types.
ARRAYS = {_PREFIX + name: kind for name, kind in (GRID | {"surpluses": "<f8"}).items()} | {
    "mixing": "<f8",
    "is_constant": "|u1",
}


class Approximation:
    """The core's chain from coordinates through a polynomial to outputs, with names and shapes."""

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
        if not self.inputs.is_correlated and not self.core.pick and self.is_expandable:
            return self.expansion
        is_precise = (self.precision or 0) <= PRECISE and self.core.is_smooth
        exact = exact_moments(self.inputs, self.in_inputs) if is_precise else None
        return exact or sampled_moments(self.inputs, self.core)

    @cached_property
    def in_inputs(self) -> Expansion:
        """The expansion that users see, whose polynomials are in the inputs themselves."""
        return self.expansion if self.precision is None else self._expand(_core.Variables.Inputs)

    def _expand(self, variables: _core.Variables) -> Expansion:
        polynomial, is_constant = self.core.polynomial, self.core.is_constant
        if self.precision is None:
            coefficients = polynomial.coefficients()
            if len(mixing := self.core.mixing):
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
        core = self.core
        polynomial = grid_arrays(core.polynomial.grid) | {"surpluses": core.polynomial.surpluses()}
        arrays: Arrays = {_PREFIX + name: array for name, array in polynomial.items()}
        arrays |= {"mixing": core.mixing, "is_constant": core.is_constant}
        header: Header = {
            "warps": _describe(core.warps),
            "scales": _describe(core.scales),
            "precision": self.precision,
            "float32": core.float_type == _core.Float.Single,
        }
        if not core.is_smooth:
            breaks = [list(each) for each in core.breaks]
            header |= {"sources": core.sources, "pick": core.pick, "breaks": breaks}
        return header, typed(arrays, ARRAYS)

    @staticmethod
    def unpack(inputs: Inputs, outputs: Outputs, header: Header, arrays: Arrays) -> Approximation:
        surpluses, mixing, flags = (
            arrays[name] for name in (_PREFIX + "surpluses", "mixing", "is_constant")
        )
        require(
            surpluses.ndim == mixing.ndim == 2 and flags.shape == (outputs.size,),
            "the approximation does not match the outputs",
        )
        warps = _read(header["warps"])
        require(len(warps) >= len(inputs), "an input has no warp")
        axes = [
            inputs.core[k] if k < len(inputs) and kind not in _OF_BREAKS else _core.Input(*_UNIT)
            for k, (kind, _) in enumerate(warps)
        ]
        # Only the stored 1-D nodes define the basis, so the rule is of no account.
        rules = [Rule(DEFAULT_RULE)] * len(axes)
        grid = read_grid(axes, rules, {name: arrays[_PREFIX + name] for name in GRID})
        core = _core.Approximation(
            inputs.core,
            warps,
            _core.Interpolant(grid, native(surpluses, np.float64)),
            native(mixing, np.float64),
            _read(header["scales"]),
            flags.astype(bool),
            header.get("sources"),
            header.get("pick"),
            [tuple(each) for each in header.get("breaks", [])],
        )
        require(isinstance(header["float32"], bool), "float32 is not true or false")
        core = core.with_float(_core.Float.Single) if header["float32"] else core
        if (precision := header.get("precision")) is None:
            is_plain = all(kind == "identity" for kind, _ in core.warps)
            require(is_plain and core.is_smooth and not core.scales, "its precision is missing")
        else:
            require(type(precision) is float and precision >= 0, "its precision is not valid")
        return Approximation(inputs, outputs, core, precision)

    def __reduce__(self) -> tuple[object, ...]:
        return Approximation.unpack, (self.inputs, self.outputs, *self.pack())


def _describe(maps: list[tuple[str, list[float]]]) -> Json:
    return [{"kind": kind, "numbers": numbers} for kind, numbers in maps]


def _read(maps: Json) -> list[tuple[str, list[float]]]:
    return [(item["kind"], item["numbers"]) for item in maps]
