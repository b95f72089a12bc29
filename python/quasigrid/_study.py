"""Ask and tell, and running a model to the end of a study."""

from __future__ import annotations

import contextlib
import os
from collections.abc import Callable, Iterator, Mapping
from typing import TYPE_CHECKING, Any

from ._base.arguments import Floats, Ints, whole_number
from ._base.errors import AccuracyWarning, attach_study, warn
from ._base.messages import sentences
from ._campaign import odd_runs, telling
from ._campaign.campaign import Campaign
from ._campaign.loop import drive
from ._methods.advice import observations
from ._problem.data import options_for, without_repeats
from ._problem.inputs import parse_inputs
from ._problem.option_checks import checked_dtype
from ._problem.options import Options, Setup, Strategy, options_among
from ._problem.outputs import Presented
from ._problem.rules import DEFAULT_RULE, parse_rules
from ._record import codec
from ._record.record import PENDING, Record
from ._record.report import Status, Step
from ._runners.choice import choose_runner
from ._runners.model import Calling, Model, Outcome
from ._surrogate import Surrogate, existing_runs

if TYPE_CHECKING:
    from numpy.typing import ArrayLike


class Study:
    """An adaptive fit whose model you run yourself: ask for points, then tell their results.

    Parameters
    ----------
    inputs : list, array or dict
        As for `fit`.
    **options
        As for `fit`, apart from ``executor`` and ``timeout``. ``workers`` only sizes the default
        batch, ``vectorized`` and ``keywords`` are only passed on to `resume` and the surrogate,
        and ``progress`` is off by default.
        With a ``checkpoint``, any number of processes share the study, and the
        options that steer it default to those stored there. With ``strategy="learned"``, the
        options and their defaults are those of `learn`.

    Notes
    -----
    Only `resume` runs the model. A study is thread-safe. A pickle or copy of it has no
    callback and no checkpoint.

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
        correlation: Any = None,
        rule: Any = DEFAULT_RULE,
        data: Any = None,
        initial: Any = None,
        workers: int | None = None,
        checkpoint: str | os.PathLike[str] | None = None,
        callback: Callable[[Step], object] | None = None,
        progress: bool | None = False,
        vectorized: bool = False,
        **options: Any,
    ) -> None:
        given = options_among(locals())
        record = new_record(parse_inputs(inputs, correlation), rule, data, options)
        setup, _ = Setup.split(record.inputs, given)
        # A callback is owed each step as soon as its batch is in, and a step needs every value.
        self._campaign = Campaign(record, options, setup, is_lazy=callback is None)

    def __getstate__(self) -> dict[str, object]:
        campaign = self._campaign
        record = campaign.copy_record()
        return {
            "_runs": codec.pack(record),
            "_aside": [codec.pack_aside(record, run) for run in record.aside],
            "_options": campaign.options.stored(),
            "_workers": campaign.setup.runs_at_once,
            "_vectorized": campaign.setup.vectorized,
            "_is_stopped": campaign.is_stopped,
        }

    def __setstate__(self, state: dict[str, Any]) -> None:
        record = codec.unpack(*state["_runs"])
        for data in state.get("_aside", ()):
            codec.unpack_aside(record, data)
        options = Options.from_stored(record.inputs, state["_options"])._asdict()
        kept = {"workers": state["_workers"], "vectorized": state["_vectorized"], "progress": False}
        setup, _ = Setup.split(record.inputs, kept)
        self._campaign = Campaign(record, options, setup, is_stopped=state["_is_stopped"])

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
        with self._naming_self():
            ids, points = self._campaign.ask(count)
        return ids, points

    def tell(self, ids: ArrayLike, values: Any) -> None:
        """Hand in results, in any order and any part. Repeating one is harmless.

        Parameters
        ----------
        ids : int or array_like of int, shape (n,)
        values : array_like, shape ``out`` or ``(n, *out)``
            A dict, a Series or a DataFrame that is indexed by id is matched by id. A result that
            holds NaN, NA or infinity counts as `fail`. Named outputs come as a dict by name, or as
            a list with one dict per id. With ``gradient=True``, it is the tuple ``(values,
            gradients)``, or a list with one such tuple per id.

        Raises
        ------
        ValueError
            For an id that was never asked, a wrong shape, or a result that conflicts with an
            earlier one. Nothing changes then. Also, once the results are taken, if ``rtol``,
            ``atol`` or ``noise`` name no output.
        """

        def check(record: Record) -> list[Outcome]:
            results = telling.in_order_of(ids, values, self._campaign.options, record)
            return telling.checked(record, ids, results)

        self._take(check)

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
        self._take(lambda record: telling.checked_failure(record, ids, reason))

    @property
    def pending(self) -> list[int]:
        """The ids that were asked and have no result yet. `points` gives their points."""
        with self._naming_self(), self._campaign.reading() as record:
            return [int(run) for run in record.with_state(PENDING)]

    def points(self, ids: ArrayLike) -> Floats:
        """The points, of shape ``(n, d)``, of ids that were asked."""
        with self._naming_self(), self._campaign.reading() as record:
            return record.points(telling.asked_ids(record, ids))

    def arguments(self, ids: ArrayLike) -> list[dict[str, Any]]:
        """For each id that was asked, what ``keywords=True`` would pass: ``model(**arguments)``."""
        return [self._campaign.record.inputs.by_name(point) for point in self.points(ids)]

    @property
    def results(self) -> tuple[Floats, Presented]:
        """The points ``(n, d)`` and values ``(n, *out)`` of every finished run, checks included."""
        with self._naming_self(), self._campaign.reading() as record:
            points, results = record.results()
        return points, results.presented()

    @property
    def set_aside(self) -> list[tuple[Floats, Presented]]:
        """The point and the value of each run whose shapes or keys differ from the `results`."""
        with self._naming_self(), self._campaign.reading() as record:
            return odd_runs.presented(record)

    @property
    def done(self) -> bool:
        """Whether nothing is pending and nothing is left to ask."""
        with self._naming_self():
            return self._campaign.is_done()

    def surrogate(self) -> Surrogate:
        """The surrogate from the results so far.

        A result enters it once the nodes below its own have results too. The others are kept,
        for `Surrogate.refine`.

        Warns
        -----
        ConvergenceWarning
            If runs have failed for good.
        """
        with self._naming_self():
            fitted = self._campaign.fitted()
        if fitted is None:
            raise ValueError("there is no surrogate yet: the first runs have no results")
        surrogate = Surrogate(fitted)
        if surrogate.report.failures:
            warn(fitted.verdict.message)
        return surrogate

    def resume(self, model: Model, **options: Any) -> Surrogate:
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
        campaign = self._campaign
        if campaign.checkpoint is not None:
            options.setdefault("checkpoint", campaign.checkpoint.path)
        record = campaign.copy_record()
        return go_on(model, record, campaign.options, campaign.setup.vectorized, options)

    def __repr__(self) -> str:
        record, budget = self._campaign.record, self._campaign.options.budget
        pending = len(record.with_state(PENDING))
        return f"<Study: {record.n_evals} of at most {budget} runs, {pending} pending>"

    def _take(self, check: Callable[[Record], list[Outcome]]) -> None:
        """Tell the campaign what `check` lets through, given the record as it then is."""
        with self._naming_self():
            with self._campaign.changing(keep=True):
                fatal = self._campaign.tell(check(self._campaign.record))
            if fatal:
                error = self._campaign.error_for(fatal)
                error.study = self
                raise error
            try:
                self._campaign.options.check(self._campaign.record.outputs)
            except ValueError as mismatch:
                attach_study(mismatch, self)
                raise
            self._campaign.close_step()

    @contextlib.contextmanager
    def _naming_self(self) -> Iterator[None]:
        """Put the study on an error of its checkpoint, since memory may hold runs that it lacks."""
        try:
            yield
        except (OSError, ValueError) as error:
            if self._campaign.is_cut_off:
                attach_study(error, self)
            raise


def new_record(
    inputs: Any, rule: Any = DEFAULT_RULE, data: Any = None, options: dict[str, Any] | None = None
) -> Record:
    """An empty record, or one that starts with the runs of `data`.

    If that is one output of a surrogate, the `options` are made to take the same from the model.
    """
    parsed, options = parse_inputs(inputs), {} if options is None else options
    record = Record(parsed, parse_rules(rule, parsed.names))
    if data is not None:
        if isinstance(data, Surrogate) and (model_id := options.get("model_id")) is not None:
            _require_same_model(data._fitted.options, model_id)
        if isinstance(data, Surrogate) and (name := data._fitted.options.output_name) is not None:
            options.setdefault("output_name", name)
        allows_complex = checked_dtype(options.get("dtype")) == "complex"
        runs = without_repeats(existing_runs(data, parsed, allows_complex))
        record.give(runs.points, runs.results)
        options |= options_for(runs, options)
        if runs.notes:
            warn(sentences(*runs.notes), AccuracyWarning)
    return record


def _require_same_model(earlier: Options, model_id: Any) -> None:
    if earlier.model_id not in (None, model_id):
        raise ValueError(f"model_id cannot change: the runs so far are of {earlier.model_id!r}")


def run_to_end(model: Model, record: Record, options: dict[str, Any]) -> Surrogate:
    """Run the model until a study of `record` is done. The `options` are those of `fit`."""
    setup, given = Setup.split(record.inputs, options)
    of_calls = {name: given.get(name) for name in ("keywords", "dtype", "output_name", "gradient")}
    of_calls["strategy"] = Strategy.LEARNED
    calling = Calling.of(
        Options.new(record.inputs, of_calls), setup.vectorized, record.inputs.names
    )
    runner, workers = choose_runner(model, record.inputs, calling, setup)
    campaign = Campaign(record, given, setup._replace(workers=workers))
    try:
        surrogate = Surrogate(drive(campaign, runner))
        report = surrogate.report
        is_missed = report.status not in (Status.CONVERGED, Status.STOPPED)
        verdict = surrogate._fitted.verdict
        if report.failures or (is_missed and campaign.options.has_tolerance):
            warn(verdict.message)
        elif doubts := observations.doubts(
            verdict.ending and verdict.ending.usage, campaign.record
        ):
            warn(sentences(*doubts), AccuracyWarning)
    except BaseException as error:
        study = Study.__new__(Study)
        study._campaign = campaign
        attach_study(error, study)
        raise
    return surrogate


def go_on(
    model: Model, record: Record, earlier: Options, vectorized: bool, options: dict[str, Any]
) -> Surrogate:
    """Run on from a record, which is taken over, with the earlier options as the defaults."""
    if parse_rules(options.pop("rule", record.rules), record.inputs.names) != record.rules:
        raise ValueError("the rule cannot change: the runs so far lie on its nodes")
    if options.pop("correlation", None) is not None:
        raise ValueError(
            "correlation can be given only at the start: pass the runs to a new learn as data"
        )
    if options.get("initial") is not None:
        raise ValueError("initial cannot be given: the fit goes on from the grid so far")
    if options.pop("data", None) is not None:
        raise ValueError("data can be given only at the start: pass all runs to a new learn")
    _require_same_model(earlier, options.get("model_id", earlier.model_id))
    # A change between a grid and the learned method is refused here.
    earlier.changed(record.inputs, {"strategy": options.get("strategy", earlier.strategy)})
    for name in ("rtol", "atol"):
        if isinstance(options.get(name), Mapping) and record.outputs is not None:
            # The outputs that it leaves out keep what they had.
            kept = {key: getattr(earlier.for_output(key), name) for key in record.outputs.names}
            options[name] = kept | dict(options[name])
    return run_to_end(model, record, {"vectorized": vectorized, **earlier._asdict()} | options)
