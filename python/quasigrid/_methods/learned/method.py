"""The learned method: regression under the decay prior, or a grid in the learned coordinates.

The numerics are the core's `Learning`. Here is the policy: how many runs to plan, and when to stop.
"""

from __future__ import annotations

import contextlib
import math

import numpy as np

from ... import _core
from ..._approximation import structure
from ..._approximation.approximation import Approximation
from ..._approximation.fitted import Accuracy, Estimate, Learned
from ..._base.arguments import Floats
from ..._problem.breaks import for_core
from ..._problem.options import Options
from ..._problem.outputs import Outputs
from ..._record.record import CHOSEN, FINISHED, Batch, Record
from ..._record.report import Status
from ..diagnoses import Coordinates, Ending, Miss, NoisyRuns, PowerScale, TooFewChecks
from ..goals.threshold import MOST_INPUTS, plan_near_threshold, widened
from . import schedule
from .roughness import roughness_of, unresolved

#: The batches that the budget allows, however many workers there are.
_LEAST_BATCHES = 4
#: Runs average noise out, ever more slowly. They go on until the error is this far under it.
_NOISE_GAIN = 3
#: A warp is worth telling of if it gives one place this many times the resolution of another.
_MARKED = 1.5
#: A scale is, if its power is this far from 1.
_MARKED_POWER = 0.1


