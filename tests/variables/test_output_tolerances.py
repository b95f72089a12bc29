"""A tolerance for each named output."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import quasigrid as qg
from support.outputs import BOX, X, named

pytestmark = [
    pytest.mark.filterwarnings("error"),
    pytest.mark.filterwarnings("ignore::ResourceWarning"),
]


def assert_same(found, expected, share=0.0):
    """With the same names, shapes and types, and within a share of each output's size."""
    if isinstance(expected, dict):
        assert list(found) == list(expected)
        for name in expected:
            assert_same(found[name], expected[name], share)
        return
    assert np.shape(found) == np.shape(expected)
    assert np.iscomplexobj(found) == np.iscomplexobj(expected)
    assert_allclose(found, expected, rtol=0, atol=share * np.abs(expected).max())


def two_peaks(x):
    return {"p": 1 / (1.3 - x[0]), "q": 1e-9 / (2.3 - x[1])}


@pytest.mark.parametrize("make", [qg.fit, qg.learn])
def test_each_output_meets_its_own_tolerance(make):
    def model(x):
        return {"p": np.sin(x[0] * x[1]), "q": 1e-9 * np.sin(3 * x[0] * x[1])}

    tight = make(model, BOX, rtol={"p": 1e-6, "q": 1e-2})
    by_size = make(model, BOX, rtol=0, atol={"p": 1e-2, "q": 1e-15})
    assert tight.report.status == by_size.report.status == "converged"
    assert tight.report.n_evals < by_size.report.n_evals
    errors = tight.validate(model).max_error
    assert errors["p"] < 2e-6
    assert errors["q"] < 2e-11
    assert by_size.validate(model).max_error["q"] < 2e-15


def test_the_runs_go_to_the_output_with_the_tight_tolerance():
    for tight, loose, axis in (("p", "q", 0), ("q", "p", 1)):
        top = qg.fit(two_peaks, BOX, rtol={tight: 1e-9, loose: 1e-2}).degrees.max(axis=0)
        assert top[axis] > 1.5 * top[1 - axis]


@pytest.mark.parametrize(
    "rough",
    [lambda x: abs(x[0] + x[1] - x[3] - 0.4), lambda x: np.sin(x[3] * np.linspace(0, 9, 100))],
    ids=["kink", "field"],
)
def test_a_rough_output_with_a_loose_tolerance_does_not_spoil_a_smooth_one(rough):
    def model(x):
        return {"smooth": np.exp(x[0] * x[1]) / (1 + x[2]), "rough": rough(x)}

    s = qg.learn(model, [(0, 1)] * 4, rtol={"smooth": 1e-3, "rough": 0.5}, budget=200)
    errors = s.validate(model).max_error
    assert errors["smooth"] < 2e-3
    assert np.max(errors["rough"]) < 1


def test_refining_one_tolerance_keeps_the_others():
    first = qg.fit(two_peaks, BOX, rtol=1e-2)
    second = first.refine(two_peaks, rtol={"p": 1e-9})
    errors = second.validate(two_peaks).max_error
    assert errors["p"] < 3e-9
    assert errors["q"] > 1e-15


def test_a_miss_names_its_output():
    with pytest.warns(qg.ConvergenceWarning, match="output 'q'"):
        qg.fit(two_peaks, BOX, rtol={"p": 0.1, "q": 1e-13}, budget=25)


@pytest.mark.parametrize("make", [qg.fit, qg.learn])
@pytest.mark.parametrize("option", ["rtol", "atol"])
def test_an_unknown_name_ends_the_fit_after_one_batch_and_keeps_it(make, option, tmp_path):
    calls = []

    def model(x):
        calls.append(tuple(x))
        return named(x)

    with pytest.raises(ValueError, match=f"{option} names 'Sag'.* are 'sag', 'heat'") as caught:
        make(model, BOX, checkpoint=tmp_path / "a.db", **{option: {"Sag": 1e-3}})
    assert len(caught.value.study.results[0]) == len(calls) < 20
    make(model, BOX, checkpoint=tmp_path / "a.db", **{option: {"sag": 1e-3}})
    assert len(set(calls)) == len(calls)
    with pytest.raises(ValueError, match="does not return a dict") as caught:
        make(np.prod, BOX, **{option: {"sag": 1e-3}})
    assert caught.value.study.resume(np.prod, **{option: 1e-3}).report.status == "converged"


def test_resuming_with_the_right_name():
    with pytest.raises(ValueError, match="rtol names 'Sag'") as caught:
        qg.fit(named, BOX, rtol={"Sag": 1e-3, "heat": 1e-2})
    resumed = caught.value.study.resume(named, rtol={"sag": 1e-3})
    assert_same(resumed(X), qg.fit(named, BOX, rtol={"sag": 1e-3, "heat": 1e-2})(X))
