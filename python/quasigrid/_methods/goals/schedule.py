"""How many runs `learn` asks for at once."""

from __future__ import annotations

import math

from ..._problem.options import Options
from ..._record.record import Record

#: No batch is smaller, so that 150 runs take at most ten rounds.
_LEAST = 15
#: The least batch if runs come with gradients, or have coarse runs beside them.
_LEAST_RICH = 7
#: The first batch wants this many times as many runs at a coarse level as a plain one has.
_COARSE_RUNS = 4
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
#: For a threshold, a calibration or a design under random inputs: a batch as a share of the runs so
#: far, and the batches after which the goal's estimate is believed.
_FOCUSED_SHARE, LEAST_STEPS = 0.12, 2


def first_batch(record: Record, options: Options, budget_left: int) -> int:
    """The size of a batch while no run has a result."""
    if len(record):
        return batch_size(record, budget_left, math.inf)
    inputs = len(record.inputs.varying)
    if options.gradient or record.inputs.fidelity:
        return min(budget_left, _LEAST_RICH + (0 if options.gradient else inputs // 2))
    if options.goal and options.goal.get("has_random") is False:
        # A descent needs little more than a plane to start from.
        return min(budget_left, inputs + 4)
    return min(budget_left, _LEAST + inputs)


def first_levels(record: Record, count: int) -> list[tuple[float, int]]:
    """Each level with its number of runs, in a first batch that costs `count` finest runs."""
    if (ladder := record.inputs.fidelity) is None:
        return [(math.nan, count)]
    *coarse, (finest, _) = ladder.levels
    wanted, share = _COARSE_RUNS * (_LEAST + len(record.inputs.varying)), count // 3 / len(coarse)
    runs = [min(wanted, int(share / cost + 1e-9)) for _, cost in coarse]
    spent = sum(own * cost for own, (_, cost) in zip(runs, coarse, strict=True))
    levels = [(level, own) for own, (level, _) in zip(runs, coarse, strict=True) if own]
    return [(finest, count - math.ceil(spent - 1e-9)), *levels]


def effort(record: Record) -> float:
    """The cost of all runs so far, in runs of the finest level."""
    ladder = record.inputs.fidelity
    return float(ladder.costs_at(record.off_grid).sum()) if ladder else len(record)


def batch_size(record: Record, budget_left: int, shortfall: float) -> int:
    """The size of the next batch. `shortfall` is the estimated error over the allowed one."""
    finished = effort(record)
    is_rich = record.inputs.fidelity or (record.outputs and record.outputs.slopes)
    most = _MOST_SHARE if finished < _MANY_RUNS else _MOST_LATE_SHARE
    share = min(most, max(shortfall ** (1 / _ORDER) - 1, _LEAST_SHARE))
    size = max(_LEAST_RICH if is_rich else _LEAST, round(share * finished))
    # A small remainder is not worth a round of its own.
    return budget_left if budget_left < 1.3 * size else size


def focused_batch(record: Record, least: int = 6) -> int:
    """The size of a goal's next batch: small, since each moves the place where the next goes."""
    return max(least, round(_FOCUSED_SHARE * effort(record)))


def for_workers(count: int, options: Options, workers: int, budget_left: int) -> int:
    """The `count`, rounded up to fill the workers: an idle one saves no time.

    Rounding leaves room for `_LEAST_BATCHES` batches, since the runs of one learn nothing from each
    other. A `batch_size` overrides it.
    """
    filled = min(-(-count // workers) * workers, options.budget // _LEAST_BATCHES)
    return max(1, min(options.batch_size or max(count, filled), budget_left))
