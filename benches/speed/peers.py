"""Tasmanian and smolyax, each timed in all its modes and checked against quasigrid."""

from __future__ import annotations

from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np

import quasigrid as qg

from .measure import check_agreement, seconds
from .problems import Problem, free_model

# Small batches stay in the cache, and large ones suit BLAS.
BATCHES = (32, 256, 2048)
# A larger batch is only tried if it should take less than this many seconds.
PATIENCE = 2.0


def tasmanian(problem: Problem) -> tuple[Any, float]:
    """The grid with its values loaded, and the time of the loading."""
    import Tasmanian

    # Tasmanian takes whole weights, and divides them by the least.
    weights = np.floor(1e6 * problem.alpha + 1e-6).astype(int) if problem.weighted else []
    make = Tasmanian.makeSequenceGrid if problem.rule == "leja" else Tasmanian.makeGlobalGrid
    empty = make(problem.d, problem.outputs, problem.level, "iptotal", problem.rule, weights)
    if not (empty.isOpenMPEnabled() and empty.isAccelerationAvailable("cpu-blas")):
        raise RuntimeError("Tasmanian lacks OpenMP or BLAS: install OpenBLAS, then rebuild it")
    values = problem.model(empty.getNeededPoints())
    grid = Tasmanian.TasmanianSparseGrid()
    return grid, seconds(lambda _: grid.loadNeededValues(values), lambda: grid.copyGrid(empty))


def modes(grid: Any) -> Iterator[Any]:
    for mode in ("none", "cpu-blas"):
        grid.enableAcceleration(mode)
        yield grid


def tasmanian_per_point(grid: Any, s: qg.Surrogate, x: np.ndarray) -> float:
    if grid.getNumPoints() != len(s.values):
        raise RuntimeError(f"Tasmanian has {grid.getNumPoints()} nodes, not {len(s.values)}")
    times = []
    for mode in modes(grid):
        check_agreement("Tasmanian", s(x[:32]), mode.evaluateBatch(x[:32]))
        for n in BATCHES:
            times.append(seconds(partial(mode.evaluateBatch, x[:n]), spend=0.3) / len(x[:n]))
            if 8 * n * times[-1] > PATIENCE:
                break
    return min(times)


def smolyax_per_point(problem: Problem, x: np.ndarray) -> float:
    import jax
    from smolyax.interpolation import SmolyakBarycentricInterpolator
    from smolyax.nodes import Leja

    nodes = Leja(dim=problem.d)
    peer = SmolyakBarycentricInterpolator(
        d_out=problem.outputs,
        node_gen=nodes,
        k=problem.alpha,
        t=problem.level + 1e-9,  # Its bound is strict.
        f=lambda point: problem.model(point[None])[0],
    )
    # Its Leja nodes are another sequence, which the check has to share.
    sequence = np.array(nodes[0](problem.level))
    s = problem.surrogate(qg.Rule.custom(sequence, range(1, len(sequence) + 1)))
    times = []
    for n in BATCHES[:2]:
        batch = jax.numpy.asarray(x[:n])
        check_agreement("smolyax", s(x[:n]), peer(batch))  # This also compiles it.
        times.append(seconds(lambda batch=batch: peer(batch).block_until_ready()) / n)
        if 8 * n * times[-1] > PATIENCE:
            break
    return min(times)


def tasmanian_adaptive(d: int, budget: int) -> Any:
    """Curved refinement by at least a tenth of the grid in each step."""
    import Tasmanian

    grid = Tasmanian.makeSequenceGrid(d, 1, 3, "iptotal", "leja")
    while True:
        grid.loadNeededValues(free_model(grid.getNeededPoints())[:, None])
        if grid.getNumLoaded() >= budget:
            return grid
        grid.setAnisotropicRefinement("ipcurved", grid.getNumLoaded() // 10, 0)
