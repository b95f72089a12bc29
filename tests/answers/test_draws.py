"""Draws from the posterior, and the error bars that come from them."""

import pickle
from functools import cache

import numpy as np
import pytest
from scipy import stats

import quasigrid as qg
from support.paths import DATA

pytestmark = pytest.mark.filterwarnings(
    "ignore::quasigrid.ConvergenceWarning", "ignore::quasigrid.AccuracyWarning"
)
BOX = [(-1, 1)] * 3
TIMES = np.linspace(0, 2, 20)
KEPT = DATA / "release-2" / "kinds"


def points(n, seed=1):
    return np.random.default_rng(seed).uniform(-1, 1, (n, 3))


def smooth(x):
    return np.exp(x[:, 0] * x[:, 1]) + np.sin(2 * x[:, 2]) + x[:, 0] / 2


def series(x):
    return np.exp(-TIMES * (1.5 + x[:, :1])) * np.cos(x[:, 1:2] + x[:, 2:] * TIMES)


def named(x):
    return {"level": smooth(x), "series": series(x), "fixed": np.full(len(x), 2.0)}


def learned(model, budget, inputs=BOX, **options):
    return qg.learn(model, inputs, vectorized=True, budget=budget, rtol=0, **options)


def table(model, x, noise=0, inputs=BOX):
    return qg.regress(x, np.random.default_rng(2).normal(model(x), noise), inputs)


def ragged(x):
    return x[:, 0] + 0.2 * np.abs(np.sin(9 * x[:, 0] + 7 * x[:, 1] * x[:, 2]))


KINDS = {
    "smooth": lambda: learned(smooth, 30),
    "scale": lambda: learned(lambda x: np.exp(2 * smooth(x)), 40),
    "field": lambda: learned(series, 30),
    "noise": lambda: table(smooth, points(120), 0.05),
    "misfit": lambda: table(ragged, points(500)),
    "jump": lambda: table(lambda x: smooth(x) + 2 * (x[:, 0] > 0.3), points(80)),
    "parts": lambda: learned(lambda x: np.maximum(smooth(x), 1 + x[:, 0] - x[:, 1] ** 2), 60),
    "switch": lambda: learned(lambda x: smooth(x) + 3 * (x[:, 0] + x[:, 1] ** 2 > 0.3), 100),
    "half": lambda: table(smooth, points(60) * [0.5, 1, 1] - [0.5, 0, 0]),
    "levels": lambda: table(smooth, np.c_[points(80)[:, :2], np.tile([-1, -0.3, 0.3, 1], 20)]),
    "normal": lambda: table(ragged, 1.5 * points(400), inputs=[qg.Normal(0, 0.5)] * 3),
    "named": lambda: learned(named, 30),
}


@cache
def surrogate(kind):
    return KINDS[kind]()


def rms(values, axis=None):
    return np.sqrt(np.mean(np.square(values), axis=axis))


def scatter(s, x, n=64):
    return rms([draw(x) - s(x) for draw in s.draws(n)], axis=0)


@pytest.mark.parametrize("kind", [kind for kind in KINDS if kind != "named"])
def test_the_draws_scatter_by_the_uncertainty(kind):
    s, x = surrogate(kind), points(2000, 5)
    found, stated = scatter(s, x), s.uncertainty(x)
    assert 0.7 < rms(found) / rms(stated) < 1.4
    # Far from a curved jump, the wrong side is too rare for a few draws.
    matters = stated > rms(stated) if kind == "switch" else stated > 0
    ratios = found[matters] / stated[matters]
    assert np.mean((ratios > 0.5) & (ratios < 2)) > 0.8


@pytest.mark.parametrize("kind", ["smooth", "misfit", "jump", "half", "levels"])
def test_a_draw_is_a_whole_surrogate(kind, tmp_path):
    draw, x = surrogate(kind).draws(1, seed=3)[0], points(50) * 0.99
    sample = draw(2 * stats.qmc.Sobol(3, rng=0).random(2**16) - 1)
    assert np.allclose([draw.mean(), draw.std()], [sample.mean(), sample.std()], atol=5e-4)
    step = [0, 1e-6, 0]
    assert np.allclose(draw.gradient(x)[:, 1], (draw(x + step) - draw(x - step)) / 2e-6, atol=1e-5)
    draw.save(tmp_path / "draw.npz")
    for other in qg.load(tmp_path / "draw.npz"), pickle.loads(pickle.dumps(draw)):
        assert np.array_equal(other(x), draw(x))
        with pytest.raises(ValueError, match="a draw holds no runs"):
            other.draws()


