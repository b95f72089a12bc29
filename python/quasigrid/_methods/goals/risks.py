"""The mean and the risks of a design under random inputs, on a surrogate; and the best design.

A limit's *height* is its worst entry's excess. Its risk is as allowed where the height's quantile
is 0. That quantile is sampled at one design, and followed to others through a few points of the
sample, as in sequential optimisation and reliability assessment.
"""

from __future__ import annotations

from functools import partial
from typing import NamedTuple

import numpy as np

from ... import _core
from ..._answers.probability import Z_SAMPLING, Probability
from ..._answers.quantity import Z
from ..._answers.rare import RAREST, Effort, resample
from ..._approximation.failures import Failures
from ..._approximation.sampling import for_core
from ..._base.arguments import Floats
from ..._problem.designs import Limit, task_of
from ..._problem.inputs import Inputs
from ..._problem.options import Options
from ..._record.record import FINISHED, Record
from .cube import Cube, Minimum, units_of
from .local import Local, Whole

#: The points for the mean, and for a quantile; and how many of either show the surrogate's error.
_BULK, _ANCHORS, _FOR_ERROR = 256, 32, 8
#: A final answer takes this many times as many, and settles this many times as closely.
_FINAL = 8
#: The chains of a subset simulation, and the effort for a final answer.
_CHAINS, _PRECISE = 512, Effort(2048, 0.01, 2**17, 2, 8)
#: The most times that the quantiles are sampled for one design. It stops after a shorter move.
_ROUNDS, _SETTLED = 8, 3e-3
#: The final design aims at a risk this many times under the allowed one, for the sampling error.
_SAMPLING_MARGIN = 1.04
#: A quantile that is so many of its scales under the limit is far from it.
_FAR = 30
#: The share of the random inputs at which a design's runs may fail.
_MAY_FAIL = 0.05


class Tail(NamedTuple):
    """Of one limit's height at one design."""

    limit: Limit
    quantile: float
    #: The mean excess over that. Raising the height by it multiplies the risk by about e.
    scale: float
    #: Values of the random inputs at which the height is near the quantile, and the height there.
    anchors: Floats
    heights: Floats


