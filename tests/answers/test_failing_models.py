"""Where a model fails: `success`, and the answers that heed it. The truth is the model itself."""

import pickle
from functools import cache

import numpy as np
import pytest
from scipy import stats

import quasigrid as qg
from problems.failing import FAILING, SLAB, slab

pytestmark = [
    pytest.mark.filterwarnings("ignore::quasigrid.ConvergenceWarning"),
    pytest.mark.filterwarnings("ignore::quasigrid.AccuracyWarning"),
]
FILL = {"vectorized": True, "on_failure": "fill"}
CUBE = [(0, 1)] * 3


def points_in(inputs, n, seed=9):
    low, high = np.transpose(list(inputs.values()) if isinstance(inputs, dict) else inputs)
    return np.random.default_rng(seed).uniform(low, high, (n, len(low)))


@cache
def learned(name, seed=0):
    return qg.learn(*FAILING[name], budget=120, rtol=1e-9, seed=seed, **FILL)


def share_right(s, model, inputs):
    x = points_in(inputs, 10_000)
    return np.mean((s.success(x) > 0.5) == np.isfinite(model(x)))


def holds(found, truth):
    return found.interval[0] <= truth <= found.interval[1]


def said():
    return pytest.warns(qg.AccuracyWarning, match="model fails in about")


@pytest.mark.parametrize("seed", [0, 1])
@pytest.mark.parametrize("name", FAILING)
def test_learn_finds_the_region_and_keeps_out(name, seed):
    s, (model, inputs) = learned(name, seed), FAILING[name]
    assert share_right(s, model, inputs) > (0.96 if name == "slab" else 0.94)
    assert len(s.report.failures) < s.report.n_evals / 5
    assert "whole region" in s.report.message
    for search in s.maximize, s.minimize:
        with said():
            assert np.isfinite(model(search().x[None]))
    assert s.maximize().value >= s(s.nodes).max()


@pytest.mark.parametrize("name", ["slab", "plane", "curve"])
def test_a_grid_has_the_same_model(name):
    model, inputs = FAILING[name]
    s = qg.fit(model, inputs, budget=300, **FILL)
    assert share_right(s, model, inputs) > 0.93
    assert np.isfinite(model(s.maximize().x[None]))


@pytest.mark.parametrize("level", [0.5, 1.0])
def test_a_failure_counts_as_asked(level):
    s, y = learned("slab"), slab(points_in(SLAB, 400_000))
    passes, fails = np.mean(y > level), np.isnan(y).mean()
    with pytest.warns(qg.AccuracyWarning, match='failed="event"'):
        unknown = s.probability(above=level)
    assert holds(unknown, passes) and holds(unknown, passes + fails) and unknown.is_extrapolated
    assert unknown.interval[1] - unknown.interval[0] < fails + 0.1
    event, exclude = (s.probability(above=level, failed=way) for way in ("event", "exclude"))
    assert holds(event, passes + fails) and event.value == pytest.approx(passes + fails, abs=0.01)
    assert holds(exclude, passes / (1 - fails))
    assert exclude.value == pytest.approx(passes / (1 - fails), abs=0.015)
    below = s.probability(below=[level, np.inf, -np.inf], failed="exclude")
    assert below.value == pytest.approx([1 - exclude.value, 1, 0], abs=2e-3)
    assert holds(s.probability(below=level, failed="event"), 1 - passes)
    with pytest.raises(ValueError, match="failed must be one of 'unknown', 'event', 'exclude'"):
        s.probability(above=level, failed="ignore")


def test_a_rare_event_beside_a_region():
    def model(x):
        return np.where(x[:, 0] > 1, np.nan, x[:, 1])

    s = qg.learn(model, [qg.Normal(0, 1)] * 2, budget=100, rtol=0, **FILL)
    exact = stats.norm.sf(4)
    assert s.probability(above=4, failed="exclude").value == pytest.approx(exact, rel=0.15)
    assert s.quantile(1 - exact) == pytest.approx(4, abs=0.05)
    assert holds(s.probability(above=4, failed="event"), stats.norm.sf(1))


