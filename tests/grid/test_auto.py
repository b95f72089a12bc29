"""The default strategy and the stop, on models that fool simpler ones."""

import numpy as np
import pytest

import quasigrid as qg
from problems import stopping
from support.oracle import fit, relative_errors


def plain(y):
    return np.exp(0.7 * y[:, 0] + 0.4 * y[:, 1]) / (2 + y[:, 2])


def ishigami(y):
    a, b, c = np.pi * y.T
    return np.sin(a) + 7 * np.sin(b) ** 2 + 0.1 * c**4 * np.sin(a)


def missing(model, d, **options):
    with pytest.warns(qg.ConvergenceWarning):
        return fit(model, d, **options)


@pytest.mark.parametrize(
    ("model", "runs"),
    [
        (lambda y: np.full(len(y), 3.0), 15),
        (lambda y: np.zeros(len(y)), 15),
        (lambda y: y @ [1, 2, -3, 4], 15),
        (lambda y: y[:, 0] ** 3 * y[:, 1] + y[:, 2] ** 2 - y[:, 3], 60),
    ],
    ids=["constant", "zero", "linear", "quartic"],
)
def test_a_polynomial_is_exact_after_few_runs(model, runs):
    s = fit(model, 4)
    assert s.report.status == "converged"
    assert s.report.n_evals <= runs
    assert relative_errors(s, model) < 1e-14


HIDDEN = {
    "y1 y2": (lambda y: y.prod(axis=1), 2),
    "1 + y1 y2 y3": (lambda y: 1 + y.prod(axis=1), 3),
    "three of eight": (lambda y: y[:, 5:].prod(axis=1), 8),
    "ishigami": (ishigami, 3),
    "even": (lambda y: np.cos(3 * y.prod(axis=1)), 2),
    "odd": (lambda y: np.sin(y.sum(axis=1)), 3),
    "odd in each": (lambda y: np.sin(np.pi * y).prod(axis=1), 2),
    "zero on the faces": (lambda y: (y - y**3).prod(axis=1), 3),
    "behind a smooth part": (lambda y: plain(y) + 0.01 * y[:, 3:].prod(axis=1), 6),
}


@pytest.mark.parametrize("rule", ["leja", "clenshaw-curtis"])
@pytest.mark.parametrize("name", HIDDEN)
def test_zeros_do_not_close_a_direction(name, rule):
    model, d = HIDDEN[name]
    s = fit(model, d, rule=rule, budget=1000 if rule == "leja" else 3000)
    assert s.report.status == "converged"
    assert relative_errors(s, model) < 3e-6


@pytest.mark.parametrize("name", HIDDEN)
def test_zeros_are_passed_without_check_points_too(name):
    model, d = HIDDEN[name]
    assert relative_errors(fit(model, d, rtol=0, budget=2500), model) < 1e-6


@pytest.mark.parametrize("active", [[0, 1, 2], [7, 50, 93], [99, 98, 97]])
def test_three_active_inputs_of_a_hundred(active):
    def model(y):
        return plain(y[:, active])

    s = fit(model, 100, rtol=1e-6, budget=1000)
    assert s.report.status == "converged"
    assert relative_errors(s, model) < 1e-6


