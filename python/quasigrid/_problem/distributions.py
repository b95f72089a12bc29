"""Distributions that need no scipy."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING, ClassVar

import numpy as np

from .. import _core
from .._base.arguments import Floats, read_only, real_array, real_number
from .._base.errors import AccuracyWarning, warn

if TYPE_CHECKING:
    from numpy.typing import ArrayLike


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
    mean, std : float
        In place of those two: the mean and the standard deviation of the input itself.

    Examples
    --------
    >>> import quasigrid as qg
    >>> s = qg.fit(lambda x: x[0], [qg.LogNormal(mean=210, std=21)], rtol=1e-9)
    >>> round(s.mean(), 6), round(s.std(), 6)
    (210.0, 21.0)
    """

    __slots__ = ()
    _kind, _names = "lognormal", ("mu", "sigma")

    def __init__(
        self,
        mu: float | None = None,
        sigma: float | None = None,
        *,
        mean: float | None = None,
        std: float | None = None,
    ) -> None:
        if mu is not None and sigma is not None and mean is None and std is None:
            super().__init__(mu, sigma)
        elif mu is None and sigma is None and mean is not None and std is not None:
            mean, std = _positive("LogNormal: mean", mean), _positive("LogNormal: std", std)
            variance = math.log1p((std / mean) * (std / mean))
            super().__init__(math.log(mean) - variance / 2, math.sqrt(variance))
        else:
            raise TypeError(
                "LogNormal: give either mu and sigma, which are of the logarithm, or mean and "
                "std, which are of the input itself"
            )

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

    @property
    def mean(self) -> float:
        """The mean of the input itself."""
        return math.exp(self.mu + self.sigma**2 / 2)

    @property
    def std(self) -> float:
        """The standard deviation of the input itself."""
        return self.mean * math.exp(self.sigma**2 / 2) * math.sqrt(-math.expm1(-(self.sigma**2)))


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


class Empirical:
    """A continuous input that is known from data.

    It is a fine histogram with the mean and the variance of the samples. It stays between the least
    and the largest of them, so it says nothing of events that are rarer than the data show.

    Parameters
    ----------
    samples : array_like, shape (n,)
        Finite, with at least three distinct values.

    Warns
    -----
    AccuracyWarning
        If a few samples lie far from all the others.

    Examples
    --------
    >>> import quasigrid as qg
    >>> s = qg.fit(lambda x: 2 * x[0], [qg.Empirical([3.1, 2.7, 3.0, 3.6, 2.9, 3.3])])
    >>> round(s.mean(), 10), s.bounds
    (6.2, array([[2.7, 3.6]]))
    """

    __slots__ = ("_input", "_samples")

    def __init__(self, samples: ArrayLike) -> None:
        try:
            data = real_array("samples", samples)
            if data.ndim == 0 or data.shape[1:] not in ((), (1,)):
                raise ValueError(f"samples must be one column, but has shape {data.shape}")
            self._samples = read_only(data.ravel())
            self._input = _core.Input.empirical(self._samples)
        except (TypeError, ValueError) as error:
            raise type(error)(f"Empirical: {error}") from None
        _doubt_outliers(np.sort(self._samples))

    @property
    def samples(self) -> Floats:
        """The data."""
        return self._samples

    def __repr__(self) -> str:
        low, high = self._input.bounds
        return f"<Empirical: {len(self._samples)} samples from {low:.6g} to {high:.6g}>"

    def __eq__(self, other: object) -> bool:
        return self._input == other._input if isinstance(other, Empirical) else NotImplemented

    def __hash__(self) -> int:
        return hash(self._input.bounds)

    def __reduce__(self) -> tuple[object, ...]:
        return Empirical, (self._samples,)


def _doubt_outliers(ordered: Floats) -> None:
    """Warn of a wide gap before outliers: few runs fall in it, so the surrogate is poor there."""
    place = int(np.diff(ordered).argmax())
    low, high = ordered[place : place + 2]
    beyond = min(place + 1, len(ordered) - place - 1)
    if high - low > 0.9 * np.ptp(ordered) and 20 * beyond <= len(ordered):
        warn(
            f"Empirical: no sample lies between {low:.6g} and {high:.6g}, which is most of their "
            f"range, and only {beyond} of {len(ordered)} beyond that. A surrogate is a guess in "
            "such a gap, which can spoil its statistics. Leave outliers out, or use logarithms.",
            AccuracyWarning,
        )


def _positive(name: str, value: float) -> float:
    if not 0 < (number := real_number(name, value)) < math.inf:
        raise ValueError(f"{name} must be positive and finite, but is {number}")
    return number
