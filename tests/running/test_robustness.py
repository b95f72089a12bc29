"""Whole fits and their results under threads, forks, repetition and Ctrl-C.

Evaluation alone is in test_evaluation_runtime.py.
"""

import _thread
import gc
import multiprocessing
import operator
import pickle
import sys
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from functools import partial

import numpy as np
import psutil
import pytest

import quasigrid as qg
from quasigrid import _core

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


@pytest.fixture(autouse=True)
def two_threads():
    before = qg.get_num_threads()
    qg.set_num_threads(2)
    yield
    qg.set_num_threads(before)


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


@pytest.fixture(scope="module")
def long_calls():
    """The bindings' calls that can take long, at sizes that just make them look for a signal."""
    d, caps = 8, [20] * 8
    inputs, leja = [_core.Input("range", [0, 1])] * d, _core.Rule("leja")
    one = _core.Grid(inputs, [leja] * d)
    cover = partial(one.covering_space, _core.Shape.TotalDegree, 11, [1] * d, [0] * d, caps)
    grid = cover()
    ids = np.arange(len(grid), dtype=np.uintp)
    values = model(grid.nodes(ids))
    interpolant = grid.interpolate(values)
    tuning, decay = _core.Tuning({}), _core.DecayModel(curved=True, of_surpluses=True)
    auto, curved = _core.Strategy.auto(), _core.Strategy.paper(decay)
    nothing = np.empty((0, d)), np.empty((0, 2))
    assess = partial(_core.Assessment, interpolant, values, [], *nothing, (0, 0), tuning)
    assessment, coefficients = assess(), interpolant.coefficients()
    return {
        "axes": partial(_core.Grid, inputs, [leja] * d),
        "space": cover,
        "degrees": partial(one.covering_degrees, np.full((1, d), 3, np.uintp), caps),
        "load": partial(one.extended, grid.entries(1)),
        "lower part": partial(grid.lower_part, np.ones(len(grid), np.uint8)),
        "nodes": partial(grid.nodes, ids),
        "weights": grid.weights,
        "interpolate": partial(grid.interpolate, values),
        "coefficients": interpolant.coefficients,
        "decay": partial(_core.fit_decay, interpolant, values, decay),
        "assess": assess,
        "start": partial(_core.start, one, auto, 10**5, 10**5, caps, tuning),
        "auto step": partial(_core.grow, grid, assessment, auto, 1000, 1000, caps, tuning),
        "curved step": partial(_core.grow, grid, assessment, curved, 1000, 1000, caps, tuning),
        "check points": partial(_core.check_points, grid, 0, 0, 10**5),
        "fill": partial(_core.fill, grid, values, [5, 500]),
        "sobol": partial(
            _core.variance_part,
            grid,
            coefficients,
            np.zeros(2, bool),
            _core.VariancePart.TotalOrder,
        ),
        "sample": partial(_core.Sampler(inputs, 0, False).points, 0, 10**5),
        "Leja nodes": partial(_core.optimize_nodes, "leja", 2000),
        "min-Lebesgue nodes": partial(_core.optimize_nodes, "min-lebesgue", 100),
        "Lebesgue constant": partial(_core.Rule("clenshaw-curtis").lebesgue_constant, 10),
    }


def test_ctrl_c_stops_each_long_call_from_inside(long_calls):
    """`benches/interrupts.py` measures how soon."""
    deaf = []
    for name, call in long_calls.items():
        time.sleep(0.06)  # The bindings look at most every 50 ms.
        returned = []
        # No bytecode runs between the steps, so only the call itself can notice the signal.
        steps = [_thread.interrupt_main, call, partial(returned.append, name)]
        with pytest.raises(KeyboardInterrupt):
            list(map(operator.call, steps))
            time.sleep(0)
        deaf += returned
    assert not deaf
