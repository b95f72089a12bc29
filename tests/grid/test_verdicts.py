"""The stop on hard models, its diagnoses, and advice that works when it is followed."""

import re

import numpy as np
import pytest
from scipy import stats
from scipy.integrate import solve_ivp

import quasigrid as qg
from problems import diagnoses, stopping
from support.oracle import fit, random_points, relative_errors

pytestmark = pytest.mark.filterwarnings("ignore::quasigrid.ConvergenceWarning")


def test_converged_means_within_the_tolerance_on_applied_models():
    results = [stopping.outcome(stopping.applied_problem(seed), 400) for seed in range(5000, 5210)]
    misses = np.array([miss for status, miss, _ in results if status == "converged"])
    assert len(misses) > 130
    assert np.mean(misses <= 1) >= 0.97
    assert misses.max() <= 3


@pytest.mark.parametrize(("low", "rtol"), [(0, 1e-2), (-1, 1e-4)])
def test_a_bump_on_a_plane_is_not_missed(low, rtol):
    for seed in range(20):
        centre = np.random.default_rng(seed).uniform(0.4, 0.8, 4)

        def model(x, centre=centre):
            return x @ [0.5, 0.3, 0.2, 0.1] + np.exp(-((x - centre) ** 2).sum(axis=1) / 0.09)

        s = qg.fit(model, [(low, 1)] * 4, vectorized=True, rtol=rtol, budget=60, seed=seed)
        assert s.report.status == "budget"


@pytest.mark.parametrize("first", [(-1, 1), qg.Normal(0, 0.3)])
@pytest.mark.parametrize("seed", range(4))
def test_copies_of_an_output_do_not_change_the_verdict(seed, first):
    weights = np.random.default_rng(seed).uniform(0.1, 0.4, 3)

    def verdict(copies):
        def model(x):
            return np.repeat(1 / (1.5 + x @ weights)[:, None], copies, axis=1)

        return qg.fit(model, [first, (-1, 1), (-1, 1)], vectorized=True, rtol=1e-2).report

    one, many = verdict(1), verdict(4096)
    assert (many.status, many.n_evals) == (one.status, one.n_evals)
    np.testing.assert_allclose(many.error_estimate, one.error_estimate[0], rtol=1e-6)


def test_one_hard_output_among_thousands_gets_the_estimate_that_it_gets_alone():
    grid = qg.Grid([(-1, 1)] * 3, qg.TotalDegree(5))
    values = np.exp(np.outer(grid.nodes.sum(axis=1), np.linspace(0.1, 0.3, 4096)))
    values[:, 1234] = 1 / (2 + grid.nodes @ [0.7, -0.6, 0.5])
    among, alone = (grid.interpolate(v).report.error_estimate for v in (values, values[:, 1234]))
    assert among[1234] == pytest.approx(alone)


@pytest.mark.parametrize("workers", [200, 5000])
def test_many_workers_still_get_several_batches_and_checks(workers):
    def model(y):
        return 1 / (2 + y @ (0.5 / np.arange(1, 6)))

    def study(**options):
        study = qg.Study([(-1, 1)] * 5, workers=workers, **options)
        while not study.done:
            ids, points = study.ask()
            study.tell(ids, model(points))
        return study.surrogate()

    spent = study()
    assert len(spent.report.history) >= 6
    assert relative_errors(spent, model) < 2 * relative_errors(fit(model, 5), model)
    assert study(rtol=1e-2).report.status == "converged"


def test_the_last_batch_leaves_room_for_the_checks():
    options = {"initial": qg.TotalDegree(4), "budget": 80, "batch_size": 80, "rtol": 1e-4}
    s = fit(lambda y: np.exp(y.sum(axis=1) / 2), 2, **options)
    assert s.report.status == "converged"


def test_each_diagnosis_is_right_nine_times_in_ten():
    for name, (given, right, _) in diagnoses.measure(range(20_000, 20_300)).items():
        assert given >= 10, name
        assert right >= 0.9 * given, name


@pytest.mark.parametrize("budget", [40, 60, 80, 120])
def test_a_smooth_ratio_is_not_called_non_smooth(budget):
    s = qg.fit(lambda x: x[0] / (x[0] + x[1]), [(1, 10)] * 2, budget=budget)
    assert s.report.status == "budget"
    assert "smooth" not in s.report.message


@pytest.mark.parametrize(
    ("slope", "start", "time", "box"),
    [
        (lambda u, a, b: -a * u, lambda b: [b], 2, [(0.5, 2), (1, 2)]),
        (lambda u, a, b: [u[1], -a * u[0] - b * u[1]], lambda b: [1, 0], 10, [(1, 2), (0.1, 0.5)]),
        (
            lambda u, a, b: [u[0] * (a - u[1]), u[1] * (u[0] - b)],
            lambda b: [1.5, 0.5],
            5,
            [(0.8, 1.2)] * 2,
        ),
    ],
    ids=["decay", "oscillator", "predators"],
)
def test_a_loose_solver_stalls_soon_and_a_tight_one_converges(slope, start, time, box):
    def model(x, **tolerances):
        return solve_ivp(lambda _, u: slope(u, *x), (0, time), start(x[1]), **tolerances).y[0, -1]

    report = qg.fit(model, box).report
    assert (report.status, "noise" in report.message) == ("stalled", True)
    assert report.n_evals <= 130
    tight = qg.fit(lambda x: model(x, method="DOP853", rtol=1e-11, atol=1e-13), box)
    assert tight.report.status == "converged"


