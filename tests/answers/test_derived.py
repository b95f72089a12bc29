"""`map`, and Sobol indices of groups."""

import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose

import quasigrid as qg

BOX = {"a": (0, 1), "b": (0, 1)}
ISHIGAMI = dict.fromkeys(["x1", "x2", "x3"], (-np.pi, np.pi))


def largest(y):
    return y.max(axis=-1)


def ishigami(x):
    return np.sin(x[0]) * (1 + 0.1 * x[2] ** 4) + 7 * np.sin(x[1]) ** 2


@pytest.fixture(scope="module")
def pair():
    return qg.fit(lambda x: x, BOX)


@pytest.fixture(scope="module")
def wavy():
    return qg.fit(ishigami, ISHIGAMI)


def test_the_larger_of_two_uniforms(pair):
    m = pickle.loads(pickle.dumps(pair.map(largest)))
    assert type(m([0.2, 0.7])) is float and m({"b": 0.1, "a": 0.4}) == pytest.approx(0.4)
    assert m(np.full((3, 4, 2), 0.5)).shape == (3, 4) and m(np.empty((0, 2))).shape == (0,)
    assert np.isnan(m([2, 0], "nan")) and m([2, 0], "clip") == pytest.approx(1)
    assert_allclose([m.mean(), m.integral(), m.var(), m.cov()], [2 / 3] * 2 + [1 / 18] * 2, 1e-4)
    assert_allclose(m.quantile([0.25, 1e-8]), [0.5, 1e-4], rtol=0.02)
    assert_allclose(m.sample(64, 3), largest(pair.sample(64, 3)))
    assert m.probability(below=0.3).value == pytest.approx(0.09, rel=1e-2)
    assert (m.minimize().value, m.maximize().value) == pytest.approx((0, 1), abs=1e-12)
    indices = m.sobol()
    assert_allclose([indices.first, indices.total], [[0.4] * 2, [0.6] * 2], atol=2e-3)
    assert indices.second[0, 1] == pytest.approx(0.2, abs=2e-3)
    assert_allclose(m.shapley(n=2**15).shares, 0.5, atol=0.01)


def test_names_and_complex_numbers_go_in_and_come_out():
    s = qg.fit(lambda x: {"z": x[0] + 1j * x[1], "k": [1e9 + x[0], 3]}, BOX, dtype=complex)
    m = s.map(lambda y: {"power": abs(y["z"]) ** 2, "turned": 1j * y["z"], "k": y["k"]})
    assert m([1, 0.5])["turned"] == pytest.approx(-0.5 + 1j)
    assert m.mean()["power"] == m["power"].mean() == pytest.approx(2 / 3, abs=1e-5)
    assert m.std()["k"].tolist() == [pytest.approx(12**-0.5, rel=1e-4), 0]
    assert m["turned"].map(abs).maximize().value == pytest.approx(2**0.5)


def test_the_surrogates_error_is_carried_through_g():
    with pytest.warns(qg.ConvergenceWarning):
        s = qg.fit(lambda x: np.exp(3 * x[0] * x[1]) + np.array([0, x[0] / 99]), BOX, budget=20)
    gap = s.map(lambda y: y[:, 1] - y[:, 0])
    with pytest.warns(qg.AccuracyWarning, match="Through g, the surrogate's estimated error"):
        gap.std()
    with pytest.warns(qg.AccuracyWarning, match="estimated to lie between"):
        assert gap.probability(above=0.005).interval[1] > 0.9


def test_a_statistic_that_rests_on_a_few_points_is_doubted(pair):
    with pytest.warns(qg.AccuracyWarning, match="may not exist"):
        pair.map(lambda y: 1 / y[:, 0]).std()
    rare = pair.map(lambda y: y.sum(axis=1) > 1.99)
    for ask in rare.mean, rare.sobol:
        with pytest.warns(qg.AccuracyWarning, match="For a rare event, call probability"):
            ask()
    assert rare.probability(above=0).value == pytest.approx(5e-5, rel=0.05)


def test_following_the_advice_for_a_kink():
    def parts(x):
        return np.stack([np.exp(x[..., 0] - x[..., 1]), np.cos(x[..., 0]) + x[..., 1]], axis=-1)

    with pytest.warns(qg.ConvergenceWarning, match="return the parts, .* surrogate's map"):
        whole = qg.fit(lambda x: largest(parts(x)), BOX, budget=400)
    x = np.random.default_rng(0).random((500, 2))
    errors = [abs(s(x) - largest(parts(x))).max() for s in (whole, qg.fit(parts, BOX).map(largest))]
    assert errors[1] < errors[0] / 1000


