"""Learning for an optimum without random inputs.

A descent comes first. Once it has ended, half of the runs leap to where the error of the surrogate
leaves room for a better design, and half go to descents from the best runs that lie elsewhere.
"""

from __future__ import annotations

from functools import partial

import numpy as np

from ... import _core
from ..._base.arguments import Floats
from ..._base.stored import Json
from ..._problem.goals import GAP
from ..._problem.options import Options
from ..._problem.per_output import tolerance_of
from ..._record.record import Record
from ..._record.report import Status
from ..diagnoses import Ending, EveryPoint, Stalled
from .cube import allowance
from .descent import Descent, State
from .goal import Regress, Request
from .local import usable_runs
from .ranking import Ranking
from .summary import Summary

#: The first runs keep within this normal score of the middle, where they give a descent its slopes.
_FIRST_SCORE = 0.35
#: It ends after so many runs without a gain, and so many more for each design variable.
_PATIENCE, _PER_VARIABLE = 20, 5
#: The standard errors that a leap takes in its favour. The second is tried if runs are left over.
_OPTIMISM = 2, 4
#: The points that it looks at, those that it starts from, and its least distance from any run.
_SAMPLE, _STARTS, _APART = 512, 4, 0.05


class Optimizing:
    """A `Goal`."""

    def __init__(self, options: Options, regress: Regress) -> None:
        self._options, self._regress = options, regress

    def first_points(self, record: Record, points: Floats) -> Floats:
        inputs = record.inputs.finest
        scores = _FIRST_SCORE * np.tanh(inputs.to_scores(points))
        scores[:1] = 0
        inner = inputs.from_scores(scores)
        # If none of them has worked, the next must look further out.
        is_kept = [entry.is_discrete or len(record) > 0 for entry in inputs.core]
        return np.where(is_kept, points, inner)

    def judge(self, record: Record, summary: Summary, room: int) -> Request | Ending:
        if not np.isin(usable_runs(record, summary.outliers), record.at_finest()).any():
            return Request(1) if room > 0 else Ending(Status.BUDGET)
        ranking = Ranking(record, self._options, summary, self._regress)
        (violations, objectives), best = ranking.ranks, ranking.best
        rtol = tolerance_of(None, self._options.rtol, GAP)
        allowed = allowance(objectives[best], rtol or GAP**2)
        descent = Descent(ranking, State.read(summary.kept), allowed)
        is_alike = violations <= 1.01 * violations[best]
        if violations[best] == 0:
            is_alike &= objectives < objectives[best] + 2 * allowed
        idle = ranking.spent_since(ranking.runs[is_alike][0] + 1)
        is_settled = bool(descent.state.ends)
        if ranking.is_noisy.any():
            is_settled = (ranking.errors[best] / ranking.units).max() < allowed
        cause = Stalled(idle * is_settled, 2 * allowed * ranking.units[ranking.task.column])
        if (every := ranking.cube.inputs.n_points) and ranking.has_tried(every):
            return Ending(Status.CONVERGED, EveryPoint())
        if rtol and cause.runs >= _PATIENCE + _PER_VARIABLE * len(ranking.cube.chosen):
            return Ending(Status.CONVERGED, cause)
        if room <= 0:
            return Ending(Status.BUDGET, cause)
        to_beat = violations[best], objectives[best] - allowed
        return Request(1, None, partial(self._choose, ranking, descent, to_beat, room))

    def _choose(
        self,
        ranking: Ranking,
        descent: Descent,
        to_beat: tuple[float, float],
        room: int,
        learner: _core.Learner,
        count: int,
    ) -> tuple[Floats, Json]:
        cube, state, chosen = ranking.cube, descent.state, ranking.twins() if room > 2 else []
        rng = np.random.default_rng([self._options.seed, len(ranking.record)])
        count = max(count, 1 + len(chosen)) if self._options.batch_size is None else count
        # Under noise a descent never ends, so it shares the runs from the start.
        period = 2 if state.ends else 4
        has_turn = (state.ends or ranking.is_noisy.any()) and room > 4
        # One run in every `period` is a leap. The phase lets batches smaller than that take turns.
        phase = state.turn % period if has_turn else 0
        descent.extend(chosen, count - (count + phase) // period, room, rng)
        for optimism in _OPTIMISM:
            if len(chosen) < count:
                sample = cube.inputs.sample(_SAMPLE, int(rng.integers(2**32)))
                # A polynomial's error grows so fast in the corners that every leap would go there.
                caps = np.quantile(ranking.whole.errors(sample), 0.75, axis=0)
                rows = partial(_anywhere, ranking, -optimism, caps)
                for found in cube.minima(rows, sample, _STARTS):
                    if len(chosen) < count and found.rank < to_beat:
                        ranking.offer(chosen, found.point, _APART)
        if len(chosen) < count:
            chosen += list(learner.propose(count - len(chosen)))
        return np.array(chosen), {"descent": list(descent.state)}


def _anywhere(ranking: Ranking, caution: float, caps: Floats, points: Floats) -> Floats:
    """The objective and the constraints on the surrogate of all runs, with its errors capped."""
    errors = ranking.whole.errors(points).clip(0, caps)
    rows = ranking.rows(ranking.whole.values(points), errors, caution)
    return np.column_stack([rows, *ranking.failing(points)])
