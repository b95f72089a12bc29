"""Running a model at fresh points, through the same loop as a study."""

from __future__ import annotations

import contextlib
import itertools
from collections.abc import Iterator
from typing import Any

import numpy as np

from .._approximation.approximation import Approximation
from .._approximation.sampling import sample_points
from .._base.arguments import Floats
from .._base.errors import AccuracyWarning, ModelError, warn
from .._methods.diagnoses import Ending
from .._problem.options import Setup
from .._problem.results import Results
from .._problem.rules import DEFAULT_RULE, parse_rules
from .._record.record import CHECK, Batch, Record
from .._record.report import Status
from .._runners.choice import choose_runner
from .._runners.model import Calling, Model
from . import odd_runs
from .campaign import Campaign
from .loop import run_batches

#: Batches of the sampler that make one block of runs, of about 256 MB.
_BLOCK = 32


class _FixedPoints:
    """A `Method` that plans some batches of points, and makes nothing of their results."""

    def __init__(self, batches: list[Floats]) -> None:
        starts = itertools.accumulate(map(len, batches), initial=0)
        self._by_start = dict(zip(starts, batches, strict=False))

    def plan(self, record: Record) -> Batch | Ending:
        points = self._by_start.get(len(record))
        return Ending(Status.BUDGET) if points is None else Batch.off_grid(record, CHECK, points)

    def estimate(self, record: Record, is_draft: bool = False) -> None:
        return None


def fresh_runs(
    model: Model,
    calling: Calling,
    like: Approximation,
    n: int,
    seed: int | None,
    options: dict[str, Any],
) -> Iterator[tuple[Floats, Results]]:
    """Blocks of points and values. The `options` say how to run the model, as for `fit`."""
    points, inputs = sample_points(like.inputs, like.n_outputs, n, seed), like.inputs
    setup, _ = Setup.split(inputs, options | {"vectorized": calling.vectorized})
    steering = {name: options[name] for name in ("retries", "on_failure")}
    while batches := list(itertools.islice(points, _BLOCK)):
        runner, workers = choose_runner(model, inputs, calling, setup)
        record = Record(inputs, parse_rules(DEFAULT_RULE, inputs.names))
        record.set_results(record.state, np.empty((0, like.n_outputs)), like.outputs)
        given = steering | {"budget": sum(map(len, batches))}
        sized = setup._replace(workers=workers)
        try:
            run_batches(
                Campaign(record, given, sized, method=lambda _: _FixedPoints(batches)), runner
            )
        except BaseException as error:
            with contextlib.suppress(AttributeError, TypeError):
                done, results = record.results()
                error.results = done, results.presented()  # type: ignore[attr-defined]
                error.add_note("The finished runs are in this exception's .results.")
                if odd := odd_runs.presented(record):
                    error.set_aside = odd  # type: ignore[attr-defined]
                    error.add_note("Those of another shape are in its .set_aside.")
            raise
        if failures := record.failures():
            text = f"The model failed at {len(failures)} of {len(record)} points"
            if len(failures) == len(record):
                hopeless = ModelError(f"{text}: {failures[0].reason}")
                hopeless.point = failures[0].point
                raise hopeless
            warn(f"{text}, which are left out: {failures[0].reason}", AccuracyWarning)
        yield record.results()
