"""Learning for an optimum under random inputs.

The surrogate's error is taken once against the design and once in its favour. Runs go to both
optima, where their limits are about to be passed, until the two objectives agree.
"""

from __future__ import annotations

from functools import partial
from typing import Any, NamedTuple

import numpy as np

from ... import _core
from ..._answers.quantity import Z
from ..._base.arguments import Floats, Ints
from ..._base.stored import DAMAGE, Json
from ..._problem.goals import GAP
from ..._problem.options import Options
from ..._problem.per_output import tolerance_of
from ..._record.record import Record
from ..._record.report import Status
from ..diagnoses import Ending, Gap
from . import schedule
from .cube import Minimum, allowance
from .goal import Regress, Request, Stakes
from .local import Local, Whole, at_finest, nearest, usable_runs
from .risks import Risks, Tail
from .summary import Summary
from .threshold import widened

#: The designs that a search for other optima looks at, and those that it starts from.
_SAMPLE, _STARTS = 64, 3
#: Runs scatter about an optimum by at least this share of each range, to show the slopes there.
_JITTER = 0.04
#: The radius of a trust region.
_LEAST_RADIUS, _MOST_RADIUS = 1e-3, 0.3
#: The candidates for runs about each optimum.
_CANDIDATES = 200
#: If no design meets the limits, the least violation is sought to within this share.
_NEAREST = 0.1


class Settled(NamedTuple):
    found: Minimum
    tails: list[Tail]


class _Kept(NamedTuple):
    """What one step hands to the next: a trust region, and the columns that matter there."""

    design: Floats
    radius: float
    columns: Ints
    search: str
    #: The objective of the safe design.
    objective: float

    def plain(self) -> Json:
        return {"design": [self.design.tolist(), self.radius, self.columns.tolist(), *self[3:]]}

    @staticmethod
    def read(kept: Json, risks: Risks) -> _Kept | None:
        try:
            design, radius, columns, search, objective = kept["design"]
            inputs, columns = risks.cube.inputs, np.arange(len(risks.units))[columns]
            point = np.array(design, float).reshape(len(inputs)).clip(*inputs.bounds.T)
            radius = float(np.clip(radius, _LEAST_RADIUS, _MOST_RADIUS))
            return _Kept(point, radius, columns, str(search), float(objective))
        except DAMAGE:
            return None


