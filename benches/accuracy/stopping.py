"""How honest "converged" is, and what it costs beside a fit that knows its true error."""

import warnings

import numpy as np

import quasigrid as qg

from .families import draw

BUDGET = 4000


def problem(seed):
    """A model, its inputs, a tolerance, and the measure of a surrogate's error over that."""
    _, model, d = draw(seed, [1, 2, 2, 3, 3, 4, 5, 6, 8, 10])
    rng = np.random.default_rng([seed, 1])
    rtol = 10 ** -rng.uniform(1.5, 3 + 14 / (d + 1))
    points = rng.uniform(-1, 1, (10_000, d))
    exact = model(points)
    allowed = rtol * np.ptp(exact)
    return model, [(-1, 1)] * d, rtol, lambda s: np.abs(s(points) - exact).max() / allowed


def runs_with_hindsight(model, inputs, miss):
    """The runs of a fit without check points that stops once its true error is small enough."""
    study = qg.Study(inputs, rtol=0, budget=BUDGET)
    while not study.done:
        ids, points = study.ask()
        study.tell(ids, model(points))
        if miss(study.surrogate()) <= 1:
            break
    return len(study.results[0])


def measure(seeds):
    """Each fit's status, and for the converged: error over tolerance, and runs over the least."""
    statuses, misses, costs = [], [], []
    for seed in seeds:
        model, inputs, rtol, miss = problem(seed)
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", qg.ConvergenceWarning)
            s = qg.fit(model, inputs, vectorized=True, rtol=rtol, budget=BUDGET, seed=seed)
        statuses.append(s.report.status)
        if s.report.status == "converged":
            misses.append(miss(s))
            costs.append(s.report.n_evals / runs_with_hindsight(model, inputs, miss))
    return statuses, np.array(misses), np.array(costs)