@pytest.mark.parametrize("d", [20, 100])
@pytest.mark.parametrize(
    "part", [ishigami, lambda y: 1 + y.prod(axis=1), lambda y: np.sin(y[:, 0]) + y[:, 1] * y[:, 2]]
)
def test_active_inputs_that_are_silent_on_the_axes_are_found(part, d):
    seen = []

    def model(y):
        return part(y[:, [7, d // 2, d - 3]])

    s = fit(lambda y: (seen.extend(map(tuple, y)), model(y))[1], d, rtol=1e-6, budget=1000)
    assert s.report.status == "converged"
    assert len(set(seen)) == len(seen)
    assert relative_errors(s, model) < 3e-6


def test_checks_that_share_coordinates_by_rounding_still_count():
    s = qg.fit(lambda x: x[:, 0], [(0, 1)] + [(1, 1 + 1e-12)] * 5000, vectorized=True, budget=6000)
    assert s.report.status == "converged"
    assert s.report.n_evals < 5080


def test_an_additive_model_costs_about_its_one_dimensional_fits():
    parts = [np.exp, lambda t: np.sin(3 * t), lambda t: 1 / (2 + t), np.cosh, np.arctan]
    separate = sum(fit(lambda y, f=f: f(y[:, 0]), 1, rtol=1e-8).report.n_evals for f in parts)

    def model(y):
        return sum(f(t) for f, t in zip(parts, y.T, strict=True))

    s = fit(model, 5, rtol=1e-8)
    assert s.report.n_evals <= 1.2 * separate
    assert relative_errors(s, model) < 3e-8


@pytest.mark.parametrize(("scale", "offset"), [(1e14, 0), (1e-14, 0), (1e-300, 0), (1, 1e9)])
def test_scale_and_offset_do_not_matter(scale, offset):
    def model(y):
        return offset + scale * plain(y)

    s = fit(model, 3, rtol=1e-4)
    assert s.report.n_evals == pytest.approx(fit(plain, 3, rtol=1e-4).report.n_evals, rel=0.1)
    assert relative_errors(s, model) < 1e-4


def test_a_tolerance_under_the_rounding_stalls_there():
    s = missing(lambda y: 1e9 + plain(y), 3, rtol=1e-12, budget=10_000)
    assert s.report.status == "stalled"
    assert s.report.n_evals < 2000
    assert relative_errors(s, lambda y: 1e9 + plain(y)) < 3e-6


def test_each_output_meets_its_own_tolerance():
    def model(y):
        small = 1e-8 * np.cos(3 * y[:, 1] + y[:, 2])
        return np.stack([1e8 * plain(y), small, np.full(len(y), 5.0)], axis=1)

    s = fit(model, 3)
    assert s.report.status == "converged"
    assert np.all(relative_errors(s, model) < [1e-6, 1e-6, 1e-14])


def test_an_output_that_is_only_cancellation_does_not_steer():
    def model(y):
        return np.stack([plain(y), (y[:, 0] + y[:, 1]) - y[:, 0] - y[:, 1]], axis=1)

    assert fit(model, 3).report.n_evals <= 1.2 * fit(plain, 3).report.n_evals


def test_round_numbers_beside_a_huge_output_are_not_constant():
    assert fit(lambda y: y * [1e16, 1], 2).var()[1] == pytest.approx(1 / 3)
    s = missing(lambda y: np.stack([1e20 * y[:, 0], y[:, 1] > 0.3], axis=1), 2, budget=200)
    assert s.report.error_estimate[1] > 0.1


def test_an_output_under_atol_does_not_steer():
    def model(y):
        return np.stack([plain(y), 1e-9 * np.cos(40 * y.sum(axis=1))], axis=1)

    runs = fit(plain, 3, rtol=0, atol=1e-4).report.n_evals
    assert fit(model, 3, rtol=0, atol=1e-4).report.n_evals <= 1.2 * runs


def test_fast_oscillation_in_one_input():
    def model(y):
        return np.cos(20 * y[:, 0] + 2 * y[:, 1] + 0.4)

    s = fit(model, 2, rtol=1e-7, budget=700)
    assert s.report.status == "converged"
    assert relative_errors(s, model) < 1e-7


def test_one_batch_goes_far_down_one_line():
    def model(y):
        return 1 / (1.01 + y[:, 0]) + np.exp(y[:, 1:].sum(axis=1) / 5)

    s = fit(model, 4, rtol=0, budget=600, batch_size=100)
    assert s.degrees[:, 0].max() > 100


@pytest.mark.parametrize("d", [1, 2, 3, 4])
def test_noise_stalls_near_its_floor(d):
    rng = np.random.default_rng(d)

    def clean(y):
        return np.exp(y @ (0.7 / np.arange(1, d + 1)))

    s = missing(lambda y: clean(y) + 1e-6 * rng.normal(size=len(y)), d, rtol=1e-10, budget=10_000)
    assert s.report.status == "stalled"
    assert "noise" in s.report.message
    assert s.report.n_evals < 2000
    assert relative_errors(s, clean) < 5e-5


@pytest.mark.parametrize("amplitude", [1, 0.01])
def test_a_wave_in_many_inputs_is_not_taken_for_noise(amplitude):
    s = missing(lambda y: y[:, 0] + amplitude * np.cos(1 + 0.55 * y.sum(axis=1)), 10, budget=1500)
    assert s.report.status == "budget"


@pytest.mark.filterwarnings("ignore::quasigrid.ConvergenceWarning")
@pytest.mark.parametrize("rtol", [1e-2, 1e-3, 1e-6])
@pytest.mark.parametrize("d", [1, 2, 4])
@pytest.mark.parametrize("edge", [np.abs, np.sign, lambda t: np.maximum(t, 0)])
def test_a_kink_or_jump_is_never_falsely_converged(edge, d, rtol):
    def model(y):
        return edge(y[:, 0] - 0.3) + np.exp(y[:, 1:].sum(axis=1) / 2)

    s = fit(model, d, rtol=rtol)
    if s.report.status == "converged":
        assert relative_errors(s, model) < rtol
    else:
        assert "looks non-smooth in input 'x0'" in s.report.message


@pytest.mark.filterwarnings("ignore::quasigrid.ConvergenceWarning")
@pytest.mark.parametrize("at", [0.47, 0.65, 0.75])
def test_a_small_kink_under_a_smooth_part_is_seen(at):
    def model(y):
        return 0.01 * np.abs(y[:, 0] - at) + np.exp(y[:, 0] / 2)

    s = fit(model, 1, rtol=1e-4)
    assert s.report.status in ("converged", "budget")
    assert s.report.status == "converged" or "non-smooth in input 'x0'" in s.report.message
    # The smooth part alone is resolved to rounding in 30 runs, and misses the kink by 3e-4.
    assert s.report.n_evals > 30
    assert relative_errors(s, model) < 1e-4


def test_an_oblique_jump_is_called_non_smooth():
    s = missing(lambda y: np.exp(0.3 * y.sum(axis=1)) + (y.mean(axis=1) > 0.39), 4, budget=500)
    assert "non-smooth" in s.report.message


@pytest.mark.parametrize("held", [0, 1, 2, 12, 25])
def test_one_run_that_hangs_does_not_draw_the_budget(held):
    study = qg.Study([(-1, 1)] * 3)
    while len((batch := study.ask(5))[0]):
        ids, points = (part[batch[0] != held] for part in batch)
        study.tell(ids, plain(points))
    study.tell(held, plain(study.points(held))[0])
    s = study.resume(plain, vectorized=True)
    assert s.report.n_evals < 1.5 * fit(plain, 3).report.n_evals
    assert relative_errors(s, plain) < 3e-6


def test_a_failing_plane_does_not_draw_the_budget():
    def clean(y):
        return np.sinc(y[:, 0] / np.pi) * np.exp(0.3 * y[:, 1:].sum(axis=1))

    s = missing(lambda y: np.where(y[:, 0] == 0, np.nan, clean(y)), 3, on_failure="fill")
    assert s.report.n_evals < 500
    assert relative_errors(s, clean) < 1e-5


@pytest.mark.parametrize("max_degree", [3, [2, None, None], {"x2": 0}])
def test_a_limit_on_the_degree_ends_as_exhausted(max_degree):
    s = missing(plain, 3, max_degree=max_degree, budget=5000)
    assert s.report.status == "exhausted"
    assert "max_degree" in s.report.message
    assert s.report.n_evals < 500


@pytest.mark.parametrize("budget", [1, 5])
def test_a_tiny_budget_gives_a_surrogate_and_claims_nothing(budget):
    s = missing(lambda y: 2 + y.sum(axis=1), 10, budget=budget)
    assert (s.report.status, s.report.n_evals) == ("budget", budget)
    assert s.report.error_estimate == np.inf
    assert s(np.zeros(10)) == 2


def test_converged_means_within_the_tolerance():
    statuses, misses, costs = stopping.measure(range(100, 350))
    assert statuses.count("converged") >= 200
    assert "stalled" not in statuses
    assert np.mean(misses <= 1) >= 0.95
    assert misses.max() <= 3
    assert np.median(costs) <= 1.5


def test_outputs_that_peak_at_one_point_get_one_check_there():
    points = []

    def mirrored(y):
        points.extend(map(tuple, y.tolist()))
        return np.outer(1 / (2.5 + y.sum(axis=1)), [1, -1])

    assert fit(mirrored, 2, rtol=1e-3).report.status == "converged"
    assert len(set(points)) == len(points)


def test_the_advice_is_about_the_input_that_is_held_back():
    rule = ["leja", qg.Rule.custom([0, 1, -1], [1, 2, 3]), "leja"]
    options = {"rule": rule, "max_degree": [None, None, 1]}
    s = missing(lambda y: np.exp(y[:, 0] + y[:, 1]) + 1e-6 * y[:, 2], 3, **options)
    assert s.report.status == "exhausted"
    assert "input 'x1'" in s.report.message
    assert "limit of the rule" in s.report.message