def test_the_seed_decides_the_draws(tmp_path):
    s, x = surrogate("named"), points(5)
    s.save(tmp_path / "s.npz")

    def values(draws):
        return np.array([draw(x)["series"] for draw in draws])

    many = values(s.draws(40, seed=7))
    assert len(s.draws()) == 32 and s.draws(0) == []
    assert np.array_equal(values(s.draws(3, seed=7)), many[:3])
    assert np.array_equal(values(qg.load(tmp_path / "s.npz").draws(40, seed=7)), many)
    assert np.allclose([draw(x) for draw in s["series"].draws(40, seed=7)], many, atol=1e-12)
    assert len({own.tobytes() for own in [*many, *values(s.draws(8, seed=8))]}) == 48
    assert all(draw["fixed"].std() == 0 and np.allclose(draw(x)["fixed"], 2) for draw in s.draws(2))


def test_draws_keep_other_inputs():
    s = surrogate("smooth")
    narrow = s.with_inputs({0: 0.5, 2: (0, 0.5)})
    for own, whole in zip(narrow.draws(2), s.draws(2), strict=True):
        assert own.constants == {"x0": 0.5}
        assert own.mean() == whole.with_inputs({0: 0.5, 2: (0, 0.5)}).mean()
    assert narrow.sobol().total_error[0] < 1e-12 < narrow.sobol().total_error[1]


@pytest.mark.parametrize("kind", ["kink", "scales", "smallest", "one-output", "given-noise"])
def test_a_file_of_format_2_has_draws(kind):
    s = qg.load(KEPT / f"{kind}.npz")
    s = s[s.output_names[0]] if s.output_names else s
    x = s._quantity.typical_points(256, 1)
    assert 0.5 < np.median(scatter(s, x, 32) / s.uncertainty(x)) < 2


def test_without_a_posterior_there_are_no_draws_and_no_bars():
    grid = qg.fit(smooth, BOX, vectorized=True, budget=60)
    for s, cause in [
        (grid, "from learn or regress"),
        (qg.load(KEPT / "warped-grid.npz"), "on a grid"),
        (surrogate("smooth").compress(1e-3), "holds no runs"),
        (table(smooth, points(2)), "too few runs"),
    ]:
        with pytest.raises(ValueError, match=cause):
            s.draws()
        assert s.sobol().first_error is None and "±" not in repr(s.sobol())
    assert len(qg.regress(grid.nodes, grid.values, BOX).draws(2)) == 2


@pytest.mark.parametrize("n", [-1, 1.5, "3", 10**9])
def test_a_bad_count_is_refused(n):
    with pytest.raises((ValueError, TypeError), match="n "):
        surrogate("smooth").draws(n)


def test_the_bars_are_the_spread_of_the_draws_own_answers():
    s, levels = surrogate("smooth"), [0.1, 0.5]

    def answers(of):
        indices = of.sobol()
        return np.hstack([of.mean(), of.std(), of.quantile(levels), indices.first, indices.total])

    spread, indices = rms([answers(draw) - answers(s) for draw in s.draws()], 0), s.sobol()
    bars = np.hstack([*s._statistics_errors(levels), indices.first_error, indices.total_error])
    assert np.allclose(bars / (1.96 * spread), 1, atol=0.15)
    assert f"{indices.total[2]:.4f} ± {indices.total_error[2]:.4f}" in repr(indices)
    assert "±" in indices._repr_html_()


def test_the_bars_hold_a_closed_form():
    rates = np.array([1.2, 0.8, 0.5])
    means, squares = np.sinh(rates) / rates, np.sinh(2 * rates) / (2 * rates)
    # The offset of the last factor keeps a logarithmic scale from making it exact.
    means, squares = means - [0, 0, 1], squares - [0, 0, 2 * means[2] - 1]
    variance, own = squares.prod() - means.prod() ** 2, squares - means**2
    first, total = (own * part.prod() / part / variance for part in (means**2, squares))
    exact, scores = np.hstack([means.prod(), np.sqrt(variance), first, total]), []
    for seed in range(10):
        s = table(lambda x: (np.exp(rates * x) - [0, 0, 1]).prod(axis=1), points(50, seed), 0.02)
        indices = s.sobol()
        bars = np.hstack([*s._statistics_errors([]), indices.first_error, indices.total_error])
        scores += [abs(np.hstack([s.mean(), s.std(), indices.first, indices.total]) - exact) / bars]
    assert np.mean(np.less(scores, 1)) > 0.85 and np.median(scores) > 0.12


def test_the_bars_of_an_exact_surrogate_count_the_sampling():
    s = learned(lambda x: x.sum(axis=1), 30)
    bar = s._statistics_errors([0.1])[2]
    assert abs(s.quantile(0.1) - (2 * 0.6 ** (1 / 3) - 3)) < bar < 0.01
    indices = s.map(lambda y: 2 * y).sobol()
    assert np.all((abs(indices.first - 1 / 3) < indices.first_error) & (indices.first_error < 0.01))


def test_bars_have_the_shape_of_their_indices():
    indices = surrogate("named").sobol({"pair": [0, 1]})
    assert {name: own.shape for name, own in indices.first_error.items()} == {
        "level": (2,),
        "series": (20, 2),
        "fixed": (2,),
    }
    assert indices.total_error["level"].all() and not indices.total_error["fixed"].any()
    wave = learned(lambda x: np.exp(1j * smooth(x)), 30, dtype=complex).sobol()
    assert wave.first_error.shape == (3,) and wave.first_error.all()


