"""What came of slopes and of coarse runs."""

from __future__ import annotations

import math
from statistics import geometric_mean

from ..._record.record import Record
from ..diagnoses import Usage


def doubts(usage: Usage | None, record: Record) -> list[str]:
    """What is worth a warning."""
    found = []
    if usage and usage.contradicting:
        names = ", ".join(repr(record.inputs.names[k]) for k in usage.contradicting)
        found.append(
            f"The slopes in input{'s' * (len(usage.contradicting) > 1)} {names} contradict the "
            "values, and are not used: check their sign, their unit and their order."
        )
    if record.inputs.fidelity and not len(record.at_finest()):
        found.append(
            f"No run at level {[*record.levels()][-1]!r} has finished, so the surrogate is that of "
            "a coarser level, and its error is not known."
        )
    return found


def state_usage(usage: Usage | None, record: Record) -> list[str]:
    levels, has_slopes = record.levels(), bool(record.outputs and record.outputs.slopes)
    each = [f"{runs} of {level!r}, which cost {cost:.3g}" for level, (runs, cost) in levels.items()]
    found = [f"Runs by level: {'; '.join(each)}."] * bool(levels)
    if usage is None or not (levels or has_slopes):
        return found
    gains, by_slopes, by_levels = zip(*usage.gains, strict=True)
    kinds = {"slopes": (has_slopes, any(by_slopes)), "coarser runs": (levels, any(by_levels))}
    used = " and the ".join(kind for kind, (_, is_used) in kinds.items() if is_used)
    unused = " and the ".join(
        kind for kind, (exist, is_used) in kinds.items() if exist and not is_used
    )
    if used and (gains := tuple(gain for gain in gains if 0 < gain < math.inf)):
        times = float(f"{geometric_mean(gains):.2g}")
        found.append(f"Without the {used}, left-out runs are missed by {times:g} times as much.")
    return found + [
        f"The {unused} do not lower the error of left-out runs, and are not used."
    ] * bool(unused)
