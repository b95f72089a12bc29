"""Memory is given back."""

import gc

import numpy as np
import psutil
import pytest

import quasigrid as qg

pytestmark = pytest.mark.usefixtures("two_threads")


def model(x):
    return np.exp(np.sin(x.sum(-1))[..., None] * [0.1, 0.2])


def test_repeated_fits_and_errors_keep_no_memory():
    def work(repeats):
        for _ in range(repeats):
            grid = qg.Grid([(0, 1)] * 4, qg.TotalDegree(8))
            s = grid.interpolate(model(grid.nodes))
            s.refine(model, budget=520, rtol=0, vectorized=True).sobol()
            with pytest.raises(ValueError, match="x0"):
                s(grid.nodes + 1)
        gc.collect()
        return psutil.Process().memory_info().rss

    before = work(30)
    # Keeping each round's grid alone would take 10 MB.
    assert work(300) - before < 3_000_000
