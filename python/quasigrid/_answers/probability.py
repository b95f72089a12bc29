"""The probability that an output passes a level, with an interval for the model's own."""

from __future__ import annotations

import math
from dataclasses import dataclass
from enum import StrEnum
from typing import Any, NamedTuple

import numpy as np

from .._base import remedies
from .._base.arguments import Floats, Ints, one_of
from .._base.messages import Part, sentences
from .._problem.levels import levels_by_output
from .._problem.outputs import Presented
from .error_bars import of_probabilities
from .failed_events import Join, joined
from .failing import NOT_KNOWN, Region
from .quantity import Band, Gaps, Quantity, Runs, Z
from .rare import FULL, RAREST, ROUGH, HeightOf, explore

#: `Z` for a search's sampling error. It is larger, to leave the 5% to the surrogate's error.
Z_SAMPLING = 3.0
#: Factors on the bounds of the surrogate's error: for a region that holds no run, where they are
#: untested; and for calling a region empty, which needs them to hold at every point at once.
_CAUTION_BEYOND_RUNS, _CAUTION_TO_RULE_OUT = 2.0, 10.0
#: Values within this share of an output's size are equal but for rounding, ...
_ROUNDING = 2e-14
#: ... unless a level is so small that this share of it is less.
_NEGLIGIBLE_SHIFT = 1e-6
#: The most regions that one call searches for, each in a fraction of a second.
MOST_SEARCHES = 64
#: With this many points of the plain sample in a region, it needs no search.
_ENOUGH = 4000
#: From this probability on, the interval comes from the posterior's draws.
_COMMON = 0.015
#: The points at which the surrogate's error is looked at.
_JUDGED = 4096
#: An interval is worth a warning if it reaches this factor from the value.
_WIDE = 2.0
#: The model seems to stay at a level that more than this share of the runs give exactly.
_PLATEAU = 0.25


@dataclass(frozen=True, eq=False)
class Probability:
    """The result of `Surrogate.probability`. Each number is a float, or an array of shape ``out``.

    Attributes
    ----------
    value : float or ndarray
        The probability according to the surrogate.
    interval : (low, high)
        Holds the model's own probability with a confidence of 95%. It counts the surrogate's
        estimated error and the sampling error.
    is_extrapolated : bool or ndarray
        Whether the region lies beyond the runs: none of them is in it, most of it lies where some
        input is further out than in any run, or they leave out enough of the inputs to change it.
    """

    value: Presented
    interval: tuple[Presented, Presented]
    is_extrapolated: Presented

    def __float__(self) -> float:
        return float(self.value)

    def __repr__(self) -> str:
        value, low, high = (
            np.array2string(np.asarray(x), formatter={"float": _shown}, threshold=12)
            for x in (self.value, *self.interval)
        )
        beyond = ", beyond the runs" if np.any(self.is_extrapolated) else ""
        return f"<Probability: {value}, 95% interval {low} to {high}{beyond}>"


def _shown(probability: Any) -> str:
    """Three digits of the probability, or of what it lacks to 1."""
    nines = -math.log10(1 - probability) if 0 < probability < 1 else 0
    return f"{probability:.{3 + int(nines)}g}"


class Failed(StrEnum):
    """What a failure of the model counts as."""

    UNKNOWN = "unknown"
    EVENT = "event"
    EXCLUDE = "exclude"


class Event(NamedTuple):
    """A column lies above a level, or with a `sign` of -1 below it."""

    column: int
    level: float
    sign: int

    def height(self, rows: Floats) -> Floats:
        """Positive where the event happens."""
        return self.sign * (rows[:, self.column] - self.level)

    def utmost(self, band: Band, side: int) -> Floats:
        """The largest height that the model may have, or with a `side` of -1 the least."""
        return self.height(band.high if side == self.sign else band.low)

    def opposite(self) -> Event:
        return Event(self.column, math.nextafter(self.level, self.sign * math.inf), -self.sign)

    def has_run(self, runs: Runs | None) -> bool:
        """True also if the runs are not known."""
        return runs is None or bool(np.any(self.height(runs.values) > 0))

    def phrase(self, quantity: Quantity) -> str:
        side = "above" if self.sign > 0 else "below"
        return f"{quantity.outputs.phrase(self.column)} {side} {self.level:.6g}"


class _Found(NamedTuple):
    value: float
    low: float
    high: float
    #: Points of the region that count equally, if any were kept.
    points: Floats | None = None
    #: False if a search has found no point at which the model may be in it.
    is_possible: bool = True

    def opposite(self) -> _Found:
        return _Found(1 - self.value, 1 - self.high, 1 - self.low)


