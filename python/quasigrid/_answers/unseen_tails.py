"""Moments that rest on tails of the inputs that no run has reached."""

from __future__ import annotations

import math
from collections.abc import Callable

import numpy as np

from .._approximation.approximation import Approximation
from .._approximation.moments import sampled_moments
from .._approximation.sampling import Tails, for_core, power_of_two
from .._base.arguments import Floats
from .quantity import Runs, alike_in_holes

#: The shares of the variance that tails may add: beyond the runs, and where they are cut off.
_MOST_UNSEEN, _MOST_AT_EDGE = 0.3, 0.1
#: How far they may move the mean, as a share of its size or of the deviation without them.
_MOST_SHIFT = 0.1


def unseen_tails(function: Approximation, get_runs: Callable[[], Runs | None]) -> tuple[str, str]:
    """The warnings, if any, for the mean and for what comes from the variance."""
    if (survey := function.survey) is None:
        return "", ""
    means, deviations = function.moments.means(), function.moments.deviations()
    shifts = np.zeros(len(means))
    shares = np.where(survey.at_edge > _MOST_AT_EDGE, survey.at_edge, 0)
    if function.precision is not None and (runs := get_runs()) is not None:
        kept = np.empty((2, len(means)))
        for columns in alike_in_holes(runs.values):
            within = _moments_within(function, survey.tails, runs.span_for(columns[0]))
            kept[:, columns] = within[:, columns]
        with np.errstate(all="ignore"):
            lost = 1 - (kept[1] / deviations) ** 2
            shifts = np.abs(means - kept[0]) / np.maximum(np.abs(means), kept[1])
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


def _moments_within(function: Approximation, tails: Tails, span: Floats) -> Floats:
    """The means and the standard deviations, with each input that has tails clipped to a `span`."""
    inputs, size = function.inputs, function.n_outputs
    has_tail = np.isin(np.arange(len(inputs)), np.take(inputs.varying, tails.places))
    low, high = np.where(has_tail, span, [[-np.inf], [np.inf]])
    draw = for_core(inputs, lambda x: function.columns(x.clip(low, high)), size, tails=tails)
    width = max(size, len(inputs))
    count = min(max(power_of_two(2**22 // width), 2**10), 2**15)
    found = sampled_moments(draw, count, width, function.core.is_constant)
    return np.array([found.means(), found.deviations()])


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