class Survey:
    """Two optima: `safe`, with the surrogate's error against it, and `bold`, with it in its favour.

    If the runs near the last design predict better than all do, it keeps to a trust region there.
    """

    def __init__(
        self, record: Record, options: Options, summary: Summary, regress: Regress
    ) -> None:
        self.risks = risks = Risks(record, options, Whole(record, summary))
        cube, self.kept, self.search = risks.cube, _Kept.read(summary.kept, risks), ""
        sample = cube.inputs.sample(_SAMPLE, (options.seed + len(record)) % 2**32)
        if self.kept:
            going_on = partial(regress, options=options, memo=self.kept.search)
            self._try_local(record, usable_runs(record, summary.outliers), self.kept, going_on)
        self.safe = Settled(*risks.settle(self.kept.design if self.kept else sample[0], Z))
        starts = [self.safe.found.point]
        if isinstance(risks.surrogate, Whole):
            rows = partial(risks.rows, self.safe.tails, -Z, bulk=risks.bulk)
            rival = cube.minima(rows, np.vstack([*starts, sample]), _STARTS)[0].point
            if cube.distances(rival[None], starts[0])[0] > _JITTER:
                starts.append(rival)
                self.safe = min(self.safe, Settled(*risks.settle(rival, Z)), key=_rank)
        self.bold = min((Settled(*risks.settle(own, -Z)) for own in starts), key=_rank)

    @property
    def is_confined(self) -> bool:
        """Whether the edge of the trust region holds the bold design back."""
        box, place = self.risks.box, self.risks.cube.places(self.bold.found.point[None])
        return bool(np.any((np.abs(place - box) < 1e-6) & (box > 0) & (box < 1)))

    def next_region(self) -> tuple[Floats, float]:
        safe, bold, cube = self.safe.found, self.bold.found, self.risks.cube
        if self.kept is None or isinstance(self.risks.surrogate, Whole):
            return (bold if safe.violation else safe).point, _MOST_RADIUS * 0.7
        middle = cube.places(np.array([safe.point, bold.point])).mean(axis=0, keepdims=True)
        center, radius = cube.moved(safe.point, middle)[0], self.kept.radius
        moved = cube.distances(center[None], self.kept.design)[0]
        return center, float(np.clip(1.3 * moved, 0.7 * radius, 1.3 * radius))

    def _try_local(self, record: Record, runs: Ints, kept: _Kept, regress: Any) -> None:
        risks, cube, whole = self.risks, self.risks.cube, self.risks.surrogate
        distances = cube.distances(at_finest(record, runs), kept.design, 2)
        count = max(3 * len(cube.inputs.varying) + 4, len(record.at_finest()) // 2)
        if len(runs := nearest(record, runs, distances, count)) == 0:
            return
        # The box of the local surrogate holds the random inputs' tails, well beyond the risks.
        far = 2.5 + np.sqrt(-2 * np.log(min([0.01, *(own.risk for own in risks.task.limits)])))
        scores, box = np.outer([-far, far], np.ones(len(risks.random))), cube.box(*kept[:2])
        ends = risks.scatter.independent().from_scores(scores)
        reach = risks.points(cube.moved(kept.design, box), ends)
        squash = np.median(record.values[runs], axis=0), 2 * risks.units
        local = Local(record, cube.frame, runs, reach, regress, squash)
        probes = risks.points(kept.design[None], risks.bulk)
        errors = [(own.errors(probes) / risks.units)[:, kept.columns] for own in (local, whole)]
        self.search = local.memo
        if errors[0].mean() < errors[1].mean():
            risks.surrogate, risks.box = local, box


def _rank(optimum: Settled) -> tuple[float, float]:
    return optimum.found.rank


class Designing:
    """A `Goal`."""

    def __init__(self, options: Options, regress: Regress) -> None:
        self._options, self._regress = options, regress

    def first_points(self, record: Record, points: Floats) -> Floats:
        """They also look into the random inputs' tails."""
        is_random = np.isin(np.arange(points.shape[1]), self._options.goal["random"])
        return np.where(is_random, widened(record, points), points)

    def judge(self, record: Record, summary: Summary, room: int) -> Request | Ending:
        options, rng = self._options, np.random.default_rng([self._options.seed, len(record)])
        survey = Survey(record, options, summary, self._regress)
        risks, safe, bold = survey.risks, survey.safe, survey.bold
        rtol = tolerance_of(None, options.rtol, GAP)
        gap = safe.found.objective - bold.found.objective
        allowed = allowance(safe.found.objective, rtol)
        # A search can stall, so the last step must agree.
        objective = float(np.nan_to_num(safe.found.objective))
        change = abs(objective - survey.kept.objective) if survey.kept else np.inf
        is_known = max(abs(gap), change / 3) < allowed
        if safe.found.violation:
            gap, is_known = np.inf, bold.found.violation > (1 - _NEAREST) * safe.found.violation
        if survey.is_confined:
            gap, is_known = np.inf, False
        cause = Gap(max(gap, 0) * risks.units[risks.task.column])
        if rtol and is_known and len(record.history) > schedule.LEAST_STEPS and survey.kept:
            return Ending(Status.CONVERGED, cause)
        if room <= 0:
            return Ending(Status.BUDGET, cause)
        runs = schedule.focused_batch(record)
        (center, radius), local = survey.next_region(), risks.surrogate
        jitter = min(_JITTER, radius / 3) if isinstance(local, Local) else _JITTER
        stakes = _stakes(risks, [safe, bold], jitter, rng)
        columns = np.flatnonzero(stakes.units)
        kept = _Kept(center, radius, columns, survey.search, objective).plain()

        def choose(learner: _core.Learner, count: int) -> tuple[Floats, Json]:
            if isinstance(local, Local):
                return local.propose_among(stakes, count), kept
            return learner.propose_among(*stakes, count), kept

        return Request(runs, None, choose)


def _stakes(risks: Risks, optima: list[Settled], jitter: float, rng: np.random.Generator) -> Stakes:
    """The bulk of the random inputs, and the tail of each limit that may bind."""
    cube, units, points, weights = risks.cube, np.zeros_like(risks.units), [], []
    units[risks.task.column] = risks.units[risks.task.column]
    for (found, tails), share in zip(optima, (2, 1), strict=True):
        groups = [risks.bulk[:32]]
        for limit, _, scale, anchors, _ in tails:
            at = risks.points(found.point[None], anchors)
            errors = risks.surrogate.errors(at)[:, limit.columns]
            utmost = np.max(limit.excess(risks.surrogate.values(at)) + 2 * Z * errors, axis=0)
            if len(columns := limit.columns[utmost / risks.units[limit.columns] > -3 * scale]):
                units[columns] = risks.units[columns]
                groups += [anchors] * 2
        values = rng.permutation(np.vstack(groups))[:_CANDIDATES]
        spans = jitter * rng.exponential(size=(len(values), 1))
        spans = spans * rng.standard_normal((len(values), len(cube.axes)))
        own = cube.moved(found.point, (cube.places(found.point[None]) + spans).clip(*risks.box))
        own[:, risks.random] = values
        points.append(own)
        # Each optimum gets its share of the runs, however large the errors about the other are.
        size = np.mean((risks.surrogate.errors(own) / risks.units)[:, units > 0])
        weights.append(share / np.clip(size, 1e-100, 1e100) * (risks.failures.success(own) + 1e-6))
    candidates, rows = np.unique(np.vstack(points), axis=0, return_index=True)
    return Stakes(candidates, np.concatenate(weights)[rows], units)
