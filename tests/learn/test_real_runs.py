"""Runs as they come: outputs of different kinds, blunders, noise that varies, and holes."""

import itertools
import pickle

import numpy as np
import pytest

import quasigrid as qg

CUBE = [(0, 1)] * 3
FRESH = np.random.default_rng(99).random((1000, 3))
quietly = pytest.mark.filterwarnings("ignore::quasigrid.AccuracyWarning")


def rows(count, seed=0, inputs=3):
    return np.random.default_rng(seed).random((count, inputs))


def rms(values):
    return np.sqrt(np.mean(np.square(values)))


def smooth(x):
    return 20 + np.sin(3 * x[:, 0]) * np.exp(x[:, 1]) + x[:, 2] ** 2


def delay(x):
    """Arrhenius's law: it spans four decades."""
    return 1e-9 * np.exp(15_000 / (800 + 700 * x[:, 0])) / (1 + 9 * x[:, 1]) ** 0.7 / (1 + x[:, 2])


def temperatures(x):
    times = np.geomspace(1e-6, 1, 30)
    return 800 + 700 * x[:, :1] + 900 / (1 + (delay(x)[:, None] / times) ** 4)


def steps(x):
    return np.round(40 + 30 * np.sin(17 * x[:, 0] + 29 * x[:, 1] * x[:, 2]) ** 2)


@quietly
@pytest.mark.parametrize("other", [temperatures, steps])
def test_an_output_is_as_good_beside_another_as_alone(other):
    x = rows(60)
    both = qg.regress(x, {"delay": delay(x), "other": other(x)}, CUBE)(FRESH)["delay"]
    alone = qg.regress(x, delay(x), CUBE)(FRESH)
    errors = [np.median(np.abs(own / delay(FRESH) - 1)) for own in (both, alone)]
    assert errors[0] < 1.5 * errors[1] < 0.01 and both.min() > 0


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize(
    "blunder", [lambda f: 0, lambda f: -999, lambda f: 1e30, lambda f: 1.8 * f]
)
def test_a_blunder_is_named_and_the_fit_is_the_clean_one(blunder, seed):
    y = smooth(x := rows(80, seed))
    y[17] = blunder(y[17])
    with pytest.warns(qg.AccuracyWarning, match="row 17 is far from"):
        s = qg.regress(x, y, CUBE)
    assert s.report.outliers == (17,) and not s.report.breaks
    assert rms(s(FRESH) - smooth(FRESH)) < 1e-4


@quietly
def test_several_blunders_are_numbered_as_given_and_survive_a_file(tmp_path):
    y = smooth(x := rows(100)) + 0.01 * np.random.default_rng(1).normal(size=100)
    y[[3, 20, 50, 51, 90]] = np.nan, 1e30, -999, -999, 0
    qg.regress(x, {"a": y, "b": x[:, 0]}, CUBE).save(tmp_path / "s.npz")
    s = qg.load(tmp_path / "s.npz")
    assert s.report.outliers == (20, 50, 51, 90)
    assert rms(s(FRESH)["a"] - smooth(FRESH)) < 0.02
    y = smooth(x)
    y[[3, 20]] = np.nan, 0
    assert qg.regress(x, y, CUBE).report.outliers == (20,)


@quietly
def test_a_blunder_in_a_field_or_beside_a_kink_is_found():
    x, t = rows(80), np.linspace(0, 1, 20)
    field = np.exp(-x[:, :1] * t) * (1 + x[:, 1:2]) + x[:, 2:] * t
    field[5] *= 1000
    assert qg.regress(x, field, CUBE).report.outliers == (5,)
    y = np.abs(x[:, 0] - 0.4) + x[:, 1] * x[:, 2] + 5
    y[9] = 0
    s = qg.regress(x, y, CUBE)
    assert s.report.outliers == (9,) and s.report.breaks[0].at == pytest.approx(0.4, abs=1e-2)


def test_every_run_can_be_believed():
    y = smooth(x := rows(80))
    y[17] = 0
    assert qg.regress(x, y, CUBE, outliers=False).report.outliers == ()


