"""Learning for a calibration: runs go where the posterior may be, until they no longer move it."""

from __future__ import annotations

from functools import partial
from typing import NamedTuple

import numpy as np

from ... import _core
from ..._answers.likelihood import Emulator, Explored, Likelihood, units_of
from ..._approximation.failures import Failures
from ..._base.arguments import Bools, Floats
from ..._base.stored import DAMAGE, Json
from ..._problem.goals import SHIFT
from ..._problem.measurements import Series, series_of
from ..._problem.options import Options
from ..._problem.per_output import tolerance_of
from ..._record.record import FINISHED, Record
from ..._record.report import Status
from ..diagnoses import Ending, Shift
from . import schedule
from .goal import Regress, Request, Stakes
from .local import Frame, Local, Whole, at_finest, nearest, usable_runs
from .summary import Summary

#: The shares of the runs that a local surrogate is tried on, and the most runs that they are of.
_SHARES, _MOST_RUNS = (0.75, 0.45), 500
#: The fewest runs in a batch.
_LEAST_BATCH = 5
#: The candidates for runs, and the largest share of them that is for finding further modes.
_CANDIDATES, _MOST_WIDE = 400, 0.6
#: The points at which the local axes are found, and that the local box must hold.
_PROBES = 64
#: The step of a difference, in the canonical coordinate.
_NUDGE = 1e-5


class Surrogates:
    """Two surrogates: one of all runs, and a local one of those that best match the measurements.

    Each point is served by the one whose error is less there.
    """

    def __init__(
        self,
        record: Record,
        options: Options,
        summary: Summary,
        regress: Regress,
        series: list[Series],
    ) -> None:
        assert record.outputs is not None, "there are finished runs"
        self.whole, self.searches = Whole(record, summary), list[str]()
        self.local: Local | None = None
        runs = usable_runs(record, summary.outliers)
        finished = record.values[record.with_state(FINISHED)]
        #: What an error in each column is measured in, or 0 if it has no measurement.
        self.units = np.zeros(record.outputs.size)
        for own in series:
            self.units[own.columns] = units_of(own, finished[:, own.columns])
        kept, frame = _Kept.read(summary.kept, record), Frame(record.inputs)
        is_fine = np.isin(runs, record.at_finest())
        least = 8 + len(frame.free) * (0 if record.outputs.slopes else 2)
        if kept and is_fine.sum() >= least:
            self.units = np.where((self.units > 0) & (kept.units > 0), kept.units, self.units)
            values = np.where(
                is_fine[:, None], record.values[runs], self.whole.values(at_finest(record, runs))
            )
            misfits = _misfits(values, series, self.units)
            frame, rivals = Frame(record.inputs, kept.axes), list[Local]()
            for share, search in zip(_SHARES, kept.searches + [""] * len(_SHARES), strict=False):
                if (count := int(share * min(is_fine.sum(), _MOST_RUNS))) >= least or not rivals:
                    some = nearest(record, runs, misfits, max(count, least))
                    going_on = partial(regress, options=options, memo=search)
                    rivals.append(Local(record, frame, some, kept.reach, going_on))
            self.searches = [own.memo for own in rivals]
            self.local = min(rivals, key=lambda own: np.mean(self.sizes(own.errors(kept.reach))))
            misses = self.local.summary.left_out() - record.values[self.local.runs]
        else:
            misses = summary.left_out() - finished
        self.frame, failures = frame, Failures.of(record, options)
        self.emulator = Emulator(record.inputs.finest, self._predict, misses, finished, failures)

    def _predict(self, points: Floats) -> tuple[Floats, Floats]:
        return self.both(points)[:2]

    def both(self, points: Floats) -> tuple[Floats, Floats, Bools]:
        """The values, their standard errors, and which of them are the local surrogate's."""
        shape = len(points), len(self.units)
        values, errors = np.empty(shape), np.full(shape, np.inf)
        is_local = self.local.holds(points) if self.local else np.zeros(len(points), bool)
        if self.local and is_local.any():
            inside = points[is_local]
            values[is_local] = self.local.values(inside)
            errors[is_local] = self.local.errors(inside)
        sizes = self.sizes(errors)
        # The surrogate of all runs is asked only where the local error is as large as the noise.
        if len(rows := np.flatnonzero(~(sizes < 1))):
            others = self.whole.errors(points[rows])
            is_better = ~is_local[rows] | (self.sizes(others) < sizes[rows])
            rows = rows[is_better]
            values[rows], errors[rows] = self.whole.values(points[rows]), others[is_better]
            is_local[rows] = False
        return values, errors, is_local

    def sizes(self, errors: Floats) -> Floats:
        """The length of each row of `errors` over the measured columns, in their `units`."""
        counts = self.units > 0
        return np.asarray(np.linalg.norm(errors[:, counts] / self.units[counts], axis=1))


