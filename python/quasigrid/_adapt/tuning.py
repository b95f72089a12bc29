"""The empirical constants of the grid method."""

from __future__ import annotations

from typing import NamedTuple

from .. import _core


class Tuning(NamedTuple):
    #: Those of the core's growth and assessment.
    core: _core.Tuning = _core.Tuning({})
    #: The default batch, as a share of the grid. Smaller ones choose better nodes and overshoot
    #: the tolerance less, but fit more often.
    batch_share: float = 0.1
    #: The batch is halved once the error is within this factor of the tolerance.
    close: float = 10
    #: A batch is waited for as a whole, so each worker gets several runs to even out their times.
    runs_per_worker: int = 5
    #: A pending node is not waited for once this many later runs have finished, ...
    straggler_lag: int = 10
    #: ... but only so many nodes are given up on at once.
    max_stragglers: int = 50
    #: An input can be idle at one point and not at another, so some steps ignore the screening.
    steps_per_full_search: int = 5
    #: With fewer check points than this, no fit is called converged.
    min_checks: int = 6


#: A study reads this when it is made, so a benchmark can put another in its place.
TUNING = Tuning()
