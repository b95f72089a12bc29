"""Runs that come with their gradients."""

import pickle
import warnings

import numpy as np
import pytest
from numpy.testing import assert_array_equal

import quasigrid as qg
from problems.simulators import SIMULATORS, with_gradient

BOX = {"a": (0, 2), "b": qg.LogUniform(1, 30), "c": qg.Normal(1, 0.2), "d": (-1, 1)}
OPTIONS = {"gradient": True, "vectorized": True, "rtol": 0}
X = np.random.default_rng(0).uniform([0, 1, 0.6, -1], [2, 30, 1.4, 1], (500, 4))


def value(x):
    a, b, c, d = x.T
    return np.exp(np.sin(a * c + d)) * b**0.3


def gradient(x):
    a, b, c, d = x.T
    wave = np.cos(a * c + d)
    return (value(x) * np.array([wave * c, 0.3 / b, wave * a, wave])).T


def model(x):
    return value(x), gradient(x)


def error(s, truth=value, x=X):
    return np.sqrt(np.mean(np.abs(s(x) - truth(x)) ** 2)) / np.std(truth(x))


@pytest.mark.parametrize("name", ["epidemic", "ladder", "projectile"])
def test_25_runs_with_gradients_match_100_without(name):
    f, d = SIMULATORS[name]
    x, box = np.random.default_rng(1).uniform(-1, 1, (1000, d)), [(-1, 1)] * d
    s = qg.learn(with_gradient(f), box, budget=25, **OPTIONS)
    plain = qg.learn(f, box, budget=100, rtol=0, vectorized=True)
    assert s.report.n_evals == 25
    assert error(s, f, x) < 1.2 * error(plain, f, x)
    assert np.mean(np.abs(s(x) - f(x)) < 2 * s.uncertainty(x)) > 0.85
    assert "Without the slopes" in s.report.message


@pytest.mark.parametrize("seed", range(3))
def test_it_stops_within_the_tolerance(seed):
    s = qg.learn(model, BOX, gradient=True, vectorized=True, rtol=1e-2, seed=seed)
    assert s.report.status == "converged" and s.report.n_evals < 45
    assert np.abs(s(X) - value(X)).max() < 1e-2 * np.ptp(value(X))


@pytest.mark.parametrize("kind", ["scattered", "by input", "one factor"])
def test_inexact_slopes_still_help_and_are_not_named(kind):
    rng, exact = np.random.default_rng(2), gradient(X[:30])
    slopes = {
        "scattered": exact * rng.normal(1, 0.05, exact.shape),
        "by input": exact + 0.05 * exact.std(axis=0) * rng.normal(size=exact.shape),
        "one factor": 1.05 * exact,
    }[kind]
    s = qg.regress(X[:30], value(X[:30]), BOX, gradients=slopes)
    assert error(s) < 0.7 * error(qg.regress(X[:30], value(X[:30]), BOX))


@pytest.mark.parametrize(
    ("change", "named"),
    [
        (lambda g: g * [-1, 1, 1, 1], "input 'a' contradict"),
        (lambda g: g * [1, 1000, 1, 1], "input 'b' contradict"),
        (lambda g: g * [1, 1, 1e-3, 1], "input 'c' contradict"),
        (lambda g: g * [1, 1, 1, 0], "input 'd' contradict"),
        (lambda g: g[:, [1, 0, 2, 3]], "inputs 'a', 'b' contradict"),
        (lambda g: -g, "inputs 'a', 'b', 'c', 'd' contradict"),
    ],
)
def test_slopes_that_contradict_the_values_are_named_and_not_believed(change, named):
    x = X[:30]
    with pytest.warns(qg.AccuracyWarning, match=named):
        s = qg.regress(x, value(x), BOX, gradients=change(gradient(x)))
    assert named in s.report.message and s.report.noise == 0
    assert error(s) < 1.3 * error(qg.regress(x, value(x), BOX))


def test_learn_warns_of_them_too():
    with pytest.warns(qg.AccuracyWarning, match="input 'a' contradict"):
        qg.learn(lambda x: (value(x), gradient(x) * [-1, 1, 1, 1]), BOX, budget=25, **OPTIONS)


def test_unknown_slopes_and_missing_values():
    x, slopes = X[:40], gradient(X[:40])
    slopes[::2, 1:], slopes[5, 0] = np.nan, np.inf
    values = {"y": value(x), "z": np.where(np.arange(40) == 3, np.nan, x[:, 0] ** 2)}
    with pytest.warns(qg.AccuracyWarning, match="row 3"):
        s = qg.regress(x, values, BOX, gradients={"y": slopes})
    assert error(s["y"]) < 0.3 * error(qg.regress(x, value(x), BOX))
    assert error(s["z"], lambda x: x[:, 0] ** 2) < 1e-5


