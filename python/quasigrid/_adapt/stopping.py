"""When the grid method ends and why, and how many check points it needs to know that."""

from __future__ import annotations

import numpy as np

from .. import _core
from .._problem.options import Options
from .._record.record import Record
from .._record.report import Status
from .diagnoses import (
    Cause,
    DegreeLimit,
    Ending,
    Miss,
    NeverVaried,
    Noise,
    RoughInputs,
    SlowDecay,
    TooFewChecks,
)
from .snapshot import Snapshot
from .tuning import Tuning


def meets_tolerance(snapshot: Snapshot, options: Options, slack: float = 1) -> bool:
    assessment = snapshot.assessment
    return options.has_tolerance and bool(np.all(assessment.error / slack <= assessment.allowed))


def checks_to_steer(nodes: int, options: Options) -> int:
    """A few check points go with the nodes, to show errors that the surpluses hide."""
    return min(4 + nodes // 100, 20, options.budget // 10) if options.has_tolerance else 0


def checks_to_confirm(nodes: int) -> int:
    """More are run once the tolerance seems met."""
    return min(10 + nodes // 20, 60)


def early_ending(record: Record, snapshot: Snapshot, options: Options) -> Ending | None:
    """Why the fit should end although runs may be left, if it should."""
    if meets_tolerance(snapshot, options):
        is_confirmed = snapshot.n_checks >= checks_to_confirm(snapshot.n_nodes)
        return Ending(Status.CONVERGED) if is_confirmed else None
    if not options.has_tolerance:
        return None
    return _dead_end(record, snapshot, options, snapshot.assessment.symptoms(options.max_degree))


def last_ending(record: Record, snapshot: Snapshot, options: Options, tuning: Tuning) -> Ending:
    """How the fit ends when no further run fits."""
    if meets_tolerance(snapshot, options):
        if snapshot.n_checks >= tuning.min_checks:
            return Ending(Status.CONVERGED)
        return Ending(Status.BUDGET, TooFewChecks())
    symptoms = snapshot.assessment.symptoms(options.max_degree)
    if ending := _dead_end(record, snapshot, options, symptoms):
        return ending
    cause: Cause | None = None
    if symptoms.rough_inputs:
        cause = RoughInputs(symptoms.rough_inputs)
    elif _falls_slowly(record, snapshot):
        cause = SlowDecay()
    return Ending(Status.BUDGET, cause, _miss(snapshot, options))


def _dead_end(
    record: Record, snapshot: Snapshot, options: Options, symptoms: _core.Symptoms
) -> Ending | None:
    """The ending, if more runs cannot help."""
    capped, limits = symptoms.capped_inputs, options.max_degree
    if capped or _core.is_full(record.grid, limits):
        reached = record.grid.max_degrees
        is_option = any(reached[k] >= limits[k] for k in capped or range(len(reached)))
        return Ending(Status.EXHAUSTED, DegreeLimit(capped, is_option), _miss(snapshot, options))
    if symptoms.noise is not None:
        return Ending(Status.STALLED, Noise(symptoms.noise), _miss(snapshot, options))
    return None


def _falls_slowly(record: Record, snapshot: Snapshot) -> bool:
    """Whether an output's error is still large, and has fallen less than the runs have risen."""
    earlier = [step for step in record.history if 30 <= step.n_evals <= snapshot.n_evals / 4]
    if not earlier:
        return False
    error, before = snapshot.assessment.error, np.ravel(earlier[-1].error_estimate)
    return bool(np.any((error > before / 4) & (error > 1e-3 * snapshot.assessment.spread)))


def _miss(snapshot: Snapshot, options: Options) -> Miss | NeverVaried | None:
    error, allowed = snapshot.assessment.error, snapshot.assessment.allowed
    if np.isinf(error).any():
        return NeverVaried()
    return Miss.worst(error, allowed, snapshot.output_shape) if options.has_tolerance else None