@pytest.mark.parametrize(
    ("g", "error", "cause"),
    [
        (3, TypeError, "g must be a function"),
        (np.max, ValueError, r"one result per point.* has shape \(\)"),
        (lambda y: y.max(axis=0), ValueError, r"one result per point.* has shape \(2,\)"),
        (lambda y: y.T, ValueError, "one result per point"),
        (lambda y: y - y.mean(), ValueError, "each point by itself"),
        (lambda y: y.cumsum(axis=0), ValueError, "each point by itself"),
        (lambda y: y[:, : len(y) - 10], ValueError, "the result of g changed shape"),
        (lambda y: None, TypeError, "the result of g must be real numbers"),
        (lambda y: y[:, 5], IndexError, r"g was given 13 points .* shape \(2,\)"),
    ],
)
def test_a_bad_g_is_refused_at_once(pair, g, error, cause):
    with pytest.raises(error, match=cause):
        pair.map(g)


@pytest.mark.parametrize(
    "ask",
    [qg.Derived.mean, qg.Derived.minimize, lambda m: m.probability(above=0), lambda m: m([0, 0])],
)
def test_nan_from_g_is_never_silent(pair, ask):
    with pytest.raises(ValueError, match="g gives NaN"):
        ask(pair.map(lambda y: np.where(y[:, 0] < 1e-3, np.nan, y[:, 1])))


def test_nan_in_a_far_tail_counts_only_where_it_matters():
    root = qg.fit(sum, [qg.Normal(0, 1)]).map(lambda y: np.sqrt(y + 5.5))
    assert root.quantile(1e-5) == pytest.approx((5.5 - 4.26489) ** 0.5, abs=0.01)
    with pytest.raises(ValueError, match=r"g gives NaN at .* as likely as the tail"):
        root.probability(below=0.1)


def test_ishigamis_groups(wavy):
    for s, error in (wavy, 1e-4), (wavy.map(np.negative), 3e-3):
        indices = s.sobol(groups={"outer": ["x1", 2], "inner": "x2"})
        assert indices.names == ("outer", "inner")
        assert_allclose([indices.first, indices.total], [[0.5576, 0.4424]] * 2, atol=error)
    indices = pickle.loads(pickle.dumps(wavy.sobol({"g": ("x2", "x3")})))
    assert indices.names == ("g", "x1")
    assert_allclose([*indices.first, indices.second[0, 1]], [0.4424, 0.3139, 0.2437], atol=1e-4)


def test_a_salib_problems_groups_are_the_default(tmp_path):
    problem = {"num_vars": 3, "names": list(ISHIGAMI), "bounds": list(ISHIGAMI.values())}
    qg.fit(ishigami, problem | {"groups": ["p", "q", "p"]}).save(tmp_path / "s")
    s = qg.load(tmp_path / "s")
    assert (s.sobol().names, s.sobol({}).names) == (("p", "q"), tuple(ISHIGAMI))
    assert_allclose(s.sobol().first, [0.5576, 0.4424], atol=1e-4)


def test_correlated_inputs_must_share_a_group():
    s = qg.fit(sum, dict.fromkeys("abc", qg.Normal(0, 1)), correlation={("a", "b"): 0.5})
    assert_allclose(s.sobol({"ab": ["a", "b"]}).first, [0.75, 0.25], atol=2e-3)
    with pytest.raises(ValueError, match="'a', 'b' are correlated"):
        s.sobol({"ac": ["a", "c"]})


@pytest.mark.parametrize(
    ("groups", "error", "cause"),
    [
        (["x1"], TypeError, "groups must be a dict"),
        ({"g": ["x4"]}, ValueError, "names 'x4', which is not an input"),
        ({"g": [3]}, ValueError, "names 3, which is not an input"),
        ({"g": []}, ValueError, "has no inputs"),
        ({"g": "x1", "h": ["x1"]}, ValueError, "in both group 'g' and group 'h'"),
        ({"x2": "x1"}, ValueError, "name of an input"),
    ],
)
def test_bad_groups(wavy, groups, error, cause):
    with pytest.raises(error, match=cause):
        wavy.sobol(groups)
