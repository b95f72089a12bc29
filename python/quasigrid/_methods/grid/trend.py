"""How the estimated error has moved as the runs grew."""

from __future__ import annotations

from bisect import bisect_right

import numpy as np

from ..._record.record import Record
from .snapshot import Snapshot
from .tuning import Tuning

#: The estimate jitters, so the least of this many steps stands for each moment.
_STEPS = 3


def has_stagnated(record: Record, snapshot: Snapshot, tuning: Tuning) -> bool:
    """Whether the worst output's error has hardly fallen while the runs doubled."""
    steps, output = record.history, snapshot.best.worst_output()

    def error_at(runs: float) -> float:
        stop = bisect_right(steps, runs, key=lambda step: step.n_evals)
        errors = (step._error[output] for step in steps[:stop][-_STEPS:])
        return float(min(errors, default=np.inf))

    now, before = error_at(snapshot.n_evals), error_at(snapshot.n_evals / 2)
    return snapshot.n_nodes >= tuning.min_troubled_nodes and now > tuning.stagnation * before


def falls_slowly(record: Record, snapshot: Snapshot) -> bool:
    """Whether an output's error is still large, and has fallen less than the runs have risen."""
    earlier = [step for step in record.history if 30 <= step.n_evals <= snapshot.n_evals / 4]
    if not earlier:
        return False
    assessment = snapshot.best.assessment
    error, before = assessment.error, earlier[-1]._error
    return bool(np.any((error > before / 4) & (error > 1e-3 * assessment.spread)))