def test_fields_complex_outputs_and_keywords():
    t = np.linspace(0, 1, 12)

    def run(a, b, kind):
        curve, turn = np.exp(-a * t) * np.sin(b + t), np.exp(1j * a * b)
        of_curve = {"a": -t * curve, "b": np.exp(-a * t) * np.cos(b + t)}
        return {"curve": curve, "turn": turn}, {
            "curve": of_curve,
            "turn": [1j * b * turn, 1j * a * turn, 0],
        }

    box = {"a": (0, 2), "b": (0, 2), "kind": qg.Choice(["only"])}
    options = {"keywords": True, "dtype": complex, "budget": 14, "rtol": 0}
    s = qg.learn(run, box, gradient=True, **options)
    plain = qg.learn(lambda **x: run(**x)[0], box, **options)
    errors, without = s.validate(run).rms_error, plain.validate(lambda **x: run(**x)[0]).rms_error
    assert all(np.max(errors[name]) < 0.1 * np.max(without[name]) for name in errors)
    more = s["turn"].refine(run, budget=16)
    assert more.report.n_evals == 16 and more.validate(run).rms_error < 2 * errors["turn"]


def test_a_kink_that_the_values_show():
    def run(x):
        slopes = np.c_[np.sign(x[:, 0] - 0.3) * np.exp(x[:, 1]), kink(x)]
        return kink(x), slopes

    def kink(x):
        return np.abs(x[:, 0] - 0.3) * np.exp(x[:, 1])

    s = qg.learn(run, [(0, 1)] * 2, budget=50, **OPTIONS)
    assert error(s, kink, np.random.default_rng(0).random((2000, 2))) < 1e-3


def test_ask_and_tell_a_checkpoint_and_a_file_give_what_learn_does(tmp_path):
    whole, path = qg.learn(model, BOX, budget=21, **OPTIONS), tmp_path / "runs.db"
    for step in range(3):
        study = qg.Study(BOX, strategy="learned", gradient=True, budget=21, rtol=0, checkpoint=path)
        ids, x = study.ask()
        study.tell(ids, model(x) if step else list(zip(*model(x), strict=True)))
    with pytest.raises(ValueError, match="a slope of the output was"):
        study.tell(ids, (value(x), 2 * gradient(x)))
    assert_array_equal(pickle.loads(pickle.dumps(study)).surrogate()(X), whole(X))
    assert_array_equal(study.results[1], value(study.results[0]))
    whole.save(tmp_path / "s.npz")
    more = [s.refine(model, budget=28) for s in (whole, qg.load(tmp_path / "s.npz"))]
    assert_array_equal(more[0](X), more[1](X))
    assert error(more[0]) < error(whole)


def test_gradients_can_join_a_study_later_and_serve_as_data(tmp_path):
    options = OPTIONS | {"checkpoint": tmp_path / "runs.db"}
    plain = qg.learn(value, BOX, budget=20, **options | {"gradient": False})
    s = qg.learn(model, BOX, budget=40, **options)
    assert error(s) < 0.1 * error(plain)
    assert_array_equal(qg.learn(pytest.fail, BOX, budget=40, **options)(X), s(X))
    turned = dict(reversed(BOX.items()))
    for data in (
        s,
        (dict(zip(BOX, X[:25].T, strict=True)), value(X[:25]), gradient(X[:25])[:, ::-1]),
    ):
        other = qg.learn(lambda x: value(x[::-1]), turned, data=data, budget=1, rtol=0)
        assert error(other, lambda x: value(x[:, ::-1]), X[:, ::-1]) < 0.2 * error(plain)


@pytest.mark.parametrize("workers", [None, 2])
def test_a_gradient_of_the_wrong_shape_loses_no_value(workers):
    with pytest.raises(
        qg.ModelError, match=r"gradient has shape \(3,\), expected \(4,\)"
    ) as caught:
        qg.learn(lambda x: (value(x), gradient(x)[:3]), BOX, gradient=True, workers=workers)
    points, values = caught.value.study.results
    assert len(points) and np.allclose(values, value(points))
    with warnings.catch_warnings(action="ignore"):
        s = caught.value.study.resume(model, budget=20)
    assert error(s) < 0.05


def test_bad_input():
    with pytest.raises(qg.ModelError, match=r"must be a tuple \(value, gradient\)"):
        qg.learn(value, BOX, gradient=True)
    with pytest.raises(ValueError, match=r"shape \(4, 9\), expected \(9, 4\)"):
        qg.regress(X[:9], value(X[:9]), BOX, gradients=gradient(X[:9]).T)
    with pytest.raises(ValueError, match="must be a dict by output"):
        qg.regress(X[:9], {"y": value(X[:9])}, BOX, gradients=gradient(X[:9]))
    with pytest.raises(TypeError, match="gradient"):
        qg.fit(model, BOX, gradient=True)
    with pytest.raises(TypeError, match="gradient is an option of learn"):
        qg.Study(BOX, gradient=True)


def test_a_failed_run_needs_no_gradient():
    def run(x):
        return np.nan if x[0] > 1.5 else model(x)

    with pytest.warns(qg.ConvergenceWarning, match="failed"):
        s = qg.learn(run, BOX, budget=30, gradient=True, rtol=0, on_failure="fill")
    assert error(s, x=X[X[:, 0] < 1.3]) < 0.05
