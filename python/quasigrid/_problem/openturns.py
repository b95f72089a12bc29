"""OpenTURNS's distributions, read without importing it."""

from __future__ import annotations

import math
from types import SimpleNamespace
from typing import Any

import numpy as np

from .. import _core
from .._base.arguments import Floats
from . import scipy_stats
from .choice import Choice, from_probabilities


def is_distribution(entry: Any) -> bool:
    return hasattr(entry, "computeQuantile") and not isinstance(entry, type)


def to_input(distribution: Any) -> _core.Input | Choice:
    if (dimension := distribution.getDimension()) != 1:
        raise ValueError(f"the distribution has {dimension} dimensions: pass it as inputs itself")
    span = distribution.getRange()
    low = span.getLowerBound()[0] if span.getFiniteLowerBound()[0] else -math.inf
    high = span.getUpperBound()[0] if span.getFiniteUpperBound()[0] else math.inf
    if distribution.isDiscrete():
        if not math.isfinite(high - low):
            raise ValueError(scipy_stats.ENDLESS)
        support = distribution.getSupport()
        return from_probabilities(np.array(support), np.array(distribution.computePDF(support)))

    def quantiles(tails: Floats, is_upper: bool) -> Floats:
        return np.array([distribution.computeQuantile(float(p), is_upper)[0] for p in tails])

    return scipy_stats.to_input(
        SimpleNamespace(
            ppf=lambda tails: quantiles(tails, False),
            isf=lambda tails: quantiles(tails, True),
            support=lambda: (low, high),
        )
    )


def read_joint(joint: Any) -> tuple[list[str], list[Any], Floats | None]:
    """The names, the marginals, and the correlation of a normal copula."""
    count, names = joint.getDimension(), list(joint.getDescription())
    # It calls unnamed components X0, X1 and so on.
    if names == [f"X{k}" for k in range(count)]:
        names = []
    marginals = [joint.getMarginal(k) for k in range(count)]
    if joint.hasIndependentCopula():
        return names, marginals, None
    copula = joint.getCopula()
    if (kind := copula.getImplementation().getClassName()) == "NormalCopula":
        return names, marginals, np.array(copula.getShapeMatrix())
    if (correlation := _correlation_if_normal(copula)) is None:
        raise ValueError(
            f"the inputs' copula is a {kind}, but only a normal or independent one is supported, "
            "or blocks of those"
        )
    return names, marginals, correlation


def _correlation_if_normal(copula: Any) -> Floats | None:
    """Blocks and marginals hide their parts, so this goes by the density.

    In the scores z, that of a normal copula has the logarithm c - z·(R⁻¹ - I)z / 2.
    """
    from statistics import NormalDist

    def form(scores: Floats) -> Floats:
        shares = np.vectorize(NormalDist().cdf)(np.vstack([np.zeros(len(unit)), scores]))
        logarithms = np.ravel(copula.computeLogPDF(shares.tolist()))
        return np.asarray(2 * (logarithms[0] - logarithms[1:]))

    unit = np.eye(copula.getDimension())
    try:
        with np.errstate(all="ignore"):
            # Small steps, at which a strong correlation does not make the density underflow.
            excess = 64 * np.array([form((e + unit) / 16) - form((e - unit) / 16) for e in unit])
            correlation = np.asarray(np.linalg.inv(excess + unit), np.float64)
            scores = np.random.default_rng(0).normal(size=(32, len(unit)))
            trials = scores @ np.linalg.cholesky(correlation).T
            expected = np.einsum("ni,ij,nj->n", trials, excess, trials)
            is_normal = np.allclose(form(trials), expected, 1e-6, 1e-6)
    except (RuntimeError, TypeError, np.linalg.LinAlgError):  # It has no density.
        return None
    return correlation.round(10) if is_normal else None
