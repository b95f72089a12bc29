"""What the learned method asks of a goal."""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple, Protocol

from ... import _core
from ..._base.arguments import Floats
from ..._base.stored import Json
from ..._problem.options import Options
from ..._record.record import Record
from ..diagnoses import Ending
from .summary import Summary


class Regress(Protocol):
    def __call__(
        self, record: Record, options: Options, memo: str, relearn: bool = True
    ) -> tuple[Summary, _core.Learner, str]:
        """Regress a record in other coordinates, going on from a `memo`, and give the new memo."""


class Stakes(NamedTuple):
    """Where the error matters."""

    #: The candidates for runs.
    points: Floats
    #: For each candidate, the cost of one unit of standard error there.
    weights: Floats
    #: For each output, the unit that its error is measured in; or 0 if that error does not matter.
    units: Floats


class Request(NamedTuple):
    """The runs that a goal wants next."""

    #: Workers, the budget and `batch_size` may change it.
    runs: int
    #: Without them, the runs go where the error is largest.
    stakes: Stakes | None = None
    #: For a goal that has surrogates of its own. Given the common learner and a count, it gives up
    #: to so many points, and what it wants back in the next summary.
    choose: Callable[[_core.Learner, int], tuple[Floats, Json]] | None = None


class Goal(Protocol):
    """A criterion for the choice of runs, a stop, and a result."""

    def first_points(self, record: Record, points: Floats) -> Floats:
        """The first runs, given some that follow the inputs' distribution."""

    def judge(self, record: Record, summary: Summary, room: int) -> Request | Ending:
        """What is wanted, if the budget has `room` for so many runs; or how the study ends."""
