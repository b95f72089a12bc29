"""``asynchronous=True``: planning in a thread, so that a reserve of runs waits for the workers."""

from __future__ import annotations

import contextvars
import math
import threading
import time
from concurrent.futures import Future, wait

from .._record.record import Record
from .campaign import Campaign, Outlook

#: The reserve lasts this many times as long as planning takes, since both vary.
_MARGIN = 2.0
#: Seconds that planning is taken to need before it has been timed, and for the loop to notice it.
_FIRST_GUESS, _NOTICE = 1.0, 0.25
#: Waiting runs were chosen without the latest results. So a reserve for the workers is at most this
#: share of the budget, and one for the time of planning this share of the runs so far.
_MOST_OF_BUDGET, _MOST_OF_RUNS = 0.08, 0.35
#: A batch is at least this share of the runs so far, since learning is costly and changes little.
_LEAST_BATCH = 0.05


class Lookahead:
    """Plans on a copy of the record, so it holds no lock and delays no result."""

    def __init__(self, campaign: Campaign) -> None:
        self._campaign, self._record = campaign, campaign.record
        self._work: Future[Outlook] | None = None
        self._seconds = _FIRST_GUESS
        self._began = time.monotonic(), self._record.n_evals
        #: The revision of the record at which the method last had no runs to add.
        self._ended_at = -1

    def tend(self, theirs: int) -> None:
        """Take a plan that is ready, and begin the next if the reserve is low.

        `theirs` counts the runs that other processes are making.
        """
        campaign, record = self._campaign, self._record
        if self._work is not None and self._work.done():
            outlook, self._work = self._work.result(), None
            if not campaign.adopt(outlook):
                self._ended_at = outlook.record.revision
        if self._work or campaign.is_stopped or len(record) >= campaign.stop:
            return
        unfinished, (least, batch) = len(record.unfinished(campaign.stop)), self._sizes()
        reserve = unfinished - theirs - campaign.setup.runs_at_once
        if unfinished and reserve <= least and record.revision != self._ended_at:
            self._work = work = Future[Outlook]()
            arguments = self._plan, work, campaign.copy_record(), least - reserve + batch
            # A daemon, so that Ctrl-C need not wait for it.
            run = contextvars.copy_context().run
            threading.Thread(target=run, args=arguments, daemon=True).start()

    @property
    def is_busy(self) -> bool:
        return self._work is not None

    def wait(self) -> None:
        wait([self._work] if self._work else [], _NOTICE)

    def _plan(self, work: Future[Outlook], record: Record, count: int) -> None:
        start = time.monotonic()
        try:
            outlook = self._campaign.look_ahead(record, count)
        except BaseException as error:
            work.set_exception(error)
        else:
            self._seconds = max(time.monotonic() - start, self._seconds / 2)
            work.set_result(outlook)

    def _sizes(self) -> tuple[int, int]:
        """The least reserve, and how many runs a batch adds beyond that."""
        campaign, record, (then, n_evals) = self._campaign, self._record, self._began
        rate = (record.n_evals - n_evals) / max(time.monotonic() - then, _NOTICE)
        meanwhile = min(_MARGIN * rate * (self._seconds + _NOTICE), _MOST_OF_RUNS * len(record))
        # All workers may finish at once.
        at_once = min(campaign.setup.runs_at_once, _MOST_OF_BUDGET * campaign.options.budget)
        least = math.ceil(max(meanwhile, at_once))
        return least, max(least, math.ceil(_LEAST_BATCH * len(record)))
