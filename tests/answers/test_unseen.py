"""What no run has seen must not decide an answer silently: far tails, and gaps in a table."""

import re
import warnings

import numpy as np
import pytest
from numpy.testing import assert_allclose

import quasigrid as qg

pytestmark = pytest.mark.filterwarnings(
    "error::quasigrid.AccuracyWarning", "ignore::quasigrid.ConvergenceWarning"
)
SQUARE = {"a": (0, 1), "b": (0, 1)}


def lognormals(*sigmas):
    return [qg.LogNormal(0, sigma) for sigma in sigmas]


def quietly(call, *given, **options):
    with warnings.catch_warnings(action="ignore"):
        return call(*given, **options)


@pytest.mark.parametrize("seed", range(3))
def test_a_bounded_ratio_of_lognormals(seed):
    inputs = lognormals(2, 1, 0.2)
    s = qg.learn(lambda x: x[2] * x[0] / (x[0] + x[1]), inputs, rtol=1e-2, budget=150, seed=seed)
    assert_allclose([s.mean(), s.std(), s.map(abs).std()], [0.5101, 0.3584, 0.3584], rtol=5e-3)
    assert_allclose(s.sobol().first, [0.68, 0.162, 0.083], atol=5e-3)
    assert s.cov() == pytest.approx(s.var()) and s.shapley().shares[0] == pytest.approx(
        0.72, abs=0.02
    )


@pytest.mark.parametrize("seed", range(4))
def test_a_sum_of_lognormals_is_right_or_warns(seed):
    x = np.exp(np.random.default_rng(seed).normal(size=(100, 3)) * [1.5, 1, 0.5])
    s = qg.regress(x, x.sum(axis=1), lognormals(1.5, 1, 0.5))
    with warnings.catch_warnings(record=True, action="always") as caught:
        deviation = s.std()
    is_warned = any("tails of the inputs that no run" in str(each.message) for each in caught)
    assert deviation == pytest.approx(9.25, rel=0.15 if is_warned else 0.03)
    population = np.exp(np.random.default_rng(0).normal(size=(10**5, 3)) * [1.5, 1, 0.5]).sum(
        axis=1
    )
    assert quietly(s.quantile, 0.9) == pytest.approx(np.quantile(population, 0.9), rel=0.02)


def test_heavy_tails_that_are_right_stay_exact():
    exact = np.sqrt(np.expm1(2) * np.exp(2))
    assert qg.fit(np.prod, lognormals(1, 1), rtol=1e-11).std() == pytest.approx(exact, rel=1e-4)
    s = qg.learn(lambda x: x[0] ** 3 + x[1], [qg.Normal(0, 1)] * 2, rtol=1e-8)
    assert quietly(s.var) == pytest.approx(16, rel=1e-6)


def uniform(keep, n=120, seed=0):
    x = np.random.default_rng(seed).random((20 * n, 2))
    return x[keep(*x.T)][:n]


TABLES = {
    "half": (lambda a, b: a < 0.5, 0.5, r"'a' is outside"),
    "band": (lambda a, b: abs(a - b) < 0.2, 0.64, r"combinations of inputs 'a', 'b'"),
    "triangle": (lambda a, b: a + b < 1, 0.5, r"combinations of inputs 'a', 'b'"),
    "ring": (lambda a, b: np.hypot(a - 0.5, b - 0.5) > 0.35, 0.38, "holes between the runs"),
}


def kinked(x):
    return x[:, 0] + x[:, 1] / 2 + 9 * np.maximum(x[:, 0] - 0.6, 0) ** 2


@pytest.mark.parametrize("name", TABLES)
def test_each_answer_says_how_much_a_table_leaves_out(name):
    keep, share, where = TABLES[name]
    s = quietly(qg.regress, x := uniform(keep), kinked(x), SQUARE)
    asks = s.mean, s.std, s.sobol, s.maximize, s.map(abs).mean, lambda: s.quantile(0.9)
    for ask in (*asks, lambda: s.probability(above=1.5)):
        with pytest.warns(qg.AccuracyWarning) as caught:
            found = ask()
        text = " ".join(str(each.message) for each in caught)
        said = re.search(rf"No run covers about (\d+)% .*{where}", text)
        assert int(said[1]) / 100 == pytest.approx(share, abs=0.1)
    exact = np.mean(kinked(np.random.default_rng(0).random((10**5, 2))) > 1.5)
    assert found.is_extrapolated and found.interval[0] < exact < found.interval[1]


def test_an_output_that_some_rows_lack_has_gaps_of_its_own():
    x = uniform(lambda a, b: a < 2)
    values = {"whole": x.sum(axis=1), "half": np.where(x[:, 0] < 0.5, kinked(x), np.nan)}
    s = quietly(qg.regress, x, values, SQUARE)
    with pytest.warns(qg.AccuracyWarning, match=r"No run covers about 5\d% .* the runs that give"):
        found = s["half"].probability(above=1.5)
    exact = np.mean(kinked(np.random.default_rng(0).random((10**5, 2))) > 1.5)
    assert found.is_extrapolated and found.interval[0] < exact < found.interval[1]
    found = s["whole"].probability(above=1.5)
    assert not found.is_extrapolated and found.interval == pytest.approx((0.125, 0.125), abs=0.01)
    assert s["whole"].mean() == pytest.approx(1)


def test_following_the_advice_for_correlated_columns():
    z = np.random.default_rng(1).multivariate_normal([0, 0], [[1, 0.94], [0.94, 1]], 100)
    y = z[:, 0] - z[:, 1]
    with pytest.warns(qg.AccuracyWarning, match="call regress without inputs"):
        quietly(qg.regress, z, y, [qg.Normal(0, 1)] * 2).std()
    assert qg.regress(z, y).std() == pytest.approx(y.std(), rel=0.25)
    assert qg.regress(z, y, [qg.Normal(0, 1)] * 2, correlation={(0, 1): 0.94}).std() < 0.4


def test_runs_that_refine_adds_close_the_gap():
    s = quietly(qg.regress, x := uniform(TABLES["half"][0], 40), np.exp(x.sum(axis=1)), SQUARE)
    refined = s.refine(lambda x: np.exp(x.sum()), budget=30, rtol=1e-6)
    assert refined.mean() == pytest.approx(np.expm1(1) ** 2, rel=1e-3)


@pytest.mark.parametrize(("n", "d"), [(15, 1), (25, 2), (300, 3), (60, 10), (90, 20)])
def test_a_random_table_has_no_gaps(n, d):
    rng, inputs = np.random.default_rng(n), [(0, 1), qg.Normal(0, 1), qg.Choice([1, 2])] * 7
    draws = rng.random, lambda n: rng.normal(size=n), lambda n: rng.integers(1, 3, n)
    x = np.column_stack([draws[k % 3](n) for k in range(d)])
    s = quietly(qg.regress, x, x.sum(axis=1), inputs[:d])
    assert not s.probability(above=s.mean()).is_extrapolated
