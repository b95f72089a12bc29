"""What all the core's searches share: threads, Python callbacks and Ctrl-C."""

import signal

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

import quasigrid as qg
from quasigrid import _core

pytestmark = pytest.mark.filterwarnings("ignore::quasigrid.AccuracyWarning")
INPUTS = {"a": qg.Normal(0, 1), "b": stats.gamma(3), "c": (0, 1), "k": 2}
QUESTIONS = {
    "probability": lambda s: s.probability(above=25).interval,
    "quantile": lambda s: s.quantile([1e-6, 0.3]),
    "extreme": lambda s: s.minimize().x,
    "sobol": lambda s: s.sobol({"ab": ["a", "b"]}).second,
    "shapley": lambda s: s.shapley(n=2**14).shares,
}


@pytest.fixture(scope="module")
def s():
    return qg.fit(lambda x: x[0] * x[2] + x[1] * x[3], INPUTS, correlation={("a", "b"): 0.4})


@pytest.mark.parametrize("name", QUESTIONS)
def test_any_number_of_threads_gives_the_same_bits(s, name):
    before, found = qg.get_num_threads(), []
    try:
        for threads in 1, 3:
            qg.set_num_threads(threads)
            found.append(QUESTIONS[name](s))
    finally:
        qg.set_num_threads(before)
    assert_array_equal(*found)


def test_so_does_a_learned_surrogate():
    x = np.random.default_rng(0).random((100_060, 5))
    s = qg.regress(x[:60], np.exp(np.sin(3 * x[:60, 0] * x[:60, 1]) + x[:60, 2]), [(0, 1)] * 5)
    before, found = qg.get_num_threads(), []
    try:
        for threads in 1, 3:
            qg.set_num_threads(threads)
            rare = s.probability(above=float(s.quantile(1 - 1e-4)))
            found.append(
                np.r_[
                    s.sample(2**17),
                    s.uncertainty(x),
                    s.gradient(x).ravel(),
                    rare.value,
                    rare.interval,
                ]
            )
    finally:
        qg.set_num_threads(before)
    assert_array_equal(*found)


@pytest.mark.parametrize("arrange", [np.copy, np.sort, np.round, lambda x: np.sort(x)[::-1]])
@pytest.mark.parametrize("n", [1, 2048, 2049, 50_000])
def test_quantiles_are_numpys_whatever_the_first_values_suggest(arrange, n):
    sample = np.ascontiguousarray(arrange(np.random.default_rng(n).normal(size=n)))
    levels = [0.5, 0, 1e-4, 0.01, 0.3, 0.999, 1]
    found = _core.quantiles(sample[:, None], levels)[0]
    assert_allclose(found, np.quantile(sample, levels, method="hazen"), rtol=1e-11)


@pytest.mark.parametrize("name", QUESTIONS)
def test_a_python_function_gives_the_same_and_its_errors_come_through(s, name):
    calls, most = [], [np.inf]

    def g(y):
        calls.append(len(y))
        if len(calls) > most[0]:
            raise KeyError("from g")
        return y

    same = s.map(g)
    assert_allclose(QUESTIONS[name](same), QUESTIONS[name](s), rtol=0.03, atol=1e-6)
    calls.clear()
    QUESTIONS[name](same)
    most[0] = 1.5 * len(calls)
    with pytest.raises(KeyError, match="from g"):
        QUESTIONS[name](same)


@pytest.mark.skipif(not hasattr(signal, "setitimer"), reason="needs a timer signal")
def test_a_signal_stops_a_search_that_never_calls_python(s):
    s.std()
    before = signal.signal(signal.SIGALRM, signal.default_int_handler)
    try:
        with pytest.raises(KeyboardInterrupt):
            signal.setitimer(signal.ITIMER_REAL, 0.2)
            s.shapley(n=10**9)
    finally:
        signal.signal(signal.SIGALRM, before)


@pytest.mark.parametrize("seed", range(6))
def test_quantiles_are_numpys(seed):
    rng = np.random.default_rng(seed)
    sample = rng.normal(size=(rng.choice([1, 2, 7, 5000]), 3)).round(seed)
    levels = rng.permutation([0, 1, 0.5, 0.5, *rng.random(2 * seed)])
    exact = np.quantile(sample, levels, axis=0, method="hazen")
    assert_allclose(_core.quantiles(sample, levels.tolist()).T, exact, atol=1e-13)