def probability(
    quantity: Quantity, above: Any, below: Any, n: int, seed: int, failed: str = "unknown"
) -> tuple[Presented, str]:
    """The result, and the text of a warning if it needs one."""
    if (above is None) == (below is None):
        raise TypeError(
            "give either above= or below=; for the probability between two levels, subtract one "
            "from another"
        )
    failed = one_of("failed", failed, Failed)
    option, given, sign = ("above", above, 1) if below is None else ("below", below, -1)
    asked = levels_by_output(option, given, quantity.outputs, may_widen=True)
    columns = np.concatenate([each.columns.ravel() for each in asked.values()])
    levels = np.concatenate([each.levels.ravel() for each in asked.values()])
    events = [Event(int(j), float(level), sign) for j, level in zip(columns, levels, strict=True)]
    levels, runs = levels + sign * _ties(quantity, columns, levels), quantity.runs()
    strict = [each._replace(level=level) for each, level in zip(events, levels, strict=True)]

    if (region := quantity.region()) is None:
        found, unresolved = _estimates(quantity, strict, n, seed)
    else:
        found, unresolved = _with_region(quantity, region, strict, failed, n, seed)
    if failed is Failed.EVENT:
        found = _with_scatter(quantity, found)
    gaps = quantity.sizeable_gaps()
    if gaps is not None and not any(map(gaps.concerns, columns)):
        gaps = None
    if gaps is not None:
        found = _across_gaps(quantity, gaps, strict, found, seed)
    beyond = [_beyond(quantity, runs, *pair) for pair in zip(events, found, strict=True)]
    if failed is Failed.EVENT and (failures := quantity.failures()):
        # The failed runs lie in the event.
        beyond = [""] * len(beyond) if region or failures.scatter else beyond
    doubt = _doubt(quantity, runs, events, found, beyond, unresolved, n)
    if region and failed is Failed.UNKNOWN:
        is_moved = [region.share > min(each.value, 1 - each.value) / 4 for each in found]
        beyond = [why or "it fails" * moved for why, moved in zip(beyond, is_moved, strict=True)]
        either = "The interval allows for any result there."
        doubt = sentences("" if all(is_moved) else doubt, region.found, either, remedies.FAILED_AS)
    if gaps is not None:
        doubt = sentences(doubt, gaps.warning, "The interval allows for any result there.")

    table = np.array([each[:3] for each in found]).reshape(-1, 3)
    results, start = {}, 0
    for name, each in asked.items():
        own, shape = slice(start, start + each.levels.size), each.levels.shape
        parts = *table[own].T, np.array([bool(reason) for reason in beyond[own]], dtype=bool)
        value, low, high, is_beyond = (p.reshape(shape) if shape else p.item() for p in parts)
        results[name], start = Probability(value, (low, high), is_beyond), own.stop
    return results if quantity.outputs.names else results[None], doubt


def _estimates(
    quantity: Quantity, events: list[Event], n: int, seed: int
) -> tuple[list[_Found], int]:
    """Of `events` with one sign; and how many are too rare for the sample, but not searched for."""
    columns, levels, signs = map(np.array, zip(*events, strict=True))
    runs = quantity.runs()
    found, hits = _by_plain_sample(quantity, columns, levels, signs[0], n, seed)
    rare, all_but_sure = (
        np.flatnonzero((count < min(_ENOUGH, n / 8)) & np.isfinite(levels))
        for count in (hits, n - hits)
    )
    for k in rare if len(rare) <= MOST_SEARCHES else ():
        found[k] = _by_search(quantity, runs, events[k], found[k], n, seed)
    # A reliability is read by what it lacks to 1.
    for k in all_but_sure if len(rare) + len(all_but_sure) <= MOST_SEARCHES else ():
        rest = _by_search(quantity, runs, events[k].opposite(), found[k].opposite(), n, seed)
        found[k] = rest.opposite()
    return found, int(np.count_nonzero(hits[rare] < 100)) if len(rare) > MOST_SEARCHES else 0


def _with_region(
    quantity: Quantity, region: Region, events: list[Event], failed: Failed, n: int, seed: int
) -> tuple[list[_Found], int]:
    """The same, where the model fails in a `region`."""
    columns, levels, signs = map(np.array, zip(*events, strict=True))

    def of(join: Join) -> tuple[list[_Found], int]:
        own = joined(quantity, region.failures, columns, levels, signs[0], join)
        return _estimates(own, [Event(j, 0.0, 1) for j in range(own.outputs.size)], n, seed)

    if failed is Failed.EVENT:
        return of(np.maximum)
    least, unresolved = of(lambda height, fails: np.minimum(height, -fails))
    if failed is Failed.EXCLUDE:
        region.require_rest()
        rest = of(lambda _, fails: fails[:, :1])[0][0].opposite()
        shares = np.maximum([rest.value, rest.high, rest.low], RAREST)
        ratios = np.array([each[:3] for each in least]) / shares
        rows = zip(least, ratios.clip(max=1).tolist(), strict=True)
        return [each._replace(value=p, low=a, high=b) for each, (p, a, b) in rows], unresolved
    found = []
    for a, own, b in zip(least, of(lambda height, _: height)[0], of(np.maximum)[0], strict=True):
        value = min(max(own.value, a.low), b.high)
        found.append(_Found(value, a.low, b.high, own.points, b.is_possible))
    return found, unresolved


