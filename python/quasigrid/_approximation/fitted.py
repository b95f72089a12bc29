"""What a method makes of the runs, and the whole of what a `Surrogate` holds."""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

from .._base.arguments import Floats, Ints
from .._problem.options import Options
from .._record.record import Record
from .._record.report import Verdict
from .approximation import Approximation


class Accuracy(NamedTuple):
    """One number per output in each field."""

    #: The estimated largest absolute error.
    error: Floats
    #: The largest output minus the smallest.
    spread: Floats


class Estimate(NamedTuple):
    """An approximation with its error, and the values that it was made to match."""

    approximation: Approximation
    #: A function, since the error of a fixed grid is computed only if it is wanted.
    accuracy: Callable[[], Accuracy]
    #: One row of outputs per node.
    values: Floats
    #: The rows of `values` that stand in for failed runs.
    filled: Ints


class Fitted(NamedTuple):
    """An estimate, with all that is needed to report on it and to go on from it."""

    estimate: Estimate
    verdict: Verdict
    record: Record
    options: Options
    #: How the model was called.
    vectorized: bool