class Risks:
    """A design is a whole point, whose random inputs are not read."""

    def __init__(self, record: Record, options: Options, surrogate: Whole) -> None:
        assert record.outputs is not None, "there are finished runs"
        self.task, inputs = task_of(options.goal, record.outputs), record.inputs.finest
        self.cube, self._seed = Cube(inputs, self.task), options.seed
        #: The surrogate, and the designs that it serves.
        self.surrogate: Local | Whole = surrogate
        self.box = self.cube.whole
        self.random = own = [k for k in inputs.varying if k in self.task.random]
        pairs = {(own.index(a), own.index(b)): value for (a, b), value in inputs.pairs.items()}
        core, members = inputs.independent().core, [inputs.members[k] for k in own]
        self.scatter = Inputs([core[k] for k in own], (), members, pairs)
        self.bulk, self.failures = self.sample(_BULK), Failures.of(record, options)
        self._runs = record.values[record.at_finest()]
        self.units = units_of(record.values[record.with_state(FINISHED)[: 2 * len(inputs) + 16]])

    def sample(self, count: int) -> Floats:
        return self.scatter.sample(count, self._seed)

    def points(self, designs: Floats, values: Floats) -> Floats:
        """Each design with each row of `values` of the random inputs."""
        points = np.repeat(designs, len(values), axis=0)
        points[:, self.random] = np.tile(values, (len(designs), 1))
        return points

    def settle(
        self, start: Floats, caution: float, *, is_final: bool = False
    ) -> tuple[Minimum, list[Tail]]:
        """A local optimum, with the surrogate's error taken `caution` times; and its tails."""
        earlier, effort = list[Tail](), _FINAL if is_final else 1
        bulk = self.sample(effort * _BULK)
        for _ in range(_ROUNDS):
            tails = [self._tail(limit, start, is_final) for limit in self.task.limits]
            found = self.cube.minimum(
                partial(self.rows, tails + earlier, caution, bulk=bulk), start, self.box
            )
            if not tails or self.cube.distances(found.point[None], start)[0] < _SETTLED / effort:
                break
            # Earlier tails stay as constraints, which keeps the design from going back and forth.
            # Each is loosened by its scale, so that it does not bind in the end.
            earlier += [own._replace(quantile=own.quantile - own.scale) for own in tails]
            start = found.point
        return found, tails

    def rows(self, tails: list[Tail], caution: float, designs: Floats, bulk: Floats) -> Floats:
        """The mean objective and the quantiles, in their units."""
        task, surrogate, shape = self.task, self.surrogate, (len(designs), -1)
        objective = (
            task.sign * surrogate.values(points := self.points(designs, bulk))[:, task.column]
        )
        rows = [objective.reshape(shape).mean(axis=1)]
        if caution < 0:
            errors = surrogate.errors(self.points(designs, self.bulk[:_FOR_ERROR]))[:, task.column]
            rows[0] += caution * errors.reshape(shape).mean(axis=1)
        rows[0] /= self.units[task.column]
        for limit, quantile, scale, anchors, before in tails:
            heights = self.heights(limit, 0, self.points(designs, anchors)).reshape(shape)
            # Each point stands for an exponential tail, so the one that rises most counts most.
            rises = np.logaddexp.reduce((heights - before) / scale, axis=1) - np.log(len(anchors))
            wary = self.heights(limit, caution, self.points(designs, anchors[:_FOR_ERROR]))
            margins = wary.reshape(shape) - heights[:, :_FOR_ERROR]
            rows.append(quantile + scale * rises + margins.mean(axis=1))
        if self.failures.margin is not None:
            rows.append(-np.quantile(self.failures.means(points).reshape(shape), _MAY_FAIL, axis=1))
        return np.column_stack(rows)

    def heights(self, limit: Limit, caution: float, points: Floats) -> Floats:
        excess = limit.excess(self.surrogate.values(points))
        if caution:
            excess = excess + caution * self.surrogate.errors(points)[:, limit.columns]
        return np.asarray(np.max(excess / self.units[limit.columns], axis=1))

    def risk(self, limit: Limit, design: Floats) -> Probability:
        """The probability of passing a `limit`. Its interval allows for any result of a failure."""
        ends = []
        for side in (-1, 0, 1):
            height = self._height(limit, side * Z, design, fails_as=side)
            _, weights, _, error = height.explore(0.0, _PRECISE, RAREST, self._seed)
            ends.append((weights.sum(), side * Z_SAMPLING * error))
        (low, under), (value, _), (high, over) = ends
        value, low = float(min(value, 1)), low if low > RAREST else 0
        interval = float(np.clip(low + under, 0, value)), float(np.clip(high + over, value, 1))
        return Probability(value, interval, not np.any(limit.excess(self._runs) > 0))

    def _height(
        self, limit: Limit, caution: float, design: Floats, fails_as: int = 0
    ) -> _core.Height:
        def of(values: Floats) -> Floats:
            heights = self.heights(limit, caution, points := self.points(design[None], values))
            if fails_as and self.failures.margin is not None:
                either = np.maximum if fails_as > 0 else np.minimum
                heights = either(heights, -fails_as * self.failures.means(points))
            return heights

        return _core.Height(for_core(self.scatter, of, 1, 2**21 // len(self.units) + 1), 0, 0.0, 1)

    def _tail(self, limit: Limit, design: Floats, is_precise: bool) -> Tail:
        height = self._height(limit, 0, design)
        _, chance, scores, heights = height.subset_simulation(
            _CHAINS, np.inf, 2.5 * limit.risk, self._seed
        )
        order = np.argsort(-heights, kind="stable")
        rank = min(int(limit.risk / chance * _CHAINS), _CHAINS - 1)
        quantile = heights[order[rank]]
        scale = max(heights[order[: rank + 1]].mean() - quantile, 1e-9)
        rng = np.random.default_rng(0)
        rows = rng.choice(order[rank // 3 : 2 * rank + 1], _ANCHORS)
        scores, heights = scores[rows], heights[rows]
        # One that is far from binding needs no more digits.
        if is_precise and scale > 1e-9 and quantile > -_FAR * scale:
            floor = quantile - scale
            above, weights, points, _ = height.explore(floor, _PRECISE, RAREST, self._seed)
            order = np.argsort(-above, kind="stable")
            rank = int(weights[order].cumsum().searchsorted(limit.risk / _SAMPLING_MARGIN))
            if rank < len(order):
                rows = rng.permutation(resample(weights[: len(points)], _FINAL * _ANCHORS, rng))
                quantile = floor + above[order[rank]]
                scores = points[rows]
                heights = floor + above[rows]
        return Tail(limit, quantile, scale, self.scatter.from_scores(scores), heights)
