"""How far into the inputs' tails a function is believed.

A polynomial can be right wherever there were runs, and so large further out that this decides its
exact moments. A real tail adds ever less to the variance from one shell of normal scores to the
next. Where the shells grow again, they are cut off at the least, as an asymptotic series is.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from .._base.arguments import Floats
from .._problem.inputs import Inputs
from .sampling import Tails, for_core, power_of_two

#: The outer edges of the shells. A point belongs to one by its farthest score.
_EDGES = np.array([3, 3.25, 3.5, 3.75, 4, 4.25, 4.5, 4.75, 5, 5.5, 6, 6.5, 7, 8, math.inf])
#: Limits on the points, and on the numbers held. The scatter between parts gives the error.
_FEWEST, _MOST, _HELD, _PARTS = 2**10, 2**16, 2**22, 16
#: With d tails, scores are drawn 1 + this / √d times as wide, so the weights vary alike for any d.
_WIDENING = 1.2
#: The cut is at the first trough that a later shell exceeds so many times, unless all that lies
#: beyond is this small a share of the variance.
_REGROWTH, _NEGLIGIBLE = 3, 1e-4
#: With this share of the variance outside the first shell, a plain sample converges slowly.
_HEAVY = 0.1
#: Moments agree within so many standard errors, and this share of the standard deviation.
_ERRORS, _AGREEMENT = 5, 5e-4


class Survey(NamedTuple):
    """What a weighted sample that reaches far out shows. An array has a number per column."""

    #: How to sample the statistics.
    tails: Tails
    means: Floats
    deviations: Floats
    #: How far those two may be off.
    error: Floats
    #: The share of the variance in the last unit of score before the cut, or beyond 6.
    at_edge: Floats

    def confirms(self, means: Floats, deviations: Floats) -> bool:
        misses = np.maximum(np.abs(means - self.means), np.abs(deviations - self.deviations))
        return bool(np.all(misses <= self.error))


def survey(inputs: Inputs, function: Callable[[Floats], Any], columns: int) -> Survey | None:
    """None if no input has tails: a range has none, nor has a short choice."""
    entries = [entry for entry in inputs.core if not entry.is_constant]
    places = [j for j, entry in enumerate(entries) if not (entry.is_uniform or entry.cases)]
    if not places:
        return None
    wide = Tails(places, 1 + _WIDENING / math.sqrt(len(places)))
    count = min(max(power_of_two(_HELD // max(columns, len(inputs))), _FEWEST), _MOST)
    values, of_points = for_core(inputs, function, columns, tails=wide).sample(0, count)
    weights, shell = of_points[:, 0], np.searchsorted(_EDGES, of_points[:, 1])
    # The likeliest points give the centre and the unit, in which squares do not underflow.
    typical = values[weights >= np.quantile(weights, 0.75)]
    center, units = typical.mean(axis=0), np.ptp(typical, axis=0)
    units[units == 0] = 1
    changes = ((values - center) / units).clip(-1e70, 1e70)
    squares = changes**2

    shells = (weights * (shell == np.arange(len(_EDGES))[:, None])) @ squares
    within = np.cumsum(shells, axis=0).clip(np.finfo(float).tiny)
    densities = shells[:-1] / np.diff(_EDGES[:-1], prepend=0)[:, None]
    earlier = np.maximum.accumulate(densities)[:-2]
    later = np.maximum.accumulate(densities[::-1])[::-1][2:]
    own = densities[1:-1]
    regrows = (own < earlier) & (own <= densities[2:]) & (later > _REGROWTH * own)
    regrows &= within[-1] > (1 + _NEGLIGIBLE) * within[1:-2]
    regrows &= np.ptp(typical, axis=0) > 1e-12 * np.abs(center)
    last = 1 + int(np.flatnonzero(regrows.any(axis=1)).min(initial=len(_EDGES) - 2))
    reach, kept = float(_EDGES[last]), weights * (shell <= last)

    parts = kept.reshape(_PARTS, 1, -1) / kept.reshape(_PARTS, 1, -1).sum(axis=2, keepdims=True)
    means, seconds = ((parts @ x.reshape(_PARTS, -1, columns))[:, 0] for x in (changes, squares))
    mean = kept @ changes / kept.sum()
    deviations = np.sqrt((kept @ squares / kept.sum() - mean**2).clip(0))
    of_deviations = np.std(seconds - means**2, axis=0) / (2 * deviations).clip(1e-150)
    at_edge = 1 - within[np.searchsorted(_EDGES, min(reach - 1, 6))] / within[last]
    error = _ERRORS * np.maximum(means.std(axis=0), of_deviations) / math.sqrt(_PARTS - 1)
    error = units * (error + deviations * (_AGREEMENT + at_edge)) + 1e-12 * np.abs(center)
    is_heavy = np.any(within[0] < (1 - _HEAVY) * within[last])
    tails = Tails(places, wide.widening if is_heavy else 1.0, reach)
    return Survey(tails, center + units * mean, units * deviations, error, at_edge)
