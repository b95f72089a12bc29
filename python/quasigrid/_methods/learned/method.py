"""The learned method: a regression that chooses its own runs for a goal, or else a grid.

The numerics are the core's `Learner`.
"""

from __future__ import annotations

import math
import zlib
from typing import NamedTuple

import numpy as np

from ... import _core
from ..._approximation.approximation import Approximation
from ..._approximation.fitted import Accuracy, Estimate, Learned
from ..._base.arguments import Floats
from ..._base.stored import Json, to_json
from ..._problem.breaks import Breaks, for_core
from ..._problem.options import Options
from ..._record.record import CHOSEN, FINISHED, Batch, Record
from ..._record.report import Status
from ..diagnoses import Ending, Miss
from ..goals import schedule
from ..goals.calibration import Calibrating
from ..goals.goal import Goal, Request
from ..goals.optimum import Optimizing
from ..goals.reliable import Designing
from ..goals.summary import Summary, largest_ratio
from ..goals.threshold import Threshold
from ..goals.tolerance import Tolerance
from . import grid
from .grid import LearnedGrid
from .memo import IDENTITY, Described, GridState, Memo

#: Changes to the core's `learn::Tuning`, for benchmarks.
TUNING: dict[str, float] = {}


class Step(NamedTuple):
    """What the runs so far give. Without results there is no summary."""

    memo: Memo
    summary: Summary | None = None
    #: None once a grid leads.
    learner: _core.Learner | None = None
    grid: LearnedGrid | None = None


class LearnedMethod:
    """A `Method` whose runs all lie off the record's grid."""

    def __init__(self, options: Options, workers: int) -> None:
        self._options, self._workers = options, workers
        self._goal = _goal_of(options)
        #: The latest, with the revision and the length of the record that it is of.
        self._latest: tuple[tuple[int, int], Step] | None = None

    def plan(self, record: Record) -> Batch | Ending:
        options, step = self._options, self.step(record)
        room = record.room(options.budget)
        if step.summary is not None:
            request = self._goal.judge(record, step.summary, room)
        elif room > 0:
            request = Request(schedule.first_batch(record, options, room))
        else:
            return Ending(Status.STOPPED)
        if isinstance(request, Ending):
            summary = step.summary
            return (
                request._replace(outliers=summary.outliers, usage=summary.usage)
                if summary
                else request
            )
        count, memo = schedule.for_workers(request.runs, options, self._workers, room), step.memo
        if request.choose and step.learner:
            points, kept = request.choose(step.learner, count)
            points = points if len(points) else step.learner.propose(count)
            return _batch(record, points, memo._replace(kept=[_mark(options), kept]))
        on_grid, state = step.grid, memo.grid
        if state is None and request.stakes is None and grid.is_due(record, options, step.summary):
            plain = [IDENTITY] * len(record.inputs), list[Described]()
            warps, scales = step.learner.coordinates() if step.learner else plain
            # A grid that is chosen for the number of inputs has no rival.
            leads = step.learner is None or len(record.inputs.varying) > grid.MOST_INPUTS
            state = GridState(len(record), warps, scales, [], leads)
            on_grid = LearnedGrid(record, options, state, [])
        if on_grid and state:
            if not isinstance(planned := on_grid.plan(count), Ending):
                state = state._replace(screening=state.screening + planned[1])
                return _batch(record, planned[0], memo._replace(grid=state))
            if step.learner is None:
                return _in_user_units(planned, record, step.summary)
        return _batch(record, self._choose(record, step, request, count), memo)

    def estimate(self, record: Record, is_draft: bool = False) -> Estimate | None:
        memo, summary, learner, _ = self.step(record)
        if summary is None or record.outputs is None:
            return None
        # A standard deviation is rarely under a tenth of the spread, or over half of it.
        varies = summary.spread > 0
        precision = 2 * np.min(summary.rms_error[varies] / summary.spread[varies], initial=1.0)
        uncertainty = summary.uncertainty if is_draft or not learner else learner.shortened()
        core = uncertainty.function
        approximation = Approximation(record.inputs, record.outputs, core, float(precision))
        learned = Learned(summary.noise, memo.to_bytes(), uncertainty, summary.outliers)
        accuracy = Accuracy(summary.error, summary.spread)
        return Estimate.of_learning(approximation, accuracy, record, learned)

    def step(self, record: Record) -> Step:
        key = record.revision, len(record)
        if self._latest is None or self._latest[0] != key:
            self._latest = None
            relearn = not isinstance(self._goal, Optimizing) or _has_grown(record)
            self._latest = key, step_from(record, self._options, record.memo, relearn=relearn)
        return self._latest[1]

    def _choose(self, record: Record, step: Step, request: Request, count: int) -> Floats:
        if step.learner is None:
            levels = schedule.first_levels(record, count)
            return np.vstack([self._first_points(record, *own) for own in levels])
        if request.stakes and len(request.stakes.points):
            return step.learner.propose_among(*request.stakes, count)
        return step.learner.propose(count)

    def _first_points(self, record: Record, level: float, count: int) -> Floats:
        """So many at one level. All levels follow one sequence, so their points are nested."""
        inputs, planned = record.inputs.finest.core, len(record) - record.n_given
        points = _core.Learner.first_points(inputs, count, self._options.seed, planned)
        points = self._goal.first_points(record, points)
        if ladder := record.inputs.fidelity:
            points[:, ladder.position] = level
        return points


