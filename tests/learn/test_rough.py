"""`learn` on models with kinks, jumps, singular ends and parts, against the models themselves."""

import pickle
import re
import warnings

import numpy as np
import pytest
from scipy import integrate, stats

import quasigrid as qg

INPUTS = {"gap": (0, 0.5), "load": (10, 30), "heat": (-1, 1)}
LOW, HIGH = np.array(list(INPUTS.values())).T
POINTS = np.random.default_rng(0).uniform(LOW, HIGH, (200_000, 3))


def smooth(x):
    return np.exp(x[:, 0] + 0.2 * x[:, 2]) + np.sin(x[:, 1] / 15)


def kink(x):
    return smooth(x) + np.maximum(x[:, 0] - 0.2, 0) * x[:, 1] / 5


def jump(x):
    return smooth(x) + (x[:, 1] >= 17.3) * (1 + x[:, 0] * x[:, 2])


def root(x):
    return smooth(x) + np.sqrt(x[:, 0]) * (2 + x[:, 2])


def cusp(x):
    return smooth(x) + np.sqrt(np.abs(x[:, 2] - 0.3)) * (1 + x[:, 0])


def largest(x):
    return np.maximum(smooth(x), 1.8 + 2 * x[:, 0] - 0.4 * x[:, 2] + 2 / x[:, 1])


def clipped(x):
    return np.clip(smooth(x), 2, 2.5)


def learn(model, inputs=INPUTS, **options):
    options = {"vectorized": True, "progress": False, "budget": 400} | options
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", qg.ConvergenceWarning)
        return qg.learn(model, inputs, **options)


def misses(s, model, points=POINTS):
    exact = model(points)
    return np.abs(s(points) - exact) / np.ptp(exact)


@pytest.fixture(scope="module")
def fits():
    return {f.__name__: learn(f, rtol=1e-4) for f in (kink, jump, root, cusp, largest, clipped)}


@pytest.mark.parametrize(
    ("model", "name", "kind", "at"),
    [
        (kink, "gap", "kink", 0.2),
        (jump, "load", "jump", 17.3),
        (root, "gap", "end", 0.0),
        (cusp, "heat", "cusp", 0.3),
    ],
)
def test_a_break_is_found_reported_and_converged_on(fits, model, name, kind, at):
    s = fits[model.__name__]
    [found] = s.report.breaks
    assert (found.input, found.kind, s.report.status) == (name, kind, "converged")
    assert found.at == pytest.approx(at, abs=1e-4)
    assert f"{kind} {'in' if kind == 'jump' else 'at'} {name!r}" in s.report.message
    assert np.quantile(misses(s, model), 0.9999) < 1e-4


@pytest.mark.parametrize(("model", "pick"), [(largest, "largest"), (clipped, "median")])
def test_parts_are_found_and_converged_on(fits, model, pick):
    s = fits[model.__name__]
    assert (s.report.status, s.report.breaks) == ("converged", ())
    assert f"the {pick} of" in s.report.message
    assert misses(s, model).max() < 1e-4


def test_the_stop_at_a_jump_holds_on_a_large_sample(fits):
    s = fits["jump"]
    low, high = s.report.breaks[0].between
    assert low < 17.3 <= high
    assert (high - low) / 20 < 1e-4**2
    assert misses(s, jump).max() < 1e-4
    assert "the tolerance holds outside them" in s.report.message
    assert s.uncertainty([0.2, (low + high) / 2, 0]) > 0.3 > 1e3 * s.uncertainty([0.2, 17, 0])


def test_an_open_gap_counts_in_the_estimate():
    x = POINTS[:150]
    s = qg.regress(x, jump(x), INPUTS)
    low, high = s.report.breaks[0].between
    assert (low, high) == pytest.approx((x[x[:, 1] < 17.3, 1].max(), x[x[:, 1] > 17.3, 1].min()))
    assert s.report.error_estimate > np.sqrt(np.mean((s(POINTS) - jump(POINTS)) ** 2))


