"""Retries, fills, and regions where a model fails."""

import random
import re
from collections import Counter

import numpy as np
import pytest

import quasigrid as qg

WEIGHTS = np.array([1, 0.8, 0.6, 0.4, 0.3, 0.2])
CUBE = [(-1, 1)] * 6
BOX = {"a": (0, 1), "b": (10, 20), "c": (-1, 1)}
MODELS = {
    "reciprocal": lambda x: 1 / (5 + x @ WEIGHTS),
    "wave": lambda x: np.cos(1 + x @ WEIGHTS),
    "bump": lambda x: np.exp(-(x**2) @ WEIGHTS / 2),
}


def smooth(x):
    return np.exp(x[..., 0] * x[..., 2]) + 10 / x[..., 1]


def failing(model, where):
    return lambda x: np.where(where(x), np.nan, model(x))


def at_random(share, seed=0):
    def is_lost(point):
        return random.Random(f"{seed} {point.tolist()}").random() < share

    return lambda x: np.array([is_lost(point) for point in x])


def fit_filling(model, inputs, **options):
    with pytest.warns(qg.ConvergenceWarning, match="report.failures") as caught:
        surrogate = qg.fit(model, inputs, on_failure="fill", vectorized=True, **options)
    assert [warning.filename for warning in caught] == [__file__]
    return surrogate


def fill_grid(model, inputs, space, lost, rule="leja"):
    nodes = qg.Grid(inputs, space, rule).nodes

    def partial(x):
        values = model(x)
        values[lost] = np.nan
        return values

    return fit_filling(partial, inputs, initial=space, rule=rule, budget=len(nodes), rtol=0)


def error_of(surrogate, model):
    points = np.random.default_rng(0).uniform(-1, 1, (2000, 6))
    return np.abs(surrogate(points) - model(points)).max()


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("model", MODELS.values(), ids=MODELS)
def test_losing_the_centre_and_a_hundredth_of_a_grid_costs_little(model, seed):
    grid = qg.Grid(CUBE, qg.TotalDegree(6))
    lost = np.sort(np.r_[0, 1 + np.random.default_rng(seed).choice(923, 10, replace=False)])
    surrogate = fill_grid(model, CUBE, qg.TotalDegree(6), lost)
    assert error_of(surrogate, model) <= 3 * error_of(grid.interpolate(model(grid.nodes)), model)
    failures = surrogate.report.failures
    np.testing.assert_array_equal([failure.point for failure in failures], grid.nodes[lost])
    assert all(failure.filled and "NaN" in failure.reason for failure in failures)
    np.testing.assert_array_equal(
        *(np.delete(v, lost) for v in (surrogate.values, model(grid.nodes)))
    )


@pytest.mark.parametrize("model", MODELS.values(), ids=MODELS)
def test_the_same_holds_while_the_grid_grows(model):
    options = {"rtol": 0, "budget": 1000, "strategy": "curved"}
    broken = failing(model, lambda x: at_random(0.01)(x) | ~x.any(axis=1))
    surrogate = fit_filling(broken, CUBE, **options)
    assert surrogate.report.failures[0].id == 0
    clean = qg.fit(model, CUBE, vectorized=True, **options)
    assert error_of(surrogate, model) <= 3 * error_of(clean, model)


@pytest.mark.parametrize(
    ("rule", "entry"),
    [("leja", (2, 5)), ("clenshaw-curtis", (2, 5)), ("rleja", (2, 5)), ("leja", qg.Normal(1, 0.5))],
)
def test_the_fills_of_a_polynomial_are_exact_at_any_scale(rule, entry):
    def model(x):
        p = 1 + x[:, 0] * x[:, 1] + x[:, 2] ** 2
        return np.column_stack([p, 1e-200 * p, 1e290 * x[:, 0], 7 + 0 * p])

    surrogate = fill_grid(model, [(0, 1), entry, (-3, 1)], qg.TotalDegree(8), [0, 1, 5], rule)
    exact = model(surrogate.nodes)
    assert np.all(np.abs(surrogate.values - exact) <= 1e-11 * np.abs(exact).max(axis=0))


