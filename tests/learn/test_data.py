"""Runs that exist: `regress`, ``data=`` and `validate`."""

import warnings

import numpy as np
import pandas as pd
import pytest

import quasigrid as qg

BOX = {"a": (1, 9), "b": (0.5, 2), "c": (-1, 1)}
X = np.random.default_rng(0).uniform(*np.transpose(list(BOX.values())), (1000, 3))
POINTS = X[:60]


def model(x):
    a, b, c = np.moveaxis(x, -1, 0)
    return np.exp(np.sin(c + b / 2)) / (a + b)


def error_of(s):
    return np.sqrt(np.mean((s(X) - model(X)) ** 2)) / model(X).std()


@pytest.fixture(scope="module")
def clean():
    with warnings.catch_warnings(action="error"):
        return qg.regress(POINTS, model(POINTS), BOX)


def test_regress_needs_no_model_and_refine_adds_one(clean):
    assert error_of(clean) < 0.01
    assert (clean.report.n_evals, clean.report.n_given) == (0, 60)
    refined = clean.refine(model, budget=40, rtol=0)
    assert (refined.report.n_evals, len(refined.nodes)) == (40, 100)
    assert error_of(refined) < error_of(clean) / 2


def test_columns_and_rows_are_matched_by_label(clean):
    table = pd.DataFrame(POINTS, columns=["a", " B", "c"]).assign(y=model(POINTS))
    s = qg.regress(table[["y", "c", "a", " B"]], table.y[::-1], BOX)
    np.testing.assert_array_equal(s(X), clean(X))
    with pytest.raises(ValueError, match="different indexes"):
        qg.regress(table, table.y.set_axis(range(1, 61)), BOX)


@pytest.mark.parametrize(
    ("point", "value", "why"),
    [
        (POINTS[3], model(POINTS)[3], "same point and value"),
        ([2, np.nan, 0], 1.0, "a coordinate is NaN"),
        ([2, 1, 0], np.inf, "the value is NaN or infinite"),
        ([2, 1, 0], pd.NA, "the value is NaN"),
        ([2, 1, 1.5], 1.0, r"input 'c' is 1.5, outside \[-1, 1\]"),
    ],
)
def test_a_row_that_cannot_be_used_is_left_out_and_named(clean, point, value, why):
    points, values = np.vstack([POINTS, point]), [*model(POINTS), value]
    with pytest.warns(qg.AccuracyWarning, match=f"row 60 is left out: .*{why}"):
        s = qg.regress(points, values, BOX)
    assert "row 60 is left out" in s.report.message
    np.testing.assert_array_equal(s(X), clean(X))


def test_other_values_at_one_point_show_noise():
    points = np.repeat(POINTS, 3, axis=0)
    values = model(points) + 0.01 * np.random.default_rng(1).standard_normal(180)
    assert qg.regress(points, values, BOX).report.noise == pytest.approx(0.01, rel=0.3)


@pytest.mark.parametrize(
    ("points", "text"),
    [
        (POINTS * [1, 0, 1] + [0, 1, 0], "input 'b' has only one value"),
        (POINTS * [1, 1, 0.2], "input 'c' lacks a quarter or more"),
        (POINTS[:2], "2 runs for 3 inputs"),
        (POINTS[:1], "1 runs for 3 inputs"),
    ],
)
def test_what_the_runs_cannot_show_is_said(points, text):
    with pytest.warns(qg.AccuracyWarning, match=text):
        s = qg.regress(points, model(points), BOX)
    assert text in s.report.message
    assert np.isfinite(s(X)).all()
    refined = s.refine(model)
    assert refined.report.status == "converged"
    assert np.abs(refined(X) - model(X)).max() < 2e-3 * np.ptp(model(X))


@pytest.mark.parametrize(
    ("points", "values", "text"),
    [
        (POINTS[:, ::-1], model(POINTS), "row 0, input 'a' .* in the order a, b, c"),
        (POINTS.T, model(POINTS), r"shape \(n, 3\)"),
        (POINTS, model(POINTS)[1:], "one row for each of 60 points"),
        (POINTS, np.full(60, np.nan), "No row of the data can be used"),
        (POINTS[:0], [], "one row per run"),
    ],
)
def test_data_that_cannot_be_used_are_refused(points, values, text):
    with pytest.raises(ValueError, match=text):
        qg.regress(points, values, BOX)


def test_bounds_written_with_seven_digits_are_inside():
    x = np.linspace(-np.pi, np.pi, 15).round(6)
    with warnings.catch_warnings(action="error"):
        assert qg.regress(x, np.sin(x), [(-np.pi, np.pi)])(1) == pytest.approx(np.sin(1), abs=1e-3)


def test_data_are_free_and_a_surrogate_gives_all_its_runs():
    grid, calls = qg.fit(model, BOX, rtol=0.1), []
    turned = {name: BOX[name] for name in "cab"}
    s = qg.learn(
        lambda x: calls.append(x) or model(x[[1, 2, 0]]), turned, data=grid, budget=20, rtol=0
    )
    assert len(calls) == s.report.n_evals == 20
    assert len(s.nodes) == 20 + grid.report.n_evals > 20 + len(grid.nodes)
    np.testing.assert_array_equal(s.values, model(s.nodes[:, [1, 2, 0]]))
    with pytest.warns(qg.AccuracyWarning, match="left out"):
        qg.Study(BOX | {"a": (3, 9)}, strategy="learned", data=grid)
    with pytest.raises(ValueError, match="also vary 'c'"):
        qg.learn(model, {"a": (1, 9), "b": (0.5, 2)}, data=grid)


@pytest.mark.parametrize("make", [qg.fit, qg.learn])
def test_validate_takes_data_or_workers_and_keeps_its_runs(make):
    s = make(model, BOX, rtol=1e-2)
    errors = np.abs(s(X) - model(X))
    assert s.validate(data=(X, model(X))) == pytest.approx(
        (errors.max(), np.sqrt(np.mean(errors**2)))
    )
    fresh = s.validate(model, 12, workers=2)
    np.testing.assert_array_equal(fresh.values, model(fresh.points))
    assert s.validate(data=(fresh.points, fresh.values)) == fresh == s.validate(model, 12)
    with pytest.warns(qg.AccuracyWarning, match="was built on"):
        s.validate(data=s)
    with pytest.raises(ValueError, match="outputs of shape"):
        s.validate(data=(X, X))


def test_validate_loses_no_run_to_a_failure(clean):
    def failing(x):
        return np.nan if x[2] > 0.5 else model(x)

    with pytest.raises(qg.ModelError) as caught:
        clean.validate(failing, 16)
    with pytest.warns(qg.AccuracyWarning, match="failed at 4 of 16 points"):
        rest = clean.validate(failing, 16, on_failure="fill")
    assert clean.validate(data=caught.value.results) == rest
    with pytest.raises(qg.ModelError, match="failed at 5 of 5"):
        clean.validate(lambda x: np.nan, 5, on_failure="fill")