@quietly
@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("width", [0.05, 0.1])
def test_a_narrow_peak_is_no_outlier(width, seed):
    x = rows(150, seed, 2)
    y = x[:, 0] + 3 * np.exp(-np.sum((x - 0.45) ** 2, axis=1) / (2 * width**2))
    s = qg.regress(x, y, CUBE[:2])
    assert s.report.outliers == () and (s(x) - x[:, 0]).max() > 0.5 * (y - x[:, 0]).max()


def test_learn_repeats_a_suspect_run():
    calls = []

    def model(x):
        calls.append(x)
        return 0.0 if len(calls) == 25 else smooth(x[None])[0]

    s = qg.learn(model, CUBE, rtol=1e-4)
    assert s.report.status == "converged" and s.report.outliers == (24,)
    assert "Run 24 is far from" in s.report.message
    assert np.abs(np.array(calls[25:]) - calls[24]).max(axis=1).min() < 2e-3
    assert rms(s(FRESH) - smooth(FRESH)) < 1e-3


def test_known_errors_weigh_the_rows():
    errors, quiet = [], np.linspace(0.01, 0.5, 100)
    for seed in range(5):
        rng = np.random.default_rng(seed)
        sizes = 0.002 * 250 ** (x := rng.random(100))
        s = qg.regress(x, np.sin(5 * x) + x + sizes * rng.normal(size=100), [(0, 1)], noise=sizes)
        errors.append(rms(s(quiet[:, None]) - np.sin(5 * quiet) - quiet))
    assert np.median(errors) < 0.0045
    assert s.noise(quiet[:, None]) == pytest.approx(0.002 * 250**quiet, rel=0.1)
    assert s.report.noise == pytest.approx(rms(sizes))


@quietly
def test_known_errors_follow_their_rows_and_names():
    x = rows(60)
    sizes = 0.001 + 0.1 * x[:, 0]
    y = smooth(x) + sizes * np.random.default_rng(1).normal(size=60)
    x[7, 1] = np.nan
    s = qg.regress(x, {"a": y, "b": 2 * y}, CUBE, noise={"a": sizes, "b": 0.1})
    s = pickle.loads(pickle.dumps(s))
    assert s.report.noise == pytest.approx({"a": rms(np.delete(sizes, 7)), "b": 0.1})
    assert s["a"].noise([0.9, 0.5, 0.5]) > 4 * s["a"].noise([0.1, 0.5, 0.5])
    with pytest.raises(ValueError, match="noise has 59 entries"):
        qg.regress(x, y, CUBE, noise=sizes[1:])


def queue(x, rng):
    """The mean wait of 2000 customers at one server, by Lindley's recursion."""
    load, service = 0.2 + 0.7 * x[:, 0], 0.5 + 1.5 * x[:, 1]
    gains = (rng.exponential(size=(2, 2000, len(x))) * [[service], [-service / load]]).sum(axis=0)
    walk = np.cumsum(gains, axis=0)
    return np.mean(walk - np.minimum.accumulate(np.minimum(walk, 0)), axis=0)


@quietly
def test_noise_that_varies_is_measured():
    places, rng, factors = rows(15, 7, 2), np.random.default_rng(9), []
    truth = np.std([queue(places, rng) for _ in range(60)], axis=0)
    for seed in range(6):
        s = qg.regress(x := rows(200, seed, 2), queue(x, np.random.default_rng(seed)), CUBE[:2])
        factors.append(np.exp(np.median(np.abs(np.log(s.noise(places) / truth)))))
        assert s.report.noise > 0 and "jump" not in s.report.message and not s.report.outliers
    assert np.median(factors) < 1.25 and max(factors) < 2


@quietly
@pytest.mark.parametrize("seed", [8, 36])
def test_no_part_hides_a_peak_from_the_error_bars(seed):
    x = rows(150, seed, 2)
    y = x[:, 0] + 3 * np.exp(-200 * np.sum((x - 0.45) ** 2, axis=1))
    s, top = qg.regress(x, y, CUBE[:2]), x[np.argmax(y)]
    assert abs(s(top) - y.max()) < 12 * np.hypot(s.uncertainty(top), s.noise(top)) + 1e-6


@quietly
@pytest.mark.parametrize("seed", [2, 3, 5])
def test_a_few_rows_at_a_limit_are_no_outliers(seed):
    x = rows(200, seed)
    y = np.minimum(np.exp(x[:, 0]) + np.sin(x[:, 1] * x[:, 2]), 2.9)
    s = qg.regress(x, y, CUBE)
    assert s.report.outliers == () and s([1, 1, 1]) == pytest.approx(2.9)