def test_a_fit_with_scattered_failures_converges_truly():
    surrogate = fit_filling(failing(smooth, at_random(0.15)), BOX, rtol=1e-7)
    report = surrogate.report
    assert report.status == "converged"
    assert {failure.filled for failure in report.failures} == {True, False}
    assert surrogate.validate(smooth, 2000)[0] < 1e-7 * np.ptp(surrogate.values)


def test_fills_alone_never_make_a_fit_converge():
    study = qg.Study(BOX, on_failure="fill", budget=60, initial=qg.TotalDegree(1))
    ids, points = study.ask()
    study.tell(ids, smooth(points))
    while not study.done:
        study.fail(study.ask()[0])
    with pytest.warns(qg.ConvergenceWarning):
        assert study.surrogate().report.status != "converged"


def test_a_failed_first_batch_is_survived():
    calls = []

    def model(x):
        calls.append(len(x))
        return smooth(x) * (np.nan if len(calls) == 1 else 1)

    surrogate = fit_filling(model, BOX)
    assert (surrogate.report.status, len(surrogate.report.failures)) == ("converged", calls[0])
    assert surrogate.validate(smooth, 2000)[0] < 1e-6 * np.ptp(surrogate.values)


@pytest.mark.parametrize("on_failure", ["raise", "fill"])
@pytest.mark.parametrize(("d", "budget"), [(2, 1), (2, 10), (2, 1000), (500, 1000)])
def test_a_model_that_always_fails_is_given_up_early(on_failure, d, budget):
    calls = []
    with pytest.raises(qg.ModelError, match="ZeroDivisionError") as caught:
        options = {"on_failure": on_failure, "budget": budget, "retries": 1}
        qg.fit(lambda x: calls.append(x) or 1 / 0, [(0, 1)] * d, **options)
    assert len(calls) <= 2 * 32
    mended = caught.value.study.resume(lambda x: x[0], budget=40, rtol=0)
    assert mended.report.failures == ()


def test_a_model_that_breaks_down_does_not_use_up_the_budget():
    calls = []

    def model(x):
        calls.append(x)
        return MODELS["wave"](x) if len(calls) <= 300 else np.nan

    options = {"budget": 2000, "rtol": 0}
    with pytest.raises(qg.ModelError, match="in a row") as caught:
        qg.fit(model, CUBE, on_failure="fill", **options)
    assert len(calls) < 450
    assert caught.value.study.resume(MODELS["wave"]).report.failures == ()


@pytest.mark.parametrize("vectorized", [False, True])
def test_retries_hide_a_flaky_model(vectorized):
    attempts = Counter()

    def flaky(x):
        keys = [row.tobytes() for row in np.atleast_2d(x)]
        attempts.update(keys)
        return smooth(x) * np.reshape(
            [1 if attempts[k] > 2 else np.nan for k in keys], x.shape[:-1]
        )

    surrogate = qg.fit(flaky, BOX, retries=2, vectorized=vectorized)
    assert surrogate.report == qg.fit(smooth, BOX, vectorized=vectorized).report
    assert set(attempts.values()) == {3}


def test_refine_keeps_the_failures_unless_told_to_raise():
    surrogate = fit_filling(failing(smooth, at_random(0.1)), BOX, rtol=0, budget=100)
    with pytest.warns(qg.ConvergenceWarning):
        surrogate.refine(lambda x: pytest.fail("the model ran"))
    calls = []
    mended = surrogate.refine(lambda x: calls.extend(x) or smooth(x), on_failure="raise")
    np.testing.assert_array_equal(calls, [failure.point for failure in surrogate.report.failures])
    np.testing.assert_allclose(mended.values, smooth(mended.nodes), rtol=1e-15)


