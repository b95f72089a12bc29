"""The paper's four problems, and the ways of interpolating them that it compares."""

import functools
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

import quasigrid as qg
from problems import pde

TEST_POINTS = 1000
START_DEGREE = 3


class Curve(NamedTuple):
    """Largest error on the test points against the number of nodes."""

    nodes: np.ndarray
    errors: np.ndarray

    def error_at(self, nodes):
        """Interpolated on logarithmic axes, since fixed grids come in few sizes."""
        return np.exp(np.interp(np.log(nodes), np.log(self.nodes), np.log(self.errors)))


@dataclass
class Problem:
    name: str
    title: str
    model_class: type
    #: Where the convergence plots end.
    budget: int
    #: Weights from an analysis of the equation, where the paper quotes any.
    analytic_alpha: tuple[float, ...] | None = None

    @functools.cached_property
    def _solve(self):
        # The grids of one problem share most of their nodes.
        model = self.model_class()
        return functools.cache(lambda point: model(np.frombuffer(point)))

    @property
    def inputs(self):
        return [(-1, 1)] * self.model_class.dimension

    def values(self, points):
        return np.array([self._solve(point.tobytes()) for point in points])

    @functools.cached_property
    def _test_set(self):
        points = np.random.default_rng(0).uniform(-1, 1, (TEST_POINTS, len(self.inputs)))
        return points, self.values(points)

    def curve(self, surrogates):
        points, values = self._test_set
        rows = [(len(s.values), np.abs(s(points) - values).max()) for s in surrogates]
        return Curve(*map(np.array, zip(*rows, strict=True)))

    def adaptive(self, rule, strategy, budget, start=START_DEGREE):
        """The surrogate after each step of Algorithm 1."""
        options = {"rule": rule, "strategy": strategy, "initial": qg.TotalDegree(start)}
        study = qg.Study(self.inputs, budget=budget, rtol=0, **options)
        surrogates = []
        while not study.done:
            ids, points = study.ask()
            study.tell(ids, self.values(points))
            surrogates.append(study.surrogate())
        return surrogates

    def fixed(self, rule, alpha):
        """Surrogates on growing total-degree spaces, up to the first that reaches the budget."""
        level, size = 0, 0
        while size < self.budget:
            level += 1
            grid = qg.Grid(self.inputs, qg.TotalDegree(level * min(alpha), alpha), rule)
            if len(grid) > size:
                size = len(grid)
                yield grid.interpolate(self.values(grid.nodes))

    def convergence(self, rule):
        """One curve per way of choosing the space."""
        curves = {"isotropic": self.curve(self.fixed(rule, [1] * len(self.inputs)))}
        if self.analytic_alpha:
            curves["analytic weights"] = self.curve(self.fixed(rule, self.analytic_alpha))
        for label, strategy in [("dynamic total degree", "total"), ("dynamic curved", "curved")]:
            curves[label] = self.curve(self.adaptive(rule, strategy, self.budget))
        return curves


KL = Problem("kl", "Karhunen–Loève", pde.KarhunenLoeve, 10_000, (0.85, 0.8, 0.8, 1, 1, 1.6, 1.6))
INCLUSION_8 = Problem("inclusion-8", "Eight inclusions", pde.Inclusion8, 8000)
INCLUSION_4 = Problem("inclusion-4", "Four inclusions", pde.Inclusion4, 6000, (40, 317, 137, 227))
BURGERS = Problem("burgers", "Burgers", pde.Burgers, 1000)
PROBLEMS = [KL, INCLUSION_8, INCLUSION_4, BURGERS]