@quietly
def test_a_table_of_mostly_noise_never_explodes():
    for seed in range(30):
        rng = np.random.default_rng(seed)
        x = rng.random((70, 3))
        s = qg.regress(x, rng.random(70) + 0.5 * x[:, 2], CUBE)
        assert rms(s(FRESH) - 0.5 - 0.5 * FRESH[:, 2]) < 0.25, seed


@pytest.mark.parametrize(("inputs", "count"), [(5, 12), (16, 30), (30, 50)])
def test_a_linear_model_needs_few_rows(inputs, count):
    x, slopes = rows(count + 100, 0, inputs), np.random.default_rng(1).normal(size=inputs)
    s = qg.regress(x[:count], 3 + x[:count] @ slopes, [(0, 1)] * inputs)
    assert rms(s(x) - 3 - x @ slopes) < 1e-9 and len(s.degrees) == inputs + 1


@quietly
@pytest.mark.parametrize("seed", range(8))
def test_plain_noise_is_neither_followed_nor_scaled_away(seed):
    rng = np.random.default_rng(seed)
    x = rng.random((70, 3))
    y = rng.random(70) + 0.5 * x[:, 2]
    s = qg.regress(x, y, CUBE)
    assert s.mean() == pytest.approx(y.mean(), abs=0.07)
    assert s.report.noise == pytest.approx(12**-0.5, rel=0.25)


def test_a_hole_in_one_output_costs_the_others_nothing(tmp_path):
    x = rows(100, 0, 2)
    excess = np.maximum(x[:, 0] - 0.5, 0) * (1 + x[:, 1])
    values = {"excess": excess, "onset": np.where(excess > 0, np.nan, 1 + x[:, 1])}
    with pytest.warns(qg.AccuracyWarning, match="only the others are used"):
        s = qg.regress(x, values, CUBE[:2])
    s.save(tmp_path / "s.npz")
    s = qg.load(tmp_path / "s.npz")
    assert s["excess"].mean() == pytest.approx(0.1875, rel=1e-2)
    assert s([0.2, 0.5])["onset"] == pytest.approx(1.5)
    assert s["excess"].probability(above=0.0001).value == pytest.approx(0.5, abs=0.02)
    with pytest.raises(ValueError, match="'onset' has no finite value"):
        qg.regress(x, values | {"onset": np.full(100, np.nan)}, CUBE[:2])


@quietly
def test_columns_that_follow_from_others_do_no_harm():
    def widened(x):
        return np.column_stack([x, x[:, 0] * x[:, 1], (x[:, 1] + x[:, 2]) / 2, x[:, 0] ** 2])

    x = np.array(list(itertools.product(np.linspace(0, 1, 5), repeat=3)))
    alone, s = qg.regress(x, smooth(x), CUBE), qg.regress(widened(x), smooth(x), CUBE * 2)
    assert rms(s(widened(x)) - smooth(x)) < 1e-3
    # Between the levels, it cannot know that the further columns add nothing.
    assert rms(s(widened(FRESH)) - smooth(FRESH)) < 6 * rms(alone(FRESH) - smooth(FRESH))


@quietly
def test_a_column_on_levels_is_in_doubt_only_between_them():
    x, on_levels = rows(100), FRESH.copy()
    for own in x, on_levels:
        own[:, 0] = np.round(5 * own[:, 0]) / 5
    s = qg.regress(x, smooth(x), CUBE)
    assert rms(s(on_levels) - smooth(on_levels)) < 1e-4 and rms(s.uncertainty(on_levels)) < 3e-4
    assert np.mean(np.abs(s(FRESH) - smooth(FRESH)) < 2 * s.uncertainty(FRESH)) > 0.9


@pytest.mark.parametrize("seed", range(2))
def test_more_runs_do_not_make_oblique_kinks_worse(seed):
    def model(x):
        return np.abs(x[:, 0] - x[:, 1]) + np.abs(x[:, 1] - x[:, 2])

    s = qg.learn(model, CUBE, budget=100, rtol=0, vectorized=True, seed=seed)
    more = s.refine(model, budget=300)
    assert rms(more(FRESH) - model(FRESH)) < 1.5 * rms(s(FRESH) - model(FRESH)) + 1e-3