def _with_scatter(quantity: Quantity, found: list[_Found]) -> list[_Found]:
    """Failures at random also count as the event."""
    if (failures := quantity.failures()) is None:
        raise ValueError(NOT_KNOWN)
    if not failures.scatter:
        return found
    low, high = _wilson(*failures.scattered)
    rates = np.array([failures.scatter, low, high])
    return [_Found(*(rates + (1 - rates) * each[:3]).tolist()) for each in found]


def _wilson(hits: Any, n: int) -> tuple[Any, Any]:
    """Wilson's interval for a share, which also holds for a count of 0."""
    middle = (hits + Z**2 / 2) / (n + Z**2)
    half = Z * np.sqrt(hits * (n - hits) / n + Z**2 / 4) / (n + Z**2)
    return middle - half, middle + half


def _ties(quantity: Quantity, columns: Ints, levels: Floats) -> Floats:
    """How far to move each level, so that rounding cannot carry a value that equals it across.

    Only a choice gives one value, such as a count, a probability of its own.
    """
    if not quantity.inputs.choices:
        return np.zeros(len(levels))
    values = quantity.values(quantity.typical_points(quantity.affordable(256, 16, 2**21), 0))
    shifts = _ROUNDING * np.abs(np.where(np.isfinite(values), values, 0)).max(axis=0)[columns]
    return np.where((levels == 0) | (shifts < _NEGLIGIBLE_SHIFT * np.abs(levels)), shifts, 0.0)


def _by_plain_sample(
    quantity: Quantity, columns: Ints, levels: Floats, sign: int, n: int, seed: int
) -> tuple[list[_Found], Floats]:
    """All events at once, and how many points each has got."""
    quantity = quantity._replace(width=max(quantity.width, len(columns)))

    def happens(rows: Floats) -> Any:
        return rows[:, columns] > levels if sign > 0 else rows[:, columns] < levels

    hits = np.zeros(len(columns))
    for rows in quantity.sampled(n, seed):
        hits += np.count_nonzero(happens(rows), axis=0)

    points = quantity.typical_points(quantity.affordable(_JUDGED, 256, 2**24), seed)
    gained, lost = np.zeros((2, len(columns)))
    is_inside = []
    for start in range(0, len(points), quantity.block):
        values, *ends = map(happens, quantity.band(points[start : start + quantity.block]))
        is_inside.append(values[:, :MOST_SEARCHES])
        gained += np.count_nonzero((ends[0] | ends[1]) & ~values, axis=0)
        lost += np.count_nonzero(~(ends[0] & ends[1]) & values, axis=0)
    gained, lost = ((count + Z * np.sqrt(count)) / len(points) for count in (gained, lost))
    # Shifting the whole surrogate by its bound overstates the error of a region that is not rare.
    if np.any((is_common := np.minimum(hits, n - hits) >= _COMMON * n) & (gained + lost > 0)):
        bars = np.where(is_common, of_probabilities(quantity, columns, happens, seed), np.inf)
        gained, lost = np.minimum(gained, bars), np.minimum(lost, bars)

    # Quasi-random points do better than this interval.
    value, (low, high) = hits / n, _wilson(hits, n)
    low, high = np.clip(low - lost, 0, value), np.clip(high + gained, value, 1)
    low, high = (np.where(np.isfinite(levels), end, value) for end in (low, high))
    found = [_Found(*row) for row in np.column_stack([value, low, high]).tolist()]
    for k, own in enumerate(np.vstack(is_inside).T):
        found[k] = found[k]._replace(
            points=points[np.flatnonzero(own)[:256]] if own.any() else None
        )
    return found, hits


