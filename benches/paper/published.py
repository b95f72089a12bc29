"""The paper's tables of α and β, and how near to them a run is expected to come.

The paper gives no node counts. These counts, start degrees and tolerances come from an independent
implementation, and were chosen after seeing its results but before seeing this one's.
"""

from typing import NamedTuple

import numpy as np

from .problems import BURGERS, INCLUSION_4, INCLUSION_8, KL, Problem

CC, LEJA = "clenshaw-curtis", "leja"
#: In place of a tolerance: only the signs are expected to agree.
SIGNS = "signs"


class Rates(NamedTuple):
    """One published row. Without a tolerance, the independent implementation missed it too."""

    values: tuple[float, ...]
    tolerance: float | str | None


class Published(NamedTuple):
    problem: Problem
    rule: str
    nodes: int
    start: int
    alpha: Rates
    beta: Rates | None = None

    def reproduce(self):
        """Our normalised decay."""
        strategy = "curved" if self.beta else "total"
        surrogates = self.problem.adaptive(self.rule, strategy, self.nodes, self.start)
        return surrogates[-1].decay.normalized()

    @property
    def compared(self):
        """The paper's value for the first of the eight disks breaks the problem's symmetry."""
        return slice(1 if self.problem is INCLUSION_8 else 0, None)

    def deviation(self, rates, ours):
        return np.abs(ours - rates.values)[self.compared].max()

    def agrees(self, rates, ours):
        if rates.tolerance == SIGNS:
            return bool((ours * rates.values > 0)[self.compared].all())
        return rates.tolerance is not None and self.deviation(rates, ours) <= rates.tolerance


# fmt: off
TABLES = {
    "kl-total": [
        Published(KL, CC, 10_000, 3, Rates((0.58, 0.70, 0.57, 0.99, 0.93, 1.57, 1.66), 0.1)),
        Published(KL, LEJA, 10_000, 3, Rates((0.61, 0.70, 0.58, 0.96, 0.91, 1.55, 1.68), 0.1)),
    ],
    "kl-curved": [
        Published(KL, CC, 10_000, 5,
                  Rates((0.64, 0.77, 0.80, 0.97, 0.99, 1.48, 1.34), 0.15),
                  Rates((-0.46, -0.51, -0.94, -0.31, -0.47, -0.29, 0.09), 0.35)),
        Published(KL, LEJA, 10_000, 3,
                  Rates((0.67, 0.80, 0.85, 1.08, 1.05, 1.43, 1.12), 0.15),
                  Rates((-1.00, -1.14, -1.68, -1.24, -1.27, -0.96, -0.21), 0.35)),
    ],
    "inclusion-8": [
        Published(INCLUSION_8, CC, 2500, 3,
                  Rates((0.86, 1.32, 0.67, 1.32, 1.25, 0.67, 1.26, 0.66), 0.15),
                  Rates((0.66, -0.49, 1.41, -0.50, -0.20, 1.40, -0.20, 1.47), SIGNS)),
        Published(INCLUSION_8, LEJA, 8000, 5,
                  Rates((0.94, 1.32, 0.66, 1.32, 1.22, 0.66, 1.22, 0.66), 0.15),
                  Rates((0.17, -1.24, 0.75, -1.24, -0.86, 0.74, -0.86, 0.79), 0.5)),
    ],
    "inclusion-4": [
        Published(INCLUSION_4, CC, 6000, 3,
                  Rates((0.18, 2.38, 0.18, 1.27), 0.15), Rates((12.70, 10.64, 13.62, 12.00), 2.5)),
        Published(INCLUSION_4, LEJA, 6000, 3,
                  Rates((0.24, 2.22, 0.24, 1.30), 0.15), Rates((6.95, 5.69, 8.75, 6.94), 2.5)),
    ],
    "burgers": [
        Published(BURGERS, CC, 500, 3,
                  Rates((1.22, 1.53, 0.25), None), Rates((-1.57, -1.71, 0.25), None)),
        Published(BURGERS, LEJA, 500, 3,
                  Rates((1.18, 1.46, 0.35), 0.15), Rates((-2.37, -2.40, -0.76), 0.7)),
    ],
}
# fmt: on

#: (largest - smallest) / mean over the 14 rules, for the first five inputs of the KL problem.
VARIATION = {"α": (0.80, 0.45, 0.82, 0.50, 0.67), "β": (1.27, 0.88, 0.93, 1.70, 0.89)}
