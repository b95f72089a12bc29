"""The least and the largest value of each output, over the box of the inputs' bulks."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np

from .. import _core
from .._base.arguments import Floats
from .._base.errors import AccuracyWarning, warn
from .._problem.inputs import Inputs
from .._problem.outputs import Output, Presented
from .descent import NO_GAIN, Objective, cross_entropy_search, lbfgs
from .quantity import Quantity
from .unlikely import are_unlikely

#: Multistart: the points of a first sample, the best of them, and the starts chosen among those.
_LOOK, _SHORTLIST, _STARTS = 2**15, 1024, 64
#: The best local minima, which a coordinate search then improves, and the places that it tries.
_LEADERS, _PLACES = 8, 97
_SWEEPS = 8
#: With more inputs, its population is too small to estimate a covariance.
_MOST_FOR_CROSS_ENTROPY = 40
#: The values' spread counts as at most this many times that of the best of them.
_MOST_RELIEF = 1e4
#: The step of a difference, in the unit cube.
_STEP = 1e-7
#: The surrogate's error at an extreme is worth a warning from this share of the output's spread.
_DOUBTFUL = 0.25


@dataclass(frozen=True, eq=False)
class Extreme:
    """The result of `Surrogate.minimize` or `Surrogate.maximize`.

    Attributes
    ----------
    x : ndarray, shape (*out, d)
        Where each entry has its extreme. A label is its position.
    value : float or ndarray of shape ``out``
        The surrogate's value there.
    arguments : dict
        `x` by the inputs' names, with labels as they were given.
    """

    x: Floats
    value: Presented
    arguments: dict[str, Any]

    def __repr__(self) -> str:
        if np.ndim(self.value):
            return f"<Extreme: {np.array2string(self.value, precision=6, threshold=12)}>"
        shown = [
            f"{name}={x:.6g}" if isinstance(x, float) else f"{name}={x!r}"
            for name, x in list(self.arguments.items())[:12]
        ]
        return f"<Extreme: {self.value:.6g} at {', '.join(shown)}{', ...' * (len(self.x) > 12)}>"


class _Box:
    """The map from the unit cube, with a side per input that varies, to points."""

    def __init__(self, inputs: Inputs) -> None:
        self._varying, entries = inputs.varying, inputs.core
        self._low, self._high = np.array([[e.bulk_quantile(p) for e in entries] for p in (0, 1)])
        self._is_logarithmic = np.array([e.is_logarithmic for e in entries]) & (self._low > 0)
        self._start, end = (self._stretched(x)[self._varying] for x in (self._low, self._high))
        # Halves, since the width of the widest range overflows.
        self._half = end / 2 - self._start / 2
        #: By the side of the cube.
        self.members: dict[int, Floats] = {}
        for side, k in enumerate(self._varying):
            if entries[k].is_discrete:
                members = np.array(entries[k].members)
                self.members[side] = members[(self._low[k] <= members) & (members <= self._high[k])]

    def _stretched(self, x: Floats) -> Floats:
        return np.where(self._is_logarithmic, np.log(np.where(self._is_logarithmic, x, 1)), x)

    def points(self, shares: Floats) -> Floats:
        own = self._start + shares * self._half + shares * self._half
        logarithmic = self._is_logarithmic[self._varying]
        own[:, logarithmic] = np.exp(own[:, logarithmic])
        low, high = self._low[self._varying], self._high[self._varying]
        own = np.where(shares <= 0, low, np.where(shares >= 1, high, own.clip(low, high)))
        for side, members in self.members.items():
            positions = (shares[:, side] * len(members)).astype(int)
            own[:, side] = members[positions.clip(0, len(members) - 1)]
        points = np.tile(self._low, (len(shares), 1))
        points[:, self._varying] = own
        return points

    def pulled_back(self, points: Floats, gradients: Floats) -> Floats:
        """Gradients by the inputs, as gradients in the cube."""
        stretch = np.where(self._is_logarithmic, points, 1)
        return np.asarray((gradients * stretch)[:, self._varying] * self._half * 2)

    def places(self, side: int) -> Floats:
        """Shares that cover one side."""
        if (members := self.members.get(side)) is None:
            return np.linspace(0, 1, _PLACES)
        return (np.arange(len(members)) + 0.5) / len(members)


def extremes(quantity: Quantity, sign: int, seed: int) -> Presented:
    """Of each entry: the least value, or with a `sign` of -1 the largest."""
    quantity.outputs.require_real("an extreme")
    box, rng = _Box(quantity.inputs), np.random.default_rng(seed)
    count, sides = quantity.affordable(_LOOK, 256, 2**23), len(quantity.inputs.varying)
    look = _core.Sampler([_core.Input("range", [0, 1])] * sides, seed, False).points(0, count)
    look = look.reshape(count, sides)
    # Extremes often lie on faces and in corners, which a quasi-random sample never reaches.
    look[count // 2 :] = np.clip(0.5 - 0.55 * np.cos(np.pi * look[count // 2 :]), 0, 1)
    seen = quantity.in_blocks(lambda shares: quantity.values(box.points(shares)), look)
    if (is_missing := np.isnan(seen).any(axis=1)).any():
        where = quantity.inputs.by_name(box.points(look[is_missing][:1])[0])
        raise ValueError(f"g gives NaN at {where!r:.300}, so the quantity has no extreme")

    points, values, doubts = [], [], []
    for column, own in enumerate(sign * seen.T):
        finite = own[np.isfinite(own)]
        spread = float(finite.max() / 2 - finite.min() / 2) if len(finite) else 0.0
        objective = _objective(quantity, box, column, sign * _unit(finite, spread))
        best = _least(objective, box, look, own, rng) if spread else look[np.argmin(own)]
        points.append(box.points(best[None])[0])
        value, low, high = (float(row[0, column]) for row in quantity.band(points[-1][None]))
        values.append(value)
        if (error := max(high - value, value - low)) > _DOUBTFUL * 2 * spread > 1e-9 * abs(value):
            doubts.append(
                f"The extreme of {quantity.outputs.phrase(column)}, {value:.4g}, lies where the "
                f"surrogate's error may be {error:.2g}: run the model there, or refine."
            )
        elif are_unlikely(quantity.inputs, points[-1][None])[0] and quantity.runs() is None:
            doubts.append(
                f"The extreme of {quantity.outputs.phrase(column)}, {value:.4g}, lies where the "
                "correlated inputs are unlikely together. A compressed surrogate does not know its "
                "error there: ask the original, or run the model there."
            )
    if doubts:
        warn(doubts[0], AccuracyWarning)

    def result(part: Output, columns: slice) -> Extreme:
        x, value = np.array(points[columns]), np.reshape(values[columns], part.shape)
        by_name = quantity.inputs.by_name(x.reshape(*part.shape, -1))
        return Extreme(x.reshape(*part.shape, -1), value if part.shape else value.item(), by_name)

    return quantity.outputs.each(result)


def _unit(seen: Floats, spread: float) -> float:
    """The scale of the objective. Huge values far from the minima must not hide progress."""
    best = np.sort(seen)[:_STARTS]
    near_best = float(best[-1] / 2 - best[0] / 2) if len(best) else 0.0
    return min(spread, _MOST_RELIEF * near_best) or spread or 1.0


def _objective(quantity: Quantity, box: _Box, column: int, unit: float) -> Objective:
    def values(shares: Floats) -> Floats:
        found = quantity.in_blocks(lambda u: quantity.values(box.points(u))[:, column], shares)
        return np.where(np.isnan(found), np.inf, found / unit)

    def differences(point: Floats) -> Floats:
        up, down = (np.clip(point + step * np.eye(len(point)), 0, 1) for step in (_STEP, -_STEP))
        return np.asarray(
            np.subtract(*values(np.vstack([up, down])).reshape(2, -1)) / np.diag(up - down)
        )

    def gradients(shares: Floats) -> Floats:
        with np.errstate(all="ignore"):
            if (exact := quantity.gradients) is None:
                found = np.array([differences(point) for point in shares])
            else:
                points = box.points(shares)
                wide = quantity._replace(width=quantity.width * len(quantity.inputs))
                by_inputs = wide.in_blocks(lambda x: exact(x)[:, column], points)
                found = box.pulled_back(points, by_inputs) / unit
        found[:, list(box.members)] = 0
        return np.nan_to_num(found, posinf=0, neginf=0)

    return Objective(values, gradients)


def _least(
    objective: Objective, box: _Box, look: Floats, seen: Floats, rng: np.random.Generator
) -> Floats:
    sides = look.shape[1]
    starts = _starts(look[np.argsort(seen)[:_SHORTLIST]], max(4, min(_STARTS, 2048 // sides)))
    points, values = lbfgs(objective, starts)
    leaders = _distinct(values)[:_LEADERS]
    points, values = points[leaders], values[leaders]
    for _ in range(_SWEEPS):
        before = values.min()
        points, values = lbfgs(objective, _sweep(objective, box, points, values))
        if not values.min() < before - 1e-10:
            break
    for row in _distinct(values)[: 4 * (sides <= _MOST_FOR_CROSS_ENTROPY)]:
        before = values[row]
        points[row], values[row] = cross_entropy_search(objective, points[row], before, rng)
        # Where the gradients have not stalled at the best point, there is no sign of a kink.
        if not values[row] < before - 100 * NO_GAIN:
            break
    return np.asarray(points[np.argmin(values)])


def _starts(ranked: Floats, count: int) -> Floats:
    """The best points, and those furthest from any better one: each likely has its own basin."""
    squares = (ranked**2).sum(axis=1)
    distances = squares[:, None] + squares - 2 * ranked @ ranked.T
    to_better = np.where(np.tri(len(ranked), k=-1, dtype=bool), distances, np.inf).min(axis=1)
    to_better[: count // 4] = np.inf
    return ranked[np.argsort(-to_better, kind="stable")[:count]]


def _distinct(values: Floats) -> Any:
    """Positions from the best value on, without those that seem to repeat a result."""
    order = np.argsort(values)
    with np.errstate(invalid="ignore"):
        return order[np.append(True, np.diff(values[order]) > 1e-9)]


def _sweep(objective: Objective, box: _Box, points: Floats, values: Floats) -> Floats:
    """Coordinate search on a grid, which can reach another basin or another member of a choice."""
    points, values, rows = points.copy(), values.copy(), np.arange(len(points))
    for side in range(points.shape[1]):
        places = box.places(side)
        trials = np.repeat(points[:, None], len(places), axis=1)
        trials[..., side] = places
        found = objective.values(trials.reshape(-1, points.shape[1])).reshape(len(points), -1)
        best = found.argmin(axis=1)
        gains = found[rows, best] < values
        points[gains, side], values[gains] = places[best[gains]], found[rows, best][gains]
    return points
