"""The input that is a level of the model, such as a mesh."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from .._base.arguments import Floats, real_number
from .._base.labels import as_dict
from .choice import Choice

#: Each level makes the polynomial longer.
_MOST_LEVELS = 8


class Fidelity(Choice):
    """An input that is a level of the model, for `learn` and `regress`.

    The model gets it as it would a `Choice`. The costliest level is the truth: statistics are of
    it, and so is a point by name that leaves the level out. ``budget`` counts in runs of it.

    Parameters
    ----------
    costs : dict
        The cost of one run by level, in any unit. A level is a label or a number.

    Examples
    --------
    >>> import numpy as np
    >>> import quasigrid as qg
    >>> def model(x, mesh):
    ...     return np.exp(x) + (0.1 * x if mesh == "coarse" else 0)
    >>> inputs = {"x": (0, 1), "mesh": qg.Fidelity({"coarse": 0.01, "fine": 1})}
    >>> s = qg.learn(model, inputs, keywords=True, budget=15)
    >>> round(s({"x": 1}), 2)
    2.72
    """

    __slots__ = ("_costs",)

    def __init__(self, costs: Mapping[Any, float]) -> None:
        if not isinstance(costs := as_dict(costs), Mapping):
            raise TypeError(f"Fidelity takes a dict from each level to its cost, not {costs!r:.60}")
        if not 2 <= len(costs) <= _MOST_LEVELS:
            raise ValueError(f"Fidelity needs 2 to {_MOST_LEVELS} levels, but has {len(costs)}")
        super().__init__(list(costs))
        self._costs = tuple(real_number("a cost of Fidelity", cost) for cost in costs.values())
        for level, cost in zip(self.values, self._costs, strict=True):
            if not 0 < cost < np.inf:
                raise ValueError(f"the cost of level {level!r:.60} must be positive, not {cost}")
        if self._costs.count(max(self._costs)) > 1:
            raise ValueError("one level must cost more than all others: it is taken for the truth")

    @property
    def costs(self) -> dict[Any, float]:
        """By level."""
        return dict(zip(self.values, self._costs, strict=True))

    def __repr__(self) -> str:
        return f"Fidelity({self.costs})"

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Fidelity) and [*self.costs.items()] == [*other.costs.items()]

    __hash__ = Choice.__hash__

    def __reduce__(self) -> tuple[object, ...]:
        return Fidelity, (self.costs,)


class Ladder(NamedTuple):
    """The levels of a `Fidelity` among some inputs, from the cheapest to the finest."""

    position: int
    #: What stands for each in an array of points, and its cost over that of the finest.
    levels: tuple[tuple[float, float], ...]

    @staticmethod
    def of(position: int, given: Fidelity) -> Ladder:
        shares = [max(cost / max(given._costs), 1e-12) for cost in given._costs]
        levels = zip(given._numbers.tolist(), shares, strict=True)
        return Ladder(position, tuple(sorted(levels, key=lambda level: level[1])))

    def costs_at(self, points: Floats) -> Floats:
        numbers, costs = np.transpose(self.levels)
        return np.asarray(costs[np.abs(points[:, self.position, None] - numbers).argmin(axis=1)])
