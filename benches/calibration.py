"""`calibrate` beside least squares with Laplace's approximation, and `learn` with sampling after.

The truth is a sample of the model's own posterior. The argument is the number of seeds.
"""

import sys
import warnings
from pathlib import Path

import numpy as np
from scipy import optimize, stats

import quasigrid as qg
from doc_tables import markdown, rewrite
from problems.inverse import INVERSE, distance, posterior

#: Its two modes are mirror images, so half of the sample is mirrored to give each its exact weight.
SYMMETRIC = "two_decays"


def laplace(problem):
    """From the middle of the priors. The normal density is cut off at their bounds."""
    (model, d, observed, noise), runs = problem, []

    def residuals(x):
        runs.append(x)
        return (model(x[None])[0] - observed) / noise

    best = optimize.least_squares(residuals, np.zeros(d), bounds=(-1, 1), ftol=1e-2)
    linear = problem._replace(model=lambda x: best.fun + (x - best.x) @ best.jac.T)
    return posterior(linear._replace(observed=0, noise=1)), len(runs)


def calibrated(problem, budget, seed):
    model, _, observed, noise = problem
    options = {"vectorized": True, "budget": budget, "seed": seed}
    found = qg.calibrate(model, problem.priors, observed, noise, **options)
    return found.samples, found.report.n_evals


def learned(problem):
    s = qg.learn(problem.model, problem.priors, vectorized=True, budget=120, rtol=0)
    return posterior(problem._replace(model=s), 1000), 120


def table(seeds):
    rows, shifts = [], []
    for name, problem in INVERSE.items():
        truth = posterior(problem, 4000)
        if name == SYMMETRIC:
            truth[::2] = truth[::2, [1, 0, 2]]
        trials = [[calibrated(problem, n, seed) for seed in range(seeds)] for n in (60, 120)]
        cells, own = [], []
        for each in *trials, [laplace(problem)], [learned(problem)]:
            shift, factor = np.max([distance(samples, truth) for samples, _ in each], axis=0)
            cells.append(f"{shift:.2f}, {factor - 1:.0%} ({max(runs for _, runs in each)})")
            own.append(shift)
        rows.append([f"`{name}`", problem.d, *cells])
        shifts.append(own)
        print(*rows[-1], file=sys.stderr, flush=True)
    return [*rows, ["Geometric mean", "", *(f"{x:.2f}" for x in stats.gmean(shifts))]]


if __name__ == "__main__":
    warnings.simplefilter("ignore", qg.ConvergenceWarning)
    header = [
        "Problem",
        "Parameters",
        "`budget=60`",
        "`budget=120`",
        "Laplace",
        "`learn`, then sampling",
    ]
    text = markdown(header, table(int(*sys.argv[1:] or [2])), 1)
    rewrite(Path(__file__).resolve().parents[1] / "docs" / "measurements.md", "calibration", text)
