"""`learn` beside `fit` and a Gaussian process, on simulators that had no part in its design.

`make accuracy-peers` runs this.
"""

import warnings

import numpy as np
from threadpoolctl import threadpool_limits

import quasigrid as qg
from doc_tables import PAGE, markdown, rewrite
from problems.held_out import HELD_OUT
from problems.simulators import errors

from .measures import fresh_points, geometric_mean, learned, times
from .peers import gaussian_processes

BUDGETS, SEEDS = (50, 100, 300), range(3)


def measure(model, d):
    """The other methods' errors over ours, the share within the band, and each stop's miss."""
    points = fresh_points(d, 10_000)
    truth, ratios, covered = model(points), [], []
    for budget, processes in zip(BUDGETS, gaussian_processes(model, d, BUDGETS), strict=True):
        fits = [learned(model, d, budget, seed=seed) for seed in SEEDS]
        grid = qg.fit(model, [(-1, 1)] * d, budget=budget, rtol=0, vectorized=True)
        peer = min(errors(process.predict, model, d)[1] for process in processes)
        ours = geometric_mean([errors(s, model, d)[1] for s in fits])
        ratios.append([peer / ours, errors(grid, model, d)[1] / ours])
        covered += [np.mean(np.abs(s(points) - truth) <= 2 * s.uncertainty(points)) for s in fits]
    stops = [learned(model, d, 500, 1e-2, seed=seed) for seed in SEEDS]
    misses = [np.abs(s(points) - truth).max() for s in stops if s.report.status == "converged"]
    return np.transpose(ratios).ravel(), np.mean(covered), np.array(misses) / np.ptp(truth) / 1e-2


def row(label, d, ratios, covered, misses):
    return [label, d, *times(ratios), f"{covered:.0%}", f"{np.sum(misses <= 1)} of {len(misses)}"]


def main():
    warnings.simplefilter("ignore")
    qg.set_num_threads(1)
    found = {name: measure(*problem) for name, problem in HELD_OUT.items()}
    rows = [row(name, HELD_OUT[name][1], *own) for name, own in found.items()]
    ratios, covered, misses = zip(*found.values(), strict=True)
    rows.append(row("**All**", "", geometric_mean(ratios), np.mean(covered), np.hstack(misses)))
    columns = [f"{peer}, {n} runs" for peer in ("Process", "`fit`") for n in BUDGETS]
    header = ["Model", "Inputs", *columns, "Within twice `uncertainty`", "Right stops"]
    rewrite(PAGE, "held_out", markdown(header, rows, 1))


if __name__ == "__main__":
    with threadpool_limits(1):
        main()
