"""The spaces and the model that every library is given."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np

import quasigrid as qg


@dataclass(frozen=True)
class Problem:
    """A total-degree space on [-1, 1]^d, with weights log2(2 + k) if `weighted`."""

    d: int
    level: int
    outputs: int = 1
    weighted: bool = False
    rule: str = "leja"

    @property
    def alpha(self) -> np.ndarray:
        return np.log2(2 + np.arange(self.d)) if self.weighted else np.ones(self.d)

    def model(self, x: np.ndarray) -> np.ndarray:
        """Shape (n, outputs). It is too wavy to be resolved, so every term counts in a check."""
        phase = x @ (4 * 2**-self.alpha)
        return np.cos(phase[:, None] + np.arange(1, self.outputs + 1))

    def points(self, n: int) -> np.ndarray:
        return np.random.default_rng(0).uniform(-1, 1, (n, self.d))

    def grid(self, rule: Any = None) -> qg.Grid:
        space = qg.TotalDegree(self.level, self.alpha)
        return qg.Grid([(-1, 1)] * self.d, space, rule or self.rule)

    def values(self, grid: qg.Grid) -> np.ndarray:
        values = self.model(grid.nodes)
        return values[:, 0] if self.outputs == 1 else values

    def surrogate(self, rule: Any = None) -> qg.Surrogate:
        grid = self.grid(rule)
        return grid.interpolate(self.values(grid))


def free_model(x: np.ndarray) -> np.ndarray:
    """For adaptive fits: it costs next to nothing, and a million nodes do not resolve it."""
    weights = 1 / np.arange(1, x.shape[1] + 1)
    return 1 / (1.1 + x @ (weights / weights.sum()))


def adaptive_fit(d: int, budget: int, model: Any = free_model) -> qg.Surrogate:
    s = qg.fit(model, [(-1, 1)] * d, vectorized=True, budget=budget, rtol=0, progress=False)
    if s.report.n_evals < 0.99 * budget:
        raise RuntimeError(f"the fit stopped early: {s.report.message}")
    return s
