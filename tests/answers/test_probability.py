"""Probabilities and far quantiles, against closed forms."""

import math
import pickle
import tracemalloc
import warnings

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import integrate, stats

import quasigrid as qg

pytestmark = pytest.mark.filterwarnings(
    "ignore::quasigrid.AccuracyWarning", "ignore::quasigrid.ConvergenceWarning"
)
NORMAL, beyond = qg.Normal(0, 1), stats.norm.sf


def of_inputs(inputs, g):
    return qg.fit(lambda x: x, inputs).map(g)


def steep_second_region(y):
    """Climbing leads to the first region alone, though the second is the likelier."""
    return np.maximum(y[:, 0] - 6, 100 * (y[:, 1:].sum(axis=1) / 3 - 5.8))


RARE = {
    "plane": (lambda: qg.fit(sum, [NORMAL] * 4), 12, beyond(6)),
    "sphere": (lambda: qg.fit(lambda x: x @ x, [NORMAL] * 8), stats.chi2(8).isf(1e-9), 1e-9),
    "corner": (lambda: qg.fit(sum, [(0, 1)] * 10), 9.5, 0.5**10 / math.factorial(10)),
    "dip": (lambda: qg.fit(lambda x: -sum((x - 0.3) ** 2), [(0, 1)] * 3), -1e-6, 4e-9 * np.pi / 3),
    "skewed": (lambda: qg.fit(sum, [stats.expon()] * 3), stats.gamma(3).isf(1e-9), 1e-9),
    "two branches": (
        lambda: qg.fit(np.prod, [NORMAL] * 2),
        18,
        integrate.quad(lambda x: 2 * stats.norm.pdf(x) * beyond(18 / x), 1, 12, epsabs=0)[0],
    ),
    "twelve": (lambda: of_inputs([NORMAL] * 6, lambda y: abs(y).max(1)), 6.4, 12 * beyond(6.4)),
    "hidden": (lambda: of_inputs([NORMAL] * 10, steep_second_region), 0, beyond(6) + beyond(5.8)),
    "five at once, in unlike units": (
        lambda: of_inputs(
            [NORMAL] * 12, lambda y: ((y[:, :5] - 2.1) * [1, 7, 0.4, 20, 0.3]).min(1)
        ),
        0,
        beyond(2.1) ** 5,
    ),
    "no slope": (lambda: of_inputs([NORMAL] * 2, lambda y: y[:, 0] > 5.5), 0.5, beyond(5.5)),
    "correlated": (
        lambda: qg.fit(sum, [NORMAL] * 2, correlation={(0, 1): 0.62}),
        6 * 1.8,
        beyond(6),
    ),
    "rare member": (
        lambda: qg.fit(sum, {"x": NORMAL, "c": 2, "k": qg.Choice([0, 4], [1 - 1e-5, 1e-5])}),
        9,
        1e-5 * beyond(3) + beyond(7),
    ),
}


@pytest.mark.parametrize("name", RARE)
def test_rare_regions_of_any_shape(name):
    make, level, exact = RARE[name]
    found = make().probability(above=level)
    assert found.value == pytest.approx(exact, rel=0.05)
    assert 0.9 * exact < found.interval[0] <= found.value <= found.interval[1] < 1.1 * exact


@pytest.mark.parametrize("seed", range(8))
def test_random_planes_in_any_units(seed):
    rng = np.random.default_rng(seed)
    d, unit, index = rng.integers(1, 9), 10 ** rng.uniform(-30, 30), rng.uniform(0, 6)
    weights, means = rng.normal(size=(2, d))
    s = qg.fit(lambda x: weights @ x, [qg.Normal(mean * unit, unit) for mean in means])
    level = unit * (weights @ means - index * np.linalg.norm(weights))
    assert s.probability(below=level, seed=seed).value == pytest.approx(beyond(index), rel=0.05)
    assert s.quantile(beyond(index)) == pytest.approx(level, abs=0.03 * s.std())


def test_far_quantiles_count_every_region_and_need_no_warning():
    s = qg.fit(lambda x: {"q": x @ x, "sum": [x.sum()]}, [NORMAL] * 4)
    with warnings.catch_warnings(action="error"):
        found = s.quantile([1e-9, 0.5, 1 - 1e-4, 1 - 1e-9])
    assert_allclose(stats.chi2(4).sf(found["q"][2:]), [1e-4, 1e-9], rtol=0.1)
    assert_allclose(stats.norm(0, 2).cdf(found["sum"][:2, 0]), [1e-9, 0.5], rtol=0.1)
    both = of_inputs([NORMAL] * 10, steep_second_region)
    level = both.quantile(1 - 3e-9)
    assert beyond(6 + level) + beyond(5.8 + level / 100) == pytest.approx(3e-9, rel=0.1)


