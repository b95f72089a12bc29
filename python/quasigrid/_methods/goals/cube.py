"""The design variables as a unit cube, and minima in it."""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ... import _core
from ..._base.arguments import Bools, Floats
from ..._problem.designs import Task
from ..._problem.inputs import Inputs
from .local import Frame

#: A constraint counts as met up to this, in its unit and for a box of size 1.
_MET = 2e-4
#: A step covers at most this share of the way to a bound, unless that is within the second number.
#: Models often change fastest there, as when a size goes to 0.
_TO_BOUND, _AT_BOUND = 0.5, 0.01
#: An objective near 0 is known once it is within the tolerance of this share of its spread.
_LEAST_SIZE = 0.01


class Minimum(NamedTuple):
    point: Floats
    objective: float
    #: The largest constraint, or 0 if all are met.
    violation: float

    @property
    def rank(self) -> tuple[float, float]:
        return self.violation, self.objective


class Cube:
    """Its axes are the continuous design variables. Points are whole rows, in the user's units."""

    def __init__(self, inputs: Inputs, task: Task) -> None:
        self.inputs, self.frame = inputs, Frame(inputs)
        self.chosen = [k for k in inputs.varying if k not in task.random]
        self.axes = [k for k in self.frame.free if k in self.chosen]
        self.choices = [k for k in self.chosen if k not in self.axes]
        ends = np.transpose([entry.quantiles([0.5, 0.5]) for entry in inputs.core])
        ends[:, self.axes] = inputs.bounds[self.axes].T
        self._low, high = self.frame.to_local(ends)[:, self.axes]
        self._width = high - self._low
        self.whole = np.outer([0.0, 1.0], np.ones(len(self.axes)))

    def places(self, points: Floats) -> Floats:
        return np.asarray((self.frame.to_local(points)[:, self.axes] - self._low) / self._width)

    def moved(self, point: Floats, places: Floats) -> Floats:
        """Copies of a `point` at these `places`."""
        points = np.tile(point, (len(places), 1))
        local = self.frame.to_local(points)
        local[:, self.axes] = self._low + self._width * places
        low, high = self.inputs.bounds[self.axes].T
        inside = self.frame.to_user(local)[:, self.axes]
        # A bound is met exactly, whatever the rounding.
        points[:, self.axes] = np.select([places < 1e-15, places > 1 - 1e-15], [low, high], inside)
        return points

    def distances(self, points: Floats, point: Floats, norm: float = np.inf) -> Floats:
        """Another member of a choice is 1 away."""
        offsets = self.places(points) - self.places(point[None])
        differs = (points != point)[:, self.choices]
        return np.asarray(np.linalg.norm(np.hstack([offsets, differs]), norm, axis=1))

    def have_same_members(self, points: Floats, point: Floats) -> Bools:
        return np.asarray(np.delete(points == point, self.axes, axis=1).all(axis=1))

    def box(self, point: Floats, radius: float) -> Floats:
        """A trust region, as two rows of places: its low corner, and its high one."""
        place = self.places(point[None])
        reach = np.minimum(radius, _TO_BOUND * np.vstack([place, 1 - place]) + _AT_BOUND)
        return np.asarray((place + reach * [[-1], [1]]).clip(0, 1))

    def minimum(self, function: Callable[[Floats], Floats], start: Floats, box: Floats) -> Minimum:
        """A local minimum, by SQP. `function` gives an objective, and constraints to keep ≤ 0."""
        low, width = box[0], box[1] - box[0]
        # The solver expects changes of about 1 over its own cube.
        size, origin = width.max(initial=0) or 1, function(start[None])[0]
        origin[1:] = 0

        def scaled(shares: Floats) -> Floats:
            rows = function(self.moved(start, low + width * shares))
            return np.ascontiguousarray((rows - origin) / size)

        point = start
        if self.axes:
            shares = ((self.places(start[None])[0] - low) / width).clip(0, 1)
            shares = _core.sqp(scaled, shares.tolist())[0]
            # The solver stops just short of a bound.
            shares = np.where(np.abs(shares - shares.round()) < 1e-7, shares.round(), shares)
            point = self.moved(start, (low + width * shares)[None])[0]
        row = np.nan_to_num(function(point[None])[0], nan=np.inf)
        violation = row[1:].max(initial=0)
        return Minimum(point, row[0], violation if violation > _MET * size else 0.0)

    def minima(
        self, function: Callable[[Floats], Floats], sample: Floats, count: int
    ) -> list[Minimum]:
        """Local minima from up to `count` good, distant points of a `sample`; the best first."""
        rows = function(sample)
        order = np.argsort(rows[:, 0] + 3 * rows[:, 1:].max(axis=1, initial=0), kind="stable")
        found: list[Minimum] = []
        while len(order) and len(found) < count:
            found.append(self.minimum(function, start := sample[order[0]], self.whole))
            order = order[self.distances(sample[order], start) > 0.2]
        return sorted(found, key=lambda own: own.rank)


def units_of(values: Floats) -> Floats:
    """For each column, how far typical `values` lie from each other. Wild ones do not count."""
    low, high = np.nanquantile(values, [0.25, 0.75], axis=0)
    units = np.where(high > low, high - low, np.nanmax(values, axis=0) - np.nanmin(values, axis=0))
    return np.where(units > 1e-12 * np.abs(high), units, np.where(high == 0, 1, np.abs(high)))


def allowance(objective: float, rtol: float) -> float:
    """The gain that is not worth more runs, for an `objective` in units of its spread.

    It is `rtol` times the objective's size. That counts as at most 3 spreads, or else a large
    constant term would hide every gain.
    """
    return rtol * min(max(abs(objective), _LEAST_SIZE), 3)