@pytest.mark.parametrize("budget", [100, 300, 1000])
def test_an_oblique_kink_under_normal_inputs_is_no_floor_of_noise(budget):
    s = qg.fit(lambda x: max(x[0] + x[1] / 2 - 0.5, 0), [qg.Normal(0, 1)] * 2, budget=budget)
    assert "looks non-smooth" in s.report.message
    assert "is between" not in s.report.message


@pytest.mark.parametrize("edge", [np.abs, np.sign])
def test_splitting_a_range_where_the_message_says_works(edge):
    def model(y):
        return (1 + edge(y[:, 1] - 0.3)) * np.exp(y.sum(axis=1) / 2)

    found = re.search(r"'x1' is between (\S+) and (\S+):", fit(model, 2, budget=300).report.message)
    low, high = map(float, found.groups())
    assert low < 0.3 < high < low + 0.3
    for side in (-1, low), (high, 1):
        assert qg.fit(model, [(-1, 1), side], vectorized=True).report.status == "converged"


def filled(model, inputs, **options):
    with np.errstate(all="ignore"):
        return qg.fit(model, inputs, vectorized=True, on_failure="fill", **options).report


@pytest.mark.parametrize("d", [2, 4])
def test_an_oblique_failing_region_gets_no_bound_but_a_change_of_inputs(d):
    def model(x):
        return np.where(x[:, 0] > x[:, 1], np.nan, np.exp(x.sum(axis=1) / 2))

    message = filled(model, [(1, 2)] * d, budget=300).message
    assert re.search(r"about [\d.]+ \* 'x0' - [\d.]+ \* 'x1' >=", message)
    assert "bound of input" not in message
    assert "the ratio a / b" in message
    changed = filled(
        lambda x: model(np.c_[x[:, 0] * x[:, 1], x[:, 1:]]),
        [(0.5, 1)] + [(1, 2)] * (d - 1),
        rtol=1e-4,
    )
    assert (changed.status, changed.failures) == ("converged", ())


def test_a_bound_that_is_advised_leaves_the_region_out():
    advised = 0
    for seed in range(20):
        rng = np.random.default_rng(seed)
        weights, box = np.r_[rng.uniform(0.5, 1.5, 2) * rng.choice([-1, 1], 2), 0], [[-1, 1]] * 3
        edge = rng.uniform(0.3, 0.8) * np.abs(weights).sum()

        def model(y, weights=weights, edge=edge):
            return np.where(y @ weights > edge, np.nan, np.exp(y @ [0.5, 0.3, 0.4]))

        message = filled(model, box, budget=300).message
        if found := re.search(
            r"(Lower|Raise) the \w+ bound of input 'x(\d)' to about (\S+)\. ", message
        ):
            box = np.array(box, dtype=float)
            box[int(found[2]), int(found[1] == "Lower")] = float(found[3])
            corners = np.where(random_points(3, 100) > 0, box[:, 1], box[:, 0])
            assert np.isfinite(model(corners)).all()
            advised += 1
    assert advised >= 8


@pytest.mark.parametrize(
    ("model", "d"),
    [
        (lambda x: np.sin(x[:, 0]) / x[:, 0], 1),
        (lambda x: np.sin(x[:, 0]) / x[:, 0] * np.exp(x[:, 1]), 2),
        (lambda x: np.sin(x.prod(axis=1)) / x.prod(axis=1), 2),
    ],
)
def test_failures_on_a_face_get_a_rule_that_stays_inside(model, d):
    rule = re.search(r'rule="(\w+)"', filled(model, [(0, 2)] * d).message)[1]
    report = filled(model, [(0, 2)] * d, rule=rule)
    assert (report.status, report.failures) == ("converged", ())


def test_failures_inside_get_no_other_rule():
    assert "rule=" not in filled(lambda x: np.sin(x[:, 0]) / x[:, 0], [(-1, 1)]).message


def test_the_advice_on_heavy_tails_works():
    with pytest.raises(ValueError, match="too heavy") as caught:
        qg.fit(np.sum, [stats.t(3)])
    truncated = eval(re.search(r"as in (stats\..*\)) with", str(caught.value))[1])
    exact = stats.t(3).expect(np.square, lb=-10, ub=10, conditional=True)
    assert qg.fit(np.sum, [truncated]).var() == pytest.approx(exact)


@pytest.mark.parametrize("threshold", [None, 0.9])
def test_no_cut_into_the_bulk_of_a_distribution_is_advised(threshold):
    def model(x):
        return np.nan if x[0] > x[1] else x[0] / x[1]

    inputs = [qg.Normal(7, 1), qg.Normal(10, 1)]
    with pytest.warns(qg.ConvergenceWarning, match="whole region") as caught:
        qg.learn(model, inputs, on_failure="fill", threshold=threshold, budget=80, rtol=1e-9)
    assert "Mend the model" in str(caught[0].message)
    assert "truncat" not in str(caught[0].message)
