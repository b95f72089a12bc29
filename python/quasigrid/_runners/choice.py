"""From the options ``workers``, ``executor`` and ``timeout`` to a runner."""

from __future__ import annotations

import math
from typing import Any

from .._base.arguments import real_number, whole_number
from .._problem.inputs import Inputs
from .keywords import by_keywords, by_position
from .model import Calling, Model
from .runner import Here, Runner


def choose_runner(
    model: Model, inputs: Inputs, calling: Calling, workers: Any, executor: Any, timeout: Any
) -> tuple[Runner, int]:
    """What runs the model, and how many runs it makes at once. Nothing starts yet."""
    if not callable(model):
        raise TypeError(f"model must be callable, not {model!r:.60}")
    model = (by_keywords if calling.keywords else by_position)(model, inputs)
    count = 1 if workers is None else whole_number("workers", workers, least=1)
    if timeout is not None:
        timeout = real_number("timeout", timeout)
        if not 0 < timeout <= math.inf:
            raise ValueError(f"timeout must be a positive number of seconds, but is {timeout}")
    if executor is not None:
        from .executors import Submitter, count_workers

        found = count_workers(executor)
        count = found if workers is None else count
        return Submitter(model, calling, executor, count, timeout), count
    if workers is None and timeout is None:
        return Here(model, calling), 1
    from .pool import Pool

    return Pool(model, calling, count, timeout), count
