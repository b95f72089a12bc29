"""Distributions that need no scipy."""

from __future__ import annotations

from typing import ClassVar

from .. import _core
from .._base.arguments import real_number


class Distribution:
    """An immutable pair of parameters that is checked when it is made."""

    __slots__ = ("_parameters",)
    _kind: ClassVar[str]
    _names: ClassVar[tuple[str, str]]

    def __init__(self, *parameters: float) -> None:
        try:
            self._parameters = tuple(map(real_number, self._names, parameters))
            self._input()
        except (TypeError, ValueError) as error:
            raise type(error)(f"{type(self).__name__}: {error}") from None

    def _input(self) -> _core.Input:
        return _core.Input(self._kind, self._parameters)

    def __repr__(self) -> str:
        pairs = zip(self._names, self._parameters, strict=True)
        return f"{type(self).__name__}({', '.join(f'{name}={value}' for name, value in pairs)})"

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, Distribution):
            return NotImplemented
        return (self._kind, self._parameters) == (other._kind, other._parameters)

    def __hash__(self) -> int:
        return hash((self._kind, self._parameters))

    def __reduce__(self) -> tuple[object, ...]:
        return type(self), self._parameters


class Normal(Distribution):
    """A normally distributed input.

    Nodes of degree n lie up to 2√n standard deviations from the mean. If the model cannot run
    there, use `LogNormal`, a truncated distribution or ``max_degree``.

    Parameters
    ----------
    mean : float
        The mean.
    std : float
        The standard deviation.

    Examples
    --------
    >>> import quasigrid as qg
    >>> round(qg.fit(lambda x: x[0] ** 2, [qg.Normal(3, 2)]).mean(), 10)
    13.0
    """

    __slots__ = ()
    _kind, _names = "normal", ("mean", "std")

    def __init__(self, mean: float, std: float) -> None:
        super().__init__(mean, std)

    @property
    def mean(self) -> float:
        """The mean."""
        return self._parameters[0]

    @property
    def std(self) -> float:
        """The standard deviation."""
        return self._parameters[1]


class LogNormal(Distribution):
    """An input whose natural logarithm is normal. The surrogate is a polynomial in the logarithm.

    Parameters
    ----------
    mu : float
        The mean of the logarithm.
    sigma : float
        The standard deviation of the logarithm.
    """

    __slots__ = ()
    _kind, _names = "lognormal", ("mu", "sigma")

    def __init__(self, mu: float, sigma: float) -> None:
        super().__init__(mu, sigma)

    def _input(self) -> _core.Input:
        return _core.Input(self._kind, (*self._parameters, 0.0))

    @property
    def mu(self) -> float:
        """The mean of the logarithm."""
        return self._parameters[0]

    @property
    def sigma(self) -> float:
        """The standard deviation of the logarithm."""
        return self._parameters[1]


class LogUniform(Distribution):
    """An input whose logarithm is uniform. The surrogate is a polynomial in the logarithm.

    Parameters
    ----------
    low, high : float
        The bounds of the input itself, both positive.
    """

    __slots__ = ()
    _kind, _names = "log-uniform", ("low", "high")

    def __init__(self, low: float, high: float) -> None:
        super().__init__(low, high)

    @property
    def low(self) -> float:
        """The lower bound."""
        return self._parameters[0]

    @property
    def high(self) -> float:
        """The upper bound."""
        return self._parameters[1]
