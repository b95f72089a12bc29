"""Results whose shapes or keys differ from those of the other runs.

They are set aside, and never retried or filled in. The first result may be the odd one, so during
the first batch the majority decides the layout. The majority may be wrong too, so on resuming, a
repeat of one of its runs settles it.
"""

from __future__ import annotations

import numpy as np

from .._base.arguments import Floats, Ints
from .._problem.outputs import Outputs, Presented
from .._problem.results import Results, WrongShape
from .._record.record import CHOSEN, FINISHED, NODE, PENDING, Record
from .._runners.model import model_error
from .failures import Fatal, reopen


def finish_or_set_aside(record: Record, ids: Ints, results: Results) -> None:
    known = record.outputs
    if known is None or known is results.outputs or not known.difference(results.outputs):
        record.finish(ids, results)
        return
    record.set_aside(ids, results)
    reopen(record, ids[record.state[ids] < FINISHED], PENDING)
    if is_open(record) and len(alike(record, results.outputs)) > len(record.with_state(FINISHED)):
        record.change_outputs(alike(record, results.outputs))


def keep_values(record: Record, ids: Ints, cause: WrongShape) -> Fatal:
    """Take the values of runs whose gradient cannot be read."""
    assert cause.values is not None
    is_finite = cause.values.are_finite()
    finish_or_set_aside(record, ids[is_finite], cause.values.part(is_finite))
    words = "The values are kept, without their slopes."
    return Fatal(int(ids[0]), model_error(record.points(ids)[0], record.inputs, cause, words), True)


def is_open(record: Record) -> bool:
    """Whether the outputs may change yet: no data, surrogate or whole batch has settled them."""
    return record.roles[0] in (NODE, CHOSEN) and (
        not record.history or len(record.with_state(FINISHED)) == 1
    )


def waiting(record: Record) -> list[int]:
    """The runs that have only a result that is set aside."""
    return sorted(run for run in record.aside if record.state[run] < FINISHED)


def alike(record: Record, outputs: Outputs) -> list[int]:
    return [run for run in waiting(record) if not outputs.difference(record.aside[run].outputs)]


def presented(record: Record) -> list[tuple[Floats, Presented]]:
    runs = sorted(run for run in record.aside if record.state[run] != FINISHED)
    results = (record.aside[run] for run in runs)
    values = [outputs.present(rows[0].copy()) for outputs, rows in results]
    return list(zip(record.points(np.array(runs, dtype=np.intp)), values, strict=True))


def blame(record: Record, runs: list[int]) -> Fatal:
    """The error for some runs that are set aside."""
    assert record.outputs is not None
    cause = WrongShape(f"the output {record.outputs.difference(record.aside[runs[0]].outputs)}")
    words = (
        f"Runs that differ: {len(runs)}, against {len(record.with_state(FINISHED))} that agree. "
        "Their results are set aside, and those points are run again once the model is mended."
    )
    if not is_open(record):
        words += " If the change is meant, it needs a new study: the earlier runs do not have it."
    point = record.points(np.array(runs[:1]))[0]
    return Fatal(runs[0], model_error(point, record.inputs, cause, words))
