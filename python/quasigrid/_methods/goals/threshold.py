"""Learning for a threshold: how well its probability is known, and where runs would tell most."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ..._answers.error_bounds import posterior_bound
from ..._answers.of_surrogate import quantity_of
from ..._answers.quantity import Quantity, Z
from ..._answers.rare import ROUGH, HeightOf, explore, population, resample, subset_simulation
from ..._approximation.approximation import Approximation
from ..._approximation.evaluation import Evaluation
from ..._approximation.failures import Failures
from ..._base.arguments import Floats, Ints
from ..._problem.levels import Levels, levels_by_output
from ..._problem.options import Options
from ..._record.record import Record
from ..._record.report import Status
from ..diagnoses import Chance, Chances, Ending
from . import schedule
from .goal import Request, Stakes
from .summary import Summary

#: The share to which a probability is to be known. `probability` adds a sampling error to it.
_KNOWN_TO = 0.075
#: A probability that is surely under this needs no more digits.
NEGLIGIBLE = 1e-12
#: The points at which a region is judged, and those among which runs are chosen.
_JUDGED, _CANDIDATES = 2048, 400
#: The first runs lie this many times as far out as a sample would, but no further than the second.
_WIDENING, _WIDEST = 2.0, 5.0
#: If less of what is in doubt lies where the model works, runs there would change nothing.
_IN_REACH = 0.02


class Focus(NamedTuple):
    chance: Chance
    #: Points that may lie on either side of it, and what is at stake at each.
    candidates: Floats
    stakes: Floats
    #: Whether all that is left in doubt lies where the model fails.
    is_out_of_reach: bool = False


class _Limit(NamedTuple):
    """Some entry of one output lies on the less likely side of its level."""

    columns: Ints
    levels: Floats
    #: Each entry's spread, negative if the less likely side is below.
    units: Floats

    def height(self, rows: Floats) -> Floats:
        return np.asarray(np.max((rows[:, self.columns] - self.levels) / self.units, axis=1))

    def heights(self, quantity: Quantity, points: Floats) -> Floats:
        """For each point: the least that the model may have, the surrogate's, and the largest."""
        values, low, high = quantity.band(points)
        is_upward = np.ones(values.shape[1], dtype=bool)
        is_upward[self.columns] = self.units > 0
        ends = np.where(is_upward, low, high), values, np.where(is_upward, high, low)
        return np.column_stack([self.height(rows) for rows in ends])


def _wide(scores: Floats) -> Floats:
    return _WIDEST * np.tanh(_WIDENING * scores / _WIDEST)


def widened(record: Record, points: Floats) -> Floats:
    """Points that follow the inputs' distribution, moved further out."""
    inputs = record.inputs.finest
    wide = inputs.from_scores(_wide(inputs.to_scores(points)))
    return np.where([entry.is_discrete for entry in inputs.core], points, wide)


class Threshold:
    """A `Goal`."""

    def __init__(self, options: Options) -> None:
        self._options = options

    def first_points(self, record: Record, points: Floats) -> Floats:
        """They also look into the tails, where a threshold is usually passed."""
        return widened(record, points)

    def judge(self, record: Record, summary: Summary, room: int) -> Request | Ending:
        found, stakes = _focus(record, self._options, summary)
        chances = [each.chance for each in found]
        # The first runs and given ones lie anywhere, so only later ones can confirm the estimate.
        # Where large batches have spent the budget, one has to do.
        steps, may_end = schedule.LEAST_STEPS if room > 0 else 1, self._options.has_tolerance
        is_confirmed = (summary.is_checked or summary.is_grid) and len(record.history) > steps
        if may_end and is_confirmed and all(chance.is_known for chance in chances):
            return Ending(Status.CONVERGED, Chances(chances))
        if room <= 0:
            return Ending(Status.BUDGET, Chances(chances))
        count = schedule.focused_batch(record)
        unknown = [each for each in found if not each.chance.is_known]
        if not (unknown and all(each.is_out_of_reach for each in unknown)):
            return Request(count, stakes)
        # Only runs elsewhere can still check the surrogate.
        return (
            Ending(Status.STALLED, Chances(chances)) if may_end and is_confirmed else Request(count)
        )


