"""A study in progress: its record, its checkpoint and its method, behind ask and tell."""

from __future__ import annotations

import contextlib
from collections.abc import Callable, Iterator, Mapping
from functools import partial
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from .._approximation.fitted import Estimate, Fitted
from .._base.arguments import Floats, Ints
from .._base.errors import ModelError
from .._methods import advice
from .._methods.diagnoses import Ending
from .._methods.grid.method import GridMethod
from .._methods.learned.method import LearnedMethod
from .._methods.method import Method
from .._methods.regions import failing_region
from .._problem.declarations import ONLY_FIT, only_learn
from .._problem.option_checks import checked_model_id
from .._problem.options import OnFailure, Options, Setup
from .._problem.outputs import Outputs
from .._problem.rules import DEFAULT_RULE
from .._record.record import FAILED, PENDING, QUEUED, Batch, Record
from .._record.report import Status, Verdict
from .._runners.model import Chunk, Outcome, WrongShape, sort_out
from . import failures, odd_runs
from .lock import Lock
from .progress import Progress

if TYPE_CHECKING:
    from .._files.checkpoint import Checkpoint

_STOPPED = Ending(Status.STOPPED)


class Campaign:
    """Thread-safe. Each change to the record reaches the checkpoint before its call returns."""

    def __init__(
        self,
        record: Record,
        given: Mapping[str, Any],
        setup: Setup,
        *,
        is_stopped: bool = False,
        is_lazy: bool = False,
        method: Callable[[Options], Method] | None = None,
    ) -> None:
        """Take over `record`. The `given` options override the defaults, or a checkpoint's.

        Their strategy chooses the method, unless `method` makes one from them. With `is_lazy`, a
        large checkpoint's values stay in the file until they are needed.
        """
        self.record, self.setup = record, setup
        #: Whether the callback has ended the study.
        self.is_stopped = is_stopped
        self.checkpoint: Checkpoint | None = None
        self._lock = Lock()
        self._never_finite = failures.NeverFinite()
        self._ending = _STOPPED
        if setup.checkpoint is None:
            self.options = Options.new(record.inputs, given)
        else:
            from .._files.checkpoint import Checkpoint

            self.checkpoint = Checkpoint(
                setup.checkpoint, record, checked_model_id(given.get("model_id"))
            )
            self.options = self.checkpoint.adopt(given, is_lazy=is_lazy)
            self.record = self.checkpoint.record
        self.options.check(self.record.outputs or record.outputs)
        self._make_method = method or partial(_choose_method, record, setup=setup)
        self._method = self._make_method(self.options)
        # Planned before the file is made, so that a refusal leaves none behind.
        first = self._next(record) if len(record) == len(self.record) == 0 else None
        with self.changing():
            if self.checkpoint is not None:
                self.checkpoint.merge(record)
            if isinstance(first, Batch) and len(self.record) == 0:
                self.record.plan(first)
        self._bar = Progress(setup.progress, self.options.budget, self.record)

    def ask(self, count: int | None) -> Chunk:
        """Hand out `count` queued runs, or all of a batch. They become pending."""
        can_plan = True
        with self._lock.held:
            while True:
                with self.changing():
                    ids = self._queued()
                    if len(ids) >= (1 if count is None else count) or not can_plan:
                        ids = ids if count is None else ids[: min(count, len(ids))]
                        points = self.record.points(ids)
                        self.record.mark(ids, PENDING)
                        return Chunk(ids, points)
                can_plan = self._plan()

    def ask_unfinished(self) -> Chunk:
        """Every run that the present batch still lacks, pending or not; none once it is done.

        They do not become pending, so a caller that is killed leaves no run claimed.
        """
        ids = self.record.unfinished(0 if self.is_done() else self.stop)
        return Chunk(ids, self.record.points(ids))

    def tell(self, outcomes: list[Outcome]) -> list[failures.Fatal]:
        """Take results and failures. Returns the failures that end the study."""
        record, fatal = self.record, list[failures.Fatal]()
        with self.changing(keep=True):
            for outcome in outcomes:
                for ids, result in sort_out(outcome):
                    if not isinstance(result, Exception):
                        odd_runs.finish_or_set_aside(record, ids, result)
                    elif isinstance(result, WrongShape) and result.values is not None:
                        fatal.append(odd_runs.keep_values(record, ids, result))
                    elif not (fatal and fatal[-1].at_once):
                        self._never_finite.note(result)
                        fatal += failures.note(
                            record, self.options, ids, result, self.setup.asynchronous
                        )
            self._bar.count(record)
        return fatal

    def error_for(self, fatal: list[failures.Fatal]) -> ModelError:
        """What to raise for failures that end the study."""
        error = failures.first_error(fatal)
        if self.record.outputs is None:
            self._never_finite.explain(error)
        return error

    def retry_failed(self) -> None:
        """Queue the runs that were filled in, if the options no longer allow that."""
        if self.options.on_failure is OnFailure.RAISE and self.record.errors:
            with self.changing():
                failures.reopen(self.record, self.record.with_state(FAILED), QUEUED)

    def close_step(self) -> None:
        """Add a step to the history and show it, if the last result of its batch is in.

        A step needs every value. While those are unread, it is left to whoever plans next.
        """
        with self._lock.held:
            if not (self._is_waiting() or self.record.has_unread_values):
                self._add_step()

    def look_ahead(self, record: Record, count: int) -> Outlook:
        """Plan `count` runs, or the user's batch, on a copy of the record, in any thread."""
        options = self.options._replace(batch_size=self.options.batch_size or count)
        method = self._make_method(options)
        with record.inputs.naming_errors():
            return Outlook(record, _measure(method, record), method.plan(record))

    def adopt(self, outlook: Outlook) -> bool:
        """Store its step and queue its runs, unless they are outdated. False if it has no runs."""
        then, measured, planned = outlook
        if measured is not None:
            self._store_step(measured, len(then))
        if isinstance(planned, Ending):
            return False
        with self.changing():
            record = self.record
            if (len(record), record.restarts) == (len(then), then.restarts) and not self.is_stopped:
                record.plan(planned, self.stop)
        return True

    def is_done(self) -> bool:
        """Whether nothing is pending and nothing is left to ask. May plan the next batch."""
        with self.reading():
            while not (self.is_stopped or self._is_waiting()):
                if not self._plan():
                    self.close()
                    return True
            return self.is_stopped

    @property
    def is_cut_off(self) -> bool:
        """Whether the last attempt to use the checkpoint failed."""
        return self.checkpoint is not None and self.checkpoint.has_failed

    def fitted(self) -> Fitted | None:
        """The result so far, if the runs give one."""
        with self.reading():
            has_ended = not self.is_cut_off and self.is_done() and not self.is_stopped
            if (estimate := self._method.estimate(self.record)) is None:
                return None
            record, options = self.record.copy(), self.options

            def conclude() -> tuple[Estimate, Verdict]:
                ending, accuracy = self._ending if has_ended else _STOPPED, estimate.accuracy()
                verdict = advice.verdict(ending, failing_region(record, options), record, options)
                return estimate._replace(accuracy=lambda: accuracy), verdict

            checkpoint = self.checkpoint if has_ended else None
            result = checkpoint.ended(options, conclude) if checkpoint else conclude()
            return Fitted(*result, record, options, self.setup.vectorized)

    def close(self) -> None:
        self._bar.close()

    def changing(self, *, keep: bool = False) -> contextlib.AbstractContextManager[object]:
        """Hold the record, up to date, for one change. Inside another change, it is part of that.

        With `keep`, the change is made in memory even if the checkpoint cannot be reached.
        """
        return (
            self._lock.held if self.checkpoint is None else self._transaction(self.checkpoint, keep)
        )

    def copy_record(self) -> Record:
        """The record as it is in memory."""
        with self._lock.held:
            return self.record.copy()

    @contextlib.contextmanager
    def reading(self) -> Iterator[Record]:
        """Hold the record, up to date. If the checkpoint has failed, memory will do."""
        with self._lock.held:
            if not self.is_cut_off:
                with self.changing():
                    pass
            yield self.record

    @contextlib.contextmanager
    def _transaction(self, checkpoint: Checkpoint, keep: bool) -> Iterator[None]:
        with self._lock.held:
            if self._lock.is_changing:
                yield
                return
            try:
                self._lock.is_changing = True
                with checkpoint.transaction(keep=keep):
                    yield
            finally:
                self._lock.is_changing = False

    @property
    def stop(self) -> int:
        """The first id past the budget."""
        return self.record.stop(self.options.budget)

    def _queued(self) -> Ints:
        """The queued ids within the budget. A stored plan may have been made for a larger one."""
        queued = self.record.with_state(QUEUED)
        stop = 0 if self.is_stopped else min(self.stop, len(self.record))
        return queued[: np.searchsorted(queued, stop)]

    def _is_waiting(self) -> bool:
        return self.record.first_unfinished() < min(len(self.record), self.stop)

    def _next(self, record: Record) -> Batch | Ending:
        with record.inputs.naming_errors():
            return self._method.plan(record)

    def _plan(self) -> bool:
        """Queue one more batch. If there is none, keep the reason and return False.

        The method may take minutes, so it works outside the checkpoint's lock.
        """
        record, size = self.record, len(self.record)
        if size >= self.stop and self._is_waiting():
            return False
        self._add_step()
        if self.is_stopped:
            return False
        if len(record) > size:  # Another process was quicker.
            return True
        revision, planned = record.revision, self._next(record)
        with self.changing():
            if len(record) > size or (isinstance(planned, Ending) and record.revision > revision):
                return True
            if isinstance(planned, Ending):
                self._ending = planned
                return False
            record.plan(planned, self.stop)
            return True

    def _add_step(self) -> None:
        record, size = self.record, len(self.record)
        # A budget that cuts a stored batch short must leave the history as it is.
        if size > self.stop and record.first_unfinished() < size:
            return
        if (measured := _measure(self._method, record)) is not None:
            self._store_step(measured, size)

    def _store_step(self, measured: _Measured, size: int) -> None:
        record = self.record
        with self.changing():
            # Another process may have closed this step and begun the next, or changed the outputs.
            is_stale = len(record) > size or measured.outputs != record.outputs
            if is_stale or _has_step(record, measured.n_evals):
                return
            step = record.add_step(*measured[1:])
        self._bar.show(step)
        try:
            if self.setup.callback is not None:
                self.setup.callback(step)
        except StopIteration:
            self.is_stopped = True


