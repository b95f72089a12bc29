"""How often the 95% error bars hold the model's own statistics. It takes a number of seeds."""

import sys
import warnings

import numpy as np
from scipy import stats

import quasigrid as qg
from doc_tables import PAGE, markdown, rewrite
from problems.simulators import SIMULATORS
from quasigrid._for_command import errors_of

LEVELS = [0.05, 0.5, 0.95]
KINDS = ["Mean", "Deviation", "Quantiles", "First order", "Total"]
#: The model's statistics are taken from so many quasi-random samples of this size.
PARTS, SIZE = 4, 2**13


def statistics(function, d, seed, size):
    """By the estimators of Saltelli and of Jansen."""
    a, b = np.hsplit(2 * stats.qmc.Sobol(2 * d, rng=seed).random(size) - 1, 2)
    at_a, at_b = function(a), function(b)
    changes = np.array([function(np.where(np.arange(d) == k, b, a)) - at_a for k in range(d)])
    both = np.concatenate([at_a, at_b])
    first = np.mean((at_b - both.mean()) * changes, axis=1) / both.var()
    total = np.mean(changes**2, axis=1) / 2 / both.var()
    return np.hstack([both.mean(), both.std(), np.quantile(both, LEVELS), first, total])


def truth(model, d):
    """The statistics and their standard errors, with a precise surrogate as a control variate."""
    control = qg.learn(model, [(-1, 1)] * d, vectorized=True, budget=300, rtol=0, seed=99)
    parts = [statistics(model, d, k, SIZE) - statistics(control, d, k, SIZE) for k in range(PARTS)]
    exact = stated(control, n=2**22) + np.mean(parts, axis=0)
    return exact, np.std(parts, axis=0, ddof=1) / np.sqrt(PARTS)


def stated(s, n=None):
    indices = s.sobol()
    return np.hstack([s.mean(), s.std(), s.quantile(LEVELS, n=n), indices.first, indices.total])


def bars(s):
    indices = s.sobol()
    return np.hstack([*errors_of(s, LEVELS), indices.first_error, indices.total_error])


def build(method, model, d, runs, seed):
    if method is qg.learn:
        return qg.learn(model, [(-1, 1)] * d, vectorized=True, budget=runs, rtol=0, seed=seed)
    rng = np.random.default_rng(seed)
    values = model(points := rng.uniform(-1, 1, (runs, d)))
    return qg.regress(points, rng.normal(values, 0.05 * values.std()), [(-1, 1)] * d)


def table(seeds):
    setups = [(qg.learn, 40), (qg.learn, 120), (qg.regress, 150)]
    holds = {setup: [[] for _ in KINDS] for setup in setups}
    for name, (model, d) in SIMULATORS.items():
        exact, error = truth(model, d)
        kinds = np.repeat(range(len(KINDS)), [1, 1, len(LEVELS), d, d])
        for method, runs in setups:
            for seed in range(seeds):
                s = build(method, model, d, runs, seed)
                misses, half = abs(stated(s) - exact), bars(s)
                # A bar can be judged only by a truth that is known better.
                for k in np.flatnonzero(error < half / 4):
                    holds[method, runs][kinds[k]].append(misses[k] <= half[k])
        print(name, file=sys.stderr, flush=True)
    return [
        [f"`{method.__name__}`", runs, *(f"{np.mean(own):.0%} of {len(own)}" for own in by_kind)]
        for (method, runs), by_kind in holds.items()
    ]


if __name__ == "__main__":
    warnings.simplefilter("ignore", qg.ConvergenceWarning)
    warnings.simplefilter("ignore", qg.AccuracyWarning)
    text = markdown(["Surrogate", "Runs", *KINDS], table(int(*sys.argv[1:] or [2])), 1)
    print(text)
    rewrite(PAGE, "bars", text)
