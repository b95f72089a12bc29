"""What follows a failed run: a retry, a fill, or the end of the fit."""

from __future__ import annotations

import os
import sys
import warnings
from typing import NamedTuple

import numpy as np

from . import _core, _model, _regions
from ._arguments import Ints
from ._errors import ConvergenceWarning, ModelError
from ._options import Options
from ._report import Report, Verdict
from ._runs import FAILED, FINISHED, PENDING, QUEUED, Runs

#: A model that fails at this many first points, and works at none, is taken to be broken.
_HOPELESS_START = 32
#: One that has worked is taken to have broken down after this many failures in a row.
_HOPELESS_STREAK = 64


class Fatal(NamedTuple):
    """A run whose failure ends the fit: after the rest of its batch, unless `at_once`."""

    run: int
    error: ModelError
    at_once: bool = False


def record(runs: Runs, options: Options, ids: Ints, cause: Exception) -> list[Fatal]:
    """Note a failed attempt at each of some runs."""
    # Which shape is the right one would depend on which result came first.
    is_bug = isinstance(cause, _model.WrongShape)
    reason, fatal = _model.describe(cause), []
    for run in ids[runs.state[ids] < FINISHED].tolist():
        runs.errors[run] = (*runs.errors.get(run, ()), reason)
        if len(runs.errors[run]) <= options.retries and not is_bug:
            runs.mark(run, QUEUED)
        elif options.on_failure == "raise" or is_bug:
            fatal.append(run)
        else:
            runs.mark(run, FAILED)
            if (hopeless := _judge_fills(runs, options, cause, run)) is not None:
                return [hopeless]
    reopen(runs, np.array(fatal, dtype=np.intp), PENDING)
    return [Fatal(run, _error(runs, run, cause)) for run in fatal[:_HOPELESS_START]]


def reopen(runs: Runs, ids: Ints, state: int) -> None:
    """Give failed runs a new start, with all their retries."""
    runs.mark(ids, state)
    for run in ids.tolist():
        runs.errors.pop(run, None)


def is_hopeless(runs: Runs, fatal: list[Fatal]) -> bool:
    """Whether the rest of a batch is not worth running."""
    if not fatal:
        return False
    return fatal[-1].at_once or (runs.output_shape is None and len(fatal) >= _HOPELESS_START)


def first_error(fatal: list[Fatal]) -> ModelError:
    """The same one, in whatever order the failures arrived."""
    return min(fatal, key=lambda item: item.run).error


def give_up(runs: Runs, ids: Ints, why: str, cause: Exception | None = None) -> ModelError:
    """Fail at the last of `ids`. They become pending, so that a mended model gets to run them."""
    run = int(ids[-1])
    error = _error(runs, run, cause or RuntimeError(runs.errors[run][-1]), why)
    reopen(runs, np.sort(ids), PENDING)
    return error


def _judge_fills(runs: Runs, options: Options, cause: Exception, run: int) -> Fatal | None:
    """Give up if filling in has stopped making sense."""
    ids = np.empty(0, dtype=np.intp)
    if runs.output_shape is None:
        if runs.first_unfinished() >= _HOPELESS_START:
            ids = runs.with_state(FAILED)
        why = f"It has failed at all {len(ids)} points so far, so there is nothing to fill in from."
    elif (
        len(runs.errors) > _core.MAX_FILLED
        and np.count_nonzero(runs.state == FAILED) > _core.MAX_FILLED
    ):
        ids = np.array([run])
        why = f"More than {_core.MAX_FILLED} runs have failed, which is too many to fill in."
    elif runs.first_unfinished() >= min(len(runs), options.budget):
        streak = np.arange(runs.with_state(FINISHED).max(initial=0) + 1, runs.first_unfinished())
        if len(streak) >= _HOPELESS_STREAK and _regions.find(runs) is None:
            ids = streak
        why = f"It has failed at the last {len(ids)} points in a row, so it seems to be broken."
    if len(ids) == 0:
        return None
    return Fatal(run, give_up(runs, np.append(ids[ids != run], run), why, cause), at_once=True)


def _error(runs: Runs, run: int, cause: Exception, advice: str = "") -> ModelError:
    names = runs.inputs.names if runs.inputs.named else ()
    return _model.model_error(runs.points(np.array([run]))[0], names, cause, advice)


def qualify(verdict: Verdict, runs: Runs) -> Verdict:
    """Add what the failed runs mean for a fit. With a failing region it has not converged."""
    failed = runs.with_state(FAILED)
    if len(failed) == 0:
        return verdict
    checks = int(np.count_nonzero(runs.is_check[failed]))
    summary = (
        f"The model failed at {len(failed)} of {runs.n_evals} points (nodes filled in: "
        f"{len(failed) - checks}, check points dropped: {checks}); see report.failures."
    )
    if (region := _regions.find(runs)) is None:
        return Verdict(verdict.status, f"{verdict.message} {summary}")
    # The usual advice would mistake the fills for noise or for a kink.
    status = "stalled" if verdict.status == "converged" else verdict.status
    return Verdict(status, f"{region} {summary}")


def warn(report: Report, has_tolerance: bool) -> None:
    """Warn of failed runs or a missed tolerance, at the line that called into this package."""
    if not report.failures and (not has_tolerance or report.status in ("converged", "stopped")):
        return
    level, frame, package = 1, sys._getframe(), os.path.dirname(__file__)
    while frame.f_back is not None and os.path.dirname(frame.f_code.co_filename) == package:
        level, frame = level + 1, frame.f_back
    warnings.warn(report.message, ConvergenceWarning, stacklevel=level)
