"""Words for the region where a model fails: a box or a plane that holds it, and a bound to move.

A box is an intersection of half-spaces, added greedily as in a decision tree. Its score is the
log-likelihood ratio of two rates of failure, inside and outside, against one. As a correction for
multiple comparisons, each half-space costs the logarithm of the number of candidates. One side of
the plane that is most like the classifier's margin competes with the box on the same terms.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from .._approximation.failures import Failures, outcomes
from .._base.arguments import Bools, Floats, Ints
from .._problem.options import Options
from .._record.record import FINISHED, Record
from .diagnoses import Face, FailingRegion, HalfSpace, Plane

#: These four are empirical. A region has this many failed runs, which are this share of its runs.
_MIN_FAILURES, _MIN_SHARE = 2, 0.7
_MAX_HALVES = 6
#: The log-likelihood that a region must gain beyond the cost of choosing it.
_MARGIN = 2.5
#: Moving a bound is no cure if it gives up more than this share of the input's range. That is the
#: user's to choose, but a distribution states what occurs, and may lose only a tail.
_MAX_LOSS, _MAX_TAIL = 0.6, 0.05
#: Failures are a region's fringe if most lie among this share of the runs that are nearest to it.
_FRINGE = 0.25
_MAX_FACES = 3
#: A plane drops an input with less than this share of the largest effect.
_LEAST_EFFECT = 0.12
#: Larger studies are thinned to this many coordinates.
_MAX_COORDINATES = 10_000_000


class _Found(NamedTuple):
    #: The log-likelihood that it gains, beyond the cost of choosing it.
    merit: float
    shape: list[HalfSpace] | Plane
    is_inside: Bools


def failing_region(record: Record, options: Options) -> FailingRegion | None:
    """Where the model fails, if its failures fill a region."""
    failures = Failures.of(record, options)
    if failures.margin is None:
        return None
    points, failed = outcomes(record, options)
    margins = failures.means(points)
    if (found := _find(points, failed, margins)) is None:
        return FailingRegion([], int(failed[margins < 0].sum()), int(np.sum(margins < 0)), None)
    shape, inside = found.shape, found.is_inside
    is_whole = _find(points[~inside], failed[~inside], margins[~inside]) is None
    if isinstance(shape, Plane):
        sides = [(k, 1 if w > 0 else -1) for k, w in zip(shape.inputs, shape.weights, strict=True)]
    else:
        sides = [(half.input, half.sign) for half in shape]
    # A bound cannot take a slab out of the middle of a range.
    sides = [(position, sign) for position, sign in sides if (position, -sign) not in sides]
    halves = (_half_to_leave_out(side, sides, points, failed, inside) for side in sides if is_whole)
    losses = [(_share_lost(record, half), half) for half in halves if half is not None]
    limits = [
        _MAX_LOSS if entry.is_uniform or entry.is_discrete else _MAX_TAIL
        for entry in record.inputs.core
    ]
    small = ((loss, half) for loss, half in losses if loss <= limits[half.input])
    cure = min(small, default=(1, None))[1]
    is_whole = is_whole and (cure is not None or not failed[~inside].any())
    return FailingRegion(shape, int(failed[inside].sum()), int(inside.sum()), cure, is_whole)


def failing_faces(record: Record, failed: Ints) -> list[Face]:
    """A few faces or edges of the box that hold all the `failed` runs and few others, or none."""
    bounds, faces = record.inputs.bounds.copy(), list[Face]()
    # No rule keeps off the first and last members of a choice.
    bounds[[members is not None for members in record.inputs.members]] = np.nan
    is_on = record.points(failed)[:, :, None] == bounds
    if len(failed) == 0 or not is_on.any(axis=(1, 2)).all():
        return []
    finished = record.with_state(FINISHED)
    worked = record.points(finished[:: 1 + len(finished) * len(bounds) // _MAX_COORDINATES])
    while len(is_on) and len(faces) < _MAX_FACES:
        position, side = divmod(int(is_on.sum(axis=0).argmax()), 2)
        is_covered = is_on[:, position, side]
        inputs, sides = np.nonzero(is_on[is_covered].all(axis=0))
        others = np.count_nonzero((worked[:, inputs] == bounds[inputs, sides]).all(axis=1))
        if is_covered.sum() < _MIN_SHARE * (is_covered.sum() + others):
            return []
        faces.append(Face(inputs.tolist(), bounds[inputs, sides].tolist()))
        is_on = is_on[~is_covered]
    return [] if len(is_on) else faces


def _find(points: Floats, failed: Bools, margins: Floats) -> _Found | None:
    totals = (int(failed.sum()), len(failed))
    if not _MIN_FAILURES <= totals[0] < totals[1]:
        return None
    found = [_find_box(points, failed, totals), _find_plane(points, failed, margins, totals)]
    return max(filter(None, found), key=lambda each: each.merit, default=None)


def _find_box(points: Floats, failed: Bools, totals: tuple[int, int]) -> _Found | None:
    halves, cost = list[HalfSpace](), 0.0
    best, found = _MARGIN, None
    while len(halves) < _MAX_HALVES:
        inside = _inside(points, halves)
        half, gain, choices = _best_half(points[inside], failed[inside], totals)
        if half is None or failed[inside].all():
            break
        halves, cost = [*halves, half], cost + math.log(choices)
        # The earlier half-spaces were chosen without this one, and may now do better.
        for position in range(len(halves) - 1):
            inside = _inside(points, halves[:position] + halves[position + 1 :])
            half, other_gain, _ = _best_half(points[inside], failed[inside], totals)
            if half is not None and other_gain >= gain:
                halves[position], gain = half, other_gain
        inside = _inside(points, halves)
        if gain - cost > best and failed[inside].mean() >= _MIN_SHARE:
            tightest = {(half.input, half.sign): half for half in halves}
            best, found = gain - cost, _Found(gain - cost, list(tightest.values()), inside)
        elif len(halves) > 1 and gain < cost:
            break
    return found


def _find_plane(
    points: Floats, failed: Bools, margins: Floats, totals: tuple[int, int]
) -> _Found | None:
    widths = np.ptp(points, axis=0).clip(np.finfo(float).tiny)
    effects = np.linalg.lstsq((points - points.mean(axis=0)) / widths, -margins)[0]
    inputs = np.flatnonzero(np.abs(effects) > _LEAST_EFFECT * np.abs(effects).max()).tolist()
    if len(inputs) < 2:
        return None
    weights = effects[inputs] / widths[inputs]
    weights /= np.abs(weights).max()
    heights = points[:, inputs] @ weights
    half, gain, _ = _best_half(heights[:, None], failed, totals)
    if half is None or half.sign < 0:
        return None
    # Each input costs as much as a half-space in it would.
    merit = gain - len(inputs) * math.log(len(failed) * points.shape[1])
    inside = heights >= half.edge
    if merit <= _MARGIN or failed[inside].mean() < _MIN_SHARE:
        return None
    return _Found(merit, Plane(inputs, weights.tolist(), half.edge), inside)


def _half_to_leave_out(
    side: tuple[int, int],
    sides: list[tuple[int, int]],
    points: Floats,
    failed: Bools,
    inside: Bools,
) -> HalfSpace | None:
    """Where a bound would leave the region out, if a run has shown that.

    Each of the `sides` is an input with the sign of its direction into the region. The run must
    have worked with all the others at their worst, since the region's edge may be oblique.
    """
    position, sign = side
    depths = sign * points[:, position]
    first = depths[inside & failed].min()
    is_witness = ~failed & (depths < first)
    for other, direction in sides:
        if other != position:
            heights = direction * points[:, other]
            is_witness &= heights >= heights[inside & failed].max()
    if not is_witness.any():
        return None
    last = depths[is_witness].max()
    if _has_fringe(points, failed & inside, failed & (depths <= last), depths <= last):
        return None
    return HalfSpace(position, sign, float(sign * first), float(sign * last))


def _has_fringe(points: Floats, in_region: Bools, still_failed: Bools, is_left: Bools) -> bool:
    """Whether the failures outside a half-space crowd towards the region, and are not scattered."""
    if not still_failed.any():
        return False
    scaled = points / np.maximum(np.ptp(points, axis=0), np.finfo(float).tiny)
    distances = np.linalg.norm(scaled - scaled[in_region].mean(axis=0), axis=1)
    return bool(np.median(distances[still_failed]) <= np.quantile(distances[is_left], _FRINGE))


def _inside(points: Floats, halves: list[HalfSpace]) -> Bools:
    inside = np.ones(len(points), dtype=bool)
    for half in halves:
        inside &= half.sign * points[:, half.input] >= half.sign * half.edge
    return inside


def _best_half(
    points: Floats, failed: Bools, totals: tuple[int, int]
) -> tuple[HalfSpace | None, float, int]:
    """The best half-space, the log-likelihood that it gains, and the number of candidates."""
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
                best = HalfSpace(position, sign, float(inwards[last]), float(inwards[last + 1]))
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


def _share_lost(record: Record, half: HalfSpace) -> float:
    """The share of an input's distribution that moving its bound would give up."""
    quantiles = record.inputs.core[half.input].quantiles(np.linspace(0.005, 0.995, 100).tolist())
    return float(np.mean(half.sign * np.array(quantiles) > half.sign * half.beyond))
