"""What the runs so far give, be it by a regression or on a grid."""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ... import _core
from ..._base.arguments import Floats
from ..._base.stored import Json
from ..diagnoses import Usage


class Summary(NamedTuple):
    """The sizes are per output, in the user's units."""

    #: It holds the function too.
    uncertainty: _core.Uncertainty
    #: Each finished run as predicted without it, or NaN.
    left_out: Callable[[], Floats]
    #: The estimated largest error, and what the tolerance allows.
    error: Floats
    allowed: Floats
    spread: Floats
    rms_error: Floats
    noise: Floats
    #: Whether enough runs vouch for `error` to call it converged.
    is_checked: bool
    #: Whether noise puts the tolerance out of reach.
    is_noise_bound: bool = False
    #: Whether the doubt about the place of a jump is most of the error.
    is_narrowing: bool = False
    #: Whether given runs lie so that leaving one out says little about other points.
    has_gaps: bool = False
    #: For a jump along a curved surface: the share of the inputs' distribution that may be on its
    #: wrong side, and the largest error elsewhere.
    wrong_side: tuple[float, float] | None = None
    #: The ids of the runs that are discounted.
    outliers: tuple[int, ...] = ()
    #: None for a grid.
    usage: Usage | None = None
    #: What the goal has kept from its last request.
    kept: Json = None

    @staticmethod
    def of(learner: _core.Learner) -> Summary:
        return Summary(
            learner.uncertainty,
            learner.left_out,
            *learner.sizes,
            *learner.flags,
            learner.wrong_side,
            tuple(learner.outliers),
            Usage(learner.gains, learner.contradicting),
        )

    @property
    def is_grid(self) -> bool:
        return self.uncertainty.draws is None

    @property
    def shortfall(self) -> float:
        """The largest error over what is allowed."""
        return largest_ratio(self.error, self.allowed)


def largest_ratio(above: Floats, below: Floats) -> float:
    """Zero over zero counts for nothing."""
    with np.errstate(all="ignore"):
        return float(np.fmax.reduce(above / below, initial=0))
