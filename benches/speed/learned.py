"""What `learn` returns, beside the last release. Each build learns its own surrogates."""

from __future__ import annotations

import os
import time
import warnings
from collections.abc import Callable, Iterator
from functools import partial
from types import ModuleType

import numpy as np

import quasigrid as qg
from problems.simulators import SIMULATORS

from .fitted import FULL_SETS, POINTS, geometric_mean, in_both, released
from .measure import Row, bound, side_by_side
from .problems import Problem
from .report import duration
from .scale import in_fresh_process

RUNS = (100, 300)
#: The calls that are timed together, each at one point.
CALLS = 200


def builds() -> tuple[ModuleType, ModuleType]:
    warnings.simplefilter("ignore")
    qg.set_num_threads(1)
    return released("QUASIGRID_LAST_RELEASE"), qg


def learn(library: ModuleType, model: Callable, d: int, runs: int) -> qg.Surrogate:
    options = {"vectorized": True, "progress": False, "rtol": 0}
    return library.learn(model, [(-1, 1)] * d, budget=runs, **options)


def one_by_one(s: qg.Surrogate, points: list[np.ndarray]) -> None:
    for point in points:
        s(point)


def works(s: qg.Surrogate, d: int) -> dict[str, tuple[Callable[[], object], int, float]]:
    """Each with the number of times that it does its job, and its target."""
    x = Problem(d, 0).points(POINTS)
    level = np.quantile(s.sample(2**20), 1 - 1e-5)
    return {
        "a value": (partial(s, x), len(x), 1.8),
        "value and gradient": (partial(s.value_and_gradient, x), len(x), 2),
        "`uncertainty`": (partial(s.uncertainty, x[:4096]), 4096, 10),
        "`probability` at 10⁻⁵": (partial(s.probability, above=level), 1, 5),
        "one point per call": (partial(one_by_one, s, list(x[:CALLS])), CALLS, 1),
    }


def beside(case: str, times: list[np.ndarray], target: float) -> Row:
    """From pairs of times: the release's, and ours."""
    before, ours = map(geometric_mean, np.transpose(times))
    gains = [each[0] / each[1] for each in times]
    row = {"before": before, "ours": ours, "range": [min(gains), max(gains)], "target": target}
    return {"table": "release", "case": f"{case}, `{qg.build_info()['simd']}`", **row}


def of_simulators(runs: int) -> Iterator[Row]:
    times, targets = {}, {}
    for model, d in SIMULATORS.values():
        both = [works(learn(library, model, d, runs), d) for library in builds()]
        for name, (work, count, targets[name]) in both[1].items():
            pair = side_by_side(both[0][name][0], work, spend=0.05)
            times.setdefault(name, []).append(pair / count)
    for name, pairs in times.items():
        yield beside(f"{runs} runs: {name}", pairs, targets[name])


def linear() -> Iterator[Row]:
    times = []
    for d in 5, 6, 8, 12, 16:
        x, slopes = Problem(d, 0).points(POINTS), np.arange(1.0, d + 1)
        both = [learn(library, lambda x, w=slopes: x @ w, d, RUNS[0]) for library in builds()]
        times.append(side_by_side(*(partial(s, x) for s in both), spend=0.1) / len(x))
    yield beside("A linear model of 5 to 16 inputs: a value", times, 1.8)


def full_sets() -> Iterator[Row]:
    batches, singles, old = [], [], builds()[0]
    for p in FULL_SETS:
        grid = old.Grid([(-1, 1)] * p.d, old.TotalDegree(p.level, p.alpha), p.rule)
        both, x = in_both(grid.interpolate(p.values(grid))), p.points(1920)
        batches.append(side_by_side(*(partial(s, x) for s in both), spend=0.1) / len(x))
        calls = (partial(one_by_one, s, list(x[:CALLS])) for s in both)
        singles.append(side_by_side(*calls, spend=0.1) / CALLS)
    for name, times in ("a value", batches), ("one point per call", singles):
        yield beside(f"{len(FULL_SETS)} full sets: {name}", times, 1) | {"is_history": True}


def evaluation() -> list[Row]:
    return [*(row for runs in RUNS for row in of_simulators(runs)), *linear(), *full_sets()]


def with_avx2() -> list[Row]:
    if qg.build_info()["simd"] != "avx512":
        return []
    # It is read on import.
    os.environ["QUASIGRID_SIMD"] = "avx2"
    return in_fresh_process(evaluation)


def learning() -> Iterator[Row]:
    for runs in RUNS:
        times = []
        for model, d in SIMULATORS.values():
            inside, least = 0.0, np.full(2, np.inf)

            def timed(x: np.ndarray, model: Callable = model) -> np.ndarray:
                nonlocal inside
                start, values = time.process_time(), model(x)
                inside += time.process_time() - start
                return values

            for position, library in [*enumerate(builds())] * 2:
                inside, start = 0.0, time.process_time()
                learn(library, timed, d, runs)
                least[position] = min(least[position], time.process_time() - start - inside)
            times.append(least)
        yield beside(f"{runs} runs: `learn` itself", times, 1 / 1.5)


def threads() -> Iterator[Row]:
    s = learn(builds()[1], *SIMULATORS["reactor"], RUNS[1])
    level, x = np.quantile(s.sample(2**20), 1 - 1e-5), Problem(len(s.names), 0).points(10**5)

    def on(count: int, work: Callable[[], object]) -> None:
        qg.set_num_threads(count)
        work()

    for name, work in {
        "`sample` of 2²⁰": partial(s.sample, 2**20),
        "`quantile`": partial(s.quantile, [0.05, 0.95]),
        "`probability` at 10⁻⁵": partial(s.probability, above=level),
        "`uncertainty` at 10⁵ points": partial(s.uncertainty, x),
    }.items():
        both = partial(on, 1, work), partial(on, 2, work)
        one, two = side_by_side(*both, spend=0.5, clock=time.perf_counter)
        yield bound(f"Two threads against one, learned: {name}", one / two, "×", duration(two))


CASES: dict[str, Callable[[], Iterator[Row] | list[Row]]] = {
    "learned": evaluation,
    "learned-avx2": with_avx2,
    "learn": learning,
    "learned-threads": threads,
}
