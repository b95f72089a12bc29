"""Keeping a study's record and its checkpoint file equal.

Every change is one transaction: lock the file, read what others have added, make the change in
memory, and append the difference. So writers never plan or number runs twice, and what one write
failed to store goes out with the next.

A process that only tells a result needs none of the stored values. Those of a large file are read
when the record is first asked for them.
"""

from __future__ import annotations

import contextlib
import os
import sqlite3
from collections.abc import Callable, Collection, Iterator, Mapping
from typing import Any, NamedTuple

import numpy as np

from .. import _core
from .._approximation.fitted import Estimate
from .._base.arguments import Bytes, Floats, Ints
from .._base.errors import CheckpointRefused, FormatError
from .._base.messages import CheckpointPath, Message
from .._base.stored import DAMAGE, Arrays, Header, from_json, require, to_json
from .._problem.options import Options
from .._problem.outputs import Outputs
from .._problem.results import Results
from .._record import codec
from .._record.merging import merge
from .._record.record import FAILED, FINISHED, PENDING, QUEUED, Record
from .._record.report import Verdict
from . import events, last_estimate
from .claims import require_locks
from .database import Row, Transaction, is_damage

#: The bytes up to which a file is always read, and so checked, as a whole when it is opened.
_SMALL = 2**20


class _Saved(NamedTuple):
    """How much of the record the file is known to hold."""

    grid: _core.Grid
    state: Bytes
    errors: dict[int, tuple[str, ...]]
    axis_sizes: tuple[int, ...]
    events: int = 0
    steps: int = 0
    #: Those that its values were stored in. There are several if outputs have turned complex.
    layouts: tuple[Outputs, ...] = ()
    #: Drawn when the file is made, to notice if another file takes its place.
    token: bytes | None = None
    aside: Mapping[int, Results] = {}
    restarts: int = 0