class LearnedMethod:
    """A `Method` whose runs all lie off the record's grid."""

    def __init__(self, options: Options, workers: int) -> None:
        self._options, self._workers = options, workers
        #: The latest, with the revision and the length of the record that it is of.
        self._latest: tuple[tuple[int, int], _core.Learning] | None = None

    def plan(self, record: Record) -> Batch | Ending:
        options, planned = self._options, len(record) - record.n_given
        room = options.budget - planned
        if (learning := self._learning(record)) is None:
            if room <= 0:
                return Ending(Status.STOPPED)
            count = self._batch_size(record, room, math.inf)
            # With a budget, many inputs would get a grid, which has no pieces.
            budget = 0 if options.breaks else options.budget
            points, memo = _core.first_points(
                record.inputs.core, count, budget, options.seed, planned
            )
            if options.threshold is not None and len(record.inputs) <= MOST_INPUTS:
                points = widened(record, points)
            return Batch.off_grid(record, CHOSEN, points)._replace(memo=memo)

        if options.threshold is not None:
            return plan_near_threshold(record, options, learning, self._workers)
        if ending := self._ending(record, learning, room):
            approximation = Approximation(record.inputs, _outputs(record), learning.approximation)
            return ending._replace(learned=coordinates_of(approximation, learning.wrong_side))
        shortfall = math.inf
        if options.has_tolerance:
            with np.errstate(all="ignore"):
                shortfall = float(np.fmax.reduce(learning.error / learning.allowed, initial=0))
        # Runs that close in on a jump do most in small batches.
        count = self._batch_size(record, room, 0.0 if learning.is_narrowing else shortfall)
        points, memo = learning.propose(count, options.budget)
        if len(points) == 0:
            return Ending(Status.STOPPED)
        return Batch.off_grid(record, CHOSEN, points)._replace(memo=memo)

    def estimate(self, record: Record) -> Estimate | None:
        if (learning := self._learning(record)) is None:
            return None
        accuracy = Accuracy(learning.error, learning.spread)
        # A standard deviation is rarely under a tenth of the spread, or over half of it.
        varies = accuracy.spread > 0
        precision = 2 * np.min(learning.rms_error[varies] / accuracy.spread[varies], initial=1.0)
        outputs, core = _outputs(record), learning.approximation
        approximation = Approximation(record.inputs, outputs, core, float(precision))
        learned = Learned(learning.noise, learning.memo)
        return Estimate.of_learning(approximation, accuracy, record, learned)

    def has_gaps(self, record: Record) -> bool:
        """Whether given runs lie so that leaving one out says little about other points."""
        return (learning := self._learning(record)) is not None and learning.has_gaps

    def _ending(self, record: Record, learning: _core.Learning, room: int) -> Ending | None:
        if not self._options.has_tolerance:
            return Ending(Status.BUDGET, unresolved(record, learning)) if room <= 0 else None
        if np.all(learning.error <= learning.allowed):
            # Given runs may all lie in one corner, so only runs of our own can confirm the error.
            if learning.is_checked and record.n_evals:
                return Ending(Status.CONVERGED)
            return Ending(Status.BUDGET, TooFewChecks()) if room <= 0 else None
        miss = Miss.worst(learning.error, learning.allowed, _outputs(record))
        is_averaged = np.all(
            (learning.rms_error <= learning.noise / _NOISE_GAIN)
            | (learning.error <= learning.allowed)
        )
        if learning.is_noise_bound and (is_averaged or room <= 0):
            return Ending(Status.STALLED, NoisyRuns(float(learning.noise[miss.column])), miss)
        return Ending(Status.BUDGET, unresolved(record, learning), miss) if room <= 0 else None

    def _learning(self, record: Record) -> _core.Learning | None:
        if not np.any(record.state == FINISHED):
            return None
        key = record.revision, len(record)
        if self._latest is None or self._latest[0] != key:
            self._latest = None
            self._latest = key, learn_from(record, self._options, record.memo, relearn=True)
        return self._latest[1]

    def _batch_size(self, record: Record, room: int, shortfall: float) -> int:
        count = self._options.batch_size
        if count is None:
            count = schedule.batch_size(len(record), room, len(record.inputs.varying), shortfall)
            # A last round that leaves workers idle takes as long as a full one. But all runs in one
            # batch would be placed blindly.
            filled = -(-count // self._workers) * self._workers
            count = max(count, min(filled, self._options.budget // _LEAST_BATCHES))
        return max(1, min(count, room))


def learn_from(record: Record, options: Options, memo: Floats, *, relearn: bool) -> _core.Learning:
    """Without `relearn`, the one whose memo this is is rebuilt, and nothing is optimised."""
    outputs = _outputs(record)
    runs = record.off_grid, record.values, record.state, record.n_given
    settings = options.core_tolerances(outputs), options.noises(outputs), options.seed
    known = None, for_core(options.breaks, record.inputs)
    if len(memo):
        # The runs are worth more than a memo that is damaged, or that this release cannot read.
        with contextlib.suppress(ValueError):
            return _core.Learning(record.inputs.core, *runs, memo, *settings, relearn, *known)
    return _core.Learning(record.inputs.core, *runs, memo[:0], *settings, True, *known)


def _outputs(record: Record) -> Outputs:
    assert record.outputs is not None, "there are finished runs"
    return record.outputs


def coordinates_of(
    approximation: Approximation, wrong_side: tuple[float, float] | None = None
) -> Coordinates:
    slopes = structure.warp_slopes(approximation.core, len(approximation.inputs))
    low, middle, high = slopes.T
    contrast = slopes.max(axis=1) / slopes.min(axis=1)
    # Both ends, or else the place of the steepest slope.
    places = np.where(np.minimum(low, high) > _MARKED * middle, 3, slopes.argmax(axis=1))
    marked = [int(k) for k in np.argsort(-contrast, kind="stable") if contrast[k] > _MARKED]
    at_low, in_middle, at_high, at_both = ([k for k in marked if places[k] == p] for p in range(4))
    scales = [
        PowerScale(approximation.outputs.phrase(column), numbers[0], numbers[2])
        for column, kind, numbers in structure.output_scales(approximation.core)
        if kind == "power" and abs(numbers[2] - 1) > _MARKED_POWER
    ]
    modes = structure.count_modes(approximation.core)
    splits = [(k, x) for k, kind, x, _ in approximation.core.breaks if kind == "steep"]
    roughness = roughness_of(approximation, wrong_side)
    return Coordinates(at_low, in_middle, at_high, at_both, scales, modes, roughness, splits[:3])
