"""The record of a study: every point that it has planned, why, and what came of it."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Callable, Iterable, Mapping, Sequence
from functools import partial
from typing import Any, NamedTuple, Protocol

import numpy as np

from .. import _core
from .._base.arguments import Bytes, Floats, Ints, read_only
from .._base.stored import require
from .._problem.inputs import Inputs
from .._problem.outputs import Outputs
from .._problem.results import Results
from .._problem.rules import Rule
from .report import Failure, Step
from .table import Places, Table

# Plain integers, since numpy widens a whole array to compare it with an enum.
#: The states of a run. A run that is to be retried goes back to QUEUED.
QUEUED, PENDING, FINISHED, FAILED = range(4)
#: The roles of a run: a node of the grid, a check point that measures the error, a screening run
#: that shows whether some inputs matter, a run that the learned method chose, or one that the user
#: gave as data. Those come first, and do not count against the budget.
NODE, CHECK, SCREENING, CHOSEN, GIVEN = range(5)
#: With fewer runs, leave-one-out cross-validation says nothing about the error.
_LEAST_TO_CROSS_CHECK = 8
_COST_ROUNDING = 1e-6
_Change = Callable[[Floats], Floats]


class Batch(NamedTuple):
    """Runs to add to a record."""

    #: One per new run.
    roles: Bytes
    #: The record's grid, followed by the new nodes.
    grid: _core.Grid
    #: One row for each new run that is not a node.
    points: Floats
    #: Whatever the method wants back when it plans the next batch.
    memo: bytes = b""

    @staticmethod
    def off_grid(record: Record, role: int, points: Floats) -> Batch:
        return Batch(np.full(len(points), role, dtype=np.uint8), record.grid, points)


class Source(Protocol):
    """A file that holds values which a record has not read."""

    def read_values(self, ids: Ints) -> Floats:
        """One row for each of some finished runs."""

    def read_all(self) -> None:
        """Give the record its values, by `Record.complete`, and its history."""


class Record:
    """The planned runs and their results. Only its own methods write to it.

    A run's id is its position in the order of planning. The nodes are in the order of `grid`, and
    the other runs in the order of `off_grid`.
    """

    def __init__(
        self, inputs: Inputs, rules: tuple[Rule, ...], grid: _core.Grid | None = None
    ) -> None:
        self._inputs, self._rules = inputs, rules
        with inputs.naming_errors():
            self._grid = grid or _core.Grid(inputs.core, [rule._core for rule in rules])
        self._roles: Bytes = np.empty(0, dtype=np.uint8)
        self._off_grid = np.empty((0, len(inputs)))
        self._off_grid_ids = np.empty(0, dtype=np.intp)
        self._memo = b""
        self._n_given = 0
        self._state: Bytes = np.empty(0, dtype=np.uint8)
        self._outputs: Outputs | None = None
        self._values = Table.zeros(0, 0, 0)
        #: While there is a source, `_values` has no columns, and new results wait in `_fresh`.
        self._source: Source | None = None
        self._fresh: dict[int, Floats] = {}
        self._errors: dict[int, tuple[str, ...]] = {}
        self._history: tuple[Step, ...] = ()
        self._aside: Mapping[int, Results] = {}
        self._restarts = 0
        self._revision = 0
        #: No run before this one is unfinished, so work per result need not look at them all.
        self._settled = 0

    def __len__(self) -> int:
        return len(self._state)

    @property
    def inputs(self) -> Inputs:
        return self._inputs

    @property
    def rules(self) -> tuple[Rule, ...]:
        return self._rules

    @property
    def grid(self) -> _core.Grid:
        """Every planned node. A grid is never empty, so until then it holds an unplanned one."""
        return self._grid

    @property
    def roles(self) -> Bytes:
        return self._roles

    @property
    def off_grid(self) -> Floats:
        """The points of the runs that are not nodes."""
        return self._off_grid

    @property
    def memo(self) -> bytes:
        """The method's state, as it stored it with the latest batch."""
        return self._memo

    @property
    def state(self) -> Bytes:
        return self._state

    @property
    def outputs(self) -> Outputs | None:
        """None until the first result."""
        return self._outputs

    @property
    def values(self) -> Floats:
        """The columns of `rows`, without slopes."""
        rows, outputs = self.rows, self._outputs
        return rows[:, : outputs.size].copy() if outputs and outputs.slopes else rows

    @property
    def rows(self) -> Floats:
        """One per run: zeros until it is FINISHED, and never changed after that.

        With both nodes and other runs it is a copy, which `values_of` avoids.
        """
        self._read_all()
        return self._values.joined(self._roles == NODE)

    @property
    def has_unread_values(self) -> bool:
        """If so, a look at `values` or `history`, or a copy, reads them all from a file."""
        return self._source is not None

    @property
    def errors(self) -> Mapping[int, tuple[str, ...]]:
        """Why each attempt at a run failed."""
        return self._errors

    @property
    def aside(self) -> Mapping[int, Results]:
        """Each run's last result that did not fit the outputs. A change makes a new mapping."""
        return self._aside

    @property
    def restarts(self) -> int:
        """How often `change_outputs` has taken results back."""
        return self._restarts

    @property
    def history(self) -> tuple[Step, ...]:
        self._read_all()
        return self._history

    @property
    def revision(self) -> int:
        """Rises whenever the set of finished and failed runs changes."""
        return self._revision

    @property
    def n_nodes(self) -> int:
        return len(self) - len(self._off_grid)

    @property
    def n_given(self) -> int:
        return self._n_given

    @property
    def n_evals(self) -> int:
        """The study's own runs that have finished or failed for good."""
        first = self.first_unfinished()
        return first - self._n_given + int(np.count_nonzero(self._state[first:] >= FINISHED))

    def costs(self) -> Floats:
        """What each of the study's own runs takes of the budget."""
        if (fidelity := self._inputs.fidelity) is None:
            return np.ones(len(self) - self._n_given)
        return fidelity.costs_at(self._off_grid[self._n_given :])

    def at_finest(self) -> Ints:
        """The finished runs, apart from those of a coarse level."""
        ids, ladder = self.with_state(FINISHED), self._inputs.fidelity
        return ids[ladder.costs_at(self._off_grid[ids]) == 1] if ladder else ids

    def levels(self) -> dict[Any, tuple[int, float]]:
        """For each level, its finished runs and what those cost in runs of the finest."""
        if (ladder := self._inputs.fidelity) is None:
            return {}
        name, points = self._inputs.names[ladder.position], self.points(self.with_state(FINISHED))
        found = Counter(self._inputs.by_name(points)[name].tolist())
        labels = self._inputs.members_of(ladder.position, np.transpose(ladder.levels)[0])
        costs = zip(labels, ladder.levels, strict=True)
        return {label: (found[label], found[label] * cost) for label, (_, cost) in costs}

    def room(self, budget: int) -> int:
        """How many more runs of full cost the budget allows. Negative if it is overspent."""
        if self._inputs.fidelity is None:
            return budget - (len(self) - self._n_given)
        return budget - math.ceil(float(self.costs().sum()) - _COST_ROUNDING)

    def stop(self, budget: int) -> int:
        """The first id past the budget, if all further runs are of full cost."""
        if (room := self.room(budget)) >= 0 or self._inputs.fidelity is None:
            return len(self) + room
        return self._n_given + int(np.sum(self.costs().cumsum() <= budget + _COST_ROUNDING))

    def first_unfinished(self) -> int:
        """The first id that is queued or pending, or else the number of runs."""
        rest = self._state[self._settled :]
        if len(rest) and rest[0] >= FINISHED:
            step = int((rest < FINISHED).argmax())
            self._settled += step or len(rest)
        return self._settled

    def unfinished(self, stop: int) -> Ints:
        """The queued and pending ids below `stop`."""
        first = self.first_unfinished()
        return first + np.flatnonzero(self._state[first : min(stop, len(self))] < FINISHED)

    def with_state(self, state: int) -> Ints:
        first = self.first_unfinished() if state < FINISHED else 0
        return first + np.flatnonzero(self._state[first:] == state)

    def with_role(self, role: int) -> Ints:
        return np.flatnonzero(self._roles == role)

    def is_checked(self, count: int) -> bool:
        """Whether the study's first `count` runs test the error: on a grid by a check point, and
        else by leave-one-out cross-validation."""
        stop = self._n_given + count
        if (every := self.inputs.n_points) and every <= stop:
            # Nothing is left to test once each combination of some choices has a result.
            finished = self.points(np.flatnonzero(self._state[:stop] == FINISHED))
            if len(np.unique(finished, axis=0)) == every:
                return True
        if self.n_nodes == 0:
            return int(np.count_nonzero(self.at_finest() < stop)) >= _LEAST_TO_CROSS_CHECK
        ids = self._off_grid_ids[: np.searchsorted(self._off_grid_ids, stop)]
        return bool(np.any((self._roles[ids] == CHECK) & (self._state[ids] == FINISHED)))

    def points(self, ids: Ints) -> Floats:
        is_node, rows = self._places(ids)
        points = self._grid.nodes(np.where(is_node, rows, 0).astype(np.uintp))
        points[~is_node] = self._off_grid[rows[~is_node]]
        return points

    def results(self) -> tuple[Floats, Results]:
        """The points and the values of every finished run."""
        self._read_all()
        ids, outputs = self.with_state(FINISHED), self._outputs or Outputs.unnamed(())
        return self.points(ids), Results(
            outputs, self.values_of(ids).reshape(len(ids), outputs.width)
        )

    def values_of(self, ids: Ints) -> Floats:
        """The `rows` of some finished runs, without reading those of any other."""
        if self._source is None:
            return self._values.read(self._places(ids))
        rows = {run: self._fresh[run] for run in ids.tolist() if run in self._fresh}
        if unread := sorted(set(ids.tolist()) - rows.keys()):
            rows.update(zip(unread, self._source.read_values(np.array(unread)), strict=True))
        return np.array([rows[run] for run in ids.tolist()])

    def settled_grid(self) -> tuple[_core.Grid, Floats, Bytes]:
        """The largest grid whose nodes have all finished or failed, with their values and states.

        It holds the first node in any case.
        """
        self._read_all()
        grid, values = self._grid, self._values.nodes.used
        state = self._state[self._roles == NODE] if len(self._off_grid) else self._state
        if state.min() < FINISHED:
            grid, kept = grid.lower_part((state >= FINISHED).view(np.uint8))
            values, state = values[kept], state[kept]
        return grid, values, state

    def failures(self) -> tuple[Failure, ...]:
        ids = self.with_state(FAILED)
        return tuple(
            Failure(run, point, self._errors[run][-1], filled=bool(self._roles[run] == NODE))
            for run, point in zip(ids.tolist(), read_only(self.points(ids)), strict=True)
        )

    def since(self, start: int) -> Batch:
        """The runs from id `start` on, as one batch."""
        points = self._off_grid[np.searchsorted(self._off_grid_ids, start) :]
        return Batch(self._roles[start:], self._grid, points, self._memo)

    def copy(self) -> Record:
        self._read_all()
        twin = object.__new__(Record)
        twin.__dict__.update(self.__dict__, _state=self._state.copy(), _errors=self._errors.copy())
        shared = self._values.first(self.n_nodes, len(self._off_grid))
        twin._values = shared if np.all(self._state == FINISHED) else shared.copy()
        return twin

    def finished_with(self, results: Results) -> Record:
        """A copy in which every run is finished. It takes over the results."""
        _check_size(len(self), results.outputs.size)
        twin = self.copy()
        twin._state[:] = FINISHED
        twin.set_results(twin._state, results.rows, results.outputs)
        return twin

    def narrowed(self, outputs: Outputs, columns: slice) -> Record:
        """A copy with only some columns."""
        twin = self.copy()
        if (whole := self._outputs) is not None:
            layers = np.arange(whole.width).reshape(-1, whole.size)[:, columns].ravel()
            changes = (
                partial(np.take, indices=own, axis=-1) for own in (layers, layers[: outputs.size])
            )
            twin._lay_out(Outputs(outputs.parts, whole.slopes), *changes)
        return twin

    def plan(self, batch: Batch, expected: int = 0) -> None:
        """Queue more runs. Knowing how many are `expected` in all saves copying their values."""
        count = len(batch.roles)
        _check_size(len(self) + count, self._values.columns)
        new_ids = len(self) + np.flatnonzero(batch.roles != NODE)
        # One assignment, so that Ctrl-C cannot leave the arrays with different lengths.
        self.__dict__.update(
            _grid=batch.grid,
            _memo=batch.memo,
            _n_given=self._n_given + int(np.count_nonzero(batch.roles == GIVEN)),
            _roles=np.concatenate([self._roles, batch.roles]),
            _off_grid=np.concatenate([self._off_grid, batch.points]),
            _off_grid_ids=np.concatenate([self._off_grid_ids, new_ids]),
            _state=np.concatenate([self._state, np.full(count, QUEUED, dtype=np.uint8)]),
            _values=self._values.longer(count - len(new_ids), len(new_ids), expected),
        )

    def give(self, points: Floats, results: Results) -> None:
        """Start with runs that exist."""
        self.plan(Batch.off_grid(self, GIVEN, points))
        self.finish(np.arange(len(points)), results)

    def truncate(self, size: int, grid: _core.Grid) -> None:
        """Take back the plan from run `size` on. `grid` is that of the runs before it."""
        others = int(np.searchsorted(self._off_grid_ids, size))
        self.__dict__.update(
            _grid=grid,
            _roles=self._roles[:size],
            _off_grid=self._off_grid[:others],
            _off_grid_ids=self._off_grid_ids[:others],
            _state=self._state[:size],
            _values=self._values.first(size - others, others),
            _n_given=min(self._n_given, size),
            _settled=0,
        )

    def mark(self, ids: Ints | int, state: int) -> None:
        """Set any state but FINISHED."""
        if state == FAILED:
            self._revision += 1
        elif np.any(self._state[ids] == FAILED):
            self._revision, self._settled = self._revision + 1, 0
        self._state[ids] = state

    def finish(self, ids: Ints, results: Results) -> None:
        """Store results that do not differ from the outputs. A run keeps the first that it gets."""
        if (states := self._state[ids]).tobytes().find(FINISHED) >= 0:
            ids, results = ids[states != FINISHED], results.part(states != FINISHED)
        if len(ids) == 0:
            return
        outputs, rows = results
        if outputs is not self._outputs:
            self.set_outputs(joined := (self._outputs or outputs).joined(outputs))
            rows = joined.converted(rows, outputs)
        self._revision += 1
        if self._source is None:
            self._values.write(self._places(ids), rows)
        else:
            self._fresh.update(zip(ids.tolist(), rows.copy(), strict=True))
        self._state[ids] = FINISHED

    def set_aside(self, ids: Ints, results: Results) -> None:
        """Keep results that differ from the outputs. Their runs stay as they are."""
        new = {run: results.part(slice(row, row + 1)) for row, run in enumerate(ids.tolist())}
        self._aside = {**self._aside, **new}

    def change_outputs(self, runs: Sequence[int]) -> None:
        """Adopt the layout of these `runs`' set-aside results, and set the finished ones aside."""
        twin, finished = self.copy(), self.with_state(FINISHED)
        twin.set_aside(finished, self.results()[1])
        twin._state[finished] = PENDING
        twin.set_results(twin._state, np.empty((len(self), 0)), None)
        for run in runs:
            twin.finish(np.array([run]), self._aside[run])
        # The history and the memo rest on the earlier outputs, so they are dropped too.
        twin._memo = self._memo[:0] if self._history else self._memo
        self.__dict__.update(twin.__dict__, _history=(), _restarts=self._restarts + 1)

    def leave_values_in(self, source: Source) -> None:
        """From now on, read results only when they are needed. There must be none so far."""
        self._source, self._fresh = source, {}

    def finish_unread(self, ids: Ints) -> None:
        """Like `overrule`, for results that stay in the source."""
        self._revision += 1
        self._state[ids] = FINISHED
        for run in self._fresh.keys() & ids.tolist():
            del self._fresh[run]

    def complete(self, parts: Iterable[tuple[Ints, Floats]]) -> None:
        """Take the rows of all unread results, and do without the source."""
        outputs = 0 if self._outputs is None else self._outputs.width
        _check_size(len(self), outputs)
        values = Table.zeros(self.n_nodes, len(self._off_grid), outputs)
        for ids, rows in parts:
            values.write(self._places(ids), rows)
        for run, row in self._fresh.items():
            values.write(self._places(np.array([run])), row[None])
        self.__dict__.update(_values=values, _source=None, _fresh={})

    def overrule(self, ids: Ints, rows: Floats) -> None:
        """Like `finish`, but these rows win over any that the runs already have."""
        assert self._outputs is not None
        self.finish(ids, Results(self._outputs, rows))
        if not np.array_equal(self.values_of(ids), rows, equal_nan=True):
            # Copies of the record may share the array.
            self._values, self._revision = self._values.copy(), self._revision + 1
            self._values.write(self._places(ids), rows)

    def set_errors(self, run: int, reasons: Sequence[str]) -> None:
        """Say why each attempt at a run has failed. With no reasons, it starts afresh."""
        if reasons:
            self._errors[run] = tuple(reasons)
        else:
            self._errors.pop(run, None)

    def add_step(self, n_evals: int, n_nodes: int, error: Floats, spread: Floats) -> Step:
        outputs = self._outputs or Outputs.unnamed(())
        require(error.shape == spread.shape == (outputs.size,), "a step has the wrong shape")
        counts = len(self._history), n_evals, n_nodes
        self._history += (Step._of(counts, outputs, error, spread, self.is_checked(n_evals)),)
        return self._history[-1]

    def set_history(self, steps: tuple[Step, ...]) -> None:
        self._history = steps

    def set_inputs(self, inputs: Inputs) -> None:
        """Take inputs that differ by rounding alone, before any run is planned on them."""
        self._inputs = inputs

    def set_results(self, state: Bytes, values: Floats, outputs: Outputs | None) -> None:
        """Take over the states and values of all runs, as a file has them."""
        self._values = Table.split(values, self._roles == NODE)
        self._state, self._outputs = state, outputs
        self._revision, self._settled = self._revision + 1, 0

    def set_outputs(self, outputs: Outputs) -> None:
        """Take the first layout; or one in another order, more complex, or with slopes."""
        if (earlier := self._outputs) != outputs:
            _check_size(len(self), outputs.width)
            if earlier is None:
                columns = outputs.width if self._source is None else 0
                values = Table.zeros(self.n_nodes, len(self._off_grid), columns)
                self._values, self._outputs = values, outputs
            else:
                sizes = partial(outputs.bare.converted, source=earlier.bare)
                self._lay_out(outputs, partial(outputs.converted, source=earlier), sizes)

    def _lay_out(self, outputs: Outputs, change: _Change, of_columns: _Change) -> None:
        self.__dict__.update(
            _outputs=outputs,
            _values=self._values.changed(change) if self._source is None else self._values,
            _fresh={run: change(row) for run, row in self._fresh.items()},
            _history=tuple(step._changed(outputs, of_columns) for step in self._history),
            _revision=self._revision + 1,
        )

    def _places(self, ids: Ints) -> Places:
        others_before, is_node = self._off_grid_ids.searchsorted(ids), self._roles[ids] == NODE
        return Places(is_node, np.where(is_node, ids - others_before, others_before))

    def _read_all(self) -> None:
        if self._source is not None:
            self._source.read_all()


def _check_size(runs: int, outputs: int) -> None:
    if outputs > _core.MAX_OUTPUTS:
        raise ValueError(f"too many outputs: {outputs}, where the limit is {_core.MAX_OUTPUTS}")
    if runs * outputs > _core.MAX_VALUES:
        raise ValueError(
            f"too many values: {runs} runs of {outputs} outputs, where the limit is "
            f"{_core.MAX_VALUES}"
        )
