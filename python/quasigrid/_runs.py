"""The record of a study: every point that it has planned, and what came of it."""

from __future__ import annotations

import copy
import math
from typing import TYPE_CHECKING

import numpy as np

from . import _core
from ._arguments import Floats, Ints
from ._report import Failure, Step

if TYPE_CHECKING:
    from ._inputs import Inputs
    from ._rules import Rule

#: The states of a run. A run that is to be retried goes back to QUEUED.
QUEUED, PENDING, FINISHED, FAILED = range(4)


class Runs:
    """Plain data and no decisions. A run's id is its position in the order of planning.

    Nodes are in the order of `grid`, and check points in the order of `check_points`.
    """

    def __init__(self, inputs: Inputs, rules: tuple[Rule, ...]) -> None:
        self.inputs = inputs
        self.rules = rules
        #: Every planned node. While there is no run, it holds one node that is not planned yet.
        with inputs.naming_errors():
            self.grid = _core.Grid(inputs.core, [rule._core for rule in rules])
        self.check_points = np.empty((0, len(inputs)))
        self.is_check = np.empty(0, dtype=bool)
        self.state = np.empty(0, dtype=np.uint8)
        #: None until the first result.
        self.output_shape: tuple[int, ...] | None = None
        #: One row per run; zeros unless the run is FINISHED.
        self.values = np.empty((0, 0))
        #: Why each attempt at a run failed.
        self.errors: dict[int, tuple[str, ...]] = {}
        self.history: tuple[Step, ...] = ()

    def __len__(self) -> int:
        return len(self.state)

    def copy(self) -> Runs:
        twin = copy.copy(self)
        twin.state, twin.values = self.state.copy(), self.values.copy()
        twin.errors = self.errors.copy()
        return twin

    def finished_with(self, values: Floats) -> Runs:
        """A copy in which every run is finished. It takes over `values`, of shape (n, *out)."""
        twin = self.copy()
        twin.values, twin.output_shape = values.reshape(len(self), -1), values.shape[1:]
        twin.state[:] = FINISHED
        return twin

    @property
    def n_nodes(self) -> int:
        return len(self) - len(self.check_points)

    @property
    def n_evals(self) -> int:
        return int(np.count_nonzero(self.state >= FINISHED))

    def with_state(self, state: int) -> Ints:
        return np.flatnonzero(self.state == state)

    def plan(self, grid: _core.Grid, check_points: Floats) -> None:
        """Queue the nodes that `grid` adds to the present one, then more check points."""
        kinds = np.repeat([False, True], [len(grid) - self.n_nodes, len(check_points)])
        _check_size(len(self) + len(kinds), self.values.shape[1])
        # One assignment, so that Ctrl-C cannot leave the arrays with different lengths.
        self.__dict__.update(
            grid=grid,
            check_points=np.concatenate([self.check_points, check_points]),
            is_check=np.concatenate([self.is_check, kinds]),
            state=np.concatenate([self.state, np.full(len(kinds), QUEUED, dtype=np.uint8)]),
            values=np.concatenate([self.values, np.zeros((len(kinds), self.values.shape[1]))]),
        )

    def finish(self, ids: Ints, values: Floats) -> None:
        """Store results of shape ``(len(ids), *out)``."""
        if len(ids) == 0:
            return
        if self.output_shape is None:
            outputs = math.prod(values.shape[1:])
            _check_size(len(self), outputs)
            self.values, self.output_shape = np.zeros((len(self), outputs)), values.shape[1:]
        self.values[ids] = values.reshape(len(ids), -1)
        self.state[ids] = FINISHED

    def points(self, ids: Ints) -> Floats:
        checks_before = np.searchsorted(np.flatnonzero(self.is_check), ids)
        is_check = self.is_check[ids]
        points = self.grid.nodes(np.where(is_check, 0, ids - checks_before).astype(np.uintp))
        points[is_check] = self.check_points[checks_before[is_check]]
        return points

    def failures(self) -> tuple[Failure, ...]:
        ids = self.with_state(FAILED)
        return tuple(
            Failure(run, point, self.errors[run][-1], filled=not self.is_check[run])
            for run, point in zip(ids.tolist(), self.points(ids), strict=True)
        )


def _check_size(runs: int, outputs: int) -> None:
    if outputs > _core.MAX_OUTPUTS:
        raise ValueError(f"too many outputs: {outputs}, where the limit is {_core.MAX_OUTPUTS}")
    if runs * outputs > _core.MAX_VALUES:
        raise ValueError(
            f"too many values: {runs} runs of {outputs} outputs, where the limit is "
            f"{_core.MAX_VALUES}"
        )