class _Measured(NamedTuple):
    """A step that is not in the history yet."""

    outputs: Outputs | None
    n_evals: int
    n_nodes: int
    error: Floats
    spread: Floats


class Outlook(NamedTuple):
    """What a method makes of a copy of the record."""

    record: Record
    measured: _Measured | None
    planned: Batch | Ending


def _measure(method: Method, record: Record) -> _Measured | None:
    if _has_step(record, record.n_evals):
        return None
    if (estimate := method.estimate(record, is_draft=True)) is None:
        return None
    accuracy, n_nodes = estimate.accuracy(), len(estimate.values) + len(estimate.left_out)
    return _Measured(record.outputs, record.n_evals, n_nodes, accuracy.error, accuracy.spread)


def _has_step(record: Record, n_evals: int) -> bool:
    return n_evals in (step.n_evals for step in record.history[-1:])


def _choose_method(record: Record, options: Options, setup: Setup) -> Method:
    # The rule and the data are parts of the record, and so are not among the declared options.
    if options.is_learned and any(rule.name != DEFAULT_RULE for rule in record.rules):
        raise ONLY_FIT.refusal("rule")
    if not options.is_learned and record.n_given:
        raise only_learn("a grid can use only its own nodes").refusal("data")
    if not options.is_learned:
        record.inputs.refuse_levels()
    setup.require_method(record.inputs, options.is_learned)
    if options.is_learned:
        return LearnedMethod(options, setup.runs_at_once)
    return GridMethod(options, setup.runs_at_once, setup.initial)
