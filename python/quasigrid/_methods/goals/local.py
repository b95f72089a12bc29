"""A regression of only the runs near a goal, in coordinates of its own.

Far runs cost a polynomial its accuracy where the goal lies. So it is made anew without them, on a
box that is turned to follow the directions in which the outputs change most.
"""

from __future__ import annotations

import numpy as np

from ... import _core
from ..._approximation.moments import columns_of
from ..._base.arguments import Bools, Floats, Ints
from ..._problem.breaks import Breaks
from ..._problem.inputs import Inputs
from ..._problem.options import Options
from ..._problem.results import Results
from ..._problem.rules import DEFAULT_RULE, parse_rules
from ..._record.record import CHOSEN, FINISHED, Batch, Record
from .goal import Regress, Stakes

#: The box reaches this share of its width beyond what it must hold.
_MARGIN = 0.02


class Frame:
    """The canonical coordinates of the continuous inputs, along orthonormal `axes` (the columns).

    Other inputs stay as they are.
    """

    def __init__(self, inputs: Inputs, axes: Floats | None = None) -> None:
        self.inputs = inputs
        self.free = [k for k, entry in enumerate(inputs.core) if not entry.is_discrete]
        self.axes = np.eye(len(self.free)) if axes is None else axes
        maps = [inputs.core[k].coordinate for k in self.free]
        self._origins = {j: own[0] for j, own in enumerate(maps) if own[0] is not None}
        self._center, self._scale = np.reshape([own[1:] for own in maps], (-1, 2)).T

    def to_local(self, points: Floats) -> Floats:
        local, own = points.copy(), points[:, self.free]
        for j, origin in self._origins.items():
            own[:, j] = np.log(own[:, j] - origin)
        local[:, self.free] = (own - self._center) / self._scale @ self.axes
        return local

    def to_user(self, local: Floats) -> Floats:
        """The nearest point within the inputs' bounds."""
        points, own = local.copy(), local[:, self.free] @ self.axes.T * self._scale + self._center
        for j, origin in self._origins.items():
            own[:, j] = origin + np.exp(own[:, j])
        points[:, self.free] = own.clip(*self.inputs.bounds[self.free].T)
        return points


class Local:
    """Its methods take points in the user's units."""

    def __init__(
        self,
        record: Record,
        options: Options,
        frame: Frame,
        runs: Ints,
        reach: Floats,
        regress: Regress,
        memo: str,
    ) -> None:
        """Of some finished `runs`, on a box that also holds the points in `reach`."""
        assert record.outputs is not None, "there are finished runs"
        self._frame, self.runs, inputs = frame, runs, record.inputs
        points = frame.to_local(record.points(runs))
        held = np.vstack([points, frame.to_local(reach)])[:, frame.free]
        margin = _MARGIN * np.ptp(held, axis=0) + 1e-9
        self._box, core = inputs.bounds.T.copy(), inputs.independent().core
        self._box[:, frame.free] = held.min(axis=0) - margin, held.max(axis=0) + margin
        for k in frame.free:
            core[k] = _core.Input("range", self._box[:, k].tolist())
        # It knows nothing of a member of a choice unless its runs give at least a plane there.
        self._members = {}
        for k in set(inputs.varying) - set(frame.free):
            members, counts = np.unique(points[:, k], return_counts=True)
            self._members[k] = members[counts > len(frame.free) + 1]
        own = Record(
            inputs.replaced(core, inputs.members, {}), parse_rules(DEFAULT_RULE, inputs.names)
        )
        pending = record.points(record.unfinished(len(record)))
        points = np.vstack([points, frame.to_local(pending[self.holds(pending)])])
        own.plan(Batch.off_grid(own, CHOSEN, points))
        own.finish(np.arange(len(runs)), Results(record.outputs, record.values[runs]))
        # Given breaks lie along the user's inputs, and the other options here are about given runs.
        breaks: Breaks = None if options.breaks is None else False
        options = options._replace(
            breaks=breaks, outliers=False, run_noise=None, failed_points=None
        )
        self.summary, self._learner, self.memo = regress(own, options, memo)
        self._function = columns_of(own.inputs, self.summary.uncertainty.function)

    def holds(self, points: Floats) -> Bools:
        local = self._frame.to_local(points)
        is_inside = (local >= self._box[0]) & (local <= self._box[1])
        for k, members in self._members.items():
            is_inside[:, k] = np.isin(local[:, k], members)
        return np.asarray(is_inside.all(axis=1))

    def values(self, points: Floats) -> Floats:
        return np.asarray(self._function(self._inside(points)))

    def errors(self, points: Floats) -> Floats:
        return self.summary.uncertainty.at(self._inside(points))

    def propose_among(self, stakes: Stakes, count: int) -> Floats:
        local = self._inside(stakes.points)
        return self._frame.to_user(self._learner.propose_among(local, *stakes[1:], count))

    def _inside(self, points: Floats) -> Floats:
        return np.asarray(self._frame.to_local(points).clip(*self._box))


def usable_runs(record: Record, outliers: tuple[int, ...]) -> Ints:
    """The finished runs that are believed, and have every output."""
    runs = np.setdiff1d(record.with_state(FINISHED), outliers)
    return np.asarray(runs[np.isfinite(record.values[runs]).all(axis=1)])
