"""A trust-region method that descends from run to run, by ``objective + penalty × violation``."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ..._base.arguments import Floats
from ..._base.stored import DAMAGE, Json
from ..._record.record import FINISHED
from .cube import Minimum
from .ranking import TWIN, Ranking
from .region import Region

#: The radius: at first, at most and at least; and its factors after a success and a failure.
_RADIUS, _MOST_RADIUS, _LEAST_RADIUS, _GROWTH, _SHRINKAGE = 0.15, 0.3, 1e-6, 2.0, 0.8
#: The first descent ends only in a region this small, since a larger one hides small gains.
_SMALL = 0.03
#: A step that the region holds back is credited with what it would gain over this distance.
_FURTHER = 0.1
#: The penalty: at first; at least and at most; and its largest factor in one step.
_PENALTY, _PENALTIES, _RISE = 3.0, (0.05, 1e3), 1.5
#: No descent starts this near to where one has ended.
_APART = 0.25
#: A safe step keeps so many standard errors inside the limits. The last few runs are all such.
_CAUTION, _LAST_RUNS = 1.5, 3
#: An optimistic step takes so many standard errors in its favour.
_OPTIMISM = 3
#: After so many descents, the best is repeated once, since poor slopes may have ended it early.
_REPEAT = 3
#: The steps after which the local surrogate's hyperparameters are sought again.
_RELEARN = 3


class State(NamedTuple):
    """What one step hands to the next. Runs are given by id, or -1 for none."""

    radius: float = _RADIUS
    penalty: float = _PENALTY
    turn: int = 0
    center: int = -1
    #: The run of the last step, until it has been judged.
    trial: int = -1
    #: The centre when the descent last gained, and the number of runs then.
    mark: int = -1
    since: int = 0
    #: The best run when a descent last ended.
    leader: int = -1
    repeats: int = 0
    #: The centres at which descents have ended. They are forgotten once the leader is beaten.
    ends: tuple[int, ...] = ()
    #: The memo of the local regression.
    search: str = ""

    @staticmethod
    def read(kept: Json) -> State:
        try:
            radius, penalty, *counts, ends, search = kept["descent"]
            sizes = float(np.clip(radius, _LEAST_RADIUS, 1)), float(np.clip(penalty, *_PENALTIES))
            return State._make([*sizes, *map(int, counts), tuple(map(int, ends)), str(search)])
        except DAMAGE:
            return State()


class Descent:
    def __init__(self, ranking: Ranking, state: State, allowed: float) -> None:
        """Takes in the latest results. A gain under what is `allowed` is none."""
        self._ranking, self._allowed, self._record = ranking, allowed, ranking.record
        self._violations, self._objectives = ranking.ranks
        self._best = ranking.best
        self.state = self._advanced(state._replace(turn=state.turn + 1))

    def extend(self, chosen: list[Floats], count: int, room: int, rng: np.random.Generator) -> None:
        """Add runs to the `chosen` ones until they are `count`; or none, if the descent ends."""
        ranking, state = self._ranking, self.state
        if state.center < 0 or len(chosen) >= count:
            return
        row, is_batch = self._row(state.center), count > 2
        is_fresh = is_batch or state.turn % _RELEARN == 0
        region = Region(ranking, ranking.points[row], state.radius, state.search, is_fresh=is_fresh)
        step = region.step()
        state = state._replace(penalty=self._penalty(region, step), search=region.local.memo)
        nearer = self._violations[row] - step.violation
        gain = self._objectives[row] - step.objective + state.penalty * nearer
        # By how much the step would beat the best run. If that run violates the limits, all that
        # counts is whether the step meets them.
        lead = self._objectives[self._best] - step.objective
        if self._violations[self._best]:
            lead = -np.inf if step.violation else np.inf
        length = ranking.cube.distances(step.point[None], ranking.points[row])[0]
        promise = gain * max(1, _FURTHER / state.radius if length > 0.99 * state.radius else 1)
        if self._has_ended(step, promise, lead):
            self.state = state._replace(
                leader=int(ranking.runs[self._best]),
                ends=(*state.ends, state.center),
                center=-1,
                penalty=_PENALTY,
            )
            return
        # Steps tend to end just outside the limits. So once little is left to gain, every other
        # one keeps inside them by the surrogate's error.
        is_near = gain < min(0.3 * lead, 5 * self._allowed) and state.turn % 2
        if ranking.task.limits and lead > 0 and (is_near or is_batch or room <= _LAST_RUNS):
            # The least margin costs about half of what is allowed.
            price = self._allowed / state.penalty
            margin = np.clip(self._violations[row], 0.75 * price, 5 * price)
            ranking.offer(chosen, region.step(_CAUTION, -margin).point, TWIN)
        # A step that promises little may rest on poor slopes, which other runs mend.
        is_wanted = len(chosen) < count and (promise > self._allowed / 3 or state.turn % 4 == 0)
        apart = 100 * TWIN if gain > self._allowed else state.radius / 50
        if is_wanted and ranking.offer(chosen, step.point, apart) and state.trial < 0:
            state = state._replace(trial=len(self._record) + len(chosen) - 1)
        if len(chosen) < count:
            # An optimistic step keeps near the binding limits, so it shows the slopes along them.
            ranking.offer(chosen, region.step(-_OPTIMISM).point, state.radius / 3)
            chosen += region.fill(count - len(chosen), rng) if len(chosen) < count else []
            state = self._shrunk(state, 2) if state.trial < 0 else state
        self.state = state

    def _advanced(self, state: State) -> State:
        """Centre the region on the run of least merit, and grow or shrink it by the last step."""
        ranking, violations, objectives = self._ranking, self._violations, self._objectives
        merits, before = objectives + state.penalty * violations, self._row(state.center)
        marked = merits[self._row(state.mark)]
        best = 1.01 * violations[self._best], objectives[self._best] + 2 * self._allowed
        if best < (violations[row := self._row(state.leader)], objectives[row]):
            state = state._replace(ends=())
        if len(state.ends) == _REPEAT and not state.repeats:
            state = state._replace(ends=(), repeats=1, center=-1)
            merits[self._best] = -np.inf
        for row in map(self._row, state.ends):
            merits[ranking.cube.distances(ranking.points, ranking.points[row]) < _APART] = np.inf
        distances = ranking.cube.distances(ranking.points, ranking.points[before])
        if state.center >= 0:
            # The penalty suits only this neighbourhood.
            merits[(distances > 2 * state.radius) & (violations > violations[self._best])] = np.inf
        if merits[row := int(merits.argmin())] == np.inf:
            return state._replace(center=-1)
        center, runs = int(ranking.runs[row]), len(self._record)
        if state.center < 0 or distances[row] > 2 * _MOST_RADIUS:
            return state._replace(radius=_RADIUS, center=center, trial=-1, mark=center, since=runs)
        if merits[row] < marked - self._allowed:
            state = state._replace(mark=center, since=runs)
        is_judged = 0 <= state.trial < runs and self._record.state[state.trial] >= FINISHED
        if distances[row] > 0.9 * state.radius:
            state = state._replace(radius=min(_GROWTH * state.radius, _MOST_RADIUS))
        elif is_judged and row == before:
            state = self._shrunk(state)
        return state._replace(center=center, trial=-1 if is_judged else state.trial)

    def _shrunk(self, state: State, times: int = 1) -> State:
        """Under noise, runs that lie close together show no slopes."""
        least = _RADIUS if self._ranking.is_noisy.any() else _LEAST_RADIUS
        return state._replace(radius=max(_SHRINKAGE**times * state.radius, least))

    def _penalty(self, region: Region, step: Minimum) -> float:
        """The next penalty on the violation.

        If the step meets the limits, it aims above the sum of the Lagrange multipliers, which makes
        the penalty function exact. If not, it aims high enough to favour a step that nears them.
        """
        penalty, row = self.state.penalty, self._row(self.state.center)
        if self._ranking.task.limits and step.violation == 0:
            slack = self.state.radius / 100
            multipliers = (step.objective - region.step(slack=slack).objective) / slack
            penalty = max(1.5 * multipliers, 0.7 * penalty)
        elif (nearer := self._violations[row] - step.violation) > 0:
            penalty = max(penalty, 2 * (step.objective - self._objectives[row]) / nearer)
        return float(np.clip(min(np.nan_to_num(penalty), _RISE * self.state.penalty), *_PENALTIES))

    def _has_ended(self, step: Minimum, gain: float, lead: float) -> bool:
        ranking, state, axes = self._ranking, self.state, len(self._ranking.cube.axes)
        idle, is_flat = ranking.spent_since(state.since), max(gain, lead) < self._allowed
        if ranking.is_noisy.any() or axes == 0:
            return axes == 0
        is_resolved = state.ends or (idle > axes + 1 and state.radius < _SMALL)
        if idle > 4 * axes + 12 or (is_flat and is_resolved):
            return True
        # A further descent also ends once it heads for an earlier one, or gains too slowly to win.
        ends = ranking.points[list(map(self._row, state.ends))]
        is_known = ranking.cube.distances(ends, step.point).min(initial=1) < _APART
        return bool(is_known or (state.ends and gain < -lead / 10 < np.inf))

    def _row(self, run: int) -> int:
        runs = self._ranking.runs
        return min(int(runs.searchsorted(run)), len(runs) - 1)
