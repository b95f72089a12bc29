"""How busy a fit keeps its workers, and what it costs beyond the model.

Run with ``make bench-workers``.
"""

import argparse
import tempfile
import time
import timeit
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np

import quasigrid as qg
from problems.simulators import SIMULATORS, errors

WORKERS = 16
BOX = [(-1, 1)] * 8
WEIGHTS = 1 / np.arange(1, 9)


def free(x):
    return 1 / (3 + x @ WEIGHTS)


def busy_share(shortest, budget, **how):
    """The time spent in the model over the workers' time in the whole fit, start-up included."""
    with tempfile.TemporaryDirectory() as folder:
        log = Path(folder, "seconds")

        def sleeping(x):
            seconds = shortest * np.random.default_rng(x.view(np.uint64)).uniform(1, 3)
            time.sleep(seconds)
            with log.open("a") as file:
                file.write(f"{seconds}\n")
            return free(x)

        start = time.perf_counter()
        qg.fit(sleeping, BOX, budget=budget, rtol=0, progress=False, **how)
        elapsed = time.perf_counter() - start
        return np.loadtxt(log).sum() / (WORKERS * elapsed)


def learning(name, asynchronous, budget, seed, seconds=1.0):
    """Eight workers on runs of lognormal length: their busy share, and the RMS error."""
    model, dimension = SIMULATORS[name]
    with tempfile.TemporaryDirectory() as folder:
        log = Path(folder, "spans")

        def sleeping(x):
            start, value = time.time(), model(x[None])[0]
            length = seconds * np.random.default_rng(x.view(np.uint64)).lognormal(0, 0.5)
            time.sleep(max(0, start + length - time.time()))
            with log.open("a") as file:
                file.write(f"{start} {time.time()}\n")
            return value

        how = {"workers": 8, "asynchronous": asynchronous, "checkpoint": Path(folder, "runs")}
        box = [(-1, 1)] * dimension
        s = qg.learn(sleeping, box, budget=budget, rtol=0, seed=seed, progress=False, **how)
        spans = np.loadtxt(log)
    return np.diff(spans).sum() / (8 * np.ptp(spans)), errors(s, model, dimension)[1]


def compare_asynchronous(names, budget):
    """In batches and asynchronously, from the start of the first run to the end of the last."""
    rows = []
    for seed, name in enumerate(names):
        (busy, error), (busier, other) = (
            learning(name, how, budget, seed) for how in (False, True)
        )
        rows.append((busy, busier, np.log(other / error)))
        print(f"{name}: {busy:.0%} and {busier:.0%} busy, at {other / error:.2f}× the error")
    busy, busier, ratio = np.mean(rows, axis=0)
    print(f"mean: {busy:.0%} and {busier:.0%}, at {np.exp(ratio):.2f}× the error")


def least_time(work):
    return min(timeit.repeat(work, number=1, repeat=3, timer=time.process_time))


def tell_time(runs):
    """Seconds for one `tell` and one look at `done`, in a study that holds this many results."""
    study = qg.Study(BOX, rtol=0, budget=2 * runs, batch_size=runs)
    ids, points = study.ask(runs + 901)
    study.tell(ids[:runs], free(points[:runs]))
    results = iter(zip(ids[runs:], free(points[runs:]), strict=True))
    return least_time(lambda: [study.tell(*next(results)) or study.done for _ in range(300)]) / 300


def first_tell_time(outputs):
    """Seconds to open a checkpoint of 400 runs and tell the last of them."""
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "runs")
        study = qg.Study(BOX, rtol=0, budget=400, batch_size=400, checkpoint=path)
        ids, _ = study.ask(400)
        study.tell(ids[:-1], np.ones((399, outputs)))
        start = time.process_time()
        qg.Study(BOX, checkpoint=path).tell(ids[-1], np.ones(outputs))
        return time.process_time() - start


def overheads():
    options = {"rtol": 0, "progress": False}
    seconds = least_time(lambda: qg.fit(free, BOX, budget=5000, **options))
    print(f"pointwise fit, per run: {seconds / 5000 * 1e6:.0f} µs")
    with tempfile.TemporaryDirectory() as folder:
        start = time.perf_counter()
        qg.fit(free, BOX, budget=500, checkpoint=Path(folder, "runs"), **options)
        print(f"with a checkpoint, per run: {(time.perf_counter() - start) / 500 * 1e3:.1f} ms")
    small, large = tell_time(1000), tell_time(100_000)
    print(f"tell: {small * 1e6:.0f} µs after 1,000 runs, {large / small:.2f}× that after 100,000")
    small, large = first_tell_time(1000), first_tell_time(100_000)
    print(f"open and tell: {small * 1e3:.0f} ms with 3 MB stored, {large * 1e3:.0f} ms with 300 MB")
    grid = qg.Grid(BOX, qg.TotalDegree(11))
    values = free(grid.nodes)[:, None]
    whole = least_time(lambda: [grid.interpolate(values) for _ in range(10)])
    core = least_time(lambda: [grid._record.grid.interpolate(values) for _ in range(10)])
    print(f"Grid.interpolate on {len(grid):,} nodes: {whole / core:.2f}× the transform alone")


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--shortest", type=float, default=0.25, help="seconds of the fastest run")
    parser.add_argument("--budget", type=int, default=1000)
    parser.add_argument("--asynchronous", action="store_true", help="measure only that, for learn")
    arguments = parser.parse_args()
    if arguments.asynchronous:
        return compare_asynchronous(SIMULATORS, budget=200)
    overheads()
    size = (arguments.shortest, arguments.budget)
    print(f"{WORKERS} workers are {busy_share(*size, workers=WORKERS):.0%} busy")
    with ThreadPoolExecutor(WORKERS) as executor:
        print(f"{WORKERS} threads are {busy_share(*size, executor=executor):.0%} busy")


if __name__ == "__main__":
    main()
