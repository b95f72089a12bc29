"""What follows a failed run: a retry, a fill, or the end of the fit."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from .. import _core
from .._base.arguments import Ints
from .._base.errors import ModelError
from .._base.messages import Message, message_of
from .._methods.advice.failures import avoid_faces
from .._methods.regions import failing_region
from .._problem.options import OnFailure, Options
from .._problem.outputs import Outputs
from .._record.record import FAILED, FINISHED, PENDING, QUEUED, Record
from .._runners.model import NotFinite, WrongShape, describe, model_error, name_entries

#: A model that fails at this many first points, and works at none, is taken to be broken.
_HOPELESS_START = 32
#: One that has worked is taken to have broken down after this many failures in a row.
_HOPELESS_STREAK = 64


class Fatal(NamedTuple):
    """A run whose failure ends the fit: after the rest of its batch, unless `at_once`."""

    run: int
    error: ModelError
    at_once: bool = False


class NeverFinite:
    """Finds the entries of the output that no run has given a number for."""

    def __init__(self) -> None:
        self._outputs: Outputs | None = None
        self._columns = np.ones((), dtype=bool)
        self._count = 0

    def note(self, cause: Exception) -> None:
        if isinstance(cause, NotFinite) and self._outputs in (None, cause.outputs):
            self._outputs, self._columns = cause.outputs, self._columns & cause.columns
            self._count += 1

    def explain(self, error: ModelError) -> None:
        if self._outputs is None or self._count < 2:
            return
        if self._columns.any() and not self._columns[~self._outputs.is_imaginary].all():
            found = (
                f"\nAll {self._count} outputs so far have NaN or infinity in "
                f"{name_entries(self._outputs, self._columns)}, and one such entry fails the "
                "whole run. Leave that part out of what the model returns."
            )
            error.args = (Message(message_of(error), found),)


def note(
    record: Record, options: Options, ids: Ints, cause: Exception, is_asynchronous: bool
) -> list[Fatal]:
    """Note a failed attempt at each of some runs."""
    # An output that cannot be read as one result per point shows a bug, which no retry mends.
    is_bug = isinstance(cause, WrongShape)
    reason, fatal = describe(cause), []
    # A streak is judged once its batch is in, so that the order of arrival changes nothing.
    stop = 0 if is_asynchronous else min(len(record), record.stop(options.budget))
    for run in ids[record.state[ids] < FINISHED].tolist():
        record.set_errors(run, (*record.errors.get(run, ()), reason))
        if len(record.errors[run]) <= options.retries and not is_bug:
            record.mark(run, QUEUED)
        elif options.on_failure is OnFailure.RAISE or is_bug:
            fatal.append(run)
        else:
            record.mark(run, FAILED)
            if (hopeless := _judge_fills(record, options, stop, cause, run)) is not None:
                return [hopeless]
    reopen(record, np.array(fatal, dtype=np.intp), PENDING)
    return [
        Fatal(
            run, _error(record, run, cause, "" if is_bug else avoid_faces(record, np.array([run])))
        )
        for run in fatal[:_HOPELESS_START]
    ]


def reopen(record: Record, ids: Ints, state: int) -> None:
    """Give failed runs a new start, with all their retries."""
    record.mark(ids, state)
    for run in ids.tolist():
        record.set_errors(run, ())


def is_hopeless(record: Record, fatal: list[Fatal]) -> bool:
    """Whether the rest of a batch is not worth running."""
    if not fatal:
        return False
    return fatal[-1].at_once or (record.outputs is None and len(fatal) >= _HOPELESS_START)


def first_error(fatal: list[Fatal]) -> ModelError:
    """The error of the lowest id, so that it does not depend on the order of arrival."""
    return min(fatal, key=lambda item: item.run).error


def give_up(record: Record, ids: Ints, why: str, cause: Exception | None = None) -> ModelError:
    """Fail at the last of `ids`. They become pending, so that a mended model gets to run them."""
    run = int(ids[-1])
    error = _error(record, run, cause or record.errors[run][-1], why)
    reopen(record, np.sort(ids), PENDING)
    return error


def _judge_fills(
    record: Record, options: Options, stop: int, cause: Exception, run: int
) -> Fatal | None:
    """Give up if filling in has stopped making sense."""
    ids = np.empty(0, dtype=np.intp)
    if record.outputs is None:
        if record.first_unfinished() >= _HOPELESS_START:
            ids = record.with_state(FAILED)
        why = f"It has failed at all {len(ids)} points so far, so there is nothing to fill in from."
    elif (
        len(record.errors) > _core.MAX_FILLED
        and np.count_nonzero(record.state == FAILED) > _core.MAX_FILLED
    ):
        ids = np.array([run])
        why = f"More than {_core.MAX_FILLED} runs have failed, which is too many to fill in."
    elif record.first_unfinished() >= stop:
        streak = np.arange(
            record.with_state(FINISHED).max(initial=0) + 1, record.first_unfinished()
        )
        # On a grid, the latest nodes also make a region, but none that is a box or a plane.
        if len(streak) >= _HOPELESS_STREAK:
            region = failing_region(record, options)
            ids = ids if region and region.shape else streak
        why = f"It has failed at the last {len(ids)} points in a row, so it seems to be broken."
    if len(ids) == 0:
        return None
    return Fatal(run, give_up(record, np.append(ids[ids != run], run), why, cause), at_once=True)


def _error(record: Record, run: int, cause: Exception | str, advice: str = "") -> ModelError:
    return model_error(record.points(np.array([run]))[0], record.inputs, cause, advice)