class Checkpoint:
    def __init__(self, path: Any, problem: Record, model_id: str | None) -> None:
        if not isinstance(path, str | bytes | os.PathLike):
            raise TypeError(f"checkpoint must be a path, not {path!r:.60}")
        # The model may change the working directory.
        self.path = os.path.realpath(os.fsdecode(path))
        if os.path.exists(self.path) and not os.path.isfile(self.path):
            raise self._unusable("it is not a regular file")
        require_locks(self.path)
        self.record = record = Record(problem.inputs, problem.rules)
        self.has_failed = False
        #: Runs whose failures are not to be stored yet.
        self.withheld: Collection[int] = ()
        self._is_lazy = False
        #: The transaction in progress.
        self._database: Transaction | None = None
        #: The number of the event that holds a run's value, for the runs that others have told.
        self._event_of: dict[int, int] = {}
        self._model_id = model_id
        self._saved = _Saved(record.grid, record.state, {}, (0,) * len(record.inputs))
        #: As the file has them.
        self._options: Options | None = None
        self._unsaved_options: Options | None = None

    def adopt(self, given: Mapping[str, Any], *, is_lazy: bool) -> Options:
        """Read the file, if there is one. Returns its options, overridden by the given ones."""
        self._is_lazy = is_lazy
        if os.path.exists(self.path) and os.path.getsize(self.path) > 0:
            with self.transaction():
                pass
        make = Options.new if self._options is None else self._options.changed
        adopted = make(self.record.inputs, given)
        if adopted != self._options:
            self._unsaved_options = adopted
        return adopted

    def merge(self, earlier: Record) -> None:
        """Add runs that were made without this file. One plan must continue the other."""
        if not merge(self.record, earlier):
            raise self._refused("it holds other runs than these", has_usable_runs=True)

    def read_values(self, ids: Ints) -> Floats:
        with self._reading() as database:
            return np.concatenate([rows for _, rows in self._values(database, ids)])

    def read_all(self) -> None:
        with self._reading() as database:
            database.check_pages()
            self.record.complete(self._values(database, np.array(sorted(self._event_of), np.intp)))
            self._pull_steps(database)

    def ended(
        self, options: Options, make: Callable[[], tuple[Estimate, Verdict]]
    ) -> tuple[Estimate, Verdict]:
        """The result of a study that has ended: the stored one, or else a new one, now stored."""
        made_from = {
            "token": (self._saved.token or b"").hex(),
            "runs": len(self.record),
            "events": self._saved.events,
            "options": options.stored(),
        }
        if (result := last_estimate.read(self.path, self.record, made_from)) is None:
            last_estimate.write(self.path, *(result := make()), made_from)
        return result

    @contextlib.contextmanager
    def transaction(self, *, keep: bool = False) -> Iterator[None]:
        """One change to the record, which the file then gets too.

        With `keep`, the change is made in memory even if the file cannot be read. The error is
        raised after it.
        """
        with contextlib.ExitStack() as stack:
            try:
                with self._explaining():
                    database = Transaction(self.path, may_create=self._saved.token is None)
                    stack.callback(database.close)
                    token = self._create(database) if database.is_new else self._pull(database)
            except BaseException:
                if keep:
                    with contextlib.suppress(ValueError):
                        yield
                raise
            stack.callback(setattr, self, "_database", None)
            self._database = database
            yield
            try:
                with self._explaining():
                    saved = self._push(database, self._saved._replace(token=token))
                    database.commit()
            except (OSError, ValueError):
                if not keep:
                    self._take_back_asks()
                raise
            self._saved, self._unsaved_options, self.has_failed = saved, None, False

    @contextlib.contextmanager
    def _reading(self) -> Iterator[Transaction]:
        """The transaction in progress, or else a new one."""
        with self.transaction() if self._database is None else contextlib.nullcontext():
            assert self._database is not None
            with self._explaining():
                yield self._database

    def _values(self, database: Transaction, ids: Ints) -> Iterator[tuple[Ints, Floats]]:
        layouts, n_given = self._layouts(), self.record.n_given
        return events.values_in_parts(database, ids, self._event_of, layouts, n_given)

    def _layouts(self) -> list[Outputs]:
        """Those of the file, and last the record's."""
        return [*self._saved.layouts, self.record.outputs or Outputs.unnamed(())]

    @contextlib.contextmanager
    def _explaining(self) -> Iterator[None]:
        try:
            yield
        except (sqlite3.Error, OSError, *DAMAGE) as cause:
            self.has_failed = True
            if isinstance(cause, CheckpointRefused):
                raise
            if isinstance(cause, OSError) or (
                isinstance(cause, sqlite3.Error) and not is_damage(cause)
            ):
                raise OSError(f"cannot write checkpoint {self.path!r}: {cause}") from cause
            raise self._unusable(f"{cause!s:.300}") from cause

    def _unusable(self, why: str) -> FormatError:
        path = CheckpointPath(self.path)
        return FormatError(Message("cannot use ", path, f" as a checkpoint: {why}"))

    def _refused(self, why: str, *, has_usable_runs: bool = False) -> CheckpointRefused:
        path = CheckpointPath(self.path)
        error = CheckpointRefused(Message("checkpoint ", path, f" is refused: {why}"))
        error.has_usable_runs = has_usable_runs
        return error

    def _take_back_asks(self) -> None:
        """Whoever asked gets an error instead of the points."""
        asked = self.record.with_state(PENDING)
        self.record.mark(np.setdiff1d(asked, np.flatnonzero(self._saved.state == PENDING)), QUEUED)

    def _create(self, database: Transaction) -> bytes:
        token = _new_token()
        problem = codec.describe_problem(self.record) | {"model_id": self._model_id}
        database.write("study", [("token", token), ("problem", to_json(problem))])
        return token

    def _pull(self, database: Transaction) -> bytes:
        is_known = self._saved.token is not None
        if not is_known:
            self._open(database)
        keys = "key IN ('token', 'output_shape', 'earlier_outputs')" if is_known else "1"
        study: dict[str, bytes] = dict(database.rows("study", keys))
        if not is_known:
            self._check_problem(from_json(study["problem"]))
            options = from_json(study.get("options", b"{}"))
            self._options = Options.from_stored(self.record.inputs, options)
            self._upgrade(database)
        elif study["token"] != self._saved.token:
            raise self._refused("another study's file has taken its place")
        self._pull_outputs(study)
        self._pull_plan(database)
        if self._options is not None and len(self.record):
            require(
                self._options.is_learned == (self.record.n_nodes == 0), "its strategy is not valid"
            )
        self._pull_events(database)
        if not self.record.has_unread_values:
            self._pull_steps(database)
        if not is_known:
            for key, data in study.items():
                if str(key).startswith("aside "):
                    codec.unpack_aside(self.record, data)
            self._saved = self._saved._replace(aside=self.record.aside)
        return study["token"]

    def _open(self, database: Transaction) -> None:
        if self._is_lazy and os.path.getsize(self.path) > _SMALL:
            database.check_pages("study", "batches")
            self.record.leave_values_in(self)
        else:
            database.check_pages()

    def _check_problem(self, problem: Header) -> None:
        inputs, rules = codec.read_problem(problem)
        ours = self.record.inputs
        if inputs.names != ours.names:
            raise self._refused(f"it is for the inputs {list(inputs.names)!r:.200}")
        if difference := inputs.difference_from(ours):
            raise self._refused(f"its inputs differ: {difference}", has_usable_runs=True)
        for name, rule, given_rule in zip(ours.names, rules, self.record.rules, strict=True):
            if rule != given_rule:
                raise self._refused(f"its rule for input {name!r} is {rule!r}, not {given_rule!r}")
        if problem["model_id"] != self._model_id:
            raise self._refused(
                f"its model_id is {problem['model_id']!r:.200}, not {self._model_id!r}"
            )
        # Another build of scipy may differ in the last digits, and the runs lie on the stored ones.
        self.record.set_inputs(inputs)

    def _upgrade(self, database: Transaction) -> None:
        """In a file of format 1, this rewrites the plan with the role of each run."""
        if database.version > 1:
            database.upgrade()
            return
        columns = ("is_check", "entries", "check_points", "axis_inputs", "axis_nodes")
        arrays = self._joined_batches(database, {name: codec.PLAN_1[name] for name in columns})
        whole = codec.read_plan(self.record.inputs, self.record.rules, arrays)
        database.upgrade()
        database.write("batches", [_batch_row(0, codec.plan_arrays(whole))])

    def _joined_batches(self, database: Transaction, columns: dict[str, str]) -> Arrays:
        _, *blobs = zip(*database.rows("batches"), strict=True)
        d = len(self.record.inputs)
        shapes = {"entries": (-1, 3), "points": (-1, d), "check_points": (-1, d)}
        return {
            name: np.frombuffer(b"".join(parts), dtype=kind).reshape(shapes.get(name, -1))
            for (name, kind), parts in zip(columns.items(), blobs, strict=True)
        }

    def _pull_outputs(self, study: Mapping[str, bytes]) -> None:
        if (stored := codec.read_outputs(from_json(study.get("output_shape", b"null")))) is None:
            return
        earlier = map(Outputs.from_description, from_json(study.get("earlier_outputs", b"[]")))
        layouts, ours = (*earlier, stored), self.record.outputs or stored
        require(
            all(not stored.difference(old) and stored.joined(old) is stored for old in layouts),
            "its outputs are not valid",
        )
        if stored.difference(ours):
            raise self._refused(f"its outputs are others: {stored}, not {ours}")
        self.record.set_outputs(stored.joined(ours))
        self._saved = self._saved._replace(layouts=layouts)

    def _pull_plan(self, database: Transaction) -> None:
        record, saved, size = self.record, self._saved, len(self._saved.state)
        if not list(database.rows("batches", "first_id >= ?", size)):
            return
        arrays = self._joined_batches(database, codec.PLAN)
        for _, memo in database.rows("study", "key = 'memo'"):
            arrays["memo"] = np.frombuffer(memo, dtype=np.uint8)
        whole = codec.read_plan(record.inputs, record.rules, arrays)
        # A plan of ours that could not be stored was never handed out, and yields to this one.
        record.truncate(size, saved.grid)
        record.plan(whole.since(size))
        self._saved = saved._replace(
            grid=whole.grid,
            state=np.concatenate([saved.state, whole.state[size:]]),
            axis_sizes=tuple(map(len, whole.grid.axis_nodes())),
        )

    def _pull_events(self, database: Transaction) -> None:
        record, saved = self.record, self._saved
        latest, count = events.latest_events(database, saved.events, len(saved.state))
        if not latest:
            return
        ids = np.array(list(latest), dtype=np.intp)
        states = np.array([event.state for event in latest.values()], dtype=np.uint8)
        if len(finished := ids[states == FINISHED]):
            require(saved.layouts, "a value is not valid")
            self._event_of.update((run, latest[run].number) for run in finished.tolist())
            # A result of ours that could not be stored may have lost the race to another.
            if record.has_unread_values:
                record.finish_unread(finished)
            else:
                for part, rows in self._values(database, finished):
                    record.overrule(part, rows)
        for state in (QUEUED, PENDING, FAILED):
            record.mark(ids[(states == state) & (record.state[ids] != FINISHED)], state)
        errors, saved_state = saved.errors.copy(), saved.state.copy()
        for run, event in latest.items():
            if event.reasons:
                errors[run] = event.reasons
                record.set_errors(run, event.reasons)
            elif errors.pop(run, None):
                record.set_errors(run, ())
        codec.require_reasons(record)
        saved_state[ids] = states
        self._saved = saved._replace(state=saved_state, errors=errors, events=count)

    def _pull_steps(self, database: Transaction) -> None:
        record, count = self.record, self._saved.steps
        if rows := list(database.rows("steps", "step >= ?", count)):
            record.set_history(record.history[:count])
            for step, n_evals, n_nodes, *blobs in rows:
                is_next = step == len(record.history) and record.outputs is not None
                require(is_next, "some of its rows are lost")
                layouts = [layout.bare for layout in self._layouts()]
                error, spread = (events.in_last_layout(blob, layouts) for blob in blobs)
                record.add_step(int(n_evals), int(n_nodes), error, spread)
            self._saved = self._saved._replace(steps=len(record.history))

    def _push(self, database: Transaction, saved: _Saved) -> _Saved:
        record, size = self.record, len(saved.state)
        if record.restarts != saved.restarts:
            saved = self._clear_results(database, saved)
        if record.aside is not saved.aside:
            new = [run for run, kept in record.aside.items() if saved.aside.get(run) is not kept]
            database.write("study", ((f"aside {r}", codec.pack_aside(record, r)) for r in new))
            saved = saved._replace(aside=record.aside)
        if self._unsaved_options is not None:
            database.write("study", [("options", to_json(self._unsaved_options.stored()))])
        if record.outputs is not None and saved.layouts[-1:] != (record.outputs,):
            database.write("study", [("output_shape", to_json(record.outputs.describe()))])
            if earlier := [layout.describe() for layout in saved.layouts]:
                database.write("study", [("earlier_outputs", to_json(earlier))])
            saved = saved._replace(layouts=(*saved.layouts, record.outputs))
        if len(record) > size:
            plan = codec.plan_arrays(record, size, saved.axis_sizes)
            database.write("batches", [_batch_row(size, plan)])
            database.write("study", [("memo", record.memo)])
            saved = saved._replace(
                grid=record.grid,
                state=np.pad(saved.state, (0, len(record) - size), constant_values=QUEUED),
                axis_sizes=tuple(map(max, saved.axis_sizes, map(len, record.grid.axis_nodes()))),
            )
        saved = self._push_events(database, saved)
        if record.has_unread_values:  # Then it has made no step.
            return saved
        for step in record.history[saved.steps :]:
            database.write("steps", [(*step[:3], _bytes(step._error), _bytes(step._spread))])
        return saved._replace(steps=len(record.history))

    def _clear_results(self, database: Transaction, saved: _Saved) -> _Saved:
        """To write them anew. The new token stops any other process that holds the old ones."""
        database.clear("events")
        database.clear("steps")
        token, memo = _new_token(), self.record.memo
        database.write("study", [("token", token), ("earlier_outputs", b"[]"), ("memo", memo)])
        queued = np.full_like(saved.state, QUEUED)
        return _Saved(
            saved.grid, queued, {}, saved.axis_sizes, token=token, restarts=self.record.restarts
        )

    def _push_events(self, database: Transaction, saved: _Saved) -> _Saved:
        record = self.record
        changed = set(np.flatnonzero(record.state != saved.state).tolist())
        if record.errors != saved.errors:
            changed.update(run for run, _ in record.errors.items() ^ saved.errors.items())
        ids = sorted(r for r in changed if r not in self.withheld or record.state[r] == FINISHED)
        if not ids:
            return saved
        numbered = enumerate(ids, saved.events)
        database.write("events", ((number, *self._event(run)) for number, run in numbered))
        state, errors = saved.state.copy(), saved.errors.copy()
        state[ids] = record.state[ids]
        for run in ids:
            errors.pop(run, None)
        errors.update((run, record.errors[run]) for run in ids if run in record.errors)
        return saved._replace(state=state, errors=errors, events=saved.events + len(ids))

    def _event(self, run: int) -> Row:
        state, reasons = int(self.record.state[run]), self.record.errors.get(run)
        value = _bytes(self.record.values_of(np.array([run]))) if state == FINISHED else None
        return run, state, value, to_json(reasons) if reasons else None


def _new_token() -> bytes:
    return to_json(os.urandom(16).hex())


def _bytes(numbers: Floats) -> bytes:
    return np.asarray(numbers, dtype="<f8").tobytes()


def _batch_row(first_id: int, plan: Arrays) -> Row:
    return first_id, *(array.tobytes() for array in plan.values())