def test_statistics_are_those_of_the_runs_that_work():
    s, y = learned("slab"), slab(points_in(SLAB, 400_000))
    rest = y[np.isfinite(y)]
    for statistic, truth in [
        (s.mean, rest.mean()),
        (s.std, rest.std()),
        (lambda: s.quantile(0.9), np.quantile(rest, 0.9)),
        (lambda: s.sample(4096).mean(), rest.mean()),
        (s.map(np.square).mean, np.mean(rest**2)),
        (s.integral, np.nan_to_num(y).mean() * np.ptp(s.bounds, axis=1).prod()),
    ]:
        with said():
            assert statistic() == pytest.approx(truth, rel=0.05)
    with pytest.warns(qg.AccuracyWarning, match="Sobol indices and Shapley effects include"):
        s.sobol()
    assert np.array_equal(s.sample(100_000)[:70_000], s.sample(70_000))
    assert s.sample(0).shape == (0,)
    assert np.isfinite(slab(s.map(np.negative).minimize().x[None]))


@pytest.mark.filterwarnings("error::quasigrid.AccuracyWarning")
def test_other_inputs_change_the_share():
    s = learned("corner")
    away = s.with_inputs({0: (0, 0.3)})
    x = points_in([(0, 0.3)] + [(0, 1)] * 3, 200_000)
    assert away.mean() == pytest.approx(FAILING["corner"][0](x).mean(), rel=0.01)
    with pytest.warns(qg.AccuracyWarning), pytest.raises(ValueError, match="almost everywhere"):
        s.with_inputs({0: (0.8, 0.9), 1: (0.8, 0.9)}).mean()


def test_files_selections_and_compression_keep_it(tmp_path):
    s, x = learned("slab"), points_in(SLAB, 50)
    small = s.compress(1e-3)
    small.save(tmp_path / "small.npz")
    s.save(tmp_path / "s.npz")
    for other in small, pickle.loads(pickle.dumps(small)), *map(qg.load, tmp_path.iterdir()):
        assert np.array_equal(other.success(x), s.success(x))
    assert np.isfinite(slab(small.maximize().x[None]))
    assert holds(small.probability(above=1, failed="event"), 0.235)
    named = qg.regress(x, {"rise": slab(x), "other": 2 * slab(x)}, SLAB)
    assert np.array_equal(named["rise"].success(x), named.success(x))
    assert isinstance(s.success(x[0]), float) and s.success(x.reshape(5, 10, 5)).shape == (5, 10)
    with pytest.raises(ValueError, match="outside"):
        s.success(2 * x)


def test_an_old_compressed_file_says_that_it_does_not_know(request):
    s = qg.load(request.config.rootpath / "tests/data/formats/surrogate-2-compressed.npz")
    with pytest.raises(ValueError, match="did not keep where the model fails"):
        s.success(s.minimize().x)


def test_rows_without_a_value_are_failures():
    x = points_in(SLAB, 200, seed=1)
    s = qg.regress(x, slab(x), SLAB)
    assert share_right(pickle.loads(pickle.dumps(s)), slab, SLAB) > 0.96
    assert s.probability(above=1, failed="event").value == pytest.approx(0.235, abs=0.02)
    for more in (
        s.refine(slab, budget=40, rtol=1e-9, **FILL),
        qg.learn(slab, SLAB, data=learned("slab"), budget=40, rtol=1e-9, **FILL),
    ):
        assert len(more.report.failures) < 8 and share_right(more, slab, SLAB) > 0.96


