"""What a method makes of the runs, and the whole of what a `Surrogate` holds."""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from .. import _core
from .._base.arguments import Floats, Ints, read_only
from .._problem.inputs import Inputs
from .._problem.options import Options
from .._problem.rules import DEFAULT_RULE, parse_rules
from .._record.record import FINISHED, Record
from .._record.report import Verdict
from .._record.source import Source
from .approximation import Approximation
from .failures import Failures


class Accuracy(NamedTuple):
    """One number per output in each field."""

    #: The estimated largest absolute error.
    error: Floats
    #: The largest output minus the smallest.
    spread: Floats


class Learned(NamedTuple):
    """What the learned method knows beyond its approximation."""

    #: The standard deviation of the noise in each output.
    noise: Floats
    #: With the record, it rebuilds the step of learning.
    memo: bytes = b""
    #: None in a file of format 2, and for a selection of the outputs.
    uncertainty: _core.Uncertainty | None = None
    #: The ids of the runs that are discounted.
    outliers: tuple[int, ...] = ()


class Estimate(NamedTuple):
    """An approximation with its error, and the values that it was made to match."""

    approximation: Approximation
    #: A function, since the error of a fixed grid is computed only if it is wanted.
    accuracy: Callable[[], Accuracy]
    #: One row of outputs per node.
    values: Floats
    #: The rows of `values` that stand in for failed runs.
    filled: Ints
    learned: Learned | None = None
    #: The nodes that it is better without, as positions in the record's `settled_grid`.
    left_out: Ints = read_only(np.empty(0, dtype=np.intp))

    @staticmethod
    def of_learning(
        approximation: Approximation, accuracy: Accuracy, record: Record, learned: Learned
    ) -> Estimate:
        """Its nodes are all the finished runs, and none is filled in."""
        is_finished = record.state == FINISHED
        values = read_only(
            record.values.view() if is_finished.all() else record.values[is_finished]
        )
        return Estimate(
            approximation, lambda: accuracy, values, np.empty(0, np.intp), learned=learned
        )


class Fitted(NamedTuple):
    """An estimate, with all that is needed to report on it and to go on from it."""

    estimate: Estimate
    verdict: Verdict
    record: Record
    options: Options
    #: How the model was called.
    vectorized: bool
    #: For one without runs: whether those that it came from had checked its error.
    was_checked: bool = False
    #: For one output of a learned surrogate: all of them, since they share one posterior.
    whole: Fitted | None = None
    #: For one that the command made from a table.
    source: Source | None = None
    #: Those that `with_inputs` has put in the place of the record's.
    other_inputs: Inputs | None = None
    #: For one without runs: where the model fails. None if its file does not say.
    failures: Failures | None = None
    #: A draw from a posterior stands for the model, so its answers allow for no error.
    is_draw: bool = False

    @property
    def stated_inputs(self) -> Inputs | None:
        """Those that its answers are for, if they are not the record's."""
        inputs = self.record.inputs
        return self.other_inputs or (inputs.finest if inputs.fidelity else None)

    @staticmethod
    def without_runs(
        approximation: Approximation,
        accuracy: Accuracy,
        verdict: Verdict,
        options: Options,
        vectorized: bool,
        was_checked: bool,
    ) -> Fitted:
        inputs, no_values = approximation.inputs, np.empty((0, approximation.n_outputs))
        estimate = Estimate(approximation, lambda: accuracy, no_values, np.empty(0, np.intp))
        record = Record(inputs, parse_rules(DEFAULT_RULE, inputs.names))
        return Fitted(estimate, verdict, record, options, vectorized, was_checked)
