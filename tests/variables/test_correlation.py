"""Correlated inputs, against closed forms and quadrature of our own."""

import itertools
import math
import pickle

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import quasigrid as qg

NORMALS = {name: qg.Normal(0, 1) for name in "abc"}


def product(x):
    return x[0] * x[1]


def random_correlation(d, seed):
    factor = np.random.default_rng(seed).normal(size=(d, d + 2))
    return np.corrcoef(factor)


def gauss_scores(correlation, n):
    """Gauss's rule for normal scores with this correlation."""
    nodes, weights = np.polynomial.hermite_e.hermegauss(n)
    picks = np.array(list(itertools.product(range(n), repeat=len(correlation))))
    weights = np.prod(weights[picks] / weights.sum(), axis=1)
    return nodes[picks] @ np.linalg.cholesky(correlation).T, weights


@pytest.mark.parametrize("build", [qg.fit, qg.learn])
def test_the_product_of_two_normals(build):
    joint = stats.multivariate_normal([0.05, 20], [[1e-4, 0.005], [0.005, 1]])
    s = build(product, joint, rtol=1e-8)
    variance = 0.05**2 + 400e-4 + 2 * 0.005 + 1e-4 + 0.005**2
    assert (s.mean(), s.var()) == pytest.approx((1.005, variance), rel=1e-8)
    assert s([0.06, 19]) == pytest.approx(1.14)
    assert s.sample(2**14).mean() == pytest.approx(1.005, abs=2e-4)


@pytest.mark.filterwarnings("ignore::quasigrid.AccuracyWarning")
@pytest.mark.parametrize("seed", range(4))
def test_moments_of_polynomials_in_normal_scores_are_exact(seed):
    rng, matrix = np.random.default_rng(seed), np.eye(4)
    matrix[np.ix_([0, 2, 3], [0, 2, 3])] = random_correlation(3, seed)
    inputs = [qg.Normal(1, 2), qg.Normal(0, 1), qg.LogNormal(0, 0.5), qg.Normal(-3, 0.1)]
    grid = qg.Grid(inputs, qg.TotalDegree(5), correlation=matrix)
    s = grid.interpolate(rng.normal(size=(len(grid), 2)))
    z, weights = gauss_scores(matrix, 6)
    values = s(np.c_[1 + 2 * z[:, 0], z[:, 1], np.exp(z[:, 2] / 2), z[:, 3] / 10 - 3])
    assert s.mean() == pytest.approx(weights @ values, rel=1e-9)
    assert s.cov() == pytest.approx(np.cov(values.T, aweights=weights, ddof=0), rel=1e-9)
    assert s.var() == pytest.approx(s.cov().diagonal())


@pytest.mark.filterwarnings("ignore::quasigrid.AccuracyWarning")
def test_a_quadratic_form_in_many_correlated_normals():
    matrix, form = random_correlation(25, 0), random_correlation(25, 1)
    grid = qg.Grid(stats.multivariate_normal(cov=matrix), qg.TotalDegree(2))
    s = grid.interpolate(np.einsum("ni,ij,nj->n", grid.nodes, form, grid.nodes))
    both = form @ matrix
    assert (s.mean(), s.var()) == pytest.approx((np.trace(both), 2 * np.trace(both @ both)))


@pytest.mark.parametrize("build", [qg.fit, qg.learn])
def test_other_distributions_are_joined_by_their_normal_scores(build):
    def model(x):
        return np.array([x[0] * x[1], np.log(x[1]) + x[0]])

    load, matrix = stats.gamma(9), [[1, -0.7], [-0.7, 1]]
    s = build(model, [(0, 1), load], correlation=matrix, rtol=1e-4)
    z, weights = gauss_scores(matrix, 40)
    values = model([stats.norm.cdf(z[:, 0]), load.isf(stats.norm.sf(z[:, 1].clip(-7, 7)))])
    assert s.mean() == pytest.approx(values @ weights, rel=2e-5)
    assert s.cov() == pytest.approx(np.cov(values, aweights=weights, ddof=0), rel=2e-4)