def _mark(options: Options) -> int:
    return zlib.crc32(to_json(options.goal))


def _kept(memo: Memo, options: Options) -> Json:
    """What was kept for other limits or measurements is dropped."""
    is_own = isinstance(memo.kept, list) and memo.kept[:-1] == [_mark(options)]
    return memo.kept[-1] if is_own else None


def _has_grown(record: Record) -> bool:
    """Whether the number of runs passed a power of 1.3 in the last step.

    A descent takes one run per step, which is too often to search for a new model.
    """
    counts = [step.n_evals for step in record.history if step.n_evals < record.n_evals]
    before, now = (record.n_given + own + 1 for own in (max(counts, default=0), record.n_evals))
    return not counts or int(math.log(before, 1.3)) < int(math.log(now, 1.3))


def _goal_of(options: Options) -> Goal:
    if options.threshold is not None:
        return Threshold(options)
    if options.goal is None:
        return Tolerance(options)
    if options.goal["kind"] == "calibrate":
        return Calibrating(options, regress)
    return (Designing if options.goal["has_random"] else Optimizing)(options, regress)


def regress(
    record: Record, options: Options, memo: str, relearn: bool = True
) -> tuple[Summary, _core.Learner, str]:
    """A `Regress`."""
    # Given breaks lie along the user's inputs, and the other options here are about given runs.
    breaks: Breaks = None if options.breaks is None else False
    options = options._replace(breaks=breaks, outliers=False, run_noise=None, failed_points=None)
    step = step_from(record, options, Memo(memo).to_bytes(), relearn=relearn)
    assert step.summary is not None and step.learner is not None, "there are finished runs"
    return step.summary, step.learner, step.memo.search


def step_from(record: Record, options: Options, stored: bytes, *, relearn: bool) -> Step:
    """Learn from a record, going on from the `stored` memo.

    Without `relearn`, a model that the memo holds is only refitted, and no other is sought.
    """
    memo, step = Memo.read(stored, record), None
    if state := memo.grid:
        # The nodes do not depend on the scales, so the check points can veto those at any time.
        has_scales = any(scale != IDENTITY for scale in state.scales)
        choices = [[], state.scales] if has_scales else [[]]
        grids = [LearnedGrid(record, options, state, scales) for scales in choices]
        steps = [Step(memo, own.summary(), None, own) for own in grids]
        step = min(steps, key=lambda own: _share(own.summary, "rms_error"))
        if state.leads and step.summary:
            return step
    if record.outputs is None or not np.any(record.state == FINISHED):
        return step or Step(memo)
    outputs = record.outputs
    learner = _core.Learner(
        record.inputs.core,
        record.off_grid,
        record.values,
        record.state,
        record.n_given,
        memo.search,
        options.core_tolerances(outputs),
        options.noises(outputs),
        options.seed,
        (relearn or not memo.search) and state is None,
        [part.size for part in outputs.parts],
        not options.outliers,
        for_core(options.breaks, record.inputs),
        TUNING,
        options.failed_points or (),
        record.rows[:, outputs.size :].copy() if outputs.slopes else None,
        record.inputs.fidelity,
    )
    summary = Summary.of(learner)._replace(kept=_kept(memo, options))
    memo = memo._replace(search=learner.memo)
    if step and state and _share(step.summary, "error") < _share(summary, "error"):
        return step._replace(memo=memo._replace(grid=state._replace(leads=True)))
    return Step(memo, summary, learner, step and step.grid)


def _share(summary: Summary | None, size: str) -> float:
    return largest_ratio(getattr(summary, size), summary.spread) if summary else math.inf


def _batch(record: Record, points: Floats, memo: Memo) -> Batch:
    return Batch.off_grid(record, CHOSEN, points)._replace(memo=memo.to_bytes())


def _in_user_units(ending: Ending, record: Record, summary: Summary | None) -> Ending:
    """The ending of a grid, which has measured its error on the scales."""
    if summary and record.outputs and isinstance(ending.miss, Miss):
        return ending._replace(miss=Miss.worst(summary.error, summary.allowed, record.outputs))
    return ending