def test_given_breaks_need_no_search():
    def model(x):
        return kink(x) + jump(x)

    s = learn(model, breaks={"gap": [0, 0.2, 0.5], 1: 17.3}, rtol=1e-4)
    assert [each[:2] for each in s.report.breaks] == [("gap", "kink"), ("load", "jump")]
    assert [each.between for each in s.report.breaks] == [(0.2, 0.2), (17.3, 17.3)]
    assert s.report.status == "converged"
    assert misses(s, model).max() < 1e-4
    assert s([0.1, 17.3, 0]) == pytest.approx(model(np.array([[0.1, 17.3, 0]]))[0], abs=1e-3)
    assert s.report.n_evals < learn(model, rtol=1e-4).report.n_evals


def test_the_search_can_be_turned_off():
    assert learn(kink, budget=100, breaks={"gap": []}).report.breaks == ()
    assert "smooth parts" not in learn(largest, budget=100, breaks=False).report.message


@pytest.mark.parametrize(
    ("breaks", "error", "words"),
    [
        ([0.2], TypeError, "a dict from an input"),
        ({"gaps": [0.2]}, ValueError, "not an input"),
        ({"gap": [0.7]}, ValueError, "outside the range"),
        ({"gap": [np.nan]}, ValueError, "outside the range"),
        ({"gap": ["a"]}, TypeError, "must be numbers"),
        ({"gap": [0.2, 0.2 + 1e-9]}, ValueError, "too close"),
        ({"gap": [0.2], 0: [0.3]}, ValueError, "twice"),
        ({"gap": np.linspace(0, 0.5, 300)}, ValueError, "limit"),
    ],
)
def test_bad_breaks_are_refused_before_any_run(breaks, error, words):
    with pytest.raises(error, match=words):
        learn(pytest.fail, breaks=breaks)


def test_a_grid_takes_no_breaks():
    with pytest.raises(TypeError, match="option of learn"):
        qg.Study(INPUTS, breaks={"gap": [0.2]})


@pytest.mark.parametrize("noise", [0, 1e-8, 1e-6, 1e-4])
def test_neither_a_near_pole_nor_noise_makes_a_break(noise):
    rng = np.random.default_rng(1)

    def model(x):
        values = smooth(x) + 0.05 / (0.03 + x[:, 0]) + 1 / (1 + 9 * x[:, 2] ** 2)
        return values + rng.normal(0, 3 * noise, len(x))

    s = learn(model, budget=150, rtol=0)
    assert s.report.breaks == ()
    assert "smooth parts" not in s.report.message


def test_a_kink_is_found_through_noise():
    rng = np.random.default_rng(2)
    s = learn(lambda x: kink(x) + rng.normal(0, 1e-3, len(x)), budget=150, rtol=0)
    assert [(each.kind, round(each.at, 2)) for each in s.report.breaks] == [("kink", 0.2)]
    assert s.report.noise == pytest.approx(1e-3, rel=0.4)


def test_gradients_are_one_sided():
    s = learn(kink, breaks={"gap": [0.2]}, rtol=1e-5)
    below, at = s.gradient([[0.2 - 1e-9, 20, 0], [0.2, 20, 0]])[:, 0]
    assert (below, at) == pytest.approx((np.exp(0.2), np.exp(0.2) + 4), rel=1e-3)


@pytest.mark.parametrize("model", [kink, jump, root, largest, clipped])
def test_statistics_match_those_of_the_model(fits, model):
    s, unit = fits[model.__name__], stats.qmc.Sobol(6, seed=0).random(2**17)
    a, b = LOW + (HIGH - LOW) * unit[:, :3], LOW + (HIGH - LOW) * unit[:, 3:]
    y, first, total = model(a), [], []
    for k in range(3):
        mixed = model(np.where(np.arange(3) == k, b, a))
        first.append(1 - np.mean((model(b) - mixed) ** 2) / 2 / y.var())
        total.append(np.mean((y - mixed) ** 2) / 2 / y.var())
    assert (s.mean(), s.std()) == pytest.approx((y.mean(), y.std()), rel=1e-4)
    np.testing.assert_allclose([s.sobol().first, s.sobol().total], [first, total], atol=2e-3)
    level = np.quantile(y, 0.6)
    assert s.probability(above=level).value == pytest.approx(0.4, abs=2e-3)


