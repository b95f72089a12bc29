"""Events together with the model's failure, as heights that are positive where they happen.

"Or" is the larger of two heights and "and" is the smaller, as for a system in series or parallel.
"""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from .._approximation.failures import Failures
from .._base.arguments import Floats, Ints
from .._problem.outputs import Outputs
from .quantity import Band, Draw, Quantity, Runs, Z

#: From the events' heights and from that of failure.
Join = Callable[[Floats, Floats], Floats]


def joined(
    source: Quantity, failures: Failures, columns: Ints, levels: Floats, sign: int, join: Join
) -> Quantity:
    """What `join` makes of each event's height, sign × (column − level), and that of failure."""

    def heights(rows: Floats) -> Floats:
        return np.asarray(sign * (rows[:, columns] - levels)).clip(-1e300, 1e300)

    # In like units, both heights can lead a search.
    probes = source.typical_points(source.affordable(256, 16, 2**21), 0)
    with np.errstate(all="ignore"):
        units = np.median(np.abs(heights(source.values(probes))), axis=0)
        units /= np.median(np.abs(failures.means(probes)))
    units = np.where((units > 1e-200) & (units < 1e200), units, 1.0)

    def both(rows: Floats, margins: Floats) -> Floats:
        own = heights(rows)
        # A function from `map` needs no value where the model has none.
        own[np.isnan(own) & (margins < 0)[:, None]] = 0
        return join(own, -margins[:, None] * units)

    def values(points: Floats) -> Floats:
        return both(source.values(points), failures.means(points))

    def band(points: Floats, caution: float = 1.0) -> Band:
        given, (means, errors) = source.band(points, caution), failures.margins(points)
        low, high = (given.low, given.high)[::sign]
        margins = means - Z * errors, means + Z * errors
        return Band(
            both(given.values, means),
            np.minimum(*(both(low, each) for each in margins)),
            np.maximum(*(both(high, each) for each in margins)),
        )

    def draws(seed: int) -> Draw:
        return lambda start, count: values(source.inputs.sample(count, seed, start))

    def runs() -> Runs | None:
        """Those that worked, and one that failed."""
        if (found := source.runs()) is None:
            return None
        margins = np.append(np.ones(len(found.values)), -1.0)
        return found._replace(values=both(found.values[[*range(len(margins) - 1), 0]], margins))

    outputs = Outputs.unnamed((join(np.zeros((1, len(levels))), np.zeros((1, len(levels)))).size,))
    width = max(source.width, len(levels))
    return Quantity(source.inputs, outputs, values, band, draws, runs, None, width)
