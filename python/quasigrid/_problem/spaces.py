"""The paper's polynomial spaces."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from types import MappingProxyType
from typing import TYPE_CHECKING, Any, ClassVar

import numpy as np

from .. import _core
from .._base.arguments import real_array, real_number
from .._base.labels import as_dict
from .inputs import Inputs
from .points import in_input_order

if TYPE_CHECKING:
    from numpy.typing import ArrayLike

#: Stands for no limit on a degree.
UNLIMITED = 2**31


class Space:
    """A set of degrees, for any number of inputs."""

    _shape: ClassVar[_core.Shape]
    _least_level: ClassVar[float] = 0
    _beta: tuple[float, ...] | None = None
    #: The weights that were given with labels, by input.
    _by_name: Mapping[str, object] = MappingProxyType({})

    def __init__(self, level: float, alpha: ArrayLike | None = None) -> None:
        self._level = real_number("level", level)
        if not np.isfinite(self._level):
            raise ValueError(f"level must be finite, but is {level}")
        if self._level < self._least_level:
            raise ValueError(f"level must be at least {self._least_level}, but is {level}")
        self._alpha = self._weights("alpha", alpha)
        if self._alpha is not None and min(self._alpha) <= 0:
            raise ValueError(f"alpha must be positive, but has the entry {min(self._alpha)}")

    @property
    def level(self) -> float:
        """The right-hand side of the space's inequality."""
        return self._level

    @property
    def alpha(self) -> tuple[float, ...] | None:
        """The weight of each input, or None if all are 1. A heavier input gets lower degrees."""
        return self._alpha

    def _weights(self, name: str, value: ArrayLike | None) -> tuple[float, ...] | None:
        if isinstance(by_name := as_dict(value), Mapping):
            self._by_name = {**self._by_name, name: by_name}
            return _weights(name, list(by_name.values()))
        return _weights(name, value)

    def _ordered(self, name: str, weights: Sequence[float], inputs: Inputs) -> Sequence[float]:
        ordered = in_input_order(self._by_name.get(name), inputs, name)
        return ordered if isinstance(ordered, list) else weights

    def __repr__(self) -> str:
        weights = {"alpha": self._alpha, "beta": self._beta}
        listed = "".join(f", {name}={list(given)}" for name, given in weights.items() if given)
        return f"{type(self).__name__}({self._level:g}{listed})"


class TensorProduct(Space):
    """The degrees ν with ``alpha[k] * ν[k] <= level`` in every input.

    Parameters
    ----------
    level : float
    alpha : array_like, shape (d,), optional
        Positive weights, by default all 1.
    """

    _shape = _core.Shape.TensorProduct


class TotalDegree(Space):
    """The degrees ν with ``sum(alpha * ν) <= level``.

    Parameters
    ----------
    level : float
    alpha : array_like, shape (d,), optional
        Positive weights, by default all 1.
    """

    _shape = _core.Shape.TotalDegree


class HyperbolicCross(Space):
    """The degrees ν with ``prod((ν + 1) ** alpha) <= level``.

    Parameters
    ----------
    level : float
        At least 1.
    alpha : array_like, shape (d,), optional
        Positive weights, by default all 1.
    """

    _shape = _core.Shape.HyperbolicCross
    _least_level = 1


class Smolyak(Space):
    """The degrees ν with ``sum(alpha * log2(ν + 1)) <= level``.

    Parameters
    ----------
    level : float
    alpha : array_like, shape (d,), optional
        Positive weights, by default all 1.
    """

    _shape = _core.Shape.Smolyak


class Curved(Space):
    """The degrees ν with ``sum(alpha * ν + beta * log(ν + 1)) <= level``, and all below them.

    Parameters
    ----------
    level : float
    alpha : array_like, shape (d,)
        Positive weights.
    beta : array_like, shape (d,)
        Weights of either sign. Negative ones favour mixed degrees.
    """

    _shape = _core.Shape.Curved
    _least_level = -np.inf

    def __init__(self, level: float, alpha: ArrayLike, beta: ArrayLike) -> None:
        super().__init__(level, alpha)
        self._beta = self._weights("beta", beta)

    @property
    def beta(self) -> tuple[float, ...] | None:
        """The weight of each input's logarithmic term."""
        return self._beta


def _weights(name: str, value: ArrayLike | None) -> tuple[float, ...] | None:
    if value is None:
        return None
    weights = real_array(name, value)
    if weights.ndim != 1 or weights.size == 0:
        raise ValueError(f"{name} needs one number per input, but has shape {weights.shape}")
    if not np.isfinite(weights).all():
        raise ValueError(f"{name} must be finite, but is {value!r:.60}")
    return tuple(weights.tolist())


def cover(inputs: Inputs, axes: _core.Grid, space: Any, max_degrees: Sequence[int]) -> _core.Grid:
    """The smallest grid on these axes that holds a space, or an array of degrees."""
    d = len(inputs)
    if isinstance(space, Space):
        alpha = space._ordered("alpha", space._alpha or (1.0,) * d, inputs)
        beta = space._ordered("beta", space._beta or (0.0,) * d, inputs)
        return axes.covering_space(space._shape, space._level, alpha, beta, max_degrees)
    if (ordered := in_input_order(space, inputs, "the degrees")) is not space:
        space = np.transpose(ordered)
    expected = f"a space such as TotalDegree(3), or an (n, {d}) array of integer degrees"
    try:
        degrees = real_array("degrees", space)
    except TypeError:
        degrees = np.array(np.nan)
    if degrees.ndim == 0:
        raise TypeError(f"expected {expected}, got {space!r:.60}")
    if degrees.ndim == 1 and d == 1:
        degrees = degrees[:, None]
    if degrees.ndim != 2 or degrees.shape[1] != d or degrees.size == 0:
        raise ValueError(f"expected {expected}, got shape {degrees.shape}")
    if not np.all((degrees >= 0) & (degrees == np.floor(degrees))):
        raise ValueError("degrees must be integers, and not negative")
    return axes.covering_degrees(np.minimum(degrees, UNLIMITED).astype(np.uintp), max_degrees)