def test_breaks_in_a_distribution_with_a_constant_and_named_outputs():
    def model(x):
        return {"force": np.abs(x[:, 1] - 1.2) * np.exp(x[:, 2]), "sum": x[:, 1] + x[:, 2]}

    s = learn(model, {"c": 3.0, "u": qg.Normal(1, 0.5), "v": (0, 1)})
    assert [(each.input, round(each.at, 3)) for each in s.report.breaks] == [("u", 1.2)]
    size = integrate.quad(lambda u: abs(u - 1.2) * stats.norm.pdf(u, 1, 0.5), -4, 6, points=[1.2])
    assert s.mean()["force"] == pytest.approx(size[0] * (np.e - 1), rel=1e-3)
    assert s["force"]([3, 0.5, 0]) == pytest.approx(0.7, abs=5e-3)


@pytest.mark.parametrize("name", ["jump", "cusp", "clipped"])
def test_files_and_compression_keep_the_form(fits, name, tmp_path):
    s, x = fits[name], POINTS[:2000]
    s.save(tmp_path / "s.qg")
    for copy in qg.load(tmp_path / "s.qg"), pickle.loads(pickle.dumps(s)):
        np.testing.assert_array_equal(copy(x), s(x))
        np.testing.assert_array_equal(copy.uncertainty(x[:50]), s.uncertainty(x[:50]))
        assert copy.report.breaks == s.report.breaks
    small = s.compress(1e-2)
    assert np.abs(small(x) - s(x)).max() < 1e-2 * np.ptp(s(x))
    assert small.report.breaks == s.report.breaks


@pytest.mark.parametrize("model", [jump, largest])
def test_a_resumed_study_repeats_its_choices(fits, model, tmp_path):
    options = {"rtol": 1e-4, "checkpoint": tmp_path / "study.db"}
    whole = fits[model.__name__]

    def stop(step):
        if step.n_evals >= whole.report.history[-2].n_evals:
            raise StopIteration

    assert learn(model, callback=stop, **options).report.n_evals < whole.report.n_evals
    resumed = learn(model, **options)
    np.testing.assert_array_equal(resumed.nodes, whole.nodes)
    np.testing.assert_array_equal(resumed(POINTS[:100]), whole(POINTS[:100]))


def test_the_advice_for_an_unresolved_feature_works():
    def planes(x):
        return (x - 0.5) @ np.array([[1, 0.7, -0.4, 0.2], [0.5, -1, 0.8, 1]]) + [0, 0.1, 0.2, -0.2]

    def model(x):
        return np.abs(planes(x)).sum(axis=1) ** 0.5 + (planes(x)[:, 0] > 0.3)

    box, x = [(0, 1)] * 2, np.random.default_rng(0).random((5000, 2))
    s = learn(model, box, budget=150)
    assert s.report.status == "budget"
    assert "combine them with the surrogate's map" in s.report.message
    assert s.report.error_estimate > np.quantile(np.abs(s(x) - model(x)), 0.99)
    combined = learn(planes, box).map(lambda p: np.abs(p).sum(axis=1) ** 0.5 + (p[:, 0] > 0.3))
    assert np.quantile(misses(combined, model, x), 0.99) < 1e-3


def test_the_advice_of_fit_at_a_kink_works():
    with pytest.warns(qg.ConvergenceWarning, match="surrogate's map. Or use learn"):
        qg.fit(kink, INPUTS, vectorized=True, progress=False, budget=600, rtol=1e-4)
    assert learn(kink, rtol=1e-4).report.status == "converged"


def test_among_other_outputs_parts_are_found_too():
    s = learn(lambda x: np.column_stack([clipped(x), smooth(x)]), budget=220)
    assert s.report.status == "converged" and "three smooth parts" in s.report.message


