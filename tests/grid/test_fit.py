"""What holds for every strategy, and the paper's Algorithm 1."""

import numpy as np
import pytest

import quasigrid as qg
from problems.suite import reciprocal_20, relative_error
from support import oracle
from support.oracle import fit

STRATEGIES = ["auto", "curved", "total"]


def smooth(y):
    return np.exp(y[:, 0] / 2 + y[:, 1] / 5) / (3 + y[:, -1])


# Surpluses carry the nodes' own irregularity, of which β takes up only the trend.
@pytest.mark.parametrize(
    ("rule", "kind", "within"),
    [("leja", "surplus", 0.15), ("leja", "legendre", 0.03), ("clenshaw-curtis", "legendre", 0.03)],
)
def test_alpha_approaches_the_rate_that_the_poles_dictate(rule, kind, within):
    a = np.array([0.7, 1.1, 1.9])
    misses = []
    for budget in (60, 8000):
        options = {"rule": rule, "budget": budget, "rtol": 0, "strategy": "curved"}
        s = fit(lambda y: 1 / np.prod(np.cosh(a) - y, axis=1), 3, coefficients=kind, **options)
        misses.append(np.abs(s.decay.alpha / a - 1).max())
    assert misses[1] < min(within, misses[0])


def test_the_decay_fit_recovers_exact_rates_and_ignores_zeros_and_offsets():
    alpha, beta = np.array([0.9, 1.7, 1.2]), np.array([-0.8, 0.5, 0])
    grid = qg.Grid([(-1, 1)] * 3, qg.TotalDegree(8), "leja-odd")
    coefficients = np.exp(-grid.degrees @ alpha - np.log(grid.degrees + 1) @ beta)
    coefficients[grid.degrees[:, 2] % 2 == 1] = 0
    values = 7 + 1e3 * oracle.legendre(grid.degrees, grid.nodes) @ coefficients
    decay = grid.interpolate(values).decay
    np.testing.assert_allclose([decay.alpha, decay.beta], [alpha, beta], atol=1e-5)
    np.testing.assert_allclose(decay.normalized().beta, beta / alpha.mean(), atol=1e-5)


@pytest.mark.parametrize("strategy", ["curved", "total"])
@pytest.mark.parametrize("kind", ["surplus", "legendre"])
def test_the_decay_is_the_least_squares_fit(strategy, kind):
    s = fit(smooth, 3, strategy=strategy, coefficients=kind, budget=80, rtol=0)
    sizes = np.abs(s.surpluses if kind == "surplus" else s.coefficients)[1:]
    nu = s.degrees[1:]
    columns = [np.ones((len(nu), 1)), nu, np.log(nu + 1) * (strategy == "curved")]
    solution = np.linalg.lstsq(np.hstack(columns), -np.log(sizes), rcond=None)[0]
    np.testing.assert_allclose([*s.decay.alpha, *s.decay.beta], solution[1:], atol=1e-4)


def test_a_diverging_input_gets_the_smallest_positive_rate():
    grid = qg.Grid([(-1, 1)] * 3, qg.TotalDegree(6), "leja-odd")
    values = oracle.legendre(grid.degrees, grid.nodes) @ np.exp(-grid.degrees @ [2, -0.3, 0.8])
    np.testing.assert_allclose(grid.interpolate(values).decay.alpha, [2, 0.8, 0.8], atol=1e-5)


def test_a_corrected_input_keeps_the_weight_of_its_first_degree():
    grid = qg.Grid([(-1, 1)] * 2, qg.TotalDegree(6), "leja-odd")
    weights = grid.degrees @ [1, -0.5] + np.log(grid.degrees + 1) @ [0, 6]
    decay = grid.interpolate(oracle.legendre(grid.degrees, grid.nodes) @ np.exp(-weights)).decay
    np.testing.assert_allclose(decay.alpha, [1, 1], atol=1e-5)
    assert 1 + decay.beta[1] * np.log(2) == pytest.approx(-0.5 + 6 * np.log(2), abs=1e-4)


@pytest.mark.parametrize("strategy", ["curved", "total"])
def test_a_step_adds_a_level_set_of_the_fitted_decay(strategy):
    def model(y):
        return 1 / np.prod([1.5, 2, 4] - y, axis=1)

    before = fit(model, 3, budget=200, strategy=strategy, rtol=0)
    after = before.refine(model, budget=300, batch_size=100)
    nu = np.array(list(oracle.box([25] * 3)))
    weights = nu @ before.decay.alpha + np.log(nu + 1) @ before.decay.beta
    old, new = oracle.rows(before.degrees), oracle.rows(after.degrees)
    for k in range(3):  # The lower closure: an index weighs the least of those above it.
        weights = np.flip(np.minimum.accumulate(np.flip(weights.reshape([26] * 3), k), k), k)
    ranked = map(tuple, nu[np.argsort(weights.ravel())].tolist())
    best = [index for index in ranked if index not in old]
    weight_of = dict(zip(map(tuple, nu.tolist()), weights.ravel(), strict=True))
    added = sorted(weight_of[index] for index in new - old)
    np.testing.assert_allclose(added, [weight_of[index] for index in best[:100]])


def test_curved_does_not_starve_an_input():
    s = fit(reciprocal_20, 20, strategy="curved", budget=3000, rtol=0)
    assert relative_error(s, reciprocal_20, 20) < 1e-2


