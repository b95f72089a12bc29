"""How good a fit is, in words: its typical error against the output's own variation."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from .._for_command import source_of, typical_errors
from .results import Floats, column_names

#: Each word, for an RMS error under this share of the standard deviation. At 0.3, R² is 0.91.
GRADES = {"excellent": 0.01, "good": 0.1, "fair": 0.3, "poor": 0.7}
UNUSABLE, UNKNOWN, CONSTANT = "unusable", "unknown", "constant"
#: An array with more entries is graded as a whole.
_ENTRIES = 8
#: An error is mostly noise from this ratio on: half of its square.
_NOISY = 0.7


class Grade(NamedTuple):
    """Of an output, or of one of its entries. The figures are empty where there are none."""

    title: str
    word: str
    error: str = ""
    share: str = ""
    is_noisy: bool = False
    #: What each entry of the output has of the variance that is graded.
    weights: Floats | None = None


def grades_of(s: Any, name: str) -> Iterator[Grade]:
    """For a surrogate of that one output."""
    entries, source = column_names(name, np.shape(s.report.error_estimate)), source_of(s)
    errors, deviations = typical_errors(s)
    noises = np.broadcast_to(np.ravel(0 if s.report.noise is None else s.report.noise), len(errors))
    unit = f" {source.units[name]}" if source and name in source.units else ""
    at_most = "at most " * (len(s.values) == 0)
    groups = {title: [k] for k, title in enumerate(entries)}
    if len(entries) > _ENTRIES:
        groups = {f"{name}, over its {len(entries)} entries": list(range(len(entries)))}
    for title, own in groups.items():
        title = source.title(name) if source and title == name else title
        error, deviation, noise = (
            float(np.hypot.reduce(each[own]) / np.sqrt(len(own)))
            for each in (errors, deviations, noises)
        )
        if not np.isfinite(error):
            yield Grade(title, UNKNOWN)
        elif deviation == 0:
            yield Grade(title, CONSTANT)
        else:
            share, weights = error / deviation, np.zeros(len(entries))
            weights[own] = (deviations[own] / deviation) ** 2
            word = next((word for word, most in GRADES.items() if share < most), UNUSABLE)
            # Without runs only the largest error is known, which cannot condemn a fit.
            word = UNKNOWN if at_most and share >= GRADES["fair"] else word
            percent = "under 0.01%" if share < 1e-4 else f"{at_most}{_rounded(100 * share)}%"
            size = f"{at_most}{_rounded(error)}{unit}"
            yield Grade(title, word, size, percent, noise > _NOISY * error, weights)


def _rounded(number: float) -> str:
    return f"{float(f'{number:.2g}'):g}"
