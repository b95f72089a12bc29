"""The part of the inputs' distribution that no run covers.

A few runs in many inputs leave room everywhere, and the error estimate allows for that. It does not
allow for a region that so many runs would not have missed by chance.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from .._approximation.approximation import Approximation
from .._approximation.failures import outcomes
from .._base import remedies
from .._base.arguments import Bools, Floats
from .._base.messages import sentences
from .._problem.inputs import Inputs
from .._problem.options import Options
from .._record.record import FINISHED, Record
from .quantity import Gaps, alike_in_holes
from .unlikely import are_unlikely

#: The points on which shares are measured, and those of them that may centre an empty ball.
_PROBES, _CENTERS = 4096, 1024
#: n runs miss a region by chance if its share is under about this over n: exp(-12) is 6e-6.
_CHANCE, _CHANCE_OF_BALLS = 12, 16
#: The least share of a gap beside the runs, and of a ball between them.
_LEAST_GAP, _LEAST_BALL = 0.05, 0.1
#: The runs also vouch for this share of their range beyond either end, or for this score.
_MARGIN, _LEAST_MARGIN = 0.125, 0.25
#: More inputs are only looked at singly, and more runs are thinned out before balls are sought.
_MOST_JOINT, _MOST_RUNS = 200, 4096
#: Under other inputs, the share by which a few more points may lie beyond the runs without a word.
_NEGLIGIBLE = 2e-3
#: Normal scores and the shares below them, between which an input's scores are interpolated.
_SCORES = np.linspace(-7, 7, 113)
_SHARES = np.array([math.erfc(-score / math.sqrt(2)) / 2 for score in _SCORES])
_IN_HOLES = "in holes between the runs"


class _Region(NamedTuple):
    holds: Callable[[Floats], Bools]
    #: For a sentence.
    where: str


def find_gaps(function: Approximation, record: Record, options: Options) -> Gaps | None:
    """Runs that a method has chosen cover the inputs that they were chosen for."""
    inputs, original = function.inputs, (function.original or function).inputs
    if function.original is None and not record.n_given:
        return None
    is_learned = len(record) > 0 and not record.n_nodes
    runs = record.points(record.with_state(FINISHED)) if is_learned else None
    own, probes = _probes(original), _probes(inputs)

    def regions_of(runs: Floats | None, ended: Floats) -> list[_Region]:
        found = _missed(original, ended, own) if runs is not None and record.n_given else []
        found = [each for each in found if each.holds(probes).mean() > _NEGLIGIBLE]
        return found + [
            each
            for each in (_beyond(original, inputs, runs) if function.original else [])
            if each.holds(probes).mean() > 2 * each.holds(own).mean() + _NEGLIGIBLE
        ]

    # A failed run leaves no gap: it has shown what the model does there.
    ended, has_failed = (
        outcomes(record, options) if record.n_given else (own[:0], np.empty(0, bool))
    )
    regions, concerned = regions_of(runs, ended), set[int]()
    is_common = bool(regions)
    # Marginals and a copula can follow a table's edges, but no holes in it.
    is_stated = function.original is None and (runs is None or not _is_population(inputs, ended))
    can_follow = is_stated and any(each.where != _IN_HOLES for each in regions)
    remedy = remedies.TABLE_AS_POPULATION if can_follow else remedies.RUN_IN_GAPS
    if runs is not None:
        values = record.results()[1].values
        for columns in alike_in_holes(values):
            if len(some := runs[~np.isnan(values[:, columns[0]])]) < len(runs):
                which = f", counting the runs that give {function.outputs.entry_phrase(columns[0])}"
                for each in regions_of(some, np.vstack([some, ended[has_failed]])):
                    regions.append(each._replace(where=each.where + which))
                    concerned.update(columns.tolist())
    if not regions:
        return None

    def holds(points: Floats) -> Bools:
        return np.asarray(np.any([each.holds(points) for each in regions], axis=0))

    share = float(holds(probes).mean())
    largest = max(regions, key=lambda each: each.holds(probes).mean())
    found = (
        f"No run covers about {100 * share:.{int(share < 0.1)}f}% of the inputs' distribution, "
        f"above all {largest.where}. There the surrogate is a guess, and so is whatever it says of "
        "the whole distribution."
    )
    return Gaps(share, holds, sentences(found, remedy), None if is_common else frozenset(concerned))


def _is_population(inputs: Inputs, runs: Floats) -> bool:
    """Whether the inputs have the very ranges of the runs, as those that are made from them do."""
    misses = np.abs(inputs.bounds.T - [runs.min(axis=0), runs.max(axis=0)])
    return bool(np.all(misses <= 1e-9 * np.ptp(runs, axis=0)))


def _probes(inputs: Inputs) -> Floats:
    count = max(256, min(_PROBES, 2**22 // len(inputs)))
    return inputs.sample(count, seed=0)


def _beyond(original: Inputs, inputs: Inputs, runs: Floats | None) -> list[_Region]:
    """Where a function of the `original` inputs has not been tested, at its `runs` or on a grid."""
    regions = []
    for k, (old, new) in enumerate(zip(original.independent().core, inputs.core, strict=True)):
        if old.cases or old.matches(new):
            continue
        low, high = old.bulk_quantile(0), old.bulk_quantile(1)
        if runs is not None:
            alone = Inputs([old])
            ends = _widened(alone.to_scores(runs[:, k, None])).reshape(2, 1)
            low, high = old.bounds if old.is_uniform else alone.from_scores(ends).ravel()
        regions.append(_outside(inputs, k, low, high))
    if runs is not None and original.is_correlated:
        names = original.phrase([k for block in original.blocks for k in block])
        box = original.finite_bounds
        where = f"where the correlation of {names} kept the runs away"
        regions.append(_Region(lambda x: are_unlikely(original, x.clip(*box)), where))
    return regions


def _outside(inputs: Inputs, k: int, low: float, high: float) -> _Region:
    where = f"where {inputs.phrase([k])} is outside [{low:.4g}, {high:.4g}]"
    return _Region(lambda x: (x[:, k] < low) | (x[:, k] > high), where)


def _at_members(inputs: Inputs, k: int, members: Floats) -> _Region:
    where = f"where {inputs.phrase([k])} is {inputs.list_members(k, members)}"
    return _Region(lambda x: np.isin(x[:, k], members), where)


def _widened(places: Floats) -> Floats:
    """The least and the largest of each column, with the margin."""
    low, high = places.min(axis=0), places.max(axis=0)
    margin = np.maximum(_MARGIN * (high - low), _LEAST_MARGIN)
    return np.array([low - margin, high + margin])


def _missed(inputs: Inputs, runs: Floats, probes: Floats) -> list[_Region]:
    """The gaps in a table: along an input, along a principal axis of the runs, or between them."""
    entries, n = inputs.core, len(runs)
    varying = [k for k in inputs.varying if not entries[k].is_unordered]
    knots = [entries[k].quantiles(_SHARES.tolist()) for k in varying]

    def place(points: Floats) -> Floats:
        """Normal scores. But a range stays linear, so that a band across it stays straight."""
        places = np.empty((len(points), len(varying)))
        for j, k in enumerate(varying):
            standard = math.sqrt(12) * (_SHARES - 0.5) if entries[k].is_uniform else _SCORES
            places[:, j] = np.interp(points[:, k], knots[j], standard)
        return places

    regions, of_runs, of_probes = [], place(runs), place(probes)
    for k, cases in inputs.cases.items():
        if len(lacking := np.setdiff1d(cases, runs[:, k])):
            regions.append(_at_members(inputs, k, lacking))
    for j in _too_narrow(of_runs, of_probes, n):
        regions.append(_outside(inputs, varying[j], *np.sort(runs[:, varying[j]])[[0, -1]]))
    # With no more runs than inputs, `regress` has said what they cannot show.
    if not 1 <= len(varying) <= min(_MOST_JOINT, n - 2):
        return regions

    # The axes are fitted to the runs, which costs degrees of freedom.
    axes = np.linalg.eigh(np.atleast_2d(np.cov(of_runs.T, bias=True)))[1]
    axes = axes[:, _too_narrow(of_runs @ axes, of_probes @ axes, n - 4 * len(varying))]
    for axis in axes.T:
        low, high = np.sort(of_runs @ axis)[[0, -1]]
        leading = [varying[j] for j in np.flatnonzero(np.abs(axis) > 0.4 * np.abs(axis).max())]

        def is_across(
            x: Floats, axis: Floats = axis, low: float = low, high: float = high
        ) -> Bools:
            along = place(x) @ axis
            return np.asarray((along < low) | (along > high))

        if len(leading) > 1:
            where = f"at combinations of {inputs.phrase(leading)} that the runs lack"
            regions.append(_Region(is_across, where))

    # A pattern of a few levels leaves balls between them by design, and has a warning of its own.
    levels = [len(np.unique(runs[:, k])) for k in varying if not entries[k].is_discrete]
    if levels and min(levels) > n / 2:
        kept = np.random.default_rng(0).permutation(n)[:_MOST_RUNS]
        centers = of_probes[:_CENTERS]
        radii = _squared_distances(centers, of_runs[kept]).min(axis=1)
        is_inside = _squared_distances(centers, centers) < radii[:, None]
        for each in regions:
            is_inside &= ~each.holds(probes[:_CENTERS])
        is_large = is_inside.mean(axis=1) > max(-math.expm1(-_CHANCE_OF_BALLS / n), _LEAST_BALL)

        def is_in_a_ball(x: Floats) -> Bools:
            distances = _squared_distances(place(x), centers[is_large])
            return np.asarray((distances < radii[is_large]).any(axis=1))

        if is_large.any():
            regions.append(_Region(is_in_a_ball, _IN_HOLES))
    return regions


def _too_narrow(of_runs: Floats, of_probes: Floats, n: int) -> list[int]:
    """The columns in which `n` runs span too little of the probes."""
    ends = np.array([of_runs.min(axis=0), of_runs.max(axis=0)])
    outside, far = (
        np.mean((of_probes < low) | (of_probes > high), axis=0)
        for low, high in (ends, _widened(of_runs))
    )
    is_unlikely = outside > -math.expm1(-_CHANCE / max(n, 1))
    return list(map(int, np.flatnonzero(is_unlikely & (far > _LEAST_GAP))))


def _squared_distances(a: Floats, b: Floats) -> Floats:
    return np.asarray((a**2).sum(axis=1)[:, None] + (b**2).sum(axis=1) - 2 * a @ b.T)
