"""The cases of the comparison. Each is one call of `learn` or `regress`, and gives some scores."""

import functools
import time
import warnings
from pathlib import Path
from typing import NamedTuple

import numpy as np
from scipy.special import ndtr

import quasigrid as qg
from problems import families, more_rough_models, more_simulators, rough_models, simulators

SMOOTH = simulators.SIMULATORS | more_simulators.TUNING | more_simulators.FURTHER
ROUGH = rough_models.ROUGH | more_rough_models.TUNING | more_rough_models.FURTHER
DIMENSIONS = [1, 2, 2, 3, 3, 4, 5, 6, 8, 10]
#: The errors at a jump hide from fewer points.
TEST_POINTS = {"smooth": 2000, "rough": 100_000, "stop": 10_000, "rough-stop": 10_000}
#: The first of those at which `uncertainty` is asked for.
BAND_POINTS = 500
RTOL, STOP_BUDGET, ROUGH_STOP_BUDGET = 1e-2, 400, 200


class Case(NamedTuple):
    suite: str
    #: A model's name, a family's number, or a table's path and output.
    problem: str
    #: The budget, or the rows that a table is fitted to.
    runs: int
    seed: int


def cases(suite, budgets, seeds, folder):
    """`budgets` may be None for those of the suite."""
    if suite == "tables":
        yield from _table_cases(folder, budgets or (100, 300), seeds)
    elif suite == "stop":
        # A family's draw is new for each seed.
        draws = [(str(10_000 + 100 * seed + k), seed) for seed in seeds for k in range(27)]
        yield from (Case(suite, draw, STOP_BUDGET, seed) for draw, seed in draws)
    elif suite == "rough-stop":
        yield from (Case(suite, name, ROUGH_STOP_BUDGET, seed) for name in ROUGH for seed in seeds)
    else:
        models, usual = (SMOOTH, (50, 100, 300)) if suite == "smooth" else (ROUGH, (100, 300))
        for name in models:
            yield from (Case(suite, name, n, seed) for n in budgets or usual for seed in seeds)


def _table_cases(folder, sizes, seeds):
    """A table is an .npz with `X`, `Y`, and `field`: whether all of `Y` is one curve."""
    for path in sorted(Path(folder).glob("*.npz")):
        with np.load(path) as table:
            (rows, columns), is_field = table["Y"].shape, table["field"]
        for output in ["all"] if is_field else range(min(columns, 2)):
            for n in [n for n in sizes if rows >= n + 70] or [rows * 7 // 10]:
                yield from (Case("tables", f"{path}:{output}", n, seed) for seed in seeds)


def measure(case):
    start = time.process_time()
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        scores = SUITES[case.suite](case)
    return {"seconds": time.process_time() - start} | scores


def _learn(model, d, case, rtol):
    options = {"vectorized": True, "progress": False, "seed": case.seed}
    return qg.learn(model, [(-1, 1)] * d, budget=case.runs, rtol=rtol, **options)


@functools.lru_cache(1)
def _truth(model, d, count):
    points = np.random.default_rng(1).uniform(-1, 1, (count, d))
    return points, model(points)


def _to_budget(case):
    model, d, *_ = (SMOOTH | ROUGH)[case.problem]
    points, truth = _truth(model, d, TEST_POINTS[case.suite])
    start = time.process_time()
    s = _learn(model, d, case, 0)
    seconds, misses = time.process_time() - start, np.abs(s(points) - truth)
    # Bands that are narrower than rounding are not at fault.
    bands = 2 * s.uncertainty(points[:BAND_POINTS]) + 1e-12 * truth.std()
    return {
        "error": np.sqrt(np.mean(misses**2)) / truth.std(),
        "covered": np.mean(misses[:BAND_POINTS] <= bands),
        "width": np.quantile(misses[:BAND_POINTS] / bands, 0.95),
        "seconds": seconds,
    }


def _to_tolerance(case):
    if case.problem in ROUGH:
        # The tolerance does not hold in the gap around a jump.
        (model, d, _), share = ROUGH[case.problem], 0.9998
    else:
        (_, model, d), share = families.draw(int(case.problem), DIMENSIONS), 1
    points, truth = _truth(model, d, TEST_POINTS[case.suite])
    s = _learn(model, d, case, RTOL)
    scores = {"runs": s.report.n_evals}
    if s.report.status == "converged":
        scores["miss"] = np.quantile(np.abs(s(points) - truth), share) / (RTOL * np.ptp(truth))
    return scores


def _on_table(case):
    path, _, output = case.problem.rpartition(":")
    with np.load(path) as table:
        x, y = table["X"], table["Y"] if output == "all" else table["Y"][:, int(output)]
    train, test = np.split(np.random.default_rng(case.seed).permutation(len(x)), [case.runs])
    s = qg.regress(x[train], y[train], np.c_[x.min(axis=0), x.max(axis=0)])
    scale, misses = np.sqrt(y[test].var(axis=0).mean()), s(x[test]) - y[test]
    noise = s.noise(x[test]) if hasattr(s, "noise") else s.report.noise
    deviation = np.hypot(s.uncertainty(x[test]), noise).clip(1e-12 * scale)
    z = misses / deviation
    # The continuous ranked probability score of a normal distribution.
    crps = z * (2 * ndtr(z) - 1) + np.sqrt(2 / np.pi) * np.exp(-z * z / 2) - np.pi**-0.5
    return {
        "error": np.sqrt(np.mean(misses**2)) / scale,
        "crps": np.mean(deviation * crps) / scale,
        "covered": np.mean(np.abs(z) <= 2),
        "width": np.quantile(np.abs(z), 0.95) / 2,
    }


SUITES = {
    "smooth": _to_budget,
    "rough": _to_budget,
    "stop": _to_tolerance,
    "rough-stop": _to_tolerance,
    "tables": _on_table,
}
