"""The final sample of a calibration, and what it shows."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from .. import _core
from .._base.arguments import Floats, Ints
from .._problem.inputs import Inputs
from .likelihood import Fit, Likelihood

#: Independent runs of the sampler. Their differences show its error.
CHAINS = 4
#: The normal score of a chi-square that is too large: chance passes it once in a thousand times.
_UNLIKELY = 3.1
#: A mode holds at least this share of the sample, and the gap beside it at most the second.
_LEAST_MODE, _MOST_IN_GAP = 0.01, 0.002
#: A parameter is open if its marginal shares this much probability with its prior.
_OVERLAP = 0.8
#: It trades off if it keeps this share of its prior's width, while the others explain the second
#: share of its variance.
_WIDE, _EXPLAINED = 0.3, 0.9


class Mode(NamedTuple):
    """A part of a posterior that a gap separates from the rest."""

    weight: float
    mean: Floats


class Sampled(NamedTuple):
    """Inputs are given by position."""

    #: Chain after chain.
    fit: Fit
    modes: list[Mode]
    #: Those that the data say little about, and those of which they fix only a combination.
    open: list[int]
    trading: list[int]
    #: The least chi-square of the measurements whose noise is known, and their number.
    misfit: float
    measurements: int
    #: The series that adds most to it, if it is too large even with the surrogate's error.
    mismatch: int | None
    #: The largest standard error of a mean, in standard deviations.
    sampling_error: float
    #: For each series, the median of its noise between the ends of a 95% interval.
    noise_levels: Floats


def sample_posterior(likelihood: Likelihood, seed: int) -> Sampled:
    """The surrogate's error excuses a misfit only up to its size where the surrogate matches.

    Else a trace of probability would lie wherever that error is large, and dominate the moments.
    """
    inputs = likelihood.emulator.inputs
    seeds = np.random.default_rng(seed).integers(2**63, size=CHAINS + 1)
    caps = likelihood.plain(int(seeds[-1]))[1]
    chains = [likelihood.sample(1, int(own), caps)[0] for own in seeds[:-1]]
    fit = Fit(*map(np.concatenate, zip(*chains, strict=True)))
    points, smooth = fit.points, [k for k in inputs.varying if not inputs.core[k].is_discrete]
    groups = sorted(_split(points[:, smooth], np.arange(len(points))), key=len, reverse=True)
    modes = [Mode(len(rows) / len(points), points[rows].mean(axis=0)) for rows in groups]
    scatter = np.std([own.points.mean(axis=0) for own in chains], axis=0, ddof=1)[inputs.varying]
    errors = scatter / points.std(axis=0)[inputs.varying].clip(1e-300) / math.sqrt(CHAINS)
    alone, trading = _open(inputs, points), _trading(inputs, points[groups[0]], smooth)
    misfit = _misfit(likelihood, fit)
    levels = np.quantile(fit.levels, [0.025, 0.5, 0.975], axis=0)
    levels *= [term.units[0] for term in likelihood.terms]
    return Sampled(fit, modes, alone, trading, *misfit, float(errors.max()), levels.T)


def _misfit(likelihood: Likelihood, fit: Fit) -> tuple[float, int, int | None]:
    counts = np.array([len(own.units) * (own.series.noise is not None) for own in likelihood.terms])
    squares, excused = fit.squares * (counts > 0), fit.excused * (counts > 0)
    best, count = excused[excused.sum(axis=1).argmin()], int(counts.sum())
    # The approximation of Wilson and Hilferty.
    variance = 2 / (9 * max(count, 1))
    is_too_large = best.sum() > count * (1 - variance + _UNLIKELY * math.sqrt(variance)) ** 3
    return (
        float(squares.sum(axis=1).min()),
        count,
        int((best - counts).argmax()) if is_too_large else None,
    )


def _split(points: Floats, rows: Ints) -> list[Ints]:
    """The `rows` in groups, between which some parameter has a gap wider than their deviations."""
    least, inside = math.ceil(_LEAST_MODE * len(points)), math.ceil(_MOST_IN_GAP * len(points))
    for column in points[rows].T if len(rows) > 2 * least + inside else ():
        order = np.argsort(column, kind="stable")
        x = column[order]
        gaps = (x[inside:] - x[:-inside])[least:-least]
        start = least + int(gaps.argmax())
        if gaps.max() > max(x[:start].std(), x[start + inside :].std()):
            cut = start + 1 + int(np.diff(x[start : start + inside + 1]).argmax())
            return _split(points, rows[order[:cut]]) + _split(points, rows[order[cut:]])
    return [rows]


def _open(inputs: Inputs, points: Floats) -> list[int]:
    prior, found = inputs.sample(1024, seed=0), []
    for k in inputs.varying:
        edges = np.quantile(prior[:, k], np.arange(1, 10) / 10)
        shares = [
            np.bincount(edges.searchsorted(x[:, k]), minlength=10) / len(x) for x in (prior, points)
        ]
        found += [k] * bool(np.minimum(*shares).sum() >= _OVERLAP)
    return found


def _trading(inputs: Inputs, points: Floats, smooth: list[int]) -> list[int]:
    scores = inputs.independent().to_scores(points)[:, smooth].clip(-9, 9)
    shares = _core.chances(scores.ravel()).reshape(scores.shape)
    # The prior's own correlation is no finding.
    is_wide = (shares.std(axis=0) > _WIDE / math.sqrt(12)) & (not inputs.is_correlated)
    if is_wide.sum() < 2:
        return []
    ranks = shares[:, is_wide].argsort(axis=0).argsort(axis=0)
    inflations = np.diag(np.linalg.inv(np.corrcoef(ranks.T) + 1e-9 * np.eye(is_wide.sum())))
    found = np.array(smooth)[is_wide][inflations > 1 / (1 - _EXPLAINED)].tolist()
    return found if len(found) > 1 else []
