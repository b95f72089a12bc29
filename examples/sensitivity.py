"""Sobol indices of the Ishigami function: exact ones, and the estimates of SALib and scipy."""

import numpy as np
from SALib.analyze import sobol as salib_analysis
from SALib.sample import sobol as salib_sampling
from scipy import stats

import quasigrid as qg

PROBLEM = {"num_vars": 3, "names": ["x1", "x2", "x3"], "bounds": [[-np.pi, np.pi]] * 3}


def ishigami(x):
    return np.sin(x[0]) * (1 + 0.1 * x[2] ** 4) + 7 * np.sin(x[1]) ** 2


def main():
    s = qg.fit(ishigami, PROBLEM, rtol=1e-8)
    exact = s.sobol()
    print(f"From {s.report.n_evals} model runs:\n{exact}")

    points = salib_sampling.sample(PROBLEM, 2**13, seed=1)
    salib = salib_analysis.analyze(PROBLEM, s(points), num_resamples=10, seed=1)
    print("SALib's totals:", salib["ST"].round(4))

    # scipy passes one point per column.
    uniform = [stats.uniform(low, high - low) for low, high in s.bounds]
    scipy = stats.sobol_indices(func=s.by_columns, n=2**13, dists=uniform, rng=1)
    print("scipy's totals:", scipy.total_order.round(4))
    return exact, salib, scipy


if __name__ == "__main__":
    main()
