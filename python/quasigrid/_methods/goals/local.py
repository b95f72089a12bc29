"""A regression of only the runs near a goal, in coordinates of its own.

Far runs cost a polynomial its accuracy where the goal lies. So it is made anew without them, on a
box that is turned to follow the directions in which the outputs change most.
"""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from ... import _core
from ..._approximation.moments import columns_of
from ..._base.arguments import Bools, Floats, Ints
from ..._problem.inputs import Inputs
from ..._problem.results import Results
from ..._problem.rules import DEFAULT_RULE, parse_rules
from ..._record.record import CHOSEN, FINISHED, Batch, Record
from .goal import Stakes
from .summary import Summary

#: The box reaches this share of its width beyond what it must hold.
_MARGIN = 0.02
#: The most coarse runs for each of the finest level.
_COARSE = 6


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

    def slopes(self, points: Floats, slopes: Floats) -> Floats:
        """From those in the user's inputs to those along the axes, both ``(n, d, columns)``."""
        rates = np.tile(self._scale, (len(points), 1))
        for j, origin in self._origins.items():
            rates[:, j] *= points[:, self.free[j]] - origin
        local, own = slopes.copy(), slopes[:, self.free] * rates[:, :, None]
        is_unknown = (self.axes.T != 0) @ np.isnan(own)
        local[:, self.free] = np.where(is_unknown, np.nan, self.axes.T @ np.nan_to_num(own))
        return local


class Whole:
    """The surrogate of all runs, with the methods of a local one."""

    def __init__(self, record: Record, summary: Summary) -> None:
        self._uncertainty = summary.uncertainty
        self._record = record
        self.values: Callable[[Floats], Floats] = columns_of(
            record.inputs, summary.uncertainty.function
        )

    def errors(self, points: Floats) -> Floats:
        return _finite(self._uncertainty.at(points), self._record)


class Local:
    """Its methods take points in the user's units."""

    def __init__(
        self,
        record: Record,
        frame: Frame,
        runs: Ints,
        reach: Floats,
        regress: Callable[[Record], tuple[Summary, _core.Learner, str]],
        squash: tuple[Floats, Floats] | None = None,
    ) -> None:
        """Of some finished `runs`, on a box that also holds the points in `reach`.

        To `squash` is to regress ``asinh((value - origin) / unit)``, which tames wild values.
        """
        self._squash, self._record = squash, record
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
        for k in set(inputs.finest.varying) - set(frame.free):
            members, counts = np.unique(points[:, k], return_counts=True)
            self._members[k] = members[counts > len(frame.free) + 1]
        own = Record(
            inputs.replaced(core, inputs.members, {}), parse_rules(DEFAULT_RULE, inputs.names)
        )
        pending = record.points(record.unfinished(len(record)))
        points = np.vstack([points, frame.to_local(pending[self.holds(pending)])])
        own.plan(Batch.off_grid(own, CHOSEN, points))
        layers = record.rows[runs].reshape(len(runs), -1, record.outputs.size)
        values, slopes = layers[:, :1], layers[:, 1:]
        if record.outputs.slopes:
            slopes = frame.slopes(record.points(runs), slopes)
            slopes /= np.hypot(1, (values - squash[0]) / squash[1]) if squash else 1
        rows = np.concatenate([self.squashed(values), slopes], axis=1).reshape(len(runs), -1)
        own.finish(np.arange(len(runs)), Results(record.outputs, rows))
        self.summary, self._learner, self.memo = regress(own)
        self._function = columns_of(own.inputs, self.summary.uncertainty.function)

    def holds(self, points: Floats) -> Bools:
        local = self._frame.to_local(points)
        is_inside = (local >= self._box[0]) & (local <= self._box[1])
        for k, members in self._members.items():
            is_inside[:, k] = np.isin(local[:, k], members)
        return np.asarray(is_inside.all(axis=1))

    def squashed(self, values: Floats) -> Floats:
        if self._squash is None:
            return values
        origin, unit = self._squash
        return np.asarray(unit * np.arcsinh((values - origin) / unit))

    def values(self, points: Floats, shift: Floats | float = 0.0) -> Floats:
        """The `shift` is added to the squashed values."""
        values = self._function(self._inside(points)) + shift
        if self._squash is not None:
            origin, unit = self._squash
            values = origin + unit * np.sinh(np.clip(values / unit, -30, 30))
        return np.asarray(values)

    def errors(self, points: Floats) -> Floats:
        errors = self.summary.uncertainty.at(inside := self._inside(points))
        if self._squash is not None:
            errors *= np.cosh(np.clip(self._function(inside) / self._squash[1], -30, 30))
        return _finite(errors, self._record)

    def propose_among(self, stakes: Stakes, count: int) -> Floats:
        local = self._inside(stakes.points)
        return self._frame.to_user(self._learner.propose_among(local, *stakes[1:], count))

    def _inside(self, points: Floats) -> Floats:
        return np.asarray(self._frame.to_local(points).clip(*self._box))


def _finite(errors: Floats, record: Record) -> Floats:
    """With hardly any runs they are infinite, which would give a search nothing to go by."""
    if not np.isinf(errors).any():
        return errors
    sizes = np.fmax.reduce(np.abs(record.values), axis=0).clip(1, 1e300)
    return np.asarray(np.minimum(errors, 1e6 * sizes))


def usable_runs(record: Record, outliers: tuple[int, ...]) -> Ints:
    """The finished runs that are believed, and have every output."""
    runs = np.setdiff1d(record.with_state(FINISHED), outliers)
    return np.asarray(runs[np.isfinite(record.values[runs]).all(axis=1)])


def nearest(record: Record, runs: Ints, distances: Floats, count: int) -> Ints:
    """So many of the `runs` at the finest level, and some coarse ones that lie no further out."""
    order = np.argsort(distances, kind="stable")
    is_fine = np.isin(runs[order], record.at_finest())
    is_near = is_fine.cumsum() - is_fine < count
    return np.sort(runs[order][is_near & (is_fine | ((~is_fine).cumsum() <= _COARSE * count))])


def at_finest(record: Record, runs: Ints) -> Floats:
    """Their points, moved to the finest level."""
    points = record.points(runs)
    if ladder := record.inputs.fidelity:
        points[:, ladder.position] = ladder.levels[-1][0]
    return points
