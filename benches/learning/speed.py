"""Times a learned surrogate beside scikit-learn's process on the same runs, on one thread.

`make accuracy-peers` runs this.
"""

import time
import warnings

import numpy as np
from sklearn.gaussian_process import GaussianProcessRegressor
from threadpoolctl import threadpool_limits

import quasigrid as qg
from doc_tables import PAGE, markdown, rewrite
from problems.simulators import SIMULATORS

from .measures import geometric_mean, learned
from .peers import gaussian_processes

RUNS = 300


def seconds(function, points):
    def once():
        start = time.process_time()
        function(points)
        return time.process_time() - start

    return min(once() for _ in range(5)) / len(points)


def main():
    warnings.simplefilter("ignore")
    qg.set_num_threads(1)
    rows, ratios = [], []
    for name, (model, d) in SIMULATORS.items():
        s = learned(model, d, RUNS)
        # The time to predict depends on the kind of kernel, and not on its lengths.
        kernels = [process.kernel_ for process in next(gaussian_processes(model, d, [50]))]
        processes = [GaussianProcessRegressor(k, alpha=1e-6, optimizer=None) for k in kernels]
        points = np.random.default_rng(0).uniform(-1, 1, (100_000, d))
        ours = seconds(s, points)
        theirs = [seconds(p.fit(s.nodes, s.values).predict, points[:10_000]) for p in processes]
        ratios.append(np.array(theirs) / ours)
        rows.append([name, f"{ours * 1e9:.0f}", *(f"{ratio:.0f}×" for ratio in ratios[-1])])
    rows.append(["**geometric mean**", "", *(f"{r:.0f}×" for r in geometric_mean(ratios))])
    header = ["Model", "ns per point", "Faster than squared-exponential", "Than Matérn 5/2"]
    rewrite(PAGE, "speed", markdown(header, rows, 1))


if __name__ == "__main__":
    with threadpool_limits(1):
        main()