class _Kept(NamedTuple):
    """What one step hands to the next."""

    axes: Floats
    #: Some points of the posterior.
    reach: Floats
    units: Floats
    searches: list[str]

    def plain(self) -> Json:
        return {"calibrate": [*(array.tolist() for array in self[:3]), self.searches]}

    @staticmethod
    def read(kept: Json, record: Record) -> _Kept | None:
        """None if it is missing or damaged. The step then has no local surrogate."""
        assert record.outputs is not None
        free = len(Frame(record.inputs).free)
        shapes = (free, free), (-1, len(record.inputs)), record.outputs.size
        try:
            *arrays, searches = kept["calibrate"]
            axes, reach, units = (
                np.array(own, float).reshape(shape)
                for own, shape in zip(arrays, shapes, strict=True)
            )
            is_sound = free and np.allclose(axes.T @ axes, np.eye(free))
            return _Kept(axes, reach, units, list(map(str, searches))) if is_sound else None
        except DAMAGE:
            return None


class Calibrating:
    """A `Goal`."""

    def __init__(self, options: Options, regress: Regress) -> None:
        self._options, self._regress = options, regress

    def first_points(self, record: Record, points: Floats) -> Floats:
        return points

    def judge(self, record: Record, summary: Summary, room: int) -> Request | Ending:
        assert record.outputs is not None, "there are finished runs"
        options, series = self._options, series_of(self._options.goal["measured"], record.outputs)
        surrogates = Surrogates(record, options, summary, self._regress, series)
        likelihood = Likelihood(surrogates.emulator, series)
        seed = int(np.random.default_rng([options.seed, len(record)]).integers(2**63))
        near, _, _, shift = explored = likelihood.explore(seed)
        # Only runs that were chosen for the posterior can confirm the error there.
        is_confirmed = len(record.history) > schedule.LEAST_STEPS and summary.kept is not None
        if is_confirmed and shift < tolerance_of(None, options.rtol, SHIFT):
            return Ending(Status.CONVERGED, Shift(shift))
        if room <= 0:
            return Ending(Status.BUDGET, Shift(shift))
        units = surrogates.units.copy()
        for term, levels in zip(likelihood.terms, near.levels.T, strict=True):
            units[term.series.columns] = term.units * np.median(levels)
        probes = near.points[:_PROBES]
        kept = _Kept(_axes(surrogates, probes, units), probes, units, surrogates.searches)
        runs = schedule.focused_batch(record, _LEAST_BATCH)
        return Request(runs, None, partial(_choose, surrogates, explored, kept))


def _choose(
    surrogates: Surrogates, explored: Explored, kept: _Kept, learner: _core.Learner, count: int
) -> tuple[Floats, Json]:
    """Each surrogate chooses among the points that it serves, by their share of the error."""
    units, wide = kept.units, round(_CANDIDATES * _MOST_WIDE * explored.share)
    both = explored.wide.points[:wide], explored.near.points[: _CANDIDATES - wide]
    points = np.unique(np.vstack(both), axis=0)
    _, errors, is_local = surrogates.both(points)
    doubts, chosen = surrogates.sizes(errors).clip(1e-9, 3), []
    if (own := round(count * np.average(is_local, weights=doubts))) and surrogates.local:
        stakes = Stakes(points[is_local], np.ones(len(points))[is_local], units)
        chosen.append(surrogates.local.propose_among(stakes, own))
    if (rest := count - own) and not is_local.all():
        chosen.append(
            learner.propose_among(points[~is_local], np.ones(len(points))[~is_local], units, rest)
        )
    return np.vstack(chosen), kept.plain()


def _misfits(values: Floats, series: list[Series], units: Floats) -> Floats:
    each = [(values[:, own.columns] - own.values) / units[own.columns] for own in series]
    return np.asarray(np.hypot.reduce(np.hstack(each), axis=1))


def _axes(surrogates: Surrogates, points: Floats, units: Floats) -> Floats:
    """The eigenvectors of the mean Gauss–Newton matrix: from stiff directions to sloppy ones.

    Each keeps the sign of the axis that it replaces, since the regression starts from its last fit.
    """
    frame, local, counts = surrogates.frame, surrogates.local, units > 0
    if not frame.free:
        return frame.axes
    function = surrogates.whole.values
    if local and np.mean(is_inside := local.holds(points)) >= 0.5:
        function, points = local.values, points[is_inside]
    middle, slopes = frame.to_local(points), []
    for k in frame.free:
        step = _NUDGE * (np.arange(middle.shape[1]) == k)
        ends = [function(frame.to_user(middle + side * step))[:, counts] for side in (-1, 1)]
        slopes.append(((ends[1] - ends[0]) / units[counts]).ravel())
    table = np.nan_to_num(slopes, posinf=0, neginf=0)
    table /= np.abs(table).max() or 1
    turn = np.linalg.eigh(table @ table.T)[1][:, ::-1]
    return np.asarray(frame.axes @ (turn * np.where(np.diag(turn) < 0, -1, 1)))
