"""`regress` without inputs: the rows are the population."""

import numpy as np
import pandas as pd
import pytest

import quasigrid as qg
from quasigrid._problem.population import inputs_of_table

N = 100
RNG = np.random.default_rng(0)
U, Z = RNG.random((N, 3)), RNG.normal(size=(N, 3))
LINKED = Z @ np.linalg.cholesky([[1, 0.8, 0], [0.8, 1, 0], [0, 0, 1]]).T
TABLES = {
    "uniform": U,
    "skewed": np.column_stack([U[:, 0] ** 4, np.exp(Z[:, 1] / 2), U[:, 2]]),
    "correlated": LINKED,
    "two levels": np.column_stack([U[:, 0], U[:, 1] > 0.7, U[:, 2]]),
    "correlated levels": np.column_stack([LINKED[:, 0] > 0, LINKED[:, 1].round(), U[:, 2]]),
    "mostly zero": np.column_stack([U[:, 0], np.maximum(U[:, 1] - 0.8, 0) * 5, U[:, 2]]),
    "factorial": np.indices((5, 4, 3)).reshape(3, -1).T / 3,
    "constant": np.column_stack([U[:, :2], np.full(N, 0.3)]),
    "duplicate": U[:, [0, 0, 1]],
    "mirrored": np.column_stack([U[:, 0], 1 - 2 * U[:, 0], U[:, 2]]),
    "sum": np.column_stack([U[:, :2], U[:, 0] + U[:, 1]]),
    "mixture": U / U.sum(axis=1, keepdims=True),
}

pytestmark = pytest.mark.filterwarnings("ignore::quasigrid.AccuracyWarning")


def model(x):
    return 2 * x[:, 0] + x[:, 1] * (1 + x[:, 2] / 4) + np.sin(x[:, 2])


@pytest.mark.parametrize("name", TABLES)
def test_the_statistics_are_those_of_the_rows(name):
    y = model(x := TABLES[name])
    s = qg.regress(x, y)
    np.testing.assert_array_equal(s.bounds, np.transpose([x.min(axis=0), x.max(axis=0)]))
    assert s.mean() == pytest.approx(y.mean(), abs=y.std() / np.sqrt(len(y)))
    assert s.std() == pytest.approx(y.std(), rel=0.1)
    assert not s.choices
    between = (x[1:] + x[:-1]) / 2
    assert np.std(s(between) - model(between)) < 0.03 * y.std()
    assert "the rows are the population" in s.report.message


def test_only_a_correlation_beyond_chance_is_kept():
    s = qg.regress(LINKED, model(LINKED))
    assert s.correlation[0, 1] == pytest.approx(np.corrcoef(LINKED.T)[0, 1], abs=0.02)
    assert not s.correlation[2, :2].any()
    assert "copula: 'x0', 'x1'." in s.report.message
    assert qg.regress(U, model(U)).sobol().total.argmax() == 0
    assert qg.regress(LINKED, model(LINKED), correlation={}).correlation is None


def test_ties_do_not_weaken_a_correlation():
    z = np.random.default_rng(1).multivariate_normal([0, 0], [[1, 0.7], [0.7, 1]], 5000)
    for x in np.column_stack([z[:, 0] > 0.5, z[:, 1]]), (z > 0) * 1.0:
        assert inputs_of_table(x, z).correlation[0, 1] == pytest.approx(0.7, abs=0.03)


def test_a_column_over_decades_is_fitted_in_its_logarithm():
    x = np.column_stack([10 ** (-4 * U[:, 0]), U[:, 1]])
    s = qg.regress(x, np.log(x[:, 0]) * x[:, 1])
    assert s([1e-3, 0.5]) == pytest.approx(np.log(1e-3) / 2, rel=1e-4)
    assert "log-uniform for 'x0'" in s.report.message


def test_a_dependence_that_no_copula_holds_is_told():
    a = 2 * U[:, 0] - 1
    wood = np.array(["ash", "elm", "oak"])[np.digitize(a, [-0.3, 0.3])]
    x = {"a": a + 0.3 * U[:, 1], "wood": wood}
    with pytest.warns(qg.AccuracyWarning, match="but over the rows"):
        qg.regress(x, x["a"] + (wood == "oak") - 1.0 * (wood == "ash"))


@pytest.mark.parametrize(
    "form", [dict, pd.DataFrame, lambda x: pd.DataFrame(x).to_dict("records"), "rows"]
)
def test_text_is_a_choice_and_rows_without_a_value_do_not_count(form, tmp_path):
    wood = ["teak", None, *np.where(U[2:, 1] < 0.25, "oak", "pine").tolist()]
    x = {"a": [9.0, *U[1:, 0]], "wood": wood, "is_wet": (U[:, 2] < 0.5).tolist()}
    y = np.array(x["a"]) + 2 * (np.array(wood) == "oak") + x["is_wet"]
    y[0] = np.nan
    qg.regress(list(zip(*x.values(), strict=True)) if form == "rows" else form(x), y).save(
        tmp_path / "a.npz"
    )
    s = qg.load(tmp_path / "a.npz")
    assert s.names == (("x0", "x1", "x2") if form == "rows" else tuple(x))
    assert (s.report.n_given, s.bounds[0, 1] < 1) == (N - 2, True)
    assert s.mean() == pytest.approx(y[2:].mean(), rel=1e-3)
    assert s([0.5, "oak", True]) == pytest.approx(3.5, rel=1e-3)


@pytest.mark.filterwarnings("ignore::quasigrid.AccuracyWarning")
@pytest.mark.parametrize("label", ["oak", "teak"])
def test_rows_that_fail_in_a_region_belong_to_the_population(label):
    fails = U[:, 0] + U[:, 1] > 1.3
    wood = np.where(U[:, 2] < 0.5, "pine", np.where(fails, "oak", label))
    y = np.where(fails, np.nan, U[:, 0] + U[:, 1] + (wood == "pine"))
    s = qg.regress({"a": U[:, 0], "b": U[:, 1], "wood": wood}, y)
    assert s.probability(above=9, failed="event").value == pytest.approx(fails.mean(), abs=0.06)
    assert s.mean() == pytest.approx(np.nanmean(y), abs=0.08)


@pytest.mark.parametrize("x", [U[:, 0], pd.Series(U[:, 0]), [0, 1, 1, 2, 4]])
def test_one_column(x):
    s = qg.regress(x, y := np.asarray(x) / max(x))
    assert s.mean() == pytest.approx(y.mean(), abs=0.02)


@pytest.mark.parametrize(
    ("column", "cause"),
    [
        ([f"run {k}" for k in range(N)], "'b'.* too many for a choice"),
        (["n/a", *U[1:, 1]], "'b'.* mixes numbers with text such as 'n/a'"),
        (pd.date_range("2024", periods=N), "'b'.* dates"),
        (np.full(N, np.nan), "'b'.* empty"),
        ([1, 2], "one length"),
    ],
)
def test_a_column_that_is_no_input_is_named(column, cause):
    with pytest.raises((TypeError, ValueError), match=cause):
        qg.regress({"a": U[:, 0], "b": column}, U[:, 0])


def test_nothing_to_learn_from():
    with pytest.raises(ValueError, match="no column of points varies"):
        qg.regress(np.ones((5, 2)), np.arange(5))
    with pytest.raises(ValueError, match="No row"):
        qg.regress(U, np.full(N, np.nan))
