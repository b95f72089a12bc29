"""The cases on quasigrid alone: threads, memory and size. They read Linux's /proc."""

from __future__ import annotations

import ctypes
import gc
import math
import multiprocessing
import os
import subprocess
import sys
import time
from collections.abc import Callable, Iterator
from operator import itemgetter
from pathlib import Path
from typing import Any

import numpy as np

import quasigrid as qg

from .measure import Row, bound, seconds
from .problems import Problem, adaptive_fit, free_model


def in_fresh_process(function: Callable[..., Any], *arguments: object) -> Any:
    with multiprocessing.get_context("spawn").Pool(1) as pool:
        return pool.apply(function, arguments)


def memory(field: str) -> int:
    lines = Path("/proc/self/status").read_text().splitlines()
    return next(1024 * int(line.split()[1]) for line in lines if line.startswith(field))


def resident() -> int:
    """Bytes in use, once the allocator has returned what is free."""
    gc.collect()
    ctypes.CDLL(None).malloc_trim(0)
    return memory("VmRSS")


def threads() -> Iterator[Row]:
    problem = Problem(8, 8)
    s, x = problem.surrogate(), problem.points(400_000)
    qg.set_num_threads(2)
    before = len(os.listdir("/proc/self/task"))
    for n in (1, 16, 256):
        s(x[:n])
    started = len(os.listdir("/proc/self/task")) - before
    times = {1: math.inf, 2: math.inf}
    for count in (1, 2) * 3:
        qg.set_num_threads(count)
        times[count] = min(times[count], seconds(lambda: s(x), clock=time.perf_counter))
    yield bound("Two threads against one: 400,000 points", times[1] / times[2], "×", at_least=1.8)
    yield bound("Threads that calls of up to 256 points start", started, "", at_most=0)


def fixed_fit(level: int) -> qg.Surrogate:
    grid = Problem(7, level).grid()
    s = grid.interpolate(free_model(grid.nodes))
    _ = s.decay
    return s


def cost_of(build: Callable[..., qg.Surrogate], *arguments: int) -> dict[str, float]:
    """Time and peak memory of building a surrogate and using it once, and the memory it keeps."""
    qg.set_num_threads(1)

    def build_and_use() -> qg.Surrogate:
        s = build(*arguments)
        s(s.bounds[:, 0])
        return s

    adaptive_fit(2, 100)([0, 0])  # Loads the code.
    before = resident()
    start = time.process_time()
    s = build_and_use()
    first = time.process_time() - start
    peak, kept, nodes = memory("VmHWM") - before, resident() - before, len(s.values)
    least = min(first, seconds(build_and_use, spend=2)) if first < 5 else first
    return {"time": least, "peak": peak, "kept": kept / nodes}


def growth() -> Iterator[Row]:
    builds = {
        "Grid, surpluses, α and β, 116,280 to 1,184,040 nodes": [(fixed_fit, 14), (fixed_fit, 21)],
        "Adaptive fit, 10⁵ to 10⁶ nodes": [(adaptive_fit, 8, 10**5), (adaptive_fit, 8, 10**6)],
    }
    for label, sizes in builds.items():
        # In turns, so that a slow spell of the machine does not fall on one size alone.
        turns = [[in_fresh_process(cost_of, *size) for size in sizes] for _ in range(3)]
        small, large = (min(costs, key=itemgetter("time")) for costs in zip(*turns, strict=True))
        note = f"{small['time']:.2f} s, {large['time']:.2f} s"
        yield bound(f"{label}: time", large["time"] / small["time"], "×", note, at_most=15)
        note = f"{small['peak'] / 1e6:.0f} MB, {large['peak'] / 1e6:.0f} MB"
        yield bound(f"{label}: peak memory", large["peak"] / small["peak"], "×", note, at_most=12)
        yield bound(f"{label}: bytes kept per node", large["kept"], "", at_most=200)


def extra_memory(layout: str) -> int:
    s, rng, n = Problem(3, 16).surrogate(), np.random.default_rng(0), 10**7
    x = rng.random((n, 3), np.float32) if layout == "float32" else rng.random((6, n)).T[::-1, ::2]
    before = resident()
    result = s(x)
    return memory("VmHWM") - before - result.nbytes


def large_batch() -> Iterator[Row]:
    for layout in ("float32", "strided"):
        extra = in_fresh_process(extra_memory, layout) / 1e6
        # A copy of the points would take 240 MB; a huge page takes 2.
        yield bound(f"Memory beyond the result: 10⁷ {layout} points", extra, " MB", at_most=8)


def many_inputs() -> Iterator[Row]:
    inside = 0.0

    def model(x: np.ndarray) -> np.ndarray:
        nonlocal inside
        start = time.process_time()
        values = free_model(x)
        inside += time.process_time() - start
        return values

    total = seconds(lambda: adaptive_fit(1000, 20_000, model), spend=1e-3)
    label = "Adaptive fit, d=1000 and 20,000 runs: time outside the model"
    yield bound(label, total - inside, " s", at_most=30)


def import_time() -> Iterator[Row]:
    script = "import numpy, time; t = time.perf_counter(); import quasigrid; "
    script += "print(time.perf_counter() - t)"
    least = min(float(subprocess.check_output([sys.executable, "-c", script])) for _ in range(7))
    yield bound("`import quasigrid` after numpy", 1e3 * least, " ms", at_most=50)


CASES: dict[str, Callable[[], Iterator[Row]]] = {
    "threads": threads,
    "growth": growth,
    "large-batch": large_batch,
    "many-inputs": many_inputs,
    "import": import_time,
}
