"""`with_inputs`, against closed forms and against the model under the new distribution."""

import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

import quasigrid as qg
from support import exported

pytestmark = pytest.mark.filterwarnings(
    "error::quasigrid.AccuracyWarning", "ignore:The region with"
)
BOX = {"a": (0, 4), "b": (1, 3), "c": (-1, 1)}
NARROW = {"a": qg.Normal(2, 0.2), "c": 0.5}


def model(x):
    return np.exp(x[..., 0] / 3) * x[..., 1] + np.sin(x[..., 2]) * x[..., 0]


@pytest.fixture(scope="module")
def product():
    return qg.fit(lambda x: x[0] * x[1] + x[2], BOX)


@pytest.fixture(scope="module", params=["fit", "learn"])
def s(request):
    return getattr(qg, request.param)(model, BOX, rtol=1e-5)


def test_a_polynomial_keeps_exact_statistics(product):
    other = product.with_inputs({"a": qg.Normal(2, 0.2), 2: (0, 0.6)})
    parts = np.array([0.04 * 4, 4 / 3, 0.03])
    variance = parts.sum() + 0.04 / 3
    assert_allclose([other.mean(), other.var()], [4.3, variance], rtol=1e-11)
    assert_allclose(other.sobol().first, parts / variance, rtol=1e-10)
    assert_allclose(np.sum(other.coefficients[1:] ** 2), variance, rtol=1e-10)
    assert len(other.degrees) == len(other.coefficients)
    assert_array_equal(other.bounds[2], [0, 0.6])
    assert product.mean() == pytest.approx(4)
    again = pickle.loads(pickle.dumps(other.sobol()))
    assert again.second[0, 1] == pytest.approx(0.04 / 3 / variance)


KINDS = [
    lambda low, width: stats.uniform(low + width / 4, width / 2),
    lambda low, width: stats.norm(low + width / 2, width / 12),
    lambda low, width: stats.beta(2, 5, low, width),
    lambda low, width: stats.lognorm(0.2, low, width / 3),
    lambda low, width: stats.rv_discrete(values=([low, low + width / 3], [0.2, 0.8])),
]


@pytest.mark.parametrize("seed", range(5))
def test_every_answer_is_the_models_under_random_distributions(s, seed):
    rng = np.random.default_rng(seed)
    kinds = np.roll(KINDS, seed)
    new = {
        n: kind(low, high - low) for (n, (low, high)), kind in zip(BOX.items(), kinds, strict=False)
    }
    shares = stats.qmc.Sobol(3, seed=rng).random(2**17)
    truth = model(np.column_stack([d.ppf(u) for d, u in zip(new.values(), shares.T, strict=True)]))
    other = s.with_inputs(new)
    assert_allclose([other.mean(), other.std()], [truth.mean(), truth.std()], rtol=1e-3)
    level = np.quantile(truth, 0.997)
    assert other.quantile(0.997) == pytest.approx(level, rel=3e-3)
    assert other.probability(above=level).value == pytest.approx(3e-3, rel=0.08)
    assert other.map(np.sqrt).mean() == pytest.approx(np.sqrt(truth).mean(), rel=1e-4)
    direct = qg.fit(model, new, rtol=1e-6)
    assert_allclose(other.sobol().total, direct.sobol().total, atol=3e-3)
    assert other.validate(model, 20).max_error < 1e-2


def test_a_number_fixes_an_input_which_keeps_its_column(s):
    other, x = s.with_inputs(NARROW), np.array([[2.1, 1.5, 0.5], [0.3, 2, -0.2]])
    assert other.constants == {"c": 0.5} and other.sobol().total[2] == 0
    assert other({"a": 2.1, "b": 1.5}) == pytest.approx(s(x[0]), rel=1e-14)
    for name in "__call__", "gradient", "hessian":
        assert_array_equal(getattr(other, name)(x), getattr(s, name)(x))
    assert_allclose(other.maximize().x, [stats.norm(2, 0.2).isf(1e-4), 3, 0.5])
    assert other.with_inputs({"a": (0, 4), "c": (-1, 1)}).mean() == s.mean()


def test_an_output_that_the_fixed_inputs_decide_is_constant():
    s = qg.fit(lambda x: {"own": np.exp(x[0]), "both": x[0] * x[1]}, {"a": (0, 1), "b": (0, 1)})
    other = s.with_inputs({"a": 0.3})
    assert other.std()["own"] == 0 and not other["own"].sobol().total.any()
    assert other["both"].std() == pytest.approx(0.3 / 12**0.5)


def test_correlation_is_kept_replaced_or_dropped():
    inputs = dict.fromkeys("abc", qg.Normal(0, 1))
    s = qg.fit(sum, inputs, correlation={("a", "b"): 0.5})
    assert s.with_inputs({"a": qg.Normal(0, 0.5)}).var() == pytest.approx(2.75)
    assert s.with_inputs({"a": 1}).var() == pytest.approx(2)
    assert s.with_inputs({}, correlation={}).var() == pytest.approx(3)
    other = s.with_inputs({}, correlation={("a", "c"): -0.5})
    assert other.var() == pytest.approx(2)
    assert other.probability(above=4 * 2**0.5).value == pytest.approx(stats.norm.sf(4), rel=0.05)
    assert_allclose(other.shapley().shares[1], 0.5, atol=0.01)


