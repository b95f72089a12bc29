"""When the grid method ends, and why."""

from __future__ import annotations

import numpy as np

from ... import _core
from ..._problem.options import Options
from ..._record.record import Record
from ..._record.report import Status
from ..diagnoses import (
    Cause,
    DegreeLimit,
    DivergingTails,
    Ending,
    EveryPoint,
    Miss,
    NeverVaried,
    Noise,
    RoughInputs,
    RoughSpot,
    SlowDecay,
    TooFewChecks,
    Trimmed,
)
from . import cases, checking, trend
from .snapshot import Snapshot
from .tuning import Tuning


def meets_tolerance(snapshot: Snapshot, options: Options, slack: float = 1) -> bool:
    return options.has_tolerance and snapshot.best.is_within(slack)


def early_ending(
    record: Record, snapshot: Snapshot, options: Options, tuning: Tuning
) -> Ending | None:
    """Why the fit should end although runs may be left, if it should."""
    if cases.completed_grid(record, options, tuning):
        return None
    if meets_tolerance(snapshot, options):
        is_confirmed = checking.lacking(snapshot, tuning) == 0
        return _ending(Status.CONVERGED, None, snapshot, options) if is_confirmed else None
    return _dead_end(record, snapshot, options, tuning) if options.has_tolerance else None


def last_ending(record: Record, snapshot: Snapshot, options: Options, tuning: Tuning) -> Ending:
    """How the fit ends when no further run fits."""
    if meets_tolerance(snapshot, options):
        is_checked = snapshot.n_checks >= tuning.min_checks and not snapshot.n_unchecked
        if is_checked or snapshot.is_complete:
            return _ending(Status.CONVERGED, None, snapshot, options)
        return _ending(Status.BUDGET, TooFewChecks(), snapshot, options)
    if ending := _dead_end(record, snapshot, options, tuning):
        return ending
    cause: Cause | None = None
    if snapshot.tails:
        cause = DivergingTails(snapshot.tails)
    elif snapshot.texture.breaks:
        cause = _rough_inputs(snapshot)
    elif trend.falls_slowly(record, snapshot):
        cause = SlowDecay(snapshot.symptoms.rough_inputs)
    return _ending(Status.BUDGET, cause, snapshot, options)


def _dead_end(
    record: Record, snapshot: Snapshot, options: Options, tuning: Tuning
) -> Ending | None:
    """The ending, if more runs cannot help."""
    if snapshot.is_complete:
        return _ending(Status.EXHAUSTED, EveryPoint(), snapshot, options)
    capped, limits = snapshot.symptoms.capped_inputs, options.max_degree
    if capped or _core.is_full(record.grid, snapshot.max_degrees):
        if any(not capped or tail.input in capped for tail in snapshot.tails):
            return _ending(Status.STALLED, DivergingTails(snapshot.tails), snapshot, options)
        reached = record.grid.max_degrees
        is_option = any(reached[k] >= limits[k] for k in capped or range(len(reached)))
        if snapshot.texture.breaks and not is_option:
            return _ending(Status.EXHAUSTED, _rough_inputs(snapshot), snapshot, options)
        return _ending(Status.EXHAUSTED, DegreeLimit(capped, is_option), snapshot, options)
    if noise := _noise(record, snapshot, tuning):
        cause = DivergingTails(snapshot.tails) if snapshot.tails else noise
        return _ending(Status.STALLED, cause, snapshot, options)
    return None


def _ending(status: Status, cause: Cause | None, snapshot: Snapshot, options: Options) -> Ending:
    miss = None if meets_tolerance(snapshot, options) else _miss(snapshot, options)
    if snapshot.best is snapshot.whole:
        return Ending(status, cause, miss)
    kept, whole = snapshot.best.nodes.grid, snapshot.whole.nodes.grid
    lowered = np.subtract(whole.max_degrees, kept.max_degrees)
    inputs = np.argsort(-lowered, kind="stable")[: np.count_nonzero(lowered)].tolist()
    return Ending(status, cause, miss, trimmed=Trimmed(len(kept), len(whole), inputs))


def _rough_inputs(snapshot: Snapshot) -> RoughInputs:
    return RoughInputs([RoughSpot(*found) for found in snapshot.texture.breaks])


def _noise(record: Record, snapshot: Snapshot, tuning: Tuning) -> Noise | None:
    """The floor that noise puts under the output which is furthest from its tolerance."""
    if snapshot.n_checks == 0:
        return None
    assessment, output = snapshot.best.assessment, snapshot.best.worst_output()
    misfit, scatter = assessment.misfit[output], assessment.scatter[output]
    level = float(misfit / max(assessment.spread[output], misfit, np.finfo(float).tiny))
    if misfit < tuning.noise_amplification * scatter:
        if trend.has_stagnated(record, snapshot, tuning):
            return Noise(level, float(scatter))
        return None
    has_floor = snapshot.symptoms.noise is not None and not snapshot.texture.breaks
    return Noise(level) if has_floor or snapshot.texture.is_grainy else None


def _miss(snapshot: Snapshot, options: Options) -> Miss | NeverVaried | None:
    error, allowed = snapshot.best.assessment.error, snapshot.best.assessment.allowed
    if np.isinf(error).any():
        return NeverVaried()
    outputs = snapshot.best.setting.outputs
    return Miss.worst(error, allowed, outputs) if options.has_tolerance else None
