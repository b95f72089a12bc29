"""Ask and tell."""

import copy
import pickle
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import quasigrid as qg

BOX = {"a": (0, 1), "b": (-2, 1)}


def model(x):
    return np.exp(x[..., 0] * x[..., 1])


def finish(study):
    while not study.done:
        ids, points = study.ask()
        study.tell(ids, model(points))
    return study.surrogate()


def assert_same(first, second):
    np.testing.assert_array_equal(first.nodes, second.nodes)
    np.testing.assert_array_equal(first.values, second.values)
    assert first.report == second.report


@settings(derandomize=True, deadline=None, max_examples=15)
@given(st.randoms(use_true_random=False))
def test_any_order_and_any_parts_give_the_surrogate_of_fit(random):
    study = qg.Study(BOX, batch_size=7)
    while not study.done:
        ids, points = study.ask()
        order = random.sample(range(len(ids)), len(ids))
        for part in np.array_split(order, random.randint(1, 4)):
            study.tell(ids[part], model(points[part]))
    assert_same(study.surrogate(), qg.fit(model, BOX, batch_size=7, vectorized=True))


@pytest.mark.parametrize("rule", ["leja", "clenshaw-curtis"])
def test_a_queue_that_is_kept_full_converges_with_few_more_runs(rule):
    rng, study, flying = np.random.default_rng(0), qg.Study(BOX, rule=rule), {}
    while not study.done:
        flying.update(zip(*study.ask(8 - len(flying)), strict=True))
        assert sorted(flying) == study.pending
        run = rng.choice(list(flying))
        study.tell(run, model(flying.pop(run)))
    report = study.surrogate().report
    assert report.status == "converged"
    assert report.n_evals < 2 * qg.fit(model, BOX, rule=rule).report.n_evals


def test_asking_ahead_gives_distinct_points_up_to_the_budget():
    study = qg.Study(BOX, budget=50)
    asked = [study.ask(20) for _ in range(4)]
    assert [len(ids) for ids, _ in asked] == [20, 20, 10, 0]
    assert len(np.unique(np.vstack([points for _, points in asked]), axis=0)) == 50
    assert study.ask(0)[1].shape == (0, 2)
    assert not study.done


@pytest.mark.parametrize(
    ("ids", "values", "error", "text"),
    [
        ([1, 0], [2.0, 5.0], ValueError, "id 0 conflicts"),
        ([1, 1], [2.0, 3.0], ValueError, "id 1 conflicts"),
        ([0], [np.nan], ValueError, "id 0 conflicts"),
        ([1, 3], [2.0, 2.0], ValueError, "unknown id 3"),
        ([1, -1], [2.0, 2.0], ValueError, "unknown id -1"),
        ([1, 10**12], [2.0, 2.0], ValueError, "unknown id"),
        ([1.5], [2.0], TypeError, "ids must be"),
        ([1, 2], [2.0], ValueError, "shape"),
        ([1], [[2.0, 3.0]], ValueError, "shape"),
        ([1], [2j], TypeError, "complex"),
        ([1], [None], TypeError, "real numbers"),
    ],
)
def test_a_refused_tell_changes_nothing(ids, values, error, text):
    study = qg.Study(BOX)
    study.ask(3)
    study.tell(0, 1.0)
    study.tell([0, 0], [1.0, 1.0])
    with pytest.raises(error, match=text):
        study.tell(ids, values)
    assert study.pending == [1, 2]
    assert study.results[1].tolist() == [1.0]


def test_a_failed_point_is_offered_again_until_its_retries_are_used():
    study = qg.Study(BOX, retries=1)
    study.ask()
    study.fail(2)
    study.fail(2)
    assert study.ask(1)[0].tolist() == [2]
    with pytest.raises(qg.ModelError, match="diverged") as caught:
        study.fail(2, "diverged")
    assert caught.value.study is study
    assert 2 in study.pending
    study.tell(study.pending, model(study.points(study.pending)))
    with pytest.raises(ValueError, match="already has a result"):
        study.fail(2)
    assert finish(study).report.status == "converged"


def test_a_late_result_replaces_a_fill():
    study = qg.Study(BOX, on_failure="fill", initial=qg.TotalDegree(4))
    ids, points = study.ask()
    study.tell(ids, np.where(ids == 3, np.nan, model(points)))
    with pytest.warns(qg.ConvergenceWarning, match="nodes filled in: 1"):
        assert [failure.id for failure in study.surrogate().report.failures] == [3]
    study.tell(3, model(points[3]))
    assert study.surrogate().values[3] == model(points[3])
    assert study.surrogate().report.failures == ()


def test_a_surrogate_taken_midway_stays_as_it_is_and_keeps_the_waiting_results():
    study = qg.Study(BOX, rtol=0, budget=15, initial=qg.TotalDegree(4))
    ids, points = study.ask()
    study.tell(ids[2:], model(points[2:]))
    with pytest.raises(ValueError, match="no surrogate yet"):
        study.surrogate()
    study.tell(0, model(points[0]))
    early = study.surrogate()
    study.tell(1, model(points[1]))
    assert (len(early.nodes), early.report.status, early.report.n_evals) == (5, "stopped", 14)
    calls = []
    assert len(early.refine(lambda x: calls.append(x) or model(x)).nodes) == 15
    np.testing.assert_array_equal(calls, points[[1]])


@pytest.mark.parametrize(
    "clone", [copy.copy, copy.deepcopy, lambda s: pickle.loads(pickle.dumps(s))]
)
def test_a_copy_goes_its_own_way_to_the_same_end(clone):
    steps = []
    study = qg.Study(BOX, callback=lambda step: steps.append(step))
    ids, points = study.ask()
    twin = clone(study)
    twin.tell(ids, model(points))
    expected = finish(twin)
    assert (study.pending, steps) == (ids.tolist(), [])
    study.tell(ids, model(points))
    assert_same(finish(study), expected)
    assert tuple(steps) == expected.report.history


def test_the_callback_can_stop_a_study():
    def stop(step):
        if step.step == 2:
            raise StopIteration

    study = qg.Study(BOX, callback=stop)
    report = finish(study).report
    assert (report.status, len(report.history), len(study.ask(5)[0])) == ("stopped", 3, 0)
    assert copy.deepcopy(study).done


def test_threads_share_a_study():
    study = qg.Study(BOX, rtol=0, budget=300)

    def work(_):
        seen = []
        while len((asked := study.ask(2))[0]):
            study.tell(asked[0], model(asked[1]))
            seen += asked[0].tolist()
        return seen

    with ThreadPoolExecutor(4) as pool:
        assert sorted(run for seen in pool.map(work, range(4)) for run in seen) == list(range(300))
    surrogate = study.surrogate()
    np.testing.assert_allclose(surrogate.values, model(surrogate.nodes), rtol=1e-15)


def test_the_bar_counts_the_runs_and_shows_the_error(capsys):
    runs = finish(qg.Study(BOX, progress=True)).report.n_evals
    qg.fit(model, BOX, progress=True)
    bars = capsys.readouterr().err.splitlines()
    assert sum(f" {runs}/1000" in bar and "relative error" in bar for bar in bars) >= 2
