"""The record of a study: every point that it has planned, and what came of it."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING, Any

import numpy as np

from . import _core
from ._arguments import Floats, Ints, read_only
from ._report import Failure, Step

if TYPE_CHECKING:
    from numpy.typing import NDArray

    from ._inputs import Inputs
    from ._rules import Rule

#: The states of a run. A run that is to be retried goes back to QUEUED.
QUEUED, PENDING, FINISHED, FAILED = range(4)


class Runs:
    """Plain data and no decisions. A run's id is its position in the order of planning.

    Nodes are in the order of `grid`, and check points in the order of `check_points`.
    """

    def __init__(
        self, inputs: Inputs, rules: tuple[Rule, ...], grid: _core.Grid | None = None
    ) -> None:
        self.inputs = inputs
        self.rules = rules
        #: Every planned node. While there is no run, it holds one node that is not planned yet.
        with inputs.naming_errors():
            self.grid = grid or _core.Grid(inputs.core, [rule._core for rule in rules])
        self.check_points = np.empty((0, len(inputs)))
        self.is_check = np.empty(0, dtype=bool)
        self._check_ids = np.empty(0, dtype=np.intp)
        self.state = np.empty(0, dtype=np.uint8)
        #: None until the first result.
        self.output_shape: tuple[int, ...] | None = None
        #: One row per run; zeros unless the run is FINISHED, and never changed after that.
        self.values = np.empty((0, 0))
        #: Why each attempt at a run failed.
        self.errors: dict[int, tuple[str, ...]] = {}
        self.history: tuple[Step, ...] = ()
        #: Rises whenever the set of finished and failed runs changes.
        self.revision = 0
        #: No run before this one is unfinished, so work per result need not look at them all.
        self._settled = 0

    def __len__(self) -> int:
        return len(self.state)

    def __reduce__(self) -> tuple[Any, ...]:
        from ._record import pack, unpack

        return unpack, pack(self)

    def copy(self) -> Runs:
        twin = object.__new__(Runs)
        twin.__dict__.update(self.__dict__, state=self.state.copy(), errors=self.errors.copy())
        if np.any(self.state != FINISHED):
            twin.values = self.values.copy()
        return twin

    def finished_with(self, values: Floats) -> Runs:
        """A copy in which every run is finished. It takes over `values`, of shape (n, *out)."""
        _check_size(len(self), values[0].size)
        twin = self.copy()
        twin.values, twin.output_shape = values.reshape(len(self), -1), values.shape[1:]
        twin.state[:] = FINISHED
        return twin

    @property
    def n_nodes(self) -> int:
        return len(self) - len(self.check_points)

    @property
    def n_evals(self) -> int:
        first = self.first_unfinished()
        return first + int(np.count_nonzero(self.state[first:] >= FINISHED))

    def first_unfinished(self) -> int:
        """The first id that is queued or pending, or else the number of runs."""
        rest = self.state[self._settled :]
        if len(rest) and rest[0] >= FINISHED:
            step = int((rest < FINISHED).argmax())
            self._settled += step or len(rest)
        return self._settled

    def unfinished(self, stop: int) -> Ints:
        """The queued and pending ids below `stop`."""
        first = self.first_unfinished()
        return first + np.flatnonzero(self.state[first : min(stop, len(self))] < FINISHED)

    def with_state(self, state: int) -> Ints:
        first = self.first_unfinished() if state < FINISHED else 0
        return first + np.flatnonzero(self.state[first:] == state)

    def mark(self, ids: Ints | int, state: int) -> None:
        """Set any state but FINISHED."""
        if state == FAILED:
            self.revision += 1
        elif np.any(self.state[ids] == FAILED):
            self.revision, self._settled = self.revision + 1, 0
        self.state[ids] = state

    def plan(
        self, grid: _core.Grid, check_points: Floats, kinds: NDArray[np.bool_] | None = None
    ) -> None:
        """Queue the nodes that `grid` adds to the present one, and more check points.

        `kinds` says which of the new runs are check points; by default the last ones.
        """
        if kinds is None:
            kinds = np.repeat([False, True], [len(grid) - self.n_nodes, len(check_points)])
        _check_size(len(self) + len(kinds), self.values.shape[1])
        # One assignment, so that Ctrl-C cannot leave the arrays with different lengths.
        self.__dict__.update(
            grid=grid,
            check_points=np.concatenate([self.check_points, check_points]),
            is_check=np.concatenate([self.is_check, kinds]),
            _check_ids=np.concatenate([self._check_ids, len(self) + np.flatnonzero(kinds)]),
            state=np.concatenate([self.state, np.full(len(kinds), QUEUED, dtype=np.uint8)]),
            values=np.concatenate([self.values, np.zeros((len(kinds), self.values.shape[1]))]),
        )

    def truncate(self, size: int, grid: _core.Grid) -> None:
        """Take back the plan from run `size` on. `grid` is that of the runs before it."""
        checks = int(np.count_nonzero(self.is_check[:size]))
        self.__dict__.update(
            grid=grid,
            check_points=self.check_points[:checks],
            is_check=self.is_check[:size],
            _check_ids=self._check_ids[:checks],
            state=self.state[:size],
            values=self.values[:size],
            _settled=0,
        )

    def finish(self, ids: Ints, values: Floats) -> None:
        """Store results of shape ``(len(ids), *out)``. A run keeps the first that it gets."""
        if (states := self.state[ids]).tobytes().find(FINISHED) >= 0:
            ids, values = ids[states != FINISHED], values[states != FINISHED]
        if len(ids) == 0:
            return
        if self.output_shape is None:
            outputs = math.prod(values.shape[1:])
            _check_size(len(self), outputs)
            self.values, self.output_shape = np.zeros((len(self), outputs)), values.shape[1:]
        self.revision += 1
        self.values[ids] = values.reshape(len(ids), -1)
        self.state[ids] = FINISHED

    def points(self, ids: Ints) -> Floats:
        checks_before = np.searchsorted(self._check_ids, ids)
        is_check = self.is_check[ids]
        points = self.grid.nodes(np.where(is_check, 0, ids - checks_before).astype(np.uintp))
        points[is_check] = self.check_points[checks_before[is_check]]
        return points

    def failures(self) -> tuple[Failure, ...]:
        ids = self.with_state(FAILED)
        return tuple(
            Failure(run, point, self.errors[run][-1], filled=not self.is_check[run])
            for run, point in zip(ids.tolist(), read_only(self.points(ids)), strict=True)
        )


def _check_size(runs: int, outputs: int) -> None:
    if outputs > _core.MAX_OUTPUTS:
        raise ValueError(f"too many outputs: {outputs}, where the limit is {_core.MAX_OUTPUTS}")
    if runs * outputs > _core.MAX_VALUES:
        raise ValueError(
            f"too many values: {runs} runs of {outputs} outputs, where the limit is "
            f"{_core.MAX_VALUES}"
        )