def _by_search(
    quantity: Quantity, runs: Runs | None, event: Event, plain: _Found, n: int, seed: int
) -> _Found:
    rng, dimension = np.random.default_rng(seed), len(quantity.inputs.varying)
    height = HeightOf(quantity, event)
    tail = explore(height, dimension, FULL, rng)
    value, error, points, sure = tail.probability, tail.error, None, 0.0
    if value < plain.value - 4 * math.sqrt(plain.value / n) or (plain.value and not value):
        # The plain sample has met a part of the region that the search has missed.
        return plain
    caution = 1.0 if event.has_run(runs) else _CAUTION_BEYOND_RUNS
    if value:
        scores = tail.typical(quantity.affordable(_JUDGED // 2, 256, 2**22), rng)
        height.refuse_gaps(scores)
        least = HeightOf(quantity, lambda x: event.utmost(quantity.band(x, caution), -1))
        points, sure = quantity.points_at(scores), float(np.mean(least(scores) > 0))
        sure = max(0.0, sure - Z * math.sqrt(sure * (1 - sure) / len(scores)))
    else:
        error, caution = min(error, 2 / n), _CAUTION_TO_RULE_OUT

    # The model may also pass the level where the surrogate does not, even far from where that does.
    most = HeightOf(quantity, lambda x: event.utmost(quantity.band(x, caution), 1))
    possible = explore(most, dimension, ROUGH, rng)
    if possible.probability:
        share = float(np.mean(height(possible.typical(_JUDGED // 2, rng)) <= 0))
        gained = share * (possible.probability + Z * possible.error)
    else:
        gained = 0.0 if value else min(2 * possible.error, plain.high)
    high = max(value + Z_SAMPLING * error + gained if value else max(2 * error, gained), RAREST)
    return _Found(
        value,
        max(value - Z_SAMPLING * error, 0.0) * sure,
        min(high, 1.0),
        points,
        value + possible.probability > RAREST,
    )


def _across_gaps(
    quantity: Quantity, gaps: Gaps, events: list[Event], found: list[_Found], seed: int
) -> list[_Found]:
    """Where no run is, the model may lie on either side of a level."""
    points = quantity.typical_points(quantity.affordable(_JUDGED, 256, 2**22), seed)
    rows, widened = quantity.in_blocks(quantity.values, points[gaps.holds(points)]), []
    for event, each in zip(events, found, strict=True):
        inside = np.count_nonzero(event.height(rows) > 0)
        # With the rule of three, for a region that is too rare for these points.
        lost, gained = (
            (k + Z * math.sqrt(k) + 3) / len(points) for k in (inside, len(rows) - inside)
        )
        wide = each._replace(low=max(each.low - lost, 0.0), high=min(each.high + gained, 1.0))
        is_open = math.isfinite(event.level) and gaps.concerns(event.column)
        widened.append(wide._replace(is_possible=True) if is_open else each)
    return widened


def _beyond(quantity: Quantity, runs: Runs | None, event: Event, found: _Found) -> str:
    """How the region lies beyond the runs, if it does."""
    if runs is None or found.high == 0 or not found.is_possible:
        return ""
    if not event.has_run(runs):
        return "no run of the model lies there"
    if found.points is not None:
        low, high = runs.span_for(event.column)
        is_outside = (found.points < low) | (found.points > high)
        if is_outside.any(axis=1).mean() > 0.5 and found.value < 0.5:
            name = quantity.inputs.names[int(np.argmax(is_outside.sum(axis=0)))]
            return f"in most of it some input, above all {name!r}, is further out than in any run"
    gaps = quantity.sizeable_gaps()
    if gaps and gaps.concerns(event.column) and gaps.share > min(found.value, 1 - found.value) / 4:
        return "they leave out enough of the inputs to change its probability"
    return ""


def _doubt(
    quantity: Quantity,
    runs: Runs | None,
    events: list[Event],
    found: list[_Found],
    beyond: list[str],
    unresolved: int,
    n: int,
) -> str:
    if unresolved:
        return sentences(
            f"{unresolved} of these probabilities are too small for a sample of {n} points, and "
            f"only up to {MOST_SEARCHES} are searched for at once: see their intervals.",
            remedies.FEWER_ENTRIES,
        )
    is_wide = [
        each.is_possible and (each.high > _WIDE * each.value or each.low < each.value / _WIDE)
        for each in found
    ]
    doubtful = [k for k in range(len(found)) if beyond[k] or is_wide[k]]
    if not doubtful:
        return ""
    first = max(doubtful, key=lambda k: found[k].high)
    event, (value, low, high, *_) = events[first], found[first]
    where = f"The region with {event.phrase(quantity)} lies beyond the runs: {beyond[first]}. "
    of = "Its probability" if beyond[first] else f"The probability of {event.phrase(quantity)}"
    more = f" {len(doubtful) - 1} more are in doubt." if len(doubtful) > 1 else ""
    remedy: Part = remedies.RUN_NEAR_LEVEL
    at_level = 0 if runs is None else np.mean(runs.values[:, event.column] == event.level)
    if is_wide[first] and at_level > _PLATEAU:
        remedy = (
            "Many runs give exactly this level, and the least error decides on which side such a "
            "value falls. Ask for a level a little beyond it; or, if the model clips its output, "
            "let it return the value before that."
        )
    return sentences(
        f"{where if beyond[first] else ''}{of} is {value:.3g} on the surrogate, and is estimated "
        f"to lie between {low:.3g} and {high:.3g} for the model.{more}",
        remedy,
    )
