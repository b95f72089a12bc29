"""Moments that rest on tails of the inputs that no run has reached."""

from __future__ import annotations

import math
from collections.abc import Callable

import numpy as np

from .._approximation.approximation import Approximation
from .._approximation.moments import sampled_moments
from .._approximation.sampling import for_core, power_of_two
from .._base.arguments import Floats
from .quantity import Runs

#: The shares of the variance that tails may add: beyond the runs, and where they are cut off.
_MOST_UNSEEN, _MOST_AT_EDGE = 0.3, 0.1
#: How far they may move the mean, as a share of its size or of the deviation without them.
_MOST_SHIFT = 0.1


def unseen_tails(function: Approximation, get_runs: Callable[[], Runs | None]) -> tuple[str, str]:
    """The warnings, if any, for the mean and for what comes from the variance."""
    if (survey := function.survey) is None:
        return "", ""
    means, deviations = function.moments.means(), function.moments.deviations()
    shifts, shares = (
        np.zeros(len(means)),
        np.where(survey.at_edge > _MOST_AT_EDGE, survey.at_edge, 0),
    )
    if function.precision is not None and (runs := get_runs()) is not None:
        inputs, size = function.inputs, function.n_outputs
        has_tail = np.isin(np.arange(len(inputs)), np.take(inputs.varying, survey.tails.places))
        low, high = np.where(has_tail, runs.low, -np.inf), np.where(has_tail, runs.high, np.inf)

        def within_runs(points: Floats) -> Floats:
            return np.asarray(function.columns(points.clip(low, high)))

        width = max(size, len(inputs))
        draw = for_core(inputs, within_runs, size, tails=survey.tails)
        count = min(max(power_of_two(2**22 // width), 2**10), 2**15)
        kept = sampled_moments(draw, count, width, function.core.is_constant)
        with np.errstate(all="ignore"):
            lost = 1 - (kept.deviations() / deviations) ** 2
            shifts = np.abs(means - kept.means()) / np.maximum(np.abs(means), kept.deviations())
        shares = np.where(lost > _MOST_UNSEEN, np.maximum(lost, shares), shares)
        if cut := _cut_off_runs(function, runs):
            return cut, cut

    def warning(shares: Floats, statistic: str) -> str:
        shares = np.where(deviations > 0, shares, 0)
        if not shares[column := int(np.argmax(shares))]:
            return ""
        return (
            f"About {min(shares[column], 1):.0%} of the {statistic} of "
            f"{function.outputs.phrase(column)} comes from tails of the inputs that no run has "
            "reached, so this statistic may be far off. Quantiles depend far less on them."
        )

    return warning(np.where(shifts > _MOST_SHIFT, shifts, 0), "mean"), warning(shares, "variance")


def _cut_off_runs(function: Approximation, runs: Runs) -> str:
    """A warning if what was clipped for growing wild may be real, as a rare loss is."""
    moments, beyond = function.moments, math.erfc(function.tails.reach / math.sqrt(2)) / 2
    deviations = moments.deviations()
    largest = np.fmax.reduce(np.abs(runs.values - moments.means()), axis=0)
    for column in np.flatnonzero((largest * math.sqrt(beyond) > deviations) & (deviations > 0))[:1]:
        return (
            f"Some runs give values of {function.outputs.phrase(column)} far beyond those in the "
            f"bulk, but this statistic leaves out tails of the inputs under {beyond:.0e}, so it "
            "may be far off. For a rare event, call probability or quantile."
        )
    return ""