def _focus(record: Record, options: Options, summary: Summary) -> tuple[list[Focus], Stakes]:
    assert record.outputs is not None, "there are finished runs"
    uncertainty = summary.uncertainty
    whole = Approximation(record.inputs, record.outputs, uncertainty.function)
    function = Evaluation(whole.under(record.inputs.finest) if record.inputs.fidelity else whole)
    bound = posterior_bound(function, uncertainty.at, summary.noise, record, summary.outliers)
    quantity = quantity_of(function, bound, record)
    rng = np.random.default_rng([options.seed, len(record)])
    sample = quantity.draws(options.seed)(0, quantity.affordable(1024, 64, 2**21))
    asked = levels_by_output("threshold", options.threshold, record.outputs)
    runs, failures = record.values[record.at_finest()], Failures.of(record, options)
    found = [
        _judge(quantity, name, _limit(levels, sample), runs, failures, rng)
        for name, levels in asked.items()
    ]
    unknown = [each for each in found if not each.chance.is_known] or found
    count = max(_CANDIDATES // len(unknown), 16)
    candidates, stakes = [], []
    for each in unknown:
        rows, repeats = np.unique(resample(each.stakes, count, rng), return_counts=True)
        candidates.append(each.candidates[rows])
        stakes.append(repeats.astype(float))
    units = np.zeros_like(summary.spread)
    for levels in asked.values():
        units[levels.columns] = summary.spread[levels.columns]
    new = _new(np.vstack(candidates), np.concatenate(stakes), record)
    return found, Stakes(*new, units)


def _new(candidates: Floats, stakes: Floats, record: Record) -> tuple[Floats, Floats]:
    """Each point once, and none that is planned already."""
    points, rows = np.unique(candidates, axis=0, return_inverse=True)
    planned = {point.tobytes() for point in record.off_grid}
    is_new = np.array([point.tobytes() not in planned for point in points])
    return points[is_new], np.bincount(rows.ravel(), stakes)[is_new]


def _limit(asked: Levels, sample: Floats) -> _Limit:
    columns, levels = asked.columns.ravel(), asked.levels.ravel()
    own = sample[:, columns]
    units = np.maximum(np.ptp(own, axis=0), 1e-9 * np.abs(own[0] - levels) + 1e-300)
    return _Limit(columns, levels, np.where(np.median(own, axis=0) <= levels, units, -units))


def _judge(
    quantity: Quantity,
    name: str | None,
    limit: _Limit,
    runs: Floats,
    failures: Failures,
    rng: np.random.Generator,
) -> Focus:
    """Sample wherever the model may pass the threshold, and see how much of that is in doubt."""
    dimension = len(quantity.inputs.varying)
    most = HeightOf(quantity, lambda x: limit.heights(quantity, x)[:, 2])
    possible = explore(most, dimension, ROUGH, rng)
    if (high := possible.probability) > NEGLIGIBLE:
        scores = possible.typical(_JUDGED, rng)
    else:
        # The runs then go where the model comes nearest, to confirm that it stays away; or, if
        # nothing leads there, far out.
        scores = subset_simulation(most, population(dimension, ROUGH), rng, np.inf, 1e-6).scores
        scores[::4] = _wide(rng.standard_normal(scores[::4].shape))
    points = quantity.points_at(scores)
    with np.errstate(all="ignore"):
        least, height, largest = quantity.in_blocks(lambda x: limit.heights(quantity, x), points).T
        # From the level, in standard errors. The chance that the model lies on the other side falls
        # about as exp(-distance² / 2), which is what the stakes are.
        distances = np.nan_to_num(np.abs(height) * 2 * Z / (largest - least), posinf=1e100)
    sides = {"above" if unit > 0 else "below" for unit in limit.units}
    side = sides.pop() if len(sides) == 1 else "beyond"
    if high <= NEGLIGIBLE:
        bound = max(high, 2 * possible.error)
        chance = Chance(name, len(limit.columns), side, 0.0, 0.0, bound, bound <= NEGLIGIBLE)
        return Focus(chance, points, np.ones(len(points)))
    low, value = high * float(np.mean(least > 0)), high * float(np.mean(height > 0))
    is_known = max(high - value, value - low) <= _KNOWN_TO * value
    # Until a run has passed the threshold, nothing but extrapolation says that the model does.
    is_known &= (is_passed := bool(np.any(limit.height(runs) > 0)))
    slack = Z * possible.error / high
    ends = low * max(1 - slack, 0), value, min(high * (1 + slack), 1)
    chance = Chance(name, len(limit.columns), side, *ends, is_known)
    # The second term keeps to the nearest points when none is in doubt.
    stakes = np.exp(-(distances**2) / 2) + 1e-3 / (1 + distances)
    if failures.margin is None:
        return Focus(chance, points, stakes)
    chances, is_sure = failures.success(points), (least > 0) & is_passed
    is_open = (largest > 0) & ~is_sure
    works = chances > (1 - failures.scatter) / 2
    allowed = max(2 * _KNOWN_TO * np.sum(works & is_sure), _IN_REACH * np.sum(is_open))
    is_out_of_reach = bool(np.sum(works & is_open) <= allowed)
    return Focus(chance, points, stakes * (chances + 1e-6), is_out_of_reach)
