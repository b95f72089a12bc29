"""Telling a region where the model fails from failures that strike at random.

A box is narrowed one bound at a time, each time by the cut that best separates the failed runs
from the others. It counts as a region if chance could not explain it, given how many boxes there
were to choose from.
"""

from __future__ import annotations

import math
from typing import TYPE_CHECKING

import numpy as np

from .._base.arguments import Floats
from .._record.record import FAILED, FINISHED, Record
from .diagnoses import Cut, FailingRegion

if TYPE_CHECKING:
    from numpy.typing import NDArray

#: These four are empirical. A region has this many failed runs, which are this share of its runs.
_MIN_FAILURES, _MIN_SHARE = 2, 0.7
_MAX_CUTS = 6
#: The log-likelihood that a region must gain beyond the cost of choosing it.
_MARGIN = 2.5
#: Larger studies are thinned to this many coordinates.
_MAX_COORDINATES = 10_000_000


def failing_region(record: Record) -> FailingRegion | None:
    """Where the model fails, if its failures fill a region."""
    if not record.errors:
        return None
    ids = np.flatnonzero(record.state >= FINISHED)
    ids = ids[:: 1 + len(ids) * len(record.inputs) // _MAX_COORDINATES]
    failed = record.state[ids] == FAILED
    totals = (int(failed.sum()), len(ids))
    if not _MIN_FAILURES <= totals[0] < totals[1]:
        return None
    points, cuts, cost = record.points(ids), list[Cut](), 0.0
    best, region = _MARGIN, None
    while len(cuts) < _MAX_CUTS:
        inside = _inside(points, cuts)
        cut, gain, choices = _best_cut(points[inside], failed[inside], totals)
        if cut is None or failed[inside].all():
            break
        cuts, cost = [*cuts, cut], cost + math.log(choices)
        # The earlier cuts were chosen without this one, and may now do better.
        for position in range(len(cuts) - 1):
            inside = _inside(points, cuts[:position] + cuts[position + 1 :])
            cut, other_gain, _ = _best_cut(points[inside], failed[inside], totals)
            if cut is not None and other_gain >= gain:
                cuts[position], gain = cut, other_gain
        there = failed[_inside(points, cuts)]
        if gain - cost > best and there.mean() >= _MIN_SHARE:
            best, region = gain - cost, _region(record, cuts, int(there.sum()), len(there))
        elif len(cuts) > 1 and gain < cost:
            break
    return region


def _inside(points: Floats, cuts: list[Cut]) -> NDArray[np.bool_]:
    inside = np.ones(len(points), dtype=bool)
    for cut in cuts:
        inside &= cut.sign * points[:, cut.input] >= cut.sign * cut.edge
    return inside


def _best_cut(
    points: Floats, failed: NDArray[np.bool_], totals: tuple[int, int]
) -> tuple[Cut | None, float, int]:
    """The cut, the log-likelihood that its box gains, and how many cuts there were."""
    best, best_gain, choices = None, 0.0, 0
    for position, column in enumerate(points.T):
        levels, level_of = np.unique(column, return_inverse=True)
        counts = np.array([np.bincount(level_of, weights=failed), np.bincount(level_of)])
        for sign in (1, -1) if len(levels) > 1 else ():
            inwards = levels[::-sign]
            gains = _gain(counts[:, ::-sign].cumsum(axis=1)[:, :-1], totals)
            choices += len(gains)
            if gains[last := int(gains.argmax())] > best_gain:
                best_gain = float(gains[last])
                best = Cut(position, sign, float(inwards[last]), float(inwards[last + 1]))
    return best, best_gain, choices


def _gain(counts: Floats, totals: tuple[int, int]) -> Floats:
    """How much better two rates of failure, inside a box and outside, fit than one."""
    failures, size = counts
    rest = _log_likelihood(totals[0] - failures, totals[1] - size)
    gain = _log_likelihood(failures, size) + rest - _log_likelihood(*totals)
    is_worse = failures * totals[1] > totals[0] * size
    return np.where(is_worse & (failures >= _MIN_FAILURES), gain, 0.0)


def _log_likelihood(failures: Floats | int, size: Floats | int) -> Floats:
    failed, worked = (n * np.log(np.maximum(n, 1) / size) for n in (failures, size - failures))
    return np.asarray(failed + worked)


def _region(record: Record, cuts: list[Cut], failures: int, size: int) -> FailingRegion:
    tightest = {(cut.input, cut.sign): cut for cut in cuts}
    one_sided = [cut for cut in tightest.values() if (cut.input, -cut.sign) not in tightest]
    cure = min(one_sided, key=lambda cut: _share_lost(record, cut), default=None)
    return FailingRegion(list(tightest.values()), failures, size, cure)


def _share_lost(record: Record, cut: Cut) -> float:
    """The share of an input's distribution that moving its bound would give up."""
    quantiles = record.inputs.core[cut.input].quantiles(np.linspace(0.005, 0.995, 100).tolist())
    return float(np.mean(cut.sign * np.array(quantiles) > cut.sign * cut.beyond))
