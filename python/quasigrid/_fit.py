"""`fit`: the loop that runs a model for a study."""

from __future__ import annotations

import contextlib
import warnings
from collections.abc import Callable
from typing import Any

from . import _model
from ._errors import ConvergenceWarning
from ._progress import Progress
from ._report import Step
from ._runs import PENDING, QUEUED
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
    retries: int = 0,
    on_failure: str = "raise",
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
        every input is a range.
    initial : space or array of degrees, optional
        The first grid. The default fits any budget.
    max_degree : int, or a list or dict with one per input, optional
        The highest degree to use. None in a list means no limit for that input.
    batch_size : int, optional
        New nodes per step, met exactly where the rule grows by one. By default a tenth of the
        grid, and a few runs for each worker.
    workers : int, optional
        Run the model in this many local processes.
    retries : int
        How often to repeat a failed run.
    on_failure : {"raise", "fill"}
        What follows once the retries are used up.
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
        attribute that any other exception gains, KeyboardInterrupt included.

    Warns
    -----
    ConvergenceWarning
        If the fit ends without meeting its tolerance.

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
        callback=callback,
        seed=seed,
    )
    study._vectorized = bool(vectorized)
    try:
        _drive(study, model, progress)
        surrogate = study.surrogate()
        report = surrogate.report
        if study._options.has_tolerance and report.status not in ("converged", "stopped"):
            warnings.warn(report.message, ConvergenceWarning, stacklevel=2)
    except BaseException as error:
        _attach(error, study)
        raise
    return surrogate


def _drive(study: Study, model: _model.Model, progress: bool | None) -> None:
    runs = study._runs
    # Whoever was running these is gone.
    runs.state[runs.with_state(PENDING)] = QUEUED
    with contextlib.closing(Progress(progress, study._options.budget, runs.n_evals)) as bar:
        while not study.done:
            fatal = None
            while len(study._queued()):
                for outcome in _model.run_here(model, *study.ask(), study._vectorized):
                    error = study._take(outcome)
                    fatal = fatal or error
                    bar.count(runs.n_evals)
            study._settle(fatal)
            if runs.history:
                bar.show(runs.history[-1])


def _attach(error: BaseException, study: Study) -> None:
    """Keep the finished runs within reach of whoever catches the error."""
    with contextlib.suppress(AttributeError):
        error.study = study  # type: ignore[attr-defined]
        error.add_note(
            f"The {study._runs.n_evals} finished runs are kept in this exception's .study "
            "(at a prompt: sys.last_value.study)."
        )