@pytest.mark.parametrize("rule", ["leja", "clenshaw-curtis"])
@pytest.mark.parametrize(
    ("where", "advice", "low", "high"),
    [
        (lambda x: x[:, 1] > 18.5, "Lower the upper bound of input 'b'", 15, 18.5),
        (lambda x: x[:, 0] == 0, "Raise the lower bound of input 'a'", 1e-9, 0.2),
        (
            lambda x: (x[:, 2] < -0.7) | at_random(0.03)(x),
            "Raise the lower bound of input 'c'",
            -0.7,
            0,
        ),
        (
            lambda x: (x[:, 0] > 0.9) & (x[:, 2] > 0.1),
            "Lower the upper bound of input 'a'",
            0.5,
            0.9,
        ),
    ],
)
def test_a_failing_region_is_named_and_is_never_converged(rule, where, advice, low, high):
    report = fit_filling(failing(smooth, where), BOX, rule=rule, budget=500).report
    assert report.status != "converged"
    assert "whole region" in report.message
    assert low <= float(re.search(rf"{advice} to about (\S+)\. ", report.message)[1]) <= high


def test_a_region_inside_the_range_is_named():
    broken = failing(smooth, lambda x: abs(x[:, 1] - 15) < 1)
    assert "a bound of input 'b'" in fit_filling(broken, BOX, budget=300).report.message


@pytest.mark.parametrize("share", [0.03, 0.1, 0.3])
def test_random_failures_are_not_taken_for_a_region(share):
    for seed in range(10):
        broken = failing(smooth, at_random(share, seed))
        assert "region" not in fit_filling(broken, BOX, budget=300, rtol=0).report.message


def test_points_of_a_hopeless_vectorized_batch_are_all_run_again():
    options = {"vectorized": True, "on_failure": "fill", "initial": qg.TotalDegree(6)}
    with pytest.raises(qg.ModelError, match="nothing to fill in from") as caught:
        qg.fit(lambda x: np.nan * x[:, 0], BOX, **options)
    assert caught.value.study.resume(smooth).report.failures == ()


def test_too_many_failures_end_the_fit(monkeypatch):
    monkeypatch.setattr("quasigrid._core.MAX_FILLED", 10)
    with pytest.raises(qg.ModelError, match="too many to fill in") as caught:
        qg.fit(failing(smooth, at_random(0.2)), BOX, vectorized=True, on_failure="fill", rtol=0)
    with pytest.warns(qg.ConvergenceWarning):
        assert len(caught.value.study.surrogate().report.failures) == 10


@pytest.mark.parametrize(("rows", "failed"), [(3, [3]), (3, [1, 1]), (3, [0, 1, 2]), (6, [0])])
def test_the_core_refuses_a_fill_that_does_not_match_its_grid(rows, failed):
    grid = qg.Grid([(0, 1)], qg.TotalDegree(2))._record.grid
    with pytest.raises(ValueError, match="values"):
        qg._core.fill(grid, np.ones((rows, 1)), failed)


def test_the_surplus_that_a_fill_absorbs_is_no_evidence_either():
    grid = qg.Grid([(-1, 1)], qg.TotalDegree(5))
    values = np.exp(grid.nodes)
    fills, unreliable = qg._core.fill(grid._record.grid, values, [4])
    assert unreliable == [4, 5]
    others = np.delete(grid.nodes[:, 0], 4)
    through_others = np.polyval(np.polyfit(others, np.exp(others), 4), grid.nodes[4])
    np.testing.assert_allclose(fills[0], through_others, rtol=1e-6)


@pytest.mark.parametrize("lost", [[0], [0, 1], [0, 2]])
def test_a_fill_that_taints_every_node_still_gives_a_surrogate(lost):
    s = fill_grid(lambda x: np.exp(x[:, 0]), [(-1, 1)], qg.TotalDegree(2), lost)
    assert len(s.report.failures) == len(lost)
    assert s.report.status == "budget"
    kept = np.delete(s.nodes, lost, axis=0)
    np.testing.assert_allclose(s(kept), np.exp(kept[:, 0]))


def test_a_fatal_failure_on_a_bound_advises_a_rule_that_avoids_it():
    def sinc(x):
        return np.sin(float(x[0])) / x[0] if x[0] else 1 / 0

    with pytest.raises(qg.ModelError, match='rule="fejer2"'):
        qg.fit(sinc, [(0, 2)])
    assert qg.fit(sinc, [(0, 2)], rule="fejer2").report.status == "converged"
