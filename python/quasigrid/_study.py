"""Ask and tell: a study chooses points and takes results, and never runs the model."""

from __future__ import annotations

import contextlib
import os
import threading
from collections.abc import Callable, Iterator
from typing import TYPE_CHECKING, Any

import numpy as np

from . import _failures, _model, _planning, _stopping, _telling
from ._arguments import Floats, Ints, real_array, whole_number
from ._inputs import parse_inputs
from ._options import Options
from ._progress import Progress
from ._report import Step, Verdict
from ._rules import parse_rules
from ._runs import FINISHED, PENDING, QUEUED, Runs
from ._snapshot import NoResults, Snapshot
from ._surrogate import Surrogate

if TYPE_CHECKING:
    from numpy.typing import ArrayLike

    from ._checkpoint import Checkpoint

_STOPPED = Verdict("stopped", "The fit was stopped before its end. To go on, call refine.")


class Study:
    """An adaptive fit whose model you run yourself: ask for points, then tell their results.

    Parameters
    ----------
    inputs : list, array or dict
        As for `fit`.
    **options
        As for `fit`, apart from ``executor`` and ``timeout``. ``workers`` only sizes the default
        batch, ``vectorized`` is only passed on to `resume` and the surrogate, and ``progress`` is
        off by default. With a ``checkpoint``, any number of processes share the study, and the
        options that steer it default to those stored there.

    Notes
    -----
    A study is thread-safe. A pickle or copy of it has no callback and no checkpoint.

    Examples
    --------
    >>> import numpy as np
    >>> import quasigrid as qg
    >>> study = qg.Study([(0, 1), (0, 1)], rtol=1e-8)
    >>> while not study.done:
    ...     ids, points = study.ask(10)
    ...     study.tell(ids, np.exp(points[:, 0] * points[:, 1]))
    >>> round(study.surrogate()([0.5, 0.5]), 6)
    1.284025
    """

    _checkpoint: Checkpoint | None

    def __init__(
        self,
        inputs: Any,
        *,
        rule: Any = "leja",
        initial: Any = None,
        workers: int | None = None,
        checkpoint: str | os.PathLike[str] | None = None,
        callback: Callable[[Step], object] | None = None,
        progress: bool | None = False,
        vectorized: bool = False,
        **options: Any,
    ) -> None:
        if unknown := set(options) - set(Options._fields):
            raise TypeError(f"unknown option {unknown.pop()!r}")
        if callback is not None and not callable(callback):
            raise TypeError(f"callback must be callable, not {callback!r:.60}")
        if isinstance(inputs, Runs):
            runs = inputs.copy()
        else:
            parsed = parse_inputs(inputs)
            runs = Runs(parsed, parse_rules(rule, parsed.names))
        self._runs, self._options = runs, Options(**options).checked(runs.inputs)
        self._workers = 1 if workers is None else whole_number("workers", workers, least=1)
        #: How `fit` calls the model, which the surrogate remembers.
        self._vectorized = bool(vectorized)
        self._is_stopped = False
        self._set_up(callback)
        if checkpoint is not None:
            from ._checkpoint import Checkpoint

            self._checkpoint = Checkpoint(checkpoint, runs, self._options.model_id)
            self._options = self._checkpoint.adopt(options)
            self._runs = self._checkpoint.runs
        first = None
        if len(runs) == len(self._runs) == 0:
            with runs.inputs.naming_errors():
                first = _planning.first_grid(runs, self._options, initial, self._workers)
        with self._shared():
            if self._checkpoint is not None:
                self._checkpoint.merge(runs)
            if first is not None and len(self._runs) == 0:
                self._runs.plan(first, _planning.steering_checks(runs, first, self._options))
        self._bar = Progress(progress, self._options.budget, self._runs.n_evals)

    def _set_up(self, callback: Callable[[Step], object] | None) -> None:
        """Set what a pickle leaves out."""
        self._callback = callback
        self._checkpoint = None
        self._bar = Progress(False, 0, 0)
        self._lock = threading.RLock()
        self._verdict: Verdict | None = None
        self._latest: Snapshot | None = None

    def __getstate__(self) -> dict[str, Any]:
        with self._lock:
            kept = ("_options", "_workers", "_vectorized", "_is_stopped")
            return {"_runs": self._runs.copy()} | {name: getattr(self, name) for name in kept}

    def __setstate__(self, state: dict[str, Any]) -> None:
        self.__dict__.update(state)
        self._set_up(None)

    def ask(self, n: int | None = None) -> tuple[Ints, Floats]:
        """Take the next points to run. Earlier ones may still be pending.

        Parameters
        ----------
        n : int, optional
            How many; by default one batch. Fewer come, or none, once the budget is planned or
            the results so far meet the tolerance.

        Returns
        -------
        ids : ndarray of int, shape (n,)
        points : ndarray, shape (n, d)
        """
        count = None if n is None else whole_number("n", n, least=0)
        can_plan = True
        with self._lock:
            while True:
                with self._shared():
                    ids = self._queued()
                    if len(ids) >= (1 if count is None else count) or not can_plan:
                        ids = ids if count is None else ids[: min(count, len(ids))]
                        points = self._runs.points(ids)
                        self._runs.mark(ids, PENDING)
                        return ids, points
                can_plan = self._plan()

    def tell(self, ids: ArrayLike, values: ArrayLike) -> None:
        """Hand in results, in any order and any part. Repeating one is harmless.

        Parameters
        ----------
        ids : int or array_like of int, shape (n,)
        values : array_like, shape ``out`` or ``(n, *out)``
            A result that holds NaN or infinity counts as `fail`.

        Raises
        ------
        ValueError
            For an id that was never asked, a wrong shape, or a result that conflicts with an
            earlier one. Nothing changes then.
        """
        results = real_array("values", values)
        with self._shared(keep=True):
            outcomes = _telling.checked(
                self._runs, ids, results[None] if np.ndim(ids) == 0 else results
            )
            fatal = self._store(outcomes, only_pending=True)
        self._settle(fatal)

    def fail(self, ids: ArrayLike, reason: str = "reported as failed") -> None:
        """Report runs that gave no result.

        `ask` offers a failed point again until its ``retries`` are used up. After that it is
        filled in if ``on_failure="fill"``.

        Parameters
        ----------
        ids : int or array_like of int
        reason : str
            Kept for ``report.failures``.

        Raises
        ------
        ModelError
            If a point has no retry left and ``on_failure="raise"``, or if the model seems to
            fail everywhere. The point stays pending.
        """
        with self._shared(keep=True):
            asked = np.unique(_telling.asked_ids(self._runs, ids))
            if finished := asked[self._runs.state[asked] == FINISHED].tolist():
                raise ValueError(f"id {finished[0]} cannot fail: it already has a result")
            fatal = self._store([(asked, RuntimeError(reason))], only_pending=True)
        self._settle(fatal)

    @property
    def pending(self) -> list[int]:
        """The ids that were asked and have no result yet. `points` gives their points."""
        with self._reading():
            return [int(run) for run in self._runs.with_state(PENDING)]

    def points(self, ids: ArrayLike) -> Floats:
        """The points, of shape ``(n, d)``, of ids that were asked."""
        with self._reading():
            return self._runs.points(_telling.asked_ids(self._runs, ids))

    @property
    def results(self) -> tuple[Floats, Floats]:
        """The points ``(n, d)`` and values ``(n, *out)`` of every finished run, checks included."""
        with self._reading():
            ids = self._runs.with_state(FINISHED)
            shape = (len(ids), *(self._runs.output_shape or ()))
            return self._runs.points(ids), self._runs.values[ids].reshape(shape)

    @property
    def done(self) -> bool:
        """Whether nothing is pending and nothing is left to ask."""
        with self._reading():
            while not (self._is_stopped or self._is_waiting()):
                if not self._plan():
                    self._bar.close()
                    return True
            return self._is_stopped

    def surrogate(self) -> Surrogate:
        """The surrogate from the results so far.

        A result enters it once the nodes below its own have results too. The others are kept,
        for `Surrogate.refine`.

        Warns
        -----
        ConvergenceWarning
            If runs have failed for good.
        """
        with self._reading():
            is_cut_off = self._checkpoint is not None and self._checkpoint.has_failed
            surrogate = self._surrogate(is_done=not is_cut_off and self.done)
        if self._runs.errors:
            _failures.warn(surrogate.report, has_tolerance=False)
        return surrogate

    def resume(self, model: _model.Model, **options: Any) -> Surrogate:
        """Let `fit` go on from here, as after an error or Ctrl-C. Pending points are run again.

        Parameters
        ----------
        model : callable
        **options
            As for `Surrogate.refine`. The checkpoint defaults to this study's.

        Returns
        -------
        Surrogate
        """
        from ._fit import go_on

        if self._checkpoint is not None:
            options.setdefault("checkpoint", self._checkpoint.path)
        return go_on(model, self._runs, self._options, self._vectorized, options)

    def __repr__(self) -> str:
        finished, pending = self._runs.n_evals, len(self._runs.with_state(PENDING))
        return f"<Study: {finished} of at most {self._options.budget} runs, {pending} pending>"

    @contextlib.contextmanager
    def _shared(self, *, keep: bool = False) -> Iterator[None]:
        """Hold the study and its checkpoint, up to date, for one change.

        With `keep`, the change is made in memory even if the checkpoint cannot be reached.
        """
        with self._lock:
            if self._checkpoint is None:
                yield
            else:
                with self._checkpoint.transaction(self, keep=keep):
                    yield

    @contextlib.contextmanager
    def _reading(self) -> Iterator[None]:
        """Hold the study, up to date. If its checkpoint has failed, memory will do."""
        with self._lock:
            if self._checkpoint is not None and not self._checkpoint.has_failed:
                with self._checkpoint.transaction(self):
                    pass
            yield

    def _queued(self) -> Ints:
        """A plan made under a larger budget may reach past the present one."""
        queued = self._runs.with_state(QUEUED)
        stop = 0 if self._is_stopped else min(self._options.budget, len(self._runs))
        return queued[: np.searchsorted(queued, stop)]

    def _is_waiting(self) -> bool:
        return self._runs.first_unfinished() < min(len(self._runs), self._options.budget)

    def _take(self, outcomes: list[_model.Outcome]) -> list[_failures.Fatal]:
        """`tell` and `fail` for `fit`, which runs points without asking."""
        if self._checkpoint is None:
            return self._store(outcomes)
        with self._shared(keep=True):
            return self._store(outcomes)

    def _store(
        self, outcomes: list[_model.Outcome], *, only_pending: bool = False
    ) -> list[_failures.Fatal]:
        runs, fatal = self._runs, list[_failures.Fatal]()
        for outcome in outcomes:
            for ids, result in _model.sort_out(outcome, runs.output_shape):
                if not isinstance(result, Exception):
                    runs.finish(ids, result)
                elif not (fatal and fatal[-1].at_once):
                    failed = ids[runs.state[ids] == PENDING] if only_pending else ids
                    fatal += _failures.record(runs, self._options, failed, result)
        self._bar.count(runs)
        return fatal

    def _settle(self, fatal: list[_failures.Fatal]) -> None:
        """Close the step if its last result is in."""
        if fatal:
            error = _failures.first_error(fatal)
            error.study = self
            raise error
        with self._lock:
            if not self._is_waiting():
                self._record_step()

    def _snapshot(self) -> Snapshot | None:
        if self._latest is None or self._latest.revision != self._runs.revision:
            self._latest = None
            with contextlib.suppress(NoResults):
                self._latest = Snapshot(self._runs, self._options)
        return self._latest

    def _outlook(self) -> Snapshot | None:
        """The snapshot to plan by."""
        seen = _planning.without_stragglers(self._runs)
        if seen is not self._runs:
            with contextlib.suppress(NoResults):
                return Snapshot(seen, self._options)
        return self._snapshot()

    def _surrogate(self, *, is_done: bool) -> Surrogate:
        runs, options = self._runs.copy(), self._options
        snapshot = self._snapshot() or Snapshot(runs, options)
        verdict = self._verdict if is_done and not self._is_stopped else None
        verdict = _failures.qualify(verdict or _STOPPED, runs)
        return Surrogate(runs, options, verdict, self._vectorized, snapshot)

    def _record_step(self) -> None:
        size = len(self._runs)
        with self._shared():
            if len(self._runs) > size:  # Another process has closed this step and begun the next.
                return
            runs, history = self._runs, self._runs.history
            # A budget that cuts a stored batch short must leave the history as it is.
            is_cut = len(runs) > self._options.budget and runs.first_unfinished() < len(runs)
            if is_cut or (history and history[-1].n_evals == runs.n_evals):
                return
            if (snapshot := self._snapshot()) is None:
                return
            error = snapshot.per_output(snapshot.assessment.error)
            spread = snapshot.per_output(snapshot.assessment.spread)
            step = Step(len(history), snapshot.n_evals, len(snapshot.values), error, spread)
            runs.history = (*history, step)
        self._bar.show(step)
        try:
            if self._callback is not None:
                self._callback(step)
        except StopIteration:
            self._is_stopped = True

    def _plan(self) -> bool:
        """Queue one more batch. If there is none, keep the reason and return False."""
        runs, options, size = self._runs, self._options, len(self._runs)
        if size >= options.budget and self._is_waiting():
            return False
        self._record_step()
        if self._is_stopped:
            return False
        with self._shared():
            if len(runs) > size:  # Another process was quicker.
                return True
            snapshot = self._outlook()
            self._verdict = self._judge(snapshot, can_go_on=True)
            if self._verdict is not None:
                return False
            with runs.inputs.naming_errors():
                runs.plan(*_planning.next_batch(runs, snapshot, options, self._workers))
            grew = len(runs) > size
            if not grew:
                self._verdict = self._judge(snapshot, can_go_on=False)
            return grew

    def _judge(self, snapshot: Snapshot | None, *, can_go_on: bool) -> Verdict | None:
        if snapshot is None:
            return None
        return _stopping.judge(self._runs, snapshot, self._options, can_go_on=can_go_on)