def sides(x):
    edge = x[:, 0] + 0.01 * x[:, 1] - 0.1 * x[:, 2] ** 2 - 0.42
    return np.column_stack([edge, smooth(x), smooth(x) + 1 + 0.3 * x[:, 2]])


def switched(values):
    return np.where(values[:, 0] < 0, values[:, 1], values[:, 2])


def test_a_curved_jump_is_followed_with_an_honest_share_and_advice_that_works():
    def model(x):
        return switched(sides(x))

    s, x = learn(model, budget=150), POINTS[:20_000]
    stated = float(re.search(r"A share of about (\S+) of all points", s.report.message)[1])
    wrong = misses(s, model) > 1e-3
    assert s.report.status == "budget"
    assert wrong.mean() < 2 * stated < 0.05
    assert s.report.error_estimate > np.sqrt(np.mean((s(POINTS) - model(POINTS)) ** 2))
    assert np.median(s.uncertainty(POINTS[wrong])) > 0.1
    assert s.mean() == pytest.approx(model(POINTS).mean(), abs=0.01)
    assert np.abs(s.compress(1e-2)(x) - s(x)).max() < 1e-2 * np.ptp(s(x))
    np.testing.assert_array_equal(
        pickle.loads(pickle.dumps(s)).uncertainty(x[:9]), s.uncertainty(x[:9])
    )

    assert "return it and both sides" in s.report.message
    assert np.mean(misses(learn(sides).map(switched), model) > 1e-3) < 1e-3


def test_stairs_are_found_together():
    def model(x):
        return np.floor(9 * x[:, 0]) * (1 + 0.2 * x[:, 2]) + np.sin(x[:, 1] / 10)

    s = learn(model)
    assert s.report.status == "converged"
    assert [each.at for each in s.report.breaks] == pytest.approx(np.arange(1, 5) / 9, abs=1e-6)


@pytest.mark.parametrize("seed", [0, 1])
def test_runs_where_a_jump_has_no_height_do_not_misplace_it(seed):
    def model(x):
        return np.where((x[:, 0] > 0.3) | (x[:, 1] > 19), 0, smooth(x))

    jumps = learn(model, budget=250, rtol=1e-2, seed=seed).report.breaks
    assert [each[:2] for each in jumps] == [("gap", "jump"), ("load", "jump")]
    for each, place in zip(jumps, (0.3, 19), strict=True):
        assert each.between[0] <= place <= each.between[1]


def test_a_pole_just_outside_the_range_is_no_singular_end():
    for budget in 60, 150:
        s = learn(lambda x: smooth(x) / np.log(0.001 + x[:, 0] / 5) ** 2, budget=budget, rtol=0)
        assert s.report.breaks == ()


def test_a_field_shares_its_breaks():
    def model(x):
        return np.outer(kink(x), np.linspace(1, 2, 30)) + np.outer(jump(x), np.linspace(0, 1, 30))

    s = learn(model, rtol=1e-2)
    assert [each[:2] for each in s.report.breaks] == [("gap", "kink"), ("load", "jump")]
    assert misses(s, model, POINTS[:5000]).max() < 1e-2


def test_ask_and_tell_finds_a_jump():
    study = qg.Study(INPUTS, strategy="learned", budget=200, rtol=1e-2)
    while not study.done:
        ids, points = study.ask()
        study.tell(ids, jump(points))
    assert [each[:2] for each in study.surrogate().report.breaks] == [("load", "jump")]


@pytest.mark.filterwarnings("ignore::quasigrid.ConvergenceWarning")
@pytest.mark.parametrize("seed", range(3))
def test_parts_are_not_given_up_for_a_wilder_regression(seed):
    def model(x):
        return x[..., 0] + (x[..., 0] ** 2 + x[..., 1] > 1.8)

    s = qg.learn(model, [(0, 1), (1, 2)], budget=120, seed=seed)
    assert s.validate(model, 4000, vectorized=True).rms_error < 0.3
