"""`fit`: the loop that runs a model for a study."""

from __future__ import annotations

import contextlib
import math
import os
from collections.abc import Callable
from typing import Any

from . import _failures, _model, _running
from ._arguments import real_number, whole_number
from ._errors import attach_study
from ._options import Options
from ._report import Step
from ._rules import parse_rules
from ._runs import FAILED, QUEUED, Runs
from ._study import Study
from ._surrogate import Surrogate


def fit(
    model: _model.Model,
    inputs: Any,
    *,
    vectorized: bool = False,
    budget: int = 1000,
    rtol: float = 1e-6,
    atol: float = 0.0,
    rule: Any = "leja",
    strategy: str = "auto",
    coefficients: str | None = None,
    initial: Any = None,
    max_degree: Any = None,
    batch_size: int | None = None,
    workers: int | None = None,
    executor: Any = None,
    timeout: float | None = None,
    retries: int = 0,
    on_failure: str = "raise",
    checkpoint: str | os.PathLike[str] | None = None,
    model_id: str | None = None,
    callback: Callable[[Step], object] | None = None,
    progress: bool | None = None,
    seed: int = 0,
) -> Surrogate:
    """Build a polynomial surrogate of a model, choosing where to run it.

    Parameters
    ----------
    model : callable
        Takes one point of shape ``(d,)`` and returns a number, or an array of one fixed shape
        ``out``.
    inputs : list, array of shape (d, 2), or dict by name
        ``(low, high)`` or a distribution for each input.
    vectorized : bool
        Whether the model takes ``(n, d)`` points and returns ``(n, *out)``.
    budget : int
        A hard cap on the distinct points at which the model runs, check points included.
    rtol, atol : float
        Stop when each output's estimated largest error is under ``atol + rtol * spread``, where
        the spread is that output's largest value minus its smallest. If both are 0, there are
        no check points and the whole budget goes to nodes.
    rule : str, Rule, or a list with one per input
        The 1-D nodes; see `RULES`.
    strategy : {"auto", "curved", "total"}
        ``"curved"`` is Algorithm 1 of Stoyanov and Webster, and ``"total"`` its variant without
        β. ``"auto"`` needs the fewest runs; its choice of nodes may improve between releases.
    coefficients : {"legendre", "surplus"}, optional
        What the decay is fitted to. By default surpluses, if every rule grows by one node and
        every input is a range or log-uniform.
    initial : space or array of degrees, optional
        The first grid. The default fits any budget.
    max_degree : int, or a list or dict with one per input, optional
        The highest degree to use. None in a list means no limit for that input.
    batch_size : int, optional
        New nodes per step, met exactly where the rule grows by one. By default a tenth of the
        grid, and a few runs for each worker.
    workers : int, optional
        Run the model in this many local processes. With an `executor`, it is the number of runs
        that the executor makes at once, for one that does not say.
    executor : concurrent.futures.Executor or distributed.Client, optional
        Run the model there. It is left running.
    timeout : float, optional
        Seconds from its start after which a call of the model counts as failed. Its process is
        killed, so the model runs in a worker even without `workers`. On an `executor` the call
        is only abandoned.
    retries : int
        How often to repeat a failed run.
    on_failure : {"raise", "fill"}
        What follows once the retries are used up: `ModelError` after the rest of the batch, or
        a value inferred from the other nodes.
    checkpoint : str or Path, optional
        An SQLite file that gets each result as it arrives. If it exists, the fit resumes.
    model_id : str, optional
        Names the model's version. A checkpoint with another name is refused.
    callback : callable, optional
        Gets each `Step`, and may raise StopIteration to end the fit.
    progress : bool, optional
        Whether to show a bar. By default it shows on a terminal and in a notebook.
    seed : int
        Chooses the check points.

    Returns
    -------
    Surrogate

    Raises
    ------
    ModelError
        If the model fails. Its ``study`` holds every finished run, and so does the ``study``
        attribute that any other exception gains, KeyboardInterrupt included. See
        `Study.resume`.
    FormatError
        If `checkpoint` is some other file, or is damaged.

    Warns
    -----
    ConvergenceWarning
        If the fit ends without meeting its tolerance, or with failed runs.

    Examples
    --------
    >>> import numpy as np
    >>> import quasigrid as qg
    >>> s = qg.fit(lambda x: np.exp(x[0]) * x[1], {"a": (0, 1), "b": (2, 3)}, rtol=1e-10)
    >>> s.report.status, round(s([1, 2]), 6)
    ('converged', 5.436564)
    """
    if not callable(model):
        raise TypeError(f"model must be callable, not {model!r:.60}")
    runner, workers = _runner(model, bool(vectorized), workers, executor, timeout)
    study = Study(
        inputs,
        budget=budget,
        rtol=rtol,
        atol=atol,
        rule=rule,
        strategy=strategy,
        coefficients=coefficients,
        initial=initial,
        max_degree=max_degree,
        batch_size=batch_size,
        workers=workers,
        retries=retries,
        on_failure=on_failure,
        checkpoint=checkpoint,
        model_id=model_id,
        callback=callback,
        vectorized=vectorized,
        progress=progress,
        seed=seed,
    )
    try:
        surrogate = _complete(study, runner)
        _failures.warn(surrogate.report, study._options.has_tolerance)
    except BaseException as error:
        attach_study(error, study)
        raise
    return surrogate


def go_on(
    model: _model.Model, runs: Runs, earlier: Options, vectorized: bool, options: dict[str, Any]
) -> Surrogate:
    """Fit on from some runs, with the earlier options as the defaults."""
    if parse_rules(options.pop("rule", runs.rules), runs.inputs.names) != runs.rules:
        raise ValueError("the rule cannot change: the runs so far lie on its nodes")
    if options.get("initial") is not None:
        raise ValueError("initial cannot be given: the fit goes on from the grid so far")
    if earlier.model_id not in (None, options.get("model_id", earlier.model_id)):
        raise ValueError(f"model_id cannot change: the runs so far are of {earlier.model_id!r}")
    return fit(model, runs, **({"vectorized": vectorized, **earlier._asdict()} | options))


def _complete(study: Study, runner: _running.Runner) -> Surrogate:
    runs, options = study._runs, study._options
    if options.on_failure == "raise" and runs.errors:
        with study._shared():
            _failures.reopen(runs, runs.with_state(FAILED), QUEUED)
    with contextlib.closing(study._bar):
        _running.drive(study, runner)
    if study._snapshot() is None:
        with study._shared():
            why = "No node has a result, so there is nothing to fill in from."
            error = _failures.give_up(runs, runs.with_state(FAILED), why)
        raise error
    return study._surrogate(is_done=True)


def _runner(
    model: _model.Model, vectorized: bool, workers: Any, executor: Any, timeout: Any
) -> tuple[_running.Runner, int]:
    """What runs the model, and how many runs it makes at once. Nothing starts yet."""
    count = 1 if workers is None else whole_number("workers", workers, least=1)
    if timeout is not None:
        timeout = real_number("timeout", timeout)
        if not 0 < timeout <= math.inf:
            raise ValueError(f"timeout must be a positive number of seconds, but is {timeout}")
    if executor is not None:
        from ._executors import Submitter, count_workers

        found = count_workers(executor)
        return Submitter(model, vectorized, executor, timeout), found if workers is None else count
    if workers is None and timeout is None:
        return _running.Here(model, vectorized), 1
    from ._pool import Pool

    return Pool(model, vectorized, count, timeout), count