def test_a_choice_of_numbers_can_be_correlated():
    inputs = {"n": qg.Choice([0, 1], [3, 1]), "c": 2, "z": qg.Normal(0, 1)}
    s = qg.fit(np.prod, inputs, correlation=[[1, 0.8], [0.8, 1]])
    assert s.mean() == pytest.approx(2 * 0.8 * stats.norm.pdf(stats.norm.ppf(0.75)), rel=1e-4)


def test_learn_and_validate_run_the_model_where_the_inputs_are_likely():
    def model(x):
        return np.sin(x[0]) + np.exp(x[1] / 2)

    s = qg.learn(model, [qg.Normal(0, 1)] * 2, correlation={(0, 1): 0.95}, budget=60, rtol=0)
    checked = s.validate(model, n=128)
    for points in s.nodes, checked.points:
        assert np.abs(points[:, 0] - points[:, 1]).max() < 5 * math.sqrt(2 * 0.05)
    assert checked.max_error < 2 * s.report.error_estimate < 1e-2


def test_every_form_gives_the_same_matrix():
    matrix = np.array([[1, 0, -0.3], [0, 1, 0], [-0.3, 0, 1]])
    table = pd.DataFrame(matrix, index=list("abc"), columns=list("abc"))
    for form in (
        matrix,
        {("c", "a"): -0.3},
        table.loc[list("bca"), list("cab")],
        table.iloc[::2, ::2],
    ):
        s = qg.fit(np.sum, NORMALS, correlation=form)
        assert np.array_equal(s.correlation, matrix) and s.var() == pytest.approx(2.4)
    assert qg.fit(np.sum, NORMALS, correlation=np.eye(3)).correlation is None


@pytest.mark.parametrize("strategy", ["auto", "learned"])
def test_correlation_outlasts_checkpoints_files_and_refinement(strategy, tmp_path):
    def model(x):
        return np.exp(x[0] / 4 + x[1] / 4)

    options = {"strategy": strategy, "checkpoint": tmp_path / "runs.db", "rtol": 1e-2}
    study = qg.Study(NORMALS, correlation={("a", "b"): 0.5}, **options)
    ids, points = study.ask()
    study.tell(ids, model(points.T))
    with pytest.raises(ValueError, match=r"correlation of 'a' and 'b' is 0\.5 there, not 0"):
        qg.Study(NORMALS, **options)
    s = pickle.loads(pickle.dumps(study)).resume(model).refine(model, rtol=1e-5)
    s.save(tmp_path / "s.npz")
    runs = qg.regress(s.nodes, s.values, NORMALS, correlation=s.correlation)
    for copy in (
        s,
        qg.load(tmp_path / "s.npz"),
        pickle.loads(pickle.dumps(s)),
        s.compress(1e-5),
        runs,
    ):
        assert copy.mean() == pytest.approx(math.exp(3 / 32), rel=1e-4)
    with pytest.raises(ValueError, match="correlation can be given only at the start"):
        s.refine(model, correlation={("a", "b"): 0.1})


def test_nothing_takes_correlated_inputs_for_independent():
    grid = qg.Grid([(0, 1)] * 2, qg.TotalDegree(2), correlation={(0, 1): 0.5})
    s = grid.interpolate(product(grid.nodes.T))
    for ask in lambda: grid.weights, s.sobol, s.integral:
        with pytest.raises(ValueError, match="correlated"):
            ask()
    # The correlation of the ranges themselves is Spearman's.
    assert s.mean() == pytest.approx(1 / 4 + math.asin(0.25) / math.pi / 2, rel=1e-5)


def test_groups_that_keep_correlated_inputs_together_have_sobol_indices():
    s = qg.fit(lambda x: (x[0] + x[1]) * (1 + x[2]) + x[2], NORMALS, correlation={("a", "b"): 0.5})
    indices = s.sobol(groups={"together": ["a", "b"]})
    assert indices.first == pytest.approx(np.array([3, 1]) / 7, abs=2e-3)
    assert indices.total == pytest.approx(np.array([6, 4]) / 7, abs=2e-3)
    assert indices.second[0, 1] == pytest.approx(3 / 7, abs=2e-3)
    with pytest.raises(ValueError, match="'a', 'b' are correlated"):
        s.sobol(groups={"split": ["a", "c"]})