def test_a_far_quantile_may_be_a_value_that_has_a_probability_of_its_own():
    s = qg.fit(sum, [qg.Choice([0, 1], [0.999, 0.001])] * 3)
    assert_allclose(s.quantile([1e-9, 1 - 1e-4, 1 - 1e-7, 1 - 1e-10]), [0, 1, 2, 3], atol=1e-12)


def test_a_far_quantile_warns_where_the_surrogate_is_in_doubt():
    s = qg.fit(lambda x: x[0] + np.sin(x[0]) + x[1], [NORMAL, (0, 1)], rtol=0.03)
    with pytest.warns(qg.AccuracyWarning, match="quantile of the output, .* error may be"):
        s.quantile(1e-9)


def sag(x):
    return x[..., 0] * (1 + x[..., 3] ** 2 / 4) / (x[..., 1] * x[..., 2] ** 3)


BEAM = [stats.gumbel_r(10, 2), stats.lognorm(0.15), stats.norm(1, 0.06), stats.uniform()]


@pytest.mark.parametrize("build", [qg.fit, qg.learn])
def test_the_interval_holds_the_models_probability_and_narrows_with_the_runs(build):
    rng = np.random.default_rng(0)
    values = sag(np.column_stack([entry.rvs(10**6, random_state=rng) for entry in BEAM]))
    for exact in 0.1, 1e-3:
        level, widths = np.quantile(values, 1 - exact), []
        for budget in 15, 30, 120:
            low, high = build(sag, BEAM, budget=budget).probability(above=level).interval
            # The sample knows the probability to 6% itself.
            assert low < 1.06 * exact and high > 0.94 * exact
            widths.append((high - low) / exact)
        assert widths[2] < min(widths[0] / 3, 1)


def test_a_region_beyond_the_runs_is_named_and_following_the_advice_reaches_it():
    s = qg.learn(sag, BEAM, budget=30)
    with pytest.warns(qg.AccuracyWarning, match="above 90 lies beyond the runs: no run") as caught:
        assert s.probability(above=90).is_extrapolated
    assert caught[0].filename == __file__ and "threshold=" in str(caught[0].message)
    with warnings.catch_warnings(action="error"):
        assert not qg.learn(sag, BEAM, threshold=90, data=s).probability(above=90).is_extrapolated


def test_a_second_region_beyond_the_runs_is_named_too():
    x = np.random.default_rng(0).uniform([-2, -1], [6, 1], (60, 2))
    s = qg.regress(x, x[:, 0] + x[:, 1] ** 2, {"a": NORMAL, "b": NORMAL})
    with pytest.warns(qg.AccuracyWarning, match="above all 'b', is further out than in any run"):
        s.probability(above=5)


def test_what_cannot_happen_and_what_must():
    s = qg.fit(lambda x: [x[0] + x[1], 2.0], [(0, 1)] * 2)
    with warnings.catch_warnings(action="error"):
        never = s.probability(above=[3, 2.5])
        always = s.probability(below=np.inf)
    assert not never.value.any() and np.all(never.interval[1] < [1e-9, 1e-4])
    assert np.all(always.value == 1) and np.all(always.interval[0] == 1)


def test_levels_by_entry_and_by_name():
    s = qg.fit(
        lambda x: {"a": x[0], "b": [x[0], 2 * x[0]], "c": 1j * x[0]}, [(0, 1)], dtype=complex
    )
    found = s.probability(below={"a": [0.1, 0.2, 0.3], "b": 0.5})
    assert list(found) == ["a", "b"]
    assert_allclose(found["a"].value, [0.1, 0.2, 0.3], atol=1e-4)
    assert_allclose(found["b"].value, [0.5, 0.25], atol=1e-4)
    one = pickle.loads(pickle.dumps(s["a"].probability(above=0.75)))
    assert type(one.value) is float and float(one) == pytest.approx(0.25)
    assert repr(one) == "<Probability: 0.25, 95% interval 0.248 to 0.252>"
    with pytest.raises(TypeError, match="'c' is complex"):
        s.probability(above=1)


def test_too_many_rare_entries_get_honest_intervals_and_a_warning():
    s = qg.fit(lambda x: np.full(65, x[0]), [NORMAL])
    with pytest.warns(qg.AccuracyWarning, match="65 of these probabilities are too small"):
        low, high = s.probability(above=5).interval
    assert np.all((low < beyond(5)) & (beyond(5) < high))


