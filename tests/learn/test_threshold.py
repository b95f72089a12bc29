"""`learn` with a threshold."""

import re

import numpy as np
import pytest
from numpy.testing import assert_array_equal
from scipy import integrate, stats

import quasigrid as qg

NORMALS = [qg.Normal(0, 1)] * 2


def margin(x):
    return 4.5 - x[..., 0] + np.sin(x[..., 1]) / 2


def exactly(edge):
    """The probability that one standard normal passes `edge` of another."""
    return integrate.quad(lambda y: stats.norm.pdf(y) * stats.norm.sf(edge(y)), -9, 9, epsabs=0)[0]


EXACT = exactly(lambda y: 4.5 + np.sin(y) / 2)


@pytest.fixture(scope="module")
def learned():
    return qg.learn(margin, NORMALS, threshold=0)


def test_it_stops_once_the_probability_is_known(learned):
    found = learned.probability(below=0)
    assert learned.report.status == "converged" and learned.report.n_evals < 60
    assert 0.9 * found.value < found.interval[0] < EXACT < found.interval[1] < 1.1 * found.value
    stated = re.search(
        r"below the threshold is about .* (\S+) and (\S+)\. ", learned.report.message
    )
    assert float(stated[1]) < EXACT < float(stated[2])
    assert np.count_nonzero(np.abs(learned.values) < 0.3) >= 3


def test_ask_and_tell_through_a_checkpoint_makes_the_same_runs(learned, tmp_path):
    path = tmp_path / "runs"
    qg.Study(NORMALS, strategy="learned", threshold=0, checkpoint=path)
    while not (study := qg.Study(NORMALS, checkpoint=path)).done:
        ids, points = study.ask()
        study.tell(ids, margin(points))
    assert_array_equal(study.surrogate().nodes, learned.nodes)


def test_a_saved_surrogate_goes_on_for_its_threshold_or_without(tmp_path):
    with pytest.warns(qg.ConvergenceWarning, match="budget of 20 runs is used up. The probab"):
        qg.learn(margin, NORMALS, threshold=0, budget=20).save(tmp_path / "s")
    s = qg.load(tmp_path / "s").refine(margin, budget=100)
    assert s.probability(below=0).value == pytest.approx(EXACT, rel=0.1)
    assert "within the tolerance" in s.refine(margin, threshold=None).report.message


def test_two_regions_on_opposite_sides():
    s = qg.learn(lambda x: x[0] ** 2 + np.tanh(x[1]), NORMALS, threshold=18, budget=100)
    exact = 2 * exactly(lambda y: np.sqrt(18 - np.tanh(y)))
    assert s.probability(above=18).value == pytest.approx(exact, rel=0.1)


def test_named_outputs_with_correlation_a_choice_and_a_constant():
    def model(a, b, grade, area):
        load = (a + b) / area / {"soft": 1, "hard": 1.3}[grade]
        return {"stress": [np.exp(load / 4), np.exp(-load / 4)], "mass": area * a}

    inputs = dict(zip("ab", NORMALS, strict=True)) | {"grade": qg.Choice(["soft", "hard"])}
    options = {"keywords": True, "correlation": {("a", "b"): 0.62}, "budget": 100}
    s = qg.learn(model, inputs | {"area": 1.8}, threshold={"stress": np.e}, **options)
    found = s["stress"].map(lambda y: y.max(axis=1)).probability(above=np.e)
    assert found.value == pytest.approx(stats.norm.sf([4, 5.2]).sum(), rel=0.1)
    assert "some entry of output 'stress' lies above" in s.report.message


@pytest.mark.filterwarnings(
    "ignore::quasigrid.ConvergenceWarning", "ignore::quasigrid.AccuracyWarning"
)
@pytest.mark.parametrize("seed", [1, 2])
def test_a_model_that_only_says_yes_or_no_gets_an_honest_interval(seed):
    s = qg.learn(lambda x: float(x.sum() > 8**0.5), NORMALS, threshold=0.5, budget=80, seed=seed)
    low, high = s.probability(above=0.5).interval
    assert low < stats.norm.sf(2) < high


def test_asking_far_ahead_repeats_no_point():
    study = qg.Study(NORMALS, strategy="learned", threshold=0, budget=500)
    ids, points = study.ask()
    study.tell(ids, 4 - points.sum(axis=1))
    assert len(np.unique(study.ask(200)[1], axis=0)) == 200


def test_a_threshold_out_of_reach_ends_early_and_no_tolerance_spends_the_budget():
    s = qg.learn(lambda x: x[0] * x[1], [(0, 1)] * 2, threshold=2)
    assert s.report.n_evals < 40 and "estimated to be under 1e-16" in s.report.message
    assert qg.learn(margin, NORMALS, threshold=2, rtol=0, budget=45).report.n_evals == 45


@pytest.mark.parametrize(
    ("threshold", "error", "cause"),
    [
        (np.inf, ValueError, "must be finite"),
        (np.nan, ValueError, "must be a level"),
        ("0", TypeError, "real numbers"),
        ({}, TypeError, "names of outputs"),
    ],
)
def test_a_bad_threshold_costs_no_run(threshold, error, cause):
    with pytest.raises(error, match=cause):
        qg.learn(pytest.fail, NORMALS, threshold=threshold)


@pytest.mark.parametrize(("threshold", "cause"), [({"g": 0}, "names 'g'"), ([0, 1], "has shape")])
def test_a_threshold_that_does_not_fit_the_outputs_loses_no_run(threshold, cause):
    calls = []
    with pytest.raises(ValueError, match=cause) as caught:
        qg.learn(lambda x: calls.append(x) or margin(x), NORMALS, threshold=threshold)
    assert len(caught.value.study.results[0]) == len(calls) > 0
    assert caught.value.study.resume(margin, threshold=0).report.status == "converged"


def test_a_grid_takes_no_threshold():
    with pytest.raises(TypeError, match="threshold is an option of learn"):
        qg.Study(NORMALS, threshold=0)


def test_it_stops_where_every_run_near_the_threshold_fails():
    def model(x):
        return np.nan if x.sum() > 3.5 else np.exp(x.sum() / 3)

    with pytest.warns(qg.ConvergenceWarning):
        s = qg.learn(model, NORMALS, threshold=6, on_failure="fill")
    assert s.report.status == "stalled" and s.report.n_evals < 60
    with pytest.warns(qg.ConvergenceWarning):
        assert s.refine(model, threshold=0.05).values.min() < 0.05


def test_two_large_batches_can_converge():
    s = qg.learn(sum, NORMALS, threshold=4, batch_size=25, budget=50)
    assert s.report.status == "converged"
