"""The empirical constants of the grid method."""

from __future__ import annotations

from typing import NamedTuple

from ... import _core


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
    #: However many workers there are, the budget lasts for this many batches.
    fewest_batches: int = 8
    #: A pending node is not waited for once this many later runs have finished, ...
    straggler_lag: int = 10
    #: ... but only so many nodes are given up on at once.
    max_stragglers: int = 50
    #: Screening tests an input at one point only, so every so many steps ignore its result.
    steps_per_full_search: int = 5
    #: The grid is not trimmed while its error is under this share of the spread, ...
    small_error: float = 0.3
    #: ... and at most this many times the least error that half as many runs or fewer had.
    setback: float = 2
    #: From this many nodes on, a fit whose error grows with new nodes gets more check points.
    min_troubled_nodes: int = 30
    #: The error has stagnated if it keeps this share of its size while the runs double.
    stagnation: float = 0.4
    #: Pairs of nearly equal check points, *twins*, then measure the noise, unless the error is
    #: within this factor of the tolerance.
    twins_from: float = 5
    #: Noise explains an error at the checks of up to this many times its standard deviation.
    noise_amplification: float = 10
    #: If one check's error is far above the others', a local search for the largest error puts
    #: more around it, this many at a time, ...
    search_batch: int = 3
    #: ... until this many in a row have found none worse, ...
    search_patience: int = 6
    #: ... or this many are spent.
    longest_search: int = 30
    #: A grid of fewer nodes than this has few in the interior, so its last checks go there.
    tiny_grid: int = 40
    #: A grid whose nodes all lie on the axes, at most two on each, needs this many more checks, ...
    bare_checks: int = 8
    #: ... unless the checks agree with it to this share of the spread.
    exact: float = 1e-13
    #: With fewer check points than this, no fit is called converged.
    min_checks: int = 6


#: A study reads this when it is made, so a benchmark can put another in its place.
TUNING = Tuning()
