"""Distributions of `scipy.stats` and those like them, read without importing their library."""

from __future__ import annotations

import math
import warnings
from typing import Any

import numpy as np

from .. import _core
from .._base.arguments import Floats
from .choice import MAX_MEMBERS, Choice, from_probabilities
from .distributions import Normal

_DISCRETE_CLASSES = {"rv_discrete", "rv_discrete_frozen", "DiscreteDistribution"}
_DISCRETE = (
    "the distribution is discrete: list its values in a Choice, or use a range if the model takes "
    "the values in between"
)
ENDLESS = (
    f"the distribution is discrete with no end to its values, or over {MAX_MEMBERS} of them: list "
    "the likely ones in a Choice, weighted by their probabilities, or fit one surrogate for each"
)


def is_distribution(entry: Any) -> bool:
    return hasattr(entry, "ppf") or hasattr(entry, "icdf") or "gaussian_kde" in _classes(entry)


def is_multivariate_normal(inputs: Any) -> bool:
    return "multivariate_normal_frozen" in _classes(inputs)


def read_multivariate_normal(joint: Any) -> tuple[list[Any], Floats]:
    """The marginals and their correlation. One without variance is a constant."""
    means, covariance = np.ravel(joint.mean), np.array(joint.cov, dtype=np.float64)
    deviations = np.sqrt(covariance.diagonal())
    units = np.where(deviations > 0, deviations, 1)
    correlation = covariance / units / units[:, None]
    np.fill_diagonal(correlation, 1)
    pairs = zip(means, deviations, strict=True)
    return [Normal(mean, std) if std else (mean, mean) for mean, std in pairs], correlation


def to_input(distribution: Any) -> _core.Input | Choice:
    """Reduce a frozen (``ppf``) or new-style (``icdf``) distribution to numbers."""
    classes = _classes(distribution)
    if "gaussian_kde" in classes:
        return _density_estimate(distribution)
    # chaospy's quantiles are continuous, and only its samples are rounded.
    if np.any(getattr(distribution, "interpret_as_integer", False)):
        return _rounded(distribution)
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
        if classes & _DISCRETE_CLASSES:
            return _discrete(distribution, low, high)
        if _has_steps(lower, getattr(distribution, "cdf", None), low, high):
            raise ValueError(_DISCRETE)
        return _core.Input.from_quantiles(low, high, tail_quantiles)


def _classes(entry: Any) -> set[str]:
    return {base.__name__ for base in type(entry).__mro__}


def _density_estimate(kde: Any) -> _core.Input:
    if kde.d != 1:
        raise ValueError(
            f"the density estimate has {kde.d} dimensions: give each input its own, as in "
            "kde.marginal(0), and pass correlation"
        )
    bandwidth = math.sqrt(kde.covariance.item())
    return _core.Input.normal_mixture(kde.dataset[0].tolist(), kde.weights.tolist(), bandwidth)


def _discrete(distribution: Any, low: float, high: float) -> Choice:
    family = getattr(distribution, "dist", distribution)
    if hasattr(family, "xk"):  # rv_discrete(values=...), which may have been shifted.
        return from_probabilities(family.xk + (low - family.xk[0]), family.pk)
    values = _steps(low, high)
    return from_probabilities(values, distribution.pmf(values))


def _rounded(distribution: Any) -> Choice:
    if len(distribution) != 1:
        raise ValueError("the distribution has several dimensions: give one for each input")
    low, high = distribution.lower.item(), distribution.upper.item()
    values = _steps(math.floor(low), math.ceil(high))
    edges = np.append(values - 0.5, values[-1] + 0.5)
    return from_probabilities(values, np.diff(distribution.fwd(edges)))


def _steps(low: float, high: float) -> Floats:
    if math.isnan(low) or math.isnan(high):
        raise ValueError("the distribution has no support: check its parameters")
    if high - low >= MAX_MEMBERS:
        raise ValueError(ENDLESS)
    return low + np.arange(round(high - low) + 1, dtype=np.float64)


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
