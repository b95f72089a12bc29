"""Models with coarse levels."""

import pickle
from functools import cache

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import quasigrid as qg
from problems.coarse import COARSE, by_level

LEVELS = qg.Fidelity({"coarse": 0.01, "fine": 1})
BOX = {"a": (0, 1), "mesh": LEVELS, "b": (0, 1), "c": (0, 1)}
X = dict(zip("abc", np.random.default_rng(0).random((3, 1000)), strict=True))
OPTIONS = {"keywords": True, "vectorized": True, "rtol": 0}


def model(a, b, c, mesh="fine"):
    wave = np.sin(5 * a * b + 2 * c)
    return np.where(mesh == "fine", wave + 0.1 * a * a, 0.8 * wave + 0.3)


def error(s, **level):
    return np.sqrt(np.mean((s(X | level) - model(**X, **level)) ** 2))


@cache
def learned():
    return qg.learn(model, BOX, budget=20, **OPTIONS)


def cost(s):
    return sum(cost for _, cost in s.report.levels.values())


def test_a_coarse_model_that_is_unstable_in_a_corner_does_not_spoil_it():
    fine, coarse, d = COARSE["projectile"]
    x, options = np.random.default_rng(1).uniform(-1, 1, (2000, d)), {"rtol": 0, "vectorized": True}
    s = qg.learn(by_level(coarse, fine), [*[(-1, 1)] * d, LEVELS], budget=100, seed=2, **options)
    assert np.std(s(np.c_[x, np.ones(len(x))]) - fine(x)) < 0.01 * fine(x).std()


@pytest.mark.parametrize(("name", "least"), [("predator_prey", 4), ("frame", 2), ("useless", 0.6)])
def test_the_gain_over_the_fine_model_alone(name, least):
    fine, coarse, d = COARSE[name]
    x, box, gains = np.random.default_rng(1).uniform(-1, 1, (500, d)), [(-1, 1)] * d, []
    for seed in range(2):
        options = {"budget": 30, "rtol": 0, "vectorized": True, "seed": seed}
        s = qg.learn(by_level(coarse, fine), [*box, LEVELS], **options)
        misses, at_fine = s(np.c_[x, np.ones(500)]) - fine(x), np.c_[x, np.ones(500)]
        gains.append(np.std(qg.learn(fine, box, **options)(x) - fine(x)) / np.std(misses))
        assert 29 < cost(s) <= 30 + 1e-9
        assert np.mean(np.abs(misses) < 2 * s.uncertainty(at_fine)) > 0.75
        assert ("are not used" in s.report.message) == (name == "useless")
        # At the coarse level it is right too, or else says that it does not know.
        at_coarse = np.c_[x, np.zeros(500)]
        assert np.mean(np.abs(s(at_coarse) - coarse(x)) < 3 * s.uncertainty(at_coarse)) > 0.8
    assert np.prod(gains) ** 0.5 > least


def test_answers_are_of_the_finest_level():
    s, truth = learned(), model(*np.random.default_rng(1).random((3, 400_000)))
    assert error(s) < 0.01 and error(s, mesh="coarse") < 0.01
    assert_array_equal(s(X), s(X | {"mesh": "fine"}))
    assert_array_equal(s(X), s(np.c_[X["a"], np.ones(1000), X["b"], X["c"]]))
    assert [s.mean(), s.std()] == pytest.approx([truth.mean(), truth.std()], abs=5e-3)
    assert s.sobol().total[1] == 0
    assert s.probability(above=0.9).value == pytest.approx(np.mean(truth > 0.9), abs=5e-3)
    assert s.maximize().arguments["mesh"] == "fine"
    assert s.validate(model).rms_error < 0.01
    assert np.std([draw.mean() for draw in s.draws()]) < 0.01
    assert s.with_inputs({"a": 0}).mean() == pytest.approx((1 - np.cos(2)) / 2, abs=0.02)
    assert s.compress(1e-3).mean() == pytest.approx(s.mean(), abs=2e-3)


def test_the_report_says_what_each_level_cost_and_gave():
    s = learned()
    runs = {name: int(np.sum(s.nodes[:, 1] == k)) for k, name in enumerate(LEVELS.values)}
    assert s.report.levels == {n: (k, pytest.approx(k * LEVELS.costs[n])) for n, k in runs.items()}
    assert f"{runs['coarse']} of 'coarse', which cost" in s.report.message
    assert "Without the coarser runs" in s.report.message


