"""From the options ``workers``, ``executor`` and ``timeout`` to a runner."""

from __future__ import annotations

from .._problem.inputs import Inputs
from .._problem.options import Setup
from .keywords import by_keywords, by_position
from .model import Calling, Model
from .runner import Here, Runner


def choose_runner(
    model: Model, inputs: Inputs, calling: Calling, setup: Setup
) -> tuple[Runner, int]:
    """What runs the model, and how many runs it makes at once. Nothing starts yet."""
    if not callable(model):
        raise TypeError(f"model must be callable, not {model!r:.60}")
    if calling.keywords and (check := getattr(type(model), "_before_runs", None)):
        check(model, inputs.spanning_values())  # A `Solver` tries its formats.
    model = (by_keywords if calling.keywords else by_position)(model, inputs)
    workers, executor, timeout = setup.workers, setup.executor, setup.timeout
    count = setup.runs_at_once
    if executor is not None:
        from .executors import Submitter, count_workers

        found = count_workers(executor)
        count = found if workers is None else count
        return Submitter(model, calling, executor, count, timeout), count
    if workers is None and timeout is None:
        return Here(model, calling), 1
    from .pool import Pool

    return Pool(model, calling, count, timeout), count
