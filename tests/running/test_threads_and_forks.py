"""Whole fits and their results under threads and forks.

Evaluation alone is in tests/answers/test_evaluation_runtime.py.
"""

import multiprocessing
import pickle
import sys
import threading
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

import quasigrid as qg
from quasigrid import _core

pytestmark = pytest.mark.usefixtures("two_threads")
BOX = [(0, 1), qg.Normal(0, 0.2), (0, 2)]


def model(x):
    return np.exp(np.sin(x.sum(-1))[..., None] * [0.1, 0.2])


def fit(**options):
    return qg.fit(model, BOX, budget=300, rtol=0, vectorized=True, **options)


def everything(s):
    """The bits of all that a surrogate computes on demand."""
    parts = [s.nodes, s.degrees, s.surpluses, s.coefficients, s.decay.alpha, s.sobol().second]
    parts += [s.report.error_estimate, s.cov(), s.sample(20_000), s.refine(model, budget=350).nodes]
    return [part.tobytes() for part in [*parts, pickle.loads(pickle.dumps(s)).values]]


def test_eight_threads_share_all_of_a_fresh_surrogate():
    s, start = fit(), threading.Barrier(8)

    def use(_):
        start.wait()
        return everything(s)

    with ThreadPoolExecutor(8) as pool:
        assert list(pool.map(use, range(8))) == [everything(fit())] * 8


@pytest.mark.skipif(sys.platform != "linux", reason="needs fork")
@pytest.mark.filterwarnings("ignore:.*fork:DeprecationWarning")
def test_a_forked_child_fits_after_its_parent_has():
    def work():
        return everything(fit()), _core.optimize_nodes("min-lebesgue", 30).tobytes()

    expected = work()
    fork = multiprocessing.get_context("fork")
    child = fork.Process(target=lambda: sys.exit(work() != expected), daemon=True)
    child.start()
    child.join(120)
    assert child.exitcode == 0
