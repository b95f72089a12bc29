"""What a campaign asks of a method."""

from __future__ import annotations

from typing import Protocol

from .._approximation.fitted import Estimate
from .._record.record import Batch, Record
from .diagnoses import Ending


class Method(Protocol):
    """Two functions of the record. They may cache, but depend on nothing else that changes, so a
    resumed study repeats its choices."""

    def plan(self, record: Record) -> Batch | Ending:
        """The next runs, or why there are none. Earlier runs may still be unfinished."""

    def estimate(self, record: Record, is_draft: bool = False) -> Estimate | None:
        """The approximation with its error, if the results so far give one.

        A draft has the same error, and may be slower to evaluate.
        """
