"""Keeping a study's record and its checkpoint file equal. docs/formats.md describes the file.

Every change is one transaction: lock the file, read what others have added, make the change in
memory, and append the difference. So writers never plan or number runs twice, and what one write
failed to store goes out with the next.
"""

from __future__ import annotations

import contextlib
import os
import sqlite3
from collections.abc import Iterator
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from . import _core, _record
from ._database import Row, Transaction, is_damage
from ._errors import FormatError, attach_study
from ._options import Options
from ._record import require
from ._runs import FAILED, FINISHED, PENDING, QUEUED, Runs

if TYPE_CHECKING:
    from numpy.typing import NDArray

    from ._study import Study


class _Mismatch(ValueError):
    """The file is sound, but belongs to another study."""


class _Saved(NamedTuple):
    """How much of the record the file is known to hold."""

    grid: _core.Grid
    state: NDArray[np.uint8]
    errors: dict[int, tuple[str, ...]]
    axis_sizes: tuple[int, ...]
    events: int = 0
    steps: int = 0
    has_shape: bool = False
    #: Drawn when the file is made, to notice if another file takes its place.
    token: bytes | None = None


class Checkpoint:
    def __init__(self, path: Any, problem: Runs, model_id: str | None) -> None:
        if not isinstance(path, str | bytes | os.PathLike):
            raise TypeError(f"checkpoint must be a path, not {path!r:.60}")
        # The model may change the working directory.
        self.path = os.path.realpath(os.fsdecode(path))
        if os.path.exists(self.path) and not os.path.isfile(self.path):
            raise FormatError(f"cannot use {self.path!r} as a checkpoint: it is not a regular file")
        self.runs = runs = Runs(problem.inputs, problem.rules)
        self.has_failed = False
        self._model_id = model_id
        self._saved = _Saved(runs.grid, runs.state, {}, (0,) * len(runs.inputs))
        self._options = Options()
        self._unsaved_options: Options | None = None

    def adopt(self, options: dict[str, Any]) -> Options:
        """Read the file, if there is one. Returns its options, overridden by the given ones."""
        if exists := os.path.exists(self.path) and os.path.getsize(self.path) > 0:
            with self.transaction(None):
                pass
        adopted = self._options._replace(**options).checked(self.runs.inputs)
        if adopted != self._options or not exists:
            self._unsaved_options = adopted
        return adopted

    def merge(self, earlier: Runs) -> None:
        """Add runs that were made without this file. One plan must continue the other."""
        runs, size = self.runs, len(self.runs)
        if len(earlier) == 0:
            return
        if size and not _agree(runs, earlier):
            raise ValueError(f"checkpoint {self.path!r} is refused: it holds other runs than these")
        if len(earlier) > size:
            checks = earlier.check_points[len(runs.check_points) :]
            runs.plan(earlier.grid, checks, earlier.is_check[size:])
        ids = earlier.with_state(FINISHED)
        runs.finish(ids, earlier.values[ids].reshape(len(ids), *(earlier.output_shape or ())))
        for state in (PENDING, FAILED):
            ids = earlier.with_state(state)
            runs.mark(ids[runs.state[ids] < FINISHED], state)
        runs.errors = earlier.errors | runs.errors
        runs.history = max(runs.history, earlier.history, key=len) if size else earlier.history

    @contextlib.contextmanager
    def transaction(self, study: Study | None, *, keep: bool = False) -> Iterator[None]:
        """With `keep`, the body runs even if the file cannot be read, and the error follows it."""
        with contextlib.ExitStack() as stack:
            try:
                with self._explaining(study):
                    database = Transaction(self.path, may_create=self._saved.token is None)
                    stack.callback(database.close)
                    token = self._create(database) if database.is_new else self._pull(database)
            except BaseException:
                if keep:
                    with contextlib.suppress(ValueError):
                        yield
                raise
            yield
            try:
                with self._explaining(study):
                    saved = self._push(database)._replace(token=token)
                    database.commit()
            except (OSError, ValueError):
                if not keep:
                    self._take_back_asks()
                raise
            self._saved, self._unsaved_options, self.has_failed = saved, None, False

    @contextlib.contextmanager
    def _explaining(self, study: Study | None) -> Iterator[None]:
        try:
            yield
        except (sqlite3.Error, OSError, *_record.DAMAGE) as cause:
            error: Exception
            if isinstance(cause, _Mismatch):
                error = ValueError(f"checkpoint {self.path!r} is refused: {cause}")
            elif isinstance(cause, OSError) or (
                isinstance(cause, sqlite3.Error) and not is_damage(cause)
            ):
                error = OSError(f"cannot write checkpoint {self.path!r}: {cause}")
            else:
                error = FormatError(f"cannot use {self.path!r} as a checkpoint: {cause!s:.300}")
            self.has_failed = True
            if study is not None:
                attach_study(error, study)
            raise error from (None if isinstance(cause, _Mismatch) else cause)

    def _take_back_asks(self) -> None:
        """Whoever asked gets an error instead of the points."""
        asked = self.runs.with_state(PENDING)
        self.runs.mark(np.setdiff1d(asked, np.flatnonzero(self._saved.state == PENDING)), QUEUED)

    def _create(self, database: Transaction) -> bytes:
        token = _record.to_json(os.urandom(16).hex())
        problem = _record.describe_problem(self.runs) | {"model_id": self._model_id}
        database.write("study", [("token", token), ("problem", _record.to_json(problem))])
        return token

    def _pull(self, database: Transaction) -> bytes:
        is_known = self._saved.token is not None
        keys = "key IN ('token', 'output_shape')" if is_known else "1"
        study: dict[str, bytes] = dict(database.rows("study", keys))
        if not is_known:
            self._check_problem(_record.from_json(study["problem"]))
            options = _record.from_json(study.get("options", b"{}"))
            self._options = Options(**options).checked(self.runs.inputs)
        elif study["token"] != self._saved.token:
            raise _Mismatch("another study's file has taken its place")
        shape = _record.read_output_shape(_record.from_json(study.get("output_shape", b"null")))
        if shape is not None and self.runs.output_shape not in (None, shape):
            raise _Mismatch(f"its outputs have shape {shape}, not {self.runs.output_shape}")
        self._pull_plan(database)
        self._pull_events(database, shape)
        self._pull_steps(database)
        self._saved = self._saved._replace(has_shape=shape is not None)
        return study["token"]

    def _check_problem(self, problem: dict[str, Any]) -> None:
        inputs, rules = _record.read_problem(problem)
        ours = self.runs.inputs
        if inputs.names != ours.names:
            raise _Mismatch(f"it is for the inputs {list(inputs.names)!r:.200}")
        for name, stored, given in zip(ours.names, inputs.core, ours.core, strict=True):
            if not stored.matches(given):
                raise _Mismatch(
                    f"its inputs differ: {name!r} has another range or distribution there, "
                    f"with bounds {stored.bounds}"
                )
        for name, rule, given_rule in zip(ours.names, rules, self.runs.rules, strict=True):
            if rule != given_rule:
                raise _Mismatch(f"its rule for input {name!r} is {rule!r}, not {given_rule!r}")
        if problem["model_id"] != self._model_id:
            raise _Mismatch(f"its model_id is {problem['model_id']!r:.200}, not {self._model_id!r}")
        # Another build of scipy may differ in the last digits, and the runs lie on the stored ones.
        self.runs.inputs = inputs

    def _pull_plan(self, database: Transaction) -> None:
        runs, saved, size = self.runs, self._saved, len(self._saved.state)
        if not list(database.rows("batches", "first_id >= ?", size)):
            return
        _, *columns = zip(*database.rows("batches"), strict=True)
        arrays = {
            name: np.frombuffer(b"".join(column), dtype=kind)
            for (name, kind), column in zip(_record.PLAN.items(), columns, strict=True)
        }
        arrays["entries"] = arrays["entries"].reshape(-1, 3)
        arrays["check_points"] = arrays["check_points"].reshape(-1, len(runs.inputs))
        whole = _record.read_plan(runs.inputs, runs.rules, arrays)
        # A plan of ours that could not be stored was never handed out, and yields to this one.
        runs.truncate(size, saved.grid)
        runs.plan(whole.grid, whole.check_points[len(runs.check_points) :], whole.is_check[size:])
        self._saved = saved._replace(
            grid=whole.grid,
            state=np.concatenate([saved.state, whole.state[size:]]),
            axis_sizes=tuple(map(len, whole.grid.axis_nodes())),
        )

    def _pull_events(self, database: Transaction, shape: tuple[int, ...] | None) -> None:
        runs, saved, count = self.runs, self._saved, self._saved.events
        latest: dict[int, Row] = {}
        for number, run, *event in database.rows("events", "number >= ?", count):
            require(number == count and 0 <= run < len(saved.state), "some of its rows are lost")
            require(QUEUED <= event[0] <= FAILED, "a run's state is not valid")
            latest[run], count = tuple(event), count + 1
        if not latest:
            return
        ids = np.array(list(latest), dtype=np.intp)
        states = np.array([state for state, _, _ in latest.values()], dtype=np.uint8)
        if results := [value for state, value, _ in latest.values() if state == FINISHED]:
            values = np.frombuffer(b"".join(results), dtype="<f8")
            require(shape is not None and np.isfinite(values).all(), "a value is not valid")
            finished, rows = ids[states == FINISHED], values.reshape(len(results), -1)
            runs.finish(finished, values.reshape(len(results), *(shape or ())))
            if not np.array_equal(runs.values[finished], rows):
                # A result that we could not store has lost the race to another.
                runs.values, runs.revision = runs.values.copy(), runs.revision + 1
                runs.values[finished] = rows
        for state in (QUEUED, PENDING, FAILED):
            runs.mark(ids[(states == state) & (runs.state[ids] != FINISHED)], state)
        errors, saved_state = saved.errors.copy(), saved.state.copy()
        for run, (_, _, text) in latest.items():
            if text is not None:
                reasons = tuple(_record.from_json(text))
                require(reasons and all(isinstance(r, str) for r in reasons), "a reason is no text")
                runs.errors[run] = errors[run] = reasons
            elif errors.pop(run, None):
                runs.errors.pop(run, None)
        _record.require_reasons(runs)
        saved_state[ids] = states
        self._saved = saved._replace(state=saved_state, errors=errors, events=count)

    def _pull_steps(self, database: Transaction) -> None:
        steps, shape = list(self.runs.history[: self._saved.steps]), self.runs.output_shape
        for step, *counts, error, spread in database.rows("steps", "step >= ?", len(steps)):
            require(step == len(steps) and shape is not None, "some of its rows are lost")
            sizes = (np.frombuffer(blob, dtype="<f8") for blob in (error, spread))
            steps.append(_record.read_step(step, shape or (), counts, *sizes))
        if len(steps) > self._saved.steps:
            self.runs.history, self._saved = tuple(steps), self._saved._replace(steps=len(steps))

    def _push(self, database: Transaction) -> _Saved:
        runs, saved, size = self.runs, self._saved, len(self._saved.state)
        if self._unsaved_options is not None:
            database.write("study", [("options", _record.to_json(self._unsaved_options._asdict()))])
        if runs.output_shape is not None and not saved.has_shape:
            database.write("study", [("output_shape", _record.to_json(runs.output_shape))])
            saved = saved._replace(has_shape=True)
        if len(runs) > size:
            plan = _record.plan_arrays(runs, size, saved.axis_sizes)
            database.write("batches", [(size, *(array.tobytes() for array in plan.values()))])
            saved = saved._replace(
                grid=runs.grid,
                state=np.pad(saved.state, (0, len(runs) - size), constant_values=QUEUED),
                axis_sizes=tuple(map(max, saved.axis_sizes, map(len, runs.grid.axis_nodes()))),
            )
        changed = set(np.flatnonzero(runs.state != saved.state).tolist())
        if runs.errors != saved.errors:
            changed.update(run for run, _ in runs.errors.items() ^ saved.errors.items())
        if changed:
            numbered = enumerate(sorted(changed), saved.events)
            database.write("events", ((number, *self._event(run)) for number, run in numbered))
            saved = saved._replace(
                state=runs.state.copy(),
                errors=runs.errors.copy(),
                events=saved.events + len(changed),
            )
        for step in runs.history[saved.steps :]:
            database.write("steps", [(*step[:3], _bytes(step.error_estimate), _bytes(step.spread))])
        return saved._replace(steps=len(runs.history))

    def _event(self, run: int) -> Row:
        state, reasons = int(self.runs.state[run]), self.runs.errors.get(run)
        value = _bytes(self.runs.values[run]) if state == FINISHED else None
        return run, state, value, _record.to_json(reasons) if reasons else None


def _bytes(numbers: Any) -> bytes:
    return np.asarray(numbers, dtype="<f8").tobytes()


def _agree(first: Runs, second: Runs) -> bool:
    """Whether two records have the same points, and the same results, as far as both go."""
    size = min(len(first), len(second))
    both = np.flatnonzero((first.state[:size] == FINISHED) & (second.state[:size] == FINISHED))
    pairs: list[tuple[Any, Any]] = [
        (first.is_check, second.is_check),
        (first.check_points, second.check_points),
        (first.grid.entries(0), second.grid.entries(0)),
        *zip(first.grid.axis_nodes(), second.grid.axis_nodes(), strict=True),
    ]
    if first.output_shape is not None and second.output_shape is not None:
        pairs += [([first.output_shape], [second.output_shape])]
        pairs += [(first.values[both], second.values[both])]
    return all(np.array_equal(a[: len(b)], b[: len(a)]) for a, b in pairs)
