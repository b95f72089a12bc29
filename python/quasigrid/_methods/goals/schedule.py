"""How many runs `learn` asks for at once."""

from __future__ import annotations

from ..._problem.options import Options
from ..._record.record import Record

#: No batch is smaller, so that 150 runs take at most ten rounds.
_LEAST = 15
#: A batch as a share of the finished runs, near the tolerance and far from it. Smaller batches
#: choose better points and overshoot less, but a costly model waits for more rounds.
_LEAST_SHARE, _MOST_SHARE = 0.1, 0.45
#: Beyond this many runs a grid chooses them, and it needs smaller steps to choose well.
_MANY_RUNS, _MOST_LATE_SHARE = 3000, 0.2
#: The error is taken to fall as this power of the runs. It errs on the fast side, so that a batch
#: rather stops short of the tolerance than overshoots it.
_ORDER = 3
#: The batches that the budget allows, however many workers there are.
_LEAST_BATCHES = 4


def batch_size(record: Record, budget_left: int, shortfall: float) -> int:
    """The size of the next batch. `shortfall` is the estimated error over the allowed one."""
    if (finished := len(record)) == 0:
        return min(budget_left, _LEAST + len(record.inputs.varying))
    most = _MOST_SHARE if finished < _MANY_RUNS else _MOST_LATE_SHARE
    share = min(most, max(shortfall ** (1 / _ORDER) - 1, _LEAST_SHARE))
    size = max(_LEAST, round(share * finished))
    # A small remainder is not worth a round of its own.
    return budget_left if budget_left < 1.3 * size else size


def for_workers(count: int, options: Options, workers: int, budget_left: int) -> int:
    """A last round that leaves workers idle takes as long as a full one. But all runs in one batch
    would be placed blindly."""
    filled = min(-(-count // workers) * workers, options.budget // _LEAST_BATCHES)
    return max(1, min(options.batch_size or max(count, filled), budget_left))
