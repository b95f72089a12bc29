"""The one loop that runs a model for a campaign: ask, run, tell."""

from __future__ import annotations

import contextlib
import time
from collections import deque

import numpy as np

from .._approximation.fitted import Fitted
from .._base.interrupts import Interrupts
from .._problem.goals import check_goal
from .._problem.outputs import Outputs
from .._problem.results import Results
from .._record.record import FAILED, FINISHED, QUEUED
from .._runners.model import Chunk, Outcome
from .._runners.runner import Finished, Runner
from . import failures, odd_runs
from .backlog import Backlog
from .campaign import Campaign
from .lookahead import Lookahead
from .probation import Probation

#: Seconds between looks at the runs of other processes: at first, and at most.
_POLL = 0.01, 1.0


def run_batches(campaign: Campaign, runner: Runner) -> None:
    """Run the campaign to its end.

    Each batch is asked for only when the one before is complete, so the order in which results
    arrive changes nothing. With ``asynchronous``, a batch grows for as long as it runs.
    """
    with (
        contextlib.closing(campaign),
        contextlib.closing(Backlog(campaign, runner.capacity)) as backlog,
        Interrupts() as interrupts,
        Probation(campaign, interrupts) as probation,
        contextlib.closing(runner),
    ):
        interrupts.allowing(campaign.retry_failed)
        while len((runs := interrupts.allowing(campaign.ask_unfinished)).ids):
            backlog.start(runs)
            _Round(campaign, backlog, probation).run(runner, interrupts)
            probation.pause()


def drive(campaign: Campaign, runner: Runner) -> Fitted:
    """Run the campaign to its end, and return what it has made."""
    run_batches(campaign, runner)
    if (fitted := campaign.fitted()) is None:
        with campaign.changing():
            why = "No node has a result, so there is nothing to fill in from."
            error = failures.give_up(campaign.record, campaign.record.with_state(FAILED), why)
        raise campaign.error_for([failures.Fatal(0, error)])
    return fitted


class _Round:
    """The running of one batch."""

    def __init__(self, campaign: Campaign, backlog: Backlog, probation: Probation) -> None:
        self._campaign, self._record = campaign, campaign.record
        self._backlog, self._probation = backlog, probation
        self._queue: deque[Chunk] = deque()
        self._lookahead = Lookahead(campaign) if campaign.setup.asynchronous else None
        #: Calls that are queued or running.
        self._calls = 0
        self._fatal: list[failures.Fatal] = []

    def run(self, runner: Runner, interrupts: Interrupts) -> None:
        record, were_odd = self._record, odd_runs.waiting(self._record)
        self._run_queue(runner, interrupts)
        if odd := self._odd():
            is_repeat = odd[0] in were_odd and not self._fatal
            if is_repeat and self._has_changed_to(record.aside[odd[0]].outputs, runner, interrupts):
                return
            self._fatal.append(odd_runs.blame(record, odd))
        if self._fatal:
            raise self._campaign.error_for(self._fatal)

    def _has_changed_to(self, outputs: Outputs, runner: Runner, interrupts: Interrupts) -> bool:
        """Whether the model's layout is now `outputs`, which is then adopted.

        Some set-aside runs were repeated, and again had that layout. So a finished run is repeated
        too: if it now agrees with them, the earlier results were the wrong ones.
        """
        record, finished = self._record, list[Finished]()
        if not odd_runs.is_open(record):
            return False
        ids = record.with_state(FINISHED)[:1]
        queue = deque([Chunk(ids, record.points(ids))])
        while not finished:
            finished = runner.advance(queue, interrupts)
        result = finished[0][1]
        if not isinstance(result, Results) or outputs.difference(result.outputs):
            return False
        with self._campaign.changing(keep=True):
            record.change_outputs(odd_runs.alike(record, outputs))
            if result.are_finite().all():
                record.finish(ids, result)
        return True

    def _run_queue(self, runner: Runner, interrupts: Interrupts) -> None:
        pause = _POLL[0]
        try:
            while not failures.is_hopeless(self._record, self._fatal):
                lookahead = None if self._is_failing() else self._lookahead
                if lookahead:
                    interrupts.allowing(lookahead.tend, self._backlog.n_theirs)
                    self._backlog.update()
                if self._backlog.has_room(self._calls):
                    with self._campaign.changing():
                        self._fill()
                if self._calls:
                    if finished := runner.advance(self._queue, interrupts):
                        self._take(finished)
                    pause = _POLL[0]
                elif lookahead and lookahead.is_busy:
                    interrupts.allowing(lookahead.wait)
                # Others would wait for our unfinished runs while we wait for theirs.
                elif self._backlog and not self._is_failing():
                    interrupts.allowing(time.sleep, pause := min(1.2 * pause, _POLL[1]))
                else:
                    break
                self._probation.review()
        finally:
            # Late failures are dropped, since whatever ends the fit may have caused them.
            late = [item for item in runner.harvest() if isinstance(item[1], Results)]
            if late:
                self._take(late)

    def _fill(self) -> None:
        if self._campaign.checkpoint is not None and not self._is_failing():
            self._backlog.update()
        if self._backlog:
            self._queue.extend(calls := self._backlog.take(self._calls))
            self._calls += len(calls)

    def _odd(self) -> list[int]:
        waiting = odd_runs.waiting(self._record)
        return self._backlog.own([run for run in waiting if run < self._campaign.stop])

    def _is_failing(self) -> bool:
        return bool(self._fatal or (self._record.aside and self._odd()))

    def _take(self, finished: list[Finished]) -> None:
        outcomes: list[Outcome] = []
        taken, again = [], []
        ending: Results | BaseException | None = None
        is_first = self._record.outputs is None
        for chunk, result in finished:
            if chunk is None or not isinstance(result, Results | Exception):
                ending = ending or result
            elif halves := chunk.halves_to_blame(result):
                again += halves
            else:
                taken.append(chunk)
                outcomes.append((chunk.ids, result))
        with self._campaign.changing(keep=True):
            self._fatal += self._campaign.tell(outcomes)
            if self._record.errors:
                for chunk in taken:
                    self._probation.admit(chunk.ids)
            if self._campaign.options.retries:
                state = self._record.state
                failed = (chunk.part(np.flatnonzero(state[chunk.ids] == QUEUED)) for chunk in taken)
                again += [chunk for chunk in failed if len(chunk.ids)]
            self._queue.extendleft(reversed(again))
            self._calls += len(again) - len(finished)
            self._fill()
        if isinstance(ending, BaseException):
            raise ending
        if is_first and self._record.outputs is not None:
            check_goal(self._campaign.options.goal, self._record.outputs)
