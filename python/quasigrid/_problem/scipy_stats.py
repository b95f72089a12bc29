"""Distributions of `scipy.stats`, read through their quantile functions without importing it."""

from __future__ import annotations

import math
import warnings
from typing import Any

import numpy as np

from .. import _core

_DISCRETE_CLASSES = {"rv_discrete", "rv_discrete_frozen", "DiscreteDistribution"}


def is_distribution(entry: Any) -> bool:
    return hasattr(entry, "ppf") or hasattr(entry, "icdf")


def to_input(distribution: Any) -> _core.Input:
    """Reduce a frozen (``ppf``) or new-style (``icdf``) distribution to numbers."""
    if any(base.__name__ in _DISCRETE_CLASSES for base in type(distribution).__mro__):
        raise ValueError(
            "the distribution is discrete, and a polynomial needs a continuous one: fit one "
            "surrogate for each value, or use a range if the model takes the values in between"
        )
    names = ("ppf", "isf") if hasattr(distribution, "ppf") else ("icdf", "iccdf")
    lower = getattr(distribution, names[0])
    upper = getattr(distribution, names[1], lambda tails: lower(1 - tails))

    def tail_quantiles(tails: list[float], is_upper: bool) -> list[float]:
        for quantiles in (upper, lambda tails: lower(1 - tails)) if is_upper else (lower,):
            # Far in a tail, root finders and special functions give up in all these ways.
            try:
                return [float(x) for x in quantiles(np.array(tails))]
            except (ArithmeticError, RuntimeError, TypeError, ValueError):
                pass
        return [math.nan] * len(tails)

    with warnings.catch_warnings(action="ignore"), np.errstate(all="ignore"):
        return _core.Input.from_quantiles(*_support(distribution, lower), tail_quantiles)


def _support(distribution: Any, quantiles: Any) -> tuple[float, float]:
    try:
        median = quantiles(np.array([0.5]))
    except TypeError as error:
        raise TypeError(
            f"the distribution needs its parameters, as in scipy.stats.gamma(2): {error}"
        ) from error
    if np.size(median) != 1:
        raise ValueError("the distribution has arrays as parameters: give one for each input")
    if hasattr(distribution, "support"):
        low, high = np.ravel(distribution.support())
    else:
        low, high = quantiles(np.array([0.0, 1.0]))
    return float(low), float(high)