@pytest.mark.parametrize(("d", "n", "rate"), [(1, 30, 0.3), (3, 100, 0.1), (50, 120, 0.2)])
def test_failures_at_random_make_no_region(d, n, rate):
    for seed in range(4):
        x, is_lost = (
            points_in([(0, 1)] * d, n, seed),
            np.random.default_rng(~seed % 99).random(n) < rate,
        )
        s = qg.regress(x, np.where(is_lost, np.nan, x[:, 0]), [(0, 1)] * d, breaks=False)
        assert s.success(x) == pytest.approx(1 - is_lost.mean())
    assert s.mean() == pytest.approx(0.5, abs=1e-4)
    assert s.probability(above=0.8).interval == pytest.approx((0.2, 0.2), abs=0.01)
    assert s.probability(above=0.8, failed="exclude").value == pytest.approx(0.2, abs=1e-3)
    assert holds(s.probability(above=0.8, failed="event"), rate + 0.2 * (1 - rate))


def test_a_region_among_scatter_many_inputs_and_thousands_of_runs():
    def model(x):
        is_lost = np.sin(1e6 * x.sum(axis=1)) > 0.99
        return np.where(is_lost | (x[:, 7] + x[:, 41] > 1.4), np.nan, x[:, 0])

    box = [(0, 1)] * 60
    x = points_in(box, 3000, seed=2)
    has_failed = np.isnan(model(x))
    inputs = qg.fit(lambda p: p[0], box)._fitted.record.inputs
    margin, (failed, count) = qg._core.find_failures(inputs.core, x, has_failed.tolist())
    x = points_in(box, 4000)
    signs = qg._core.Evaluator(margin.select(0, 1), inputs.names, ())(x) < 0
    assert np.mean(signs == (x[:, 7] + x[:, 41] > 1.4)) > 0.98
    assert failed / count == pytest.approx(np.arccos(0.99) / np.pi, abs=0.015)


def test_a_member_of_a_choice_with_correlated_and_constant_inputs():
    def model(a, b, c, mesh):
        return np.nan if mesh == "tet" else a + b * c

    inputs = {"a": qg.Normal(0, 1), "b": qg.LogNormal(0, 0.3), "c": 2}
    inputs["mesh"] = qg.Choice(["hex", "tet", "poly"])
    options = {"keywords": True, "on_failure": "fill", "correlation": {("a", "b"): 0.5}}
    s = qg.learn(model, inputs, budget=60, rtol=0, **options)
    for own in s, pickle.loads(pickle.dumps(s.compress(1e-3))):
        chances = own.success({"a": 0, "b": 1, "c": 2, "mesh": ["hex", "tet", "poly"]})
        assert chances == pytest.approx([1, 0, 1], abs=0.1)
    assert s.probability(above=50, failed="event").value == pytest.approx(1 / 3, abs=0.02)
    assert s.maximize().arguments["mesh"] != "tet"


def test_one_failure_is_no_region_but_an_extreme_there_is_doubted():
    s = qg.fit(lambda x: np.where(x[:, 0] == 1, np.nan, np.exp(x[:, 0])), [(0, 1)], **FILL)
    assert s.success([0.1]) == s.success([1.0]) == 1 - 1 / s.report.n_evals
    assert s.mean() == pytest.approx(np.e - 1, rel=1e-5)
    with pytest.warns(qg.AccuracyWarning, match="where a run has failed"):
        s.maximize()


def test_failures_on_a_face_leave_the_statistics_exact():
    def model(x):
        return np.where(x[:, 0] == 0, np.nan, np.exp(x.sum(axis=1)))

    s = qg.fit(model, CUBE, rtol=1e-8, **FILL)
    assert s.mean() == pytest.approx((np.e - 1) ** 3, rel=1e-5)


def test_a_model_that_never_failed_always_succeeds():
    s = qg.fit(sum, CUBE)
    assert s.success([0.2, 0.3, 0.4]) == s.compress(0.1).success([0.2, 0.3, 0.4]) == 1
    ways = ("unknown", "event", "exclude")
    assert len({s.probability(above=2, failed=way).value for way in ways}) == 1