@pytest.mark.parametrize("strategy", ["auto", "curved"])
@pytest.mark.parametrize("rule", [*qg.RULES, ["fejer2", "leja", "rleja-odd"]], ids=str)
def test_every_rule_converges_on_whole_tensors(strategy, rule):
    s = fit(smooth, 3, rule=rule, strategy=strategy, rtol=1e-5)
    assert s.report.status == "converged"
    assert oracle.relative_errors(s, smooth) < 3e-5
    rules = [rule] * 3 if isinstance(rule, str) else rule
    assert oracle.rows(s.degrees) == oracle.degrees_of(oracle.tensors_for(s.degrees, rules), rules)


@pytest.mark.filterwarnings("ignore::quasigrid.ConvergenceWarning")
@pytest.mark.parametrize("strategy", STRATEGIES)
@pytest.mark.parametrize("rule", ["leja", "clenshaw-curtis"])
@pytest.mark.parametrize("rtol", [0, 1e-14])
@pytest.mark.parametrize(("d", "budget"), [(2, 1), (2, 2), (3, 57), (40, 12), (40, 150)])
def test_the_budget_is_a_hard_cap_on_distinct_points(strategy, rule, rtol, d, budget):
    seen = []
    options = {"strategy": strategy, "rule": rule, "rtol": rtol, "budget": budget}
    s = fit(lambda y: (seen.extend(y), smooth(y))[1], d, **options)
    assert len(oracle.rows(seen)) == len(seen) == s.report.n_evals <= budget
    assert s.report.status == "budget"
    if rule == "leja" and rtol == 0:
        assert len(s.values) == budget
    np.testing.assert_allclose(s(s.nodes), smooth(s.nodes), atol=1e-12)


@pytest.mark.parametrize("strategy", STRATEGIES)
@pytest.mark.parametrize("batch_size", [1, 7, 64])
@pytest.mark.parametrize("d", [1, 4, 90])
def test_batches_are_exact(strategy, batch_size, d):
    steps = []
    options = {"strategy": strategy, "batch_size": batch_size, "callback": steps.append}
    s = fit(lambda y: np.exp(y[:, 0] * y[:, -1]), d, budget=330, rtol=0, **options)
    assert set(np.diff([step.n_nodes for step in steps])[:-1]) == {batch_size}
    assert tuple(steps) == s.report.history


@pytest.mark.parametrize("strategy", STRATEGIES)
def test_refine_reuses_every_run(strategy):
    seen = []

    def model(y):
        seen.extend(y)
        return smooth(y)

    coarse = fit(model, 3, rtol=1e-2, strategy=strategy)
    runs = len(seen)
    fine = coarse.refine(model, rtol=1e-7)
    assert len(oracle.rows(seen)) == len(seen) == fine.report.n_evals
    assert coarse.report.n_evals == runs
    assert oracle.relative_errors(fine, smooth) < 3e-7
    with pytest.raises(ValueError, match="rule"):
        fine.refine(model, rule="fejer2")


def test_a_fixed_grid_can_be_refined():
    grid = qg.Grid([(-1, 1)] * 3, qg.Smolyak(2), "clenshaw-curtis")
    s = grid.interpolate(smooth(grid.nodes)).refine(smooth, vectorized=True)
    np.testing.assert_array_equal(s.nodes[: len(grid)], grid.nodes)
    assert oracle.relative_errors(s, smooth) < 3e-6


def test_a_level_that_a_limit_cut_is_completed_once_the_limit_is_lifted():
    with pytest.warns(qg.ConvergenceWarning):
        s = fit(smooth, 3, rule="clenshaw-curtis", max_degree=3)
    assert s.degrees.max() == 3
    assert oracle.relative_errors(s.refine(smooth, max_degree=None), smooth) < 3e-6


def test_a_pointwise_model_with_names_and_a_matrix_output():
    def model(x):
        return np.outer([1, x[0]], [x[1], x[1] ** 2, 3])

    s = qg.fit(model, {"a": (1, 2), "<b>": (-30, 10)})
    assert s.names == ("a", "<b>")
    assert s.report.error_estimate.shape == s.coefficients.shape[1:] == (2, 3)
    np.testing.assert_allclose(s([1.5, 7]), model([1.5, 7]))
    assert "&lt;b&gt;" in s._repr_html_()
    assert "converged" in repr(s) and "converged" in repr(s.report)


def test_an_initial_space_past_the_budget_is_refused():
    with pytest.raises(ValueError, match="56 nodes, more than the budget of 50"):
        fit(smooth, 3, initial=qg.TotalDegree(5), budget=50)


@pytest.mark.parametrize("first", [(0, 1), qg.LogUniform(1, 3), qg.Normal(0, 0.3)], ids=str)
def test_a_field_of_copies_is_judged_like_one_of_them(first):
    """Few outputs go through the kernel, and many through a matrix product."""

    def model(x):
        return 1 / (4 + x[0] + x[1] * x[2])

    inputs, factors = [first, (0, 1), (0, 2)], 2.0 ** (np.arange(300) % 7)
    options = {"rtol": 0, "budget": 300}
    few = qg.fit(lambda x: model(x) * factors[:100], inputs, **options)
    many = qg.fit(lambda x: model(x) * factors, inputs, **options)
    np.testing.assert_array_equal(many.nodes, few.nodes)
    errors = many.report.error_estimate / factors
    np.testing.assert_allclose(errors, few.report.error_estimate[0], rtol=1e-3)


def test_a_warning_points_at_the_callers_line():
    def model(x):
        return np.exp(x[..., :1] * x[..., 1:] * [1, 0.5])

    with pytest.warns(qg.ConvergenceWarning) as caught:
        qg.fit(model, {"a": (0, 1), "b": qg.LogUniform(1, 3)}, budget=10).refine(model, budget=12)
    assert [warning.filename for warning in caught] == [__file__] * 2