@pytest.mark.parametrize("d", [3, 7])
def test_shapley_effects_of_a_linear_model(d):
    matrix, slopes = random_correlation(d, d), np.arange(d) - 1.0

    def explained(known):
        shared = matrix[list(known)] @ slopes
        return shared @ np.linalg.solve(matrix[np.ix_(known, known)], shared) if known else 0

    def effect(k):
        others = [j for j in range(d) if j != k]
        sets = (known for size in range(d) for known in itertools.combinations(others, size))
        return sum(
            (explained((*known, k)) - explained(known)) / d / math.comb(d - 1, len(known))
            for known in sets
        )

    truth = np.array([effect(k) for k in range(d)]) / (slopes @ matrix @ slopes)
    effects = qg.fit(slopes.dot, [qg.Normal(0, 1)] * d, correlation=matrix).shapley(n=2**16)
    assert effects.shares.sum() == pytest.approx(1)
    assert np.all(np.abs(effects.shares - truth) < 4 * effects.error) and effects.error.max() < 0.02


def test_shapley_effects_of_independent_inputs_split_each_interaction():
    def model(x):
        return {"y": x[0] + x[0] * x[2], "flat": 3.0}

    s = qg.fit(model, {"a": (-1, 1), "c": 5, "b": (-1, 1), "idle": qg.Choice(["u", "v"])})
    effects = s.shapley(n=2**15)
    assert effects.shares["y"] == pytest.approx([0.875, 0, 0.125, 0], abs=2e-3)
    assert not effects.shares["flat"].any()
    assert repr(effects).split()[:5] == ["input", "share", "y", "error", "y"]


@pytest.mark.parametrize(
    ("correlation", "error", "cause"),
    [
        (0.5, ValueError, r"matrix of shape \(3, 3\)"),
        (np.eye(2), ValueError, r"matrix of shape \(3, 3\)"),
        (np.eye(3) * 4, ValueError, "'a' with itself.*must be 1.*covariance"),
        (np.eye(3) + np.eye(3, k=1) / 2, ValueError, "not symmetric: for 'a' and 'b'"),
        (np.eye(3) * 1.9 - 0.9, ValueError, "'c'.*not positive definite"),
        (np.where(np.eye(3), 1, np.nan), ValueError, "between -1 and 1, but is nan"),
        ({("a", "b"): 1.2}, ValueError, "'a' and 'b' must lie between -1 and 1"),
        ({("a", "b"): -1}, ValueError, "'b' is a function of 'a'"),
        ({("a", "z"): 0.2}, ValueError, "'z', which is not an input: those are a, b, c"),
        ({("a", "b"): 0.2, ("b", "a"): 0.3}, ValueError, "given twice"),
        ({"a": 0.2}, TypeError, "a pair of names"),
        ({("a", "b"): "high"}, TypeError, "correlation of"),
    ],
)
def test_a_bad_correlation_is_refused_before_any_run(correlation, error, cause):
    with pytest.raises(error, match=cause):
        qg.learn(pytest.fail, NORMALS, correlation=correlation)


@pytest.mark.parametrize(
    ("inputs", "cause"),
    [
        ({"x0": (0, 1), "x1": 2}, "'x1': a constant can have no correlation"),
        ([(0, 1), qg.Choice(["u", "v", "w"])], "labels have no order"),
        (stats.multivariate_normal(cov=[[1, 0.2], [0.2, 1]]), "bring their own"),
    ],
)
def test_inputs_that_take_no_correlation(inputs, cause):
    with pytest.raises(ValueError, match=cause):
        qg.Study(inputs, correlation={("x0", "x1"): 0.5})


def test_a_table_with_a_constant_column():
    table = pd.DataFrame({"a": [1, 2, 4], "c": 1.0, "b": [1, 3, 2]})
    s = qg.fit(np.sum, NORMALS | {"c": 1.0}, correlation=table.corr())
    assert s.var() == pytest.approx(2 + 2 * table.a.corr(table.b))
    with pytest.raises(ValueError, match=r"'c' .* never varies"):
        qg.fit(np.sum, NORMALS, correlation=table.corr())