def test_files_checkpoints_and_refining(tmp_path):
    s, path = learned(), tmp_path / "runs.db"
    while not (study := qg.Study(BOX, strategy="learned", budget=20, rtol=0, checkpoint=path)).done:
        ids, _ = study.ask()
        study.tell(ids, [model(**each) for each in study.arguments(ids)])
    assert_allclose(study.surrogate()(X), s(X), atol=1e-6)
    s.save(tmp_path / "s.npz")
    for other in qg.load(tmp_path / "s.npz"), pickle.loads(pickle.dumps(s)):
        assert_array_equal(other(X), s(X))
        assert other.mean() == s.mean() and other.report.levels == s.report.levels
    more = other.refine(model, budget=28)
    assert 27 < cost(more) <= 28 + 1e-9 and error(more) < error(s)
    with pytest.raises(ValueError, match="costs of the levels"):
        qg.Study(BOX | {"mesh": qg.Fidelity({"coarse": 0.1, "fine": 1})}, checkpoint=path)


@pytest.mark.parametrize("seed", range(3))
def test_the_stop_speaks_of_the_finest_level(seed):
    s = qg.learn(model, BOX, **OPTIONS | {"rtol": 1e-2, "seed": seed})
    assert s.report.status == "converged" and cost(s) < 40
    assert np.abs(s(X) - model(**X)).max() < 1e-2 * 2.1


def test_three_levels_that_are_numbers_with_gradients():
    def run(x):
        a, b, cells = x
        return np.exp(a * b) + a / cells**2, [
            b * np.exp(a * b) + cells**-2,
            a * np.exp(a * b),
            np.nan,
        ]

    box = [(0, 2), (0, 1), qg.Fidelity({64: 640, 4: 1, 16: 30})]
    s = qg.learn(run, box, budget=10, rtol=0, gradient=True)
    assert list(s.report.levels) == [4, 16, 64] and cost(s) <= 10 + 1e-9
    for x in ([1.5, 0.5, cells] for cells in (4, 16, 64)):
        assert s(x) == pytest.approx(run(x)[0], abs=1e-5 + 3 * s.uncertainty(x))
    assert s.uncertainty(x) < 1e-3


def test_a_threshold():
    s = qg.learn(model, BOX, budget=25, threshold=1.05, keywords=True, rtol=0)
    truth = np.mean(model(*np.random.default_rng(1).random((3, 1_000_000))) > 1.05)
    assert cost(s) <= 25 + 1e-9
    assert s.probability(above=1.05).value == pytest.approx(truth, rel=0.15)


def table(fine):
    rows = dict(zip("abc", np.random.default_rng(2).random((3, 150)), strict=True))
    rows["mesh"] = np.where(np.arange(150) < fine, "fine", "coarse")
    return rows, model(**rows)


def test_a_table_whose_points_are_not_nested():
    rows, values = table(15)
    alone = qg.regress({k: rows[k][:15] for k in "abc"}, values[:15], dict.fromkeys("abc", (0, 1)))
    assert error(qg.regress(rows, values, BOX)) < 0.1 * error(alone)


def test_without_a_fine_run_nothing_is_known():
    with pytest.warns(qg.AccuracyWarning, match="No run at level 'fine'"):
        s = qg.regress(*table(0), BOX)
    assert s.report.error_estimate == np.inf and not s.report.is_checked
    with pytest.warns(qg.ConvergenceWarning):
        more = s.refine(model, keywords=True, budget=2, rtol=0.5)
    assert more.report.status == "budget"
    assert s.refine(model, keywords=True, budget=30, rtol=0.05).report.status == "converged"


@pytest.mark.parametrize(
    ("make", "text"),
    [
        (lambda: qg.Fidelity({"a": 0, "b": 1}), "cost of level 'a' must be positive"),
        (lambda: qg.Fidelity({"a": np.nan, "b": 1}), "cost"),
        (lambda: qg.Fidelity({"a": 1, "b": 1}), "one level must cost more"),
        (lambda: qg.Fidelity({"a": 1}), "2 to 8 levels"),
        (lambda: qg.Fidelity(["a", "b"]), "a dict from each level"),
        (lambda: qg.learn(pytest.fail, BOX | {"other": LEVELS}), "only one input can be"),
        (lambda: qg.learn(pytest.fail, [LEVELS]), "at least one must vary"),
        (lambda: qg.learn(pytest.fail, BOX, correlation={("a", "mesh"): 0.5}), "correlat"),
        (lambda: qg.fit(pytest.fail, BOX), "'mesh' is a Fidelity"),
        (lambda: qg.Grid(BOX, qg.TotalDegree(1)), "'mesh' is a Fidelity"),
        (lambda: learned()(X | {"mesh": "medium"}), "'medium' is not one of its labels"),
        (lambda: qg.regress(X | {"mesh": ["x"] * 1000}, X["a"], BOX), "'x' is not one of"),
    ],
)
def test_bad_input(make, text):
    with pytest.raises((TypeError, ValueError), match=text):
        make()
