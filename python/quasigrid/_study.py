"""Ask and tell: a study chooses points and takes results, and never runs the model."""

from __future__ import annotations

from collections.abc import Callable
from typing import TYPE_CHECKING, Any

import numpy as np

from . import _core, _model, _planning, _stopping
from ._arguments import Floats, Ints, real_array, whole_number
from ._errors import ModelError
from ._inputs import parse_inputs
from ._options import Options
from ._report import Step
from ._rules import parse_rules
from ._runs import FAILED, FINISHED, PENDING, QUEUED, Runs
from ._snapshot import Snapshot
from ._stopping import Verdict
from ._surrogate import Surrogate

if TYPE_CHECKING:
    from numpy.typing import ArrayLike

_STOPPED = Verdict("stopped", "The fit was stopped before its end. To go on, call refine.")


class Study:
    """An adaptive fit whose model you run yourself: ask for points, then tell their results.

    Parameters
    ----------
    inputs : list, array or dict
        As for `fit`.
    **options
        As for `fit`, apart from those that say how to call the model.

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

    def __init__(
        self,
        inputs: Any,
        *,
        rule: Any = "leja",
        initial: Any = None,
        workers: int | None = None,
        callback: Callable[[Step], object] | None = None,
        **options: Any,
    ) -> None:
        if unknown := set(options) - set(Options._fields):
            raise TypeError(f"unknown option {unknown.pop()!r}")
        if callback is not None and not callable(callback):
            raise TypeError(f"callback must be callable, not {callback!r:.60}")
        if isinstance(inputs, Runs):
            self._runs = inputs.copy()
        else:
            parsed = parse_inputs(inputs)
            self._runs = Runs(parsed, parse_rules(rule, parsed.names))
        self._options = Options(**options).checked(self._runs.inputs)
        self._workers = 1 if workers is None else whole_number("workers", workers, least=1)
        self._callback = callback
        #: How `fit` calls the model, which the surrogate remembers.
        self._vectorized = False
        self._verdict: Verdict | None = None
        self._latest: Snapshot | None = None
        if len(self._runs) == 0:
            with self._runs.inputs.naming_errors():
                self._queue(_planning.first_grid(self._runs, self._options, initial))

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
        while len(self._queued()) < (1 if count is None else count) and self._plan():
            pass
        ids = self._queued()[:count]
        points = self._runs.points(ids)
        self._runs.state[ids] = PENDING
        return ids, points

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
        runs, results = self._runs, real_array("values", values)
        asked = self._asked(ids)
        if np.ndim(ids) == 0:
            results = results[None]
        if len(asked) == 0 and results.size == 0:
            return
        shape = results.shape[1:] if runs.output_shape is None else runs.output_shape
        if results.shape != (len(asked), *shape) or results.size == 0:
            raise ValueError(f"values has shape {results.shape}, expected {(len(asked), *shape)}")
        rows = results.reshape(len(asked), -1)
        unique, first, inverse = np.unique(asked, return_index=True, return_inverse=True)
        earlier, told = rows[first[inverse]], runs.state[asked] == FINISHED
        if told.any():
            earlier[told] = runs.values[asked[told]]
        same = (rows == earlier) | (np.isnan(rows) & np.isnan(earlier))
        if not same.all():
            run = asked[~same.all(axis=1)][0]
            raise ValueError(f"the value for id {run} conflicts with an earlier one")
        self._settle(self._take((unique, results[first])))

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
            If a point has no retry left and ``on_failure="raise"``. It stays pending.
        """
        asked = np.unique(self._asked(ids))
        if finished := asked[self._runs.state[asked] == FINISHED].tolist():
            raise ValueError(f"id {finished[0]} cannot fail: it already has a result")
        self._settle(self._take((asked, RuntimeError(reason))))

    @property
    def pending(self) -> list[int]:
        """The ids that were asked and have no result yet. `points` gives their points."""
        return [int(run) for run in self._runs.with_state(PENDING)]

    def points(self, ids: ArrayLike) -> Floats:
        """The points, of shape ``(n, d)``, of ids that were asked."""
        return self._runs.points(self._asked(ids))

    @property
    def results(self) -> tuple[Floats, Floats]:
        """The points ``(n, d)`` and values ``(n, *out)`` of every finished run, checks included."""
        ids = self._runs.with_state(FINISHED)
        shape = (len(ids), *(self._runs.output_shape or ()))
        return self._runs.points(ids), self._runs.values[ids].reshape(shape)

    @property
    def done(self) -> bool:
        """Whether nothing is pending and nothing is left to ask."""
        return self._verdict is _STOPPED or not (self._is_waiting() or self._plan())

    def surrogate(self) -> Surrogate:
        """The surrogate from the results so far.

        A result enters it once the nodes below its own have results too. The others are kept,
        for `Surrogate.refine`.
        """
        snapshot = self._snapshot()
        if snapshot is None:
            raise ValueError("there is no surrogate yet: the first point, id 0, has no result")
        verdict = self._verdict if self.done else None
        return Surrogate(
            self._runs.copy(), self._options, verdict or _STOPPED, self._vectorized, snapshot
        )

    def __repr__(self) -> str:
        finished, pending = self._runs.n_evals, len(self.pending)
        return f"<Study: {finished} of at most {self._options.budget} runs, {pending} pending>"

    def _asked(self, ids: ArrayLike) -> Ints:
        asked = np.atleast_1d(ids)
        if asked.ndim != 1 or (asked.size and asked.dtype.kind not in "iu"):
            raise TypeError(f"ids must be an integer or a flat list of them, not {ids!r:.60}")
        for run in asked.tolist():
            is_planned = 0 <= run < len(self._runs)
            if not is_planned or (self._runs.state[run] == QUEUED and run not in self._runs.errors):
                raise ValueError(f"unknown id {run}: it was never asked")
        return asked.astype(np.intp)

    def _queued(self) -> Ints:
        """A plan made under a larger budget may reach past the present one."""
        queued = self._runs.with_state(QUEUED)
        return queued[queued < (0 if self._verdict is _STOPPED else self._options.budget)]

    def _is_waiting(self) -> bool:
        return len(self._queued()) > 0 or bool(np.any(self._runs.state == PENDING))

    def _take(self, outcome: _model.Outcome) -> ModelError | None:
        """Store an outcome. Returns the error to raise for a point that has failed for good."""
        runs, fatal = self._runs, None
        for ids, result in _model.sort_out(outcome, runs.output_shape):
            if not isinstance(result, Exception):
                if np.any(runs.state[ids] != FINISHED):
                    self._latest = None
                    runs.finish(ids, result)
                continue
            for run in ids[runs.state[ids] == PENDING].tolist():
                runs.errors[run] = (*runs.errors.get(run, ()), _model.describe(result))
                if len(runs.errors[run]) <= self._options.retries:
                    runs.state[run] = QUEUED
                elif self._options.on_failure == "fill":
                    self._latest, runs.state[run] = None, FAILED
                elif fatal is None:
                    names = runs.inputs.names if runs.inputs.named else ()
                    fatal = _model.model_error(self.points(run)[0], names, result)
                    fatal.study = self
        return fatal

    def _settle(self, fatal: ModelError | None) -> None:
        """Close the step if its last result is in."""
        if fatal is not None:
            raise fatal
        if not self._is_waiting():
            self._record_step()

    def _snapshot(self) -> Snapshot | None:
        if self._latest is None and Snapshot.is_possible(self._runs):
            self._latest = Snapshot(self._runs, self._options)
        return self._latest

    def _record_step(self) -> None:
        snapshot, history = self._snapshot(), self._runs.history
        if snapshot is None or (history and history[-1].n_evals == snapshot.n_evals):
            return
        error = snapshot.per_output(snapshot.assessment.error)
        spread = snapshot.per_output(snapshot.assessment.spread)
        step = Step(len(history), snapshot.n_evals, len(snapshot.values), error, spread)
        self._runs.history = (*history, step)
        try:
            if self._callback is not None:
                self._callback(step)
        except StopIteration:
            self._verdict = _STOPPED

    def _plan(self) -> bool:
        """Queue one more batch. If there is none, keep the reason and return False."""
        self._record_step()
        if self._verdict is _STOPPED:
            return False
        runs, snapshot, options = self._runs, self._snapshot(), self._options
        self._verdict = self._judge(can_go_on=True)
        if self._verdict is not None:
            return False
        if snapshot and _stopping.meets_tolerance(snapshot, options):
            grew = self._queue(runs.grid, _stopping.checks_to_confirm(len(snapshot.values)))
        else:
            with runs.inputs.naming_errors():
                grew = self._queue(_planning.next_grid(runs, snapshot, options, self._workers))
        if not grew:
            self._verdict = self._judge(can_go_on=False)
        return grew

    def _judge(self, *, can_go_on: bool) -> Verdict | None:
        if (snapshot := self._snapshot()) is None:
            return None
        return _stopping.judge(self._runs, snapshot, self._options, can_go_on=can_go_on)

    def _queue(self, grid: _core.Grid, checks: int | None = None) -> bool:
        if checks is None:
            checks = _stopping.checks_to_steer(len(grid), self._options)
        before = len(self._runs)
        self._runs.plan(grid, _planning.next_checks(self._runs, grid, self._options, checks))
        return len(self._runs) > before
