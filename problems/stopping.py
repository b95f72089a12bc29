"""How honest "converged" is, and what it costs beside a fit that knows its true error."""

import warnings
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

import quasigrid as qg

from . import applied, families

BUDGET = 4000


class Problem(NamedTuple):
    model: Callable
    inputs: list
    rtol: float
    seed: int
    #: A surrogate's largest error on random points, over the tolerance.
    miss: Callable


def _problem(model, inputs, rtol, seed, points):
    exact = model(points)
    allowed = rtol * np.ptp(exact)
    return Problem(model, inputs, rtol, seed, lambda s: np.abs(s(points) - exact).max() / allowed)


def smooth_problem(seed):
    _, model, d = families.draw(seed, [1, 2, 2, 3, 3, 4, 5, 6, 8, 10])
    rng = np.random.default_rng([seed, 1])
    rtol = 10 ** -rng.uniform(1.5, 3 + 14 / (d + 1))
    return _problem(model, [(-1, 1)] * d, rtol, seed, rng.uniform(-1, 1, (10_000, d)))


def applied_problem(seed):
    """Mostly at loose tolerances, where the grid is small and the stop is least sure."""
    _, model, inputs = applied.draw(seed, [1, 2, 2, 3, 3, 4, 5, 6])
    rng = np.random.default_rng([seed, 1])
    rtol = 10.0 ** -rng.choice([1, 1, 2, 2, 3, 4])
    return _problem(model, inputs, rtol, seed, applied.sample(inputs, 10_000, rng))


def outcome(problem, budget):
    """The fit's status, its error over the tolerance, and its runs."""
    options = {"rtol": problem.rtol, "budget": budget, "seed": problem.seed, "progress": False}
    with warnings.catch_warnings(action="ignore", category=qg.ConvergenceWarning):
        s = qg.fit(problem.model, problem.inputs, vectorized=True, **options)
    return s.report.status, problem.miss(s), s.report.n_evals


def runs_with_hindsight(problem, budget):
    """The runs of a fit without check points that stops once its true error is small enough."""
    study = qg.Study(problem.inputs, rtol=0, budget=budget)
    while not study.done:
        ids, points = study.ask()
        study.tell(ids, problem.model(points))
        if problem.miss(study.surrogate()) <= 1:
            break
    return len(study.results[0])


def measure(seeds, make=smooth_problem, budget=BUDGET):
    """Each fit's status, and for the converged: error over tolerance, and runs over the least."""
    statuses, misses, costs = [], [], []
    for problem in map(make, seeds):
        status, miss, runs = outcome(problem, budget)
        statuses.append(status)
        if status == "converged":
            misses.append(miss)
            costs.append(runs / runs_with_hindsight(problem, budget))
    return statuses, np.array(misses), np.array(costs)