def test_a_draw_may_leave_the_domain_of_g():
    s = table(lambda x: x[:, 0] ** 2, points(40), 0.05)
    least = s.minimize().value - 1e-9
    assert np.isfinite(s.map(lambda y: np.sqrt(y - least)).sobol().total_error).all()


def test_sampled_indices_can_be_pickled():
    inputs, correlation = [qg.Normal(0, 0.3)] * 3, {(0, 1): 0.5}
    for indices in [
        learned(smooth, 25, inputs, correlation=correlation).sobol({"pair": [0, 1]}),
        qg.fit(smooth, inputs, vectorized=True, correlation=correlation).sobol({"pair": [0, 1]}),
        surrogate("smooth").map(lambda y: y**2).sobol(),
    ]:
        other = pickle.loads(pickle.dumps(indices))
        assert repr(other) == repr(indices) and np.array_equal(other.second, indices.second)


def test_the_plots_show_the_bars():
    figure = pytest.importorskip("matplotlib.figure")
    s, (first, second) = surrogate("smooth"), figure.Figure().subplots(2)
    lines = qg.plot.sobol(s, ax=first).collections[1].get_segments()
    halves = [np.ptp(line[:, 0]) / 2 for line in lines]
    assert np.allclose(sorted(halves), sorted(s.sobol().total_error))
    field = surrogate("field")
    lines = qg.plot.band(field, ax=second).collections[-1].get_segments()[: len(TIMES)]
    halves = [np.ptp(line[:, 1]) / 2 for line in lines]
    assert np.allclose(halves, field._statistics_errors([])[0], rtol=0.2)


def test_draws_narrow_the_interval_of_a_common_event():
    s, x = surrogate("smooth"), 2 * stats.qmc.Sobol(3, rng=0).random(2**18) - 1
    low, high = s.probability(above=1.5).interval
    assert low < np.mean(smooth(x) > 1.5) < high
    shifted = np.mean(abs(s(x[:8192]) - 1.5) < 1.96 * s.uncertainty(x[:8192]))
    assert high - low < shifted


def test_an_extreme_after_a_threshold_comes_with_its_error():
    def model(x):
        return 3 * np.exp(x[:, 0]) + np.sin(3 * x[:, 1]) * (1 - x[:, 0]) + x[:, 2] ** 2

    exact, held = 3 / np.e - 2, 0
    for seed in range(10):
        found = qg.learn(
            model, BOX, vectorized=True, threshold=7.5, budget=30, seed=seed
        ).minimize()
        held += found.interval[0] < exact < found.interval[1]
        assert abs(found.value - exact) < 2 * found.error and "95% interval" in repr(found)
    assert held >= 8


def test_the_extremes_of_a_precise_surrogate_are_sharp():
    found = learned(lambda x: x[:, :2] ** 2 + x[:, 2:], 30).maximize()
    assert found.error.shape == (2,) and np.all(abs(found.value - 2) <= found.error + 1e-12)
    assert found.error.max() < 1e-5


def test_a_product_of_lognormals_knows_its_tail():
    sigmas, held = np.array([1, 1, 0.5]), 0
    inputs, level = [qg.LogNormal(0, own) for own in sigmas], np.exp(1.5 * stats.norm.isf(1e-3))
    for seed in range(20):
        x = np.exp(np.random.default_rng(seed).normal(0, sigmas, (60, 3)))
        s = qg.regress(x, x[:, 0] * x[:, 1] / x[:, 2], inputs)
        low, high = s.probability(above=level).interval
        held += low < 1e-3 < high
        assert abs(s([10, 10, 1]) - 100) < max(3 * s.uncertainty([10, 10, 1]), 1e-4)
    assert held >= 19


@pytest.mark.parametrize("seed", range(4))
def test_a_few_runs_beyond_a_plateau_do_not_converge_wrongly(seed):
    def model(x):
        return np.maximum(0, x[:, 0] + x[:, 1] * x[:, 2] - 1.5)

    s = qg.learn(model, [(0, 1)] * 3, vectorized=True, budget=80, rtol=1e-2, seed=seed)
    x = np.vstack([points(20000) / 2 + 0.5, np.ones(3)])
    assert s.report.status != "converged" or abs(s(x) - model(x)).max() < 2e-2 * 0.5


def test_the_bars_are_of_the_part_where_the_model_works():
    x = points(150)
    s = qg.regress(x, np.where(x[:, 0] < 0.4, x[:, 0] + x[:, 1], np.nan), BOX)
    of_mean, _, of_median = s._statistics_errors([0.5])
    assert abs(s.mean() + 0.3) < of_mean < 0.15 and abs(s.quantile(0.5) + 0.3) < of_median < 0.15
    assert s.draws(1)[0].mean() == pytest.approx(s.mean(), abs=of_mean / 10)