def test_choices_take_other_weights_and_labels_keep_their_positions():
    inputs = {"metal": qg.Choice(["tin", "zinc", "lead"]), "n": qg.Choice([1, 2, 5]), "x": (0, 1)}
    prices = {"tin": 1, "zinc": 10, "lead": 100}
    s = qg.fit(lambda metal, n, x: prices[metal] * n + x, inputs, keywords=True)
    other = s.with_inputs({"metal": qg.Choice(["lead", "tin"], [1, 3]), "n": qg.Choice([5, 2])})
    assert other.mean() == pytest.approx(103 / 4 * 3.5 + 0.5)
    fixed = s.with_inputs({"metal": "zinc", "n": 5})
    assert fixed.mean() == pytest.approx(50.5) and fixed.constants == {"metal": "zinc", "n": 5}
    assert fixed.maximize().arguments == {"metal": "zinc", "n": 5, "x": 1}
    for changes in {"n": 3}, {"n": (1, 5)}, {"metal": "gold"}, {"x": qg.Choice(["a", "b"])}:
        with pytest.raises(ValueError, match=f"input {next(iter(changes))!r}: "):
            s.with_inputs(changes)


def test_a_normal_input_in_the_place_of_a_lognormal_one():
    s = qg.fit(lambda x: x[0] ** 2 + x[1], {"a": qg.LogNormal(0, 0.4), "b": (0, 1)}, rtol=1e-9)
    other = s.with_inputs({"a": qg.Normal(1, 0.15)})
    assert other.mean() == pytest.approx(1.5225, rel=1e-5)
    assert np.isfinite(other([-1, 0.5])) and other.probability(above=3).value < 1e-3


def test_files_pickles_names_compression_and_refinement_keep_the_inputs(tmp_path):
    def named(x):
        return {"y": model(x), "z": x[1]}

    other = qg.learn(named, BOX, rtol=1e-3).with_inputs(NARROW)
    mean = np.exp(2 / 3 + 0.02 / 9) * 2 + 2 * np.sin(0.5)
    for made in other, other["y"], other.compress(1e-4), other.refine(named, rtol=1e-4):
        made.save(tmp_path / "s")
        for copy in made, qg.load(tmp_path / "s"), pickle.loads(pickle.dumps(made)):
            one = copy["y"] if copy.output_names else copy
            assert one.mean() == pytest.approx(mean, rel=1e-3) and copy.constants == {"c": 0.5}
    assert other["z"].with_inputs({"b": (1, 2)}).mean() == pytest.approx(1.5)
    for draw in qg.plot.sobol, qg.plot.decay, qg.plot.left_out, qg.plot.distribution:
        draw(other["y"]).figure.clear()


def test_exported_code_takes_the_new_inputs(product, tmp_path):
    other, path = product.with_inputs(NARROW), tmp_path / "narrow.py"
    function, _ = exported.functions(path, other.export(path))
    assert_allclose(np.ravel(function(np.array([[4.5, 2, 0.5]]))), 9.5)


def test_beyond_the_bounds_it_warns_and_doubts_what_it_extrapolates():
    s = qg.learn(model, BOX, rtol=1e-3)
    with pytest.warns(qg.AccuracyWarning, match=r"covers about 17% .* 'a' is outside \[0, 4\]"):
        wider = s.with_inputs({"a": (0, 4.8)})
    assert wider.uncertainty([2, 2, 0]) == s.uncertainty([2, 2, 0])
    assert wider.uncertainty([4.8, 2, 0]) > abs(wider([4.8, 2, 0]) - model(np.array([4.8, 2, 0])))
    with pytest.raises(ValueError, match="outside the bounds"):
        wider([5, 2, 0])
    for ask in wider.mean, wider.sobol, wider.minimize, wider.map(abs).std:
        with pytest.warns(qg.AccuracyWarning, match="call learn with these inputs"):
            ask()
    followed = qg.learn(model, BOX | {"a": (0, 4.8)}, data=wider, rtol=1e-3)
    assert followed.mean() == pytest.approx(np.expm1(1.6) / 0.8, rel=1e-3)


@pytest.mark.parametrize("build", [qg.fit, qg.learn])
def test_a_shift_into_a_tail_warns_though_it_is_within_the_bounds(build):
    s = build(lambda x: np.tanh(x[0]) + x[1], [qg.Normal(0, 1), (0, 1)], rtol=0.02)
    s.with_inputs({0: qg.Normal(0.2, 0.8)})
    for far in qg.Normal(5, 1), 7:
        with pytest.warns(qg.AccuracyWarning, match="No run covers"):
            s.with_inputs({0: far})


def test_dropping_the_correlation_that_the_runs_followed_warns():
    x = np.random.default_rng(0).multivariate_normal([0, 0], [[1, 0.97], [0.97, 1]], 80)
    s = qg.regress(x, np.sin(x[:, 0]) + x[:, 1])
    with pytest.warns(qg.AccuracyWarning, match="No run covers"):
        s.with_inputs({}, correlation={})


@pytest.mark.parametrize(
    ("changes", "error", "cause"),
    [
        ([(0, 1)], TypeError, "changes must be a dict"),
        ({"d": 1}, ValueError, "changes names 'd', which is not an input"),
        ({"a": 1, 0: 2}, ValueError, "input 'a' twice"),
        ({"a": 5}, ValueError, r"'a': 5 lies beyond the bounds \[0, 4\]"),
        ({"a": (0, 8)}, ValueError, "'a': 50% of its distribution lies beyond"),
        ({"a": np.nan}, ValueError, "input 'a'"),
        ({"a": (3, 1)}, ValueError, "input 'a'"),
        ({"a": "big"}, TypeError, "input 'a'"),
        ({"a": 1, "b": 1, "c": 1}, ValueError, "every input is a constant"),
    ],
)
def test_bad_changes(product, changes, error, cause):
    with pytest.raises(error, match=cause):
        product.with_inputs(changes)