def test_a_saved_and_a_compressed_surrogate_answer_too(tmp_path):
    s = qg.learn(sag, BEAM, budget=60)
    s.save(tmp_path / "s")
    found = s.probability(above=30)
    assert qg.load(tmp_path / "s").probability(above=30).interval == found.interval
    low, high = s.compress(1e-3, np.float32).probability(above=30).interval
    assert low < found.value < high


def test_a_large_sample_takes_no_memory():
    s = qg.fit(lambda x: x, [(0, 1)] * 2).map(lambda y: y[:, 0] * y[:, 1])
    tracemalloc.start()
    found, peak = s.probability(below=0.5, n=2**24), tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert found.value == pytest.approx((1 + np.log(2)) / 2, abs=1e-5)
    assert peak < 8 * 2**24


@pytest.mark.parametrize(
    ("options", "error", "cause"),
    [
        ({}, TypeError, "either above= or below="),
        ({"above": 0, "below": 1}, TypeError, "either above= or below="),
        ({"above": np.nan}, ValueError, "above must be a level"),
        ({"above": True}, ValueError, "above must be a level"),
        ({"below": "1"}, TypeError, "below must be real numbers"),
        ({"above": [1, 2, 3]}, ValueError, r"shape \(3,\), but the output has shape \(2,\)"),
        ({"above": {"y": 1}}, ValueError, "names 'y', which is no output"),
        ({"above": 1, "n": 0}, ValueError, "n must be at least 1"),
        ({"above": 1, "n": 10**18}, ValueError, "too many"),
    ],
)
def test_bad_requests(options, error, cause):
    with pytest.raises(error, match=cause):
        qg.fit(lambda x: x, [(0, 1)] * 2).probability(**options)


def test_a_reliability_keeps_what_it_lacks_to_one():
    found = qg.fit(sum, [NORMAL] * 4).probability(below=12)
    assert 1 - found.value == pytest.approx(beyond(6), rel=0.05)
    assert found.interval[0] < 1 - beyond(6) < found.interval[1] < 1
    assert repr(found).startswith("<Probability: 0.999999999")


def test_rounding_does_not_carry_a_value_across_the_level_that_it_equals():
    members = np.arange(1, 6), np.array([1, 2, 3, 7])
    s = qg.fit(lambda x: (x[0] + x[1] - 7) / 10, [qg.Choice(list(own)) for own in members])
    sums, steps = np.add.outer(*members).reshape(-1, 1) - 7, np.arange(-3, 4)
    assert_allclose(s.probability(above=steps / 10).value, (sums > steps).mean(axis=0), atol=1e-3)
    assert_allclose(s.probability(below=steps / 10).value, (sums < steps).mean(axis=0), atol=1e-3)


def test_a_level_at_which_the_model_stays_is_explained():
    s = qg.learn(lambda x: max(0, x.sum() - 1), [NORMAL] * 2, budget=30)
    with pytest.warns(qg.AccuracyWarning, match="Many runs give exactly this level"):
        low, high = s.probability(above=0).interval
    assert low < beyond(0.5**0.5) < high


@pytest.mark.parametrize("budget", [40, 100])
def test_a_dip_that_a_poor_surrogate_rounds_off_is_not_ruled_out(budget):
    s = qg.fit(lambda x: abs(x[0] - 0.37) ** 0.5 + x[1] / 9, [(-1, 1), (0, 1)], budget=budget)
    with pytest.warns(qg.AccuracyWarning, match="no run of the model lies there"):
        assert s.probability(below=0.05).interval[1] > 3 * 0.05**3


def test_a_level_that_a_learned_model_of_choices_takes():
    s = qg.learn(lambda x: x[0] * x[1] * 0.1, [qg.Choice([1, 2, 3]), qg.Choice([1, 2, 5])])
    assert s.probability(above=0.1).value == pytest.approx(8 / 9, abs=1e-3)


def test_a_series_of_levels_or_noises_goes_by_name():
    def model(x):
        return {"u": x[0], "v": x[0]}

    levels = pd.Series({"v": 0.1, "u": 0.8})
    found = qg.fit(model, [(0, 1)]).probability(above=levels)
    assert [found[name].value for name in "uv"] == pytest.approx([0.2, 0.9], abs=1e-3)
    x = np.linspace(0, 1, 20)
    s = qg.regress(x[:, None], model([x]), [(0, 1)], noise=levels / 100)
    assert s.report.noise == pytest.approx({"u": 0.008, "v": 0.001})
