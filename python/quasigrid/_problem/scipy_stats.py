"""Distributions of `scipy.stats`, read through their quantile functions without importing it."""

from __future__ import annotations

import math
import warnings
from typing import Any

import numpy as np

from .. import _core

_DISCRETE_CLASSES = {"rv_discrete", "rv_discrete_frozen", "DiscreteDistribution"}
_DISCRETE = (
    "the distribution is discrete, and a polynomial needs a continuous one: fit one surrogate for "
    "each value, or use a range if the model takes the values in between"
)


def is_distribution(entry: Any) -> bool:
    return hasattr(entry, "ppf") or hasattr(entry, "icdf")


def to_input(distribution: Any) -> _core.Input:
    """Reduce a frozen (``ppf``) or new-style (``icdf``) distribution to numbers."""
    classes = {base.__name__ for base in type(distribution).__mro__}
    # chaospy's quantiles are continuous, and only its samples are rounded.
    if classes & _DISCRETE_CLASSES or np.any(getattr(distribution, "interpret_as_integer", False)):
        raise ValueError(_DISCRETE)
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
        low, high = _support(distribution, lower)
        if _has_steps(lower, getattr(distribution, "cdf", None), low, high):
            raise ValueError(_DISCRETE)
        return _core.Input.from_quantiles(low, high, tail_quantiles)


def _has_steps(quantiles: Any, cdf: Any, low: float, high: float) -> bool:
    """Whether most quantiles are flat, or do not lead back to their probability."""
    levels = (np.arange(1, 16) * math.sqrt(2)) % 1
    try:
        values, beside = (np.ravel(quantiles(levels + step)) for step in (0, 1e-6))
        # A continuous distribution's quantiles are flat too where they round to one number.
        is_resolved = np.ptp(values) > 1e-6 * np.abs(values).max()
        is_inside = np.minimum(values - low, high - values) > 1e-9 * np.ptp(values)
        is_step = values == beside
        if callable(cdf):
            is_step |= np.abs(np.ravel(cdf(values)) - levels) > 1e-3
    except (ArithmeticError, RuntimeError, TypeError, ValueError):
        return False
    return bool(is_resolved and np.mean(is_step & is_inside) > 0.5)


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
