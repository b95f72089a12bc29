"""More runs must not make a fit much worse: tails that diverge, kinks, noise and cancellation."""

import pickle
import re

import numpy as np
import pytest
from scipy import stats

import quasigrid as qg
from problems.applied import sample

pytestmark = pytest.mark.filterwarnings(
    "ignore::quasigrid.ConvergenceWarning", "ignore::quasigrid.AccuracyWarning"
)

BEAM = [qg.Normal(1, c) for c in (0.1, 0.05, 0.1, 0.15)]


def beam(x):
    return x[:, 0] * x[:, 1] ** 3 / (x[:, 2] * x[:, 3] ** 3)


def fit(model, inputs, **options):
    return qg.fit(model, inputs, vectorized=True, **options)


def bulk(inputs):
    return sample(inputs, 20_000, np.random.default_rng(0))


def rms_error(s, model, inputs):
    x = bulk(inputs)
    return np.sqrt(np.mean((s(x) - model(x)) ** 2))


@pytest.mark.parametrize("options", [{}, {"rtol": 0}, {"strategy": "curved"}, {"rule": "leja-odd"}])
@pytest.mark.parametrize("budget", [300, 1500])
def test_a_pole_in_a_tail_leaves_the_statistics_of_the_bulk(budget, options):
    runs = []
    s = fit(lambda x: runs.extend(x[:, 3]) or beam(x), BEAM, budget=budget, **options)
    assert s.std() == pytest.approx(beam(bulk(BEAM)).std(), rel=0.04)
    assert re.search("diverges in the tail of inputs? 'x3'", s.report.message)
    assert np.abs(np.array(runs) - 1).max() < 12 * 0.15


@pytest.mark.parametrize(
    ("model", "inputs"),
    [
        (lambda x: 1 / x[:, 0], [qg.Normal(1, 0.2)]),
        (lambda x: x[:, 1] / x[:, 0] ** 4, [qg.Normal(1, 0.12), (1, 2)]),
        (lambda x: (6 + x[:, 0] + 0.7 * x[:, 1]) ** -2.0, [qg.Normal(0, 1)] * 2),
        (lambda x: np.exp(x[:, 0] * x[:, 1]), [qg.LogNormal(0, 0.4), (0.5, 1)]),
    ],
    ids=["reciprocal", "fourth power", "oblique pole", "outgrows the density"],
)
def test_other_diverging_tails(model, inputs):
    s = fit(model, inputs, budget=1000)
    assert s.std() == pytest.approx(model(bulk(inputs)).std(), rel=0.1)
    assert re.search("diverges in the tail of inputs? ('x1', )?'x0'", s.report.message)
    assert s.report.status == "stalled"


@pytest.mark.parametrize(
    "model",
    [
        lambda z: np.exp(3 * z),
        lambda z: z + 1e-3 * np.exp(3 * z),
        lambda z: np.cos(4 * z + 1),
        lambda z: np.exp(z) * np.cos(3 * z),
        lambda z: z + 1e-4 * z**12,
    ],
)
def test_terms_that_rise_for_a_while_still_converge(model):
    s = fit(lambda x: model(x[:, 0]), [qg.Normal(0, 1)])
    assert s.report.status == "converged"


def test_the_advice_on_a_diverging_tail_works():
    message = fit(beam, BEAM, budget=300).report.message
    low = float(re.search(r"keep 'x3' >= ([\d.]+)", message)[1])
    truncated = stats.truncate(stats.Normal(mu=1, sigma=0.15), lb=low)
    before, after = (fit(beam, [*BEAM[:3], last], rtol=1e-3) for last in (BEAM[3], truncated))
    assert (before.report.status, after.report.status) == ("stalled", "converged")


@pytest.mark.parametrize("rtol", [1e-6, 0])
def test_a_maximum_does_not_get_worse_with_the_budget(rtol):
    model, box = lambda x: x.max(axis=1), [(-1, 1)] * 6
    fits = [fit(model, box, budget=budget, rtol=rtol) for budget in (1000, 3000)]
    errors = [rms_error(s, model, box) for s in fits]
    assert errors[1] < 1.5 * errors[0]
    assert fits[1].std() == pytest.approx(0.247, rel=0.4 if rtol else 1)
    assert "non-smooth in input" in fits[1].report.message


@pytest.mark.parametrize("d", [1, 3, 6])
def test_a_tenth_of_noise_ends_early_with_an_error_like_the_noise(d):
    rng, box = np.random.default_rng(d), [(-1, 1)] * d

    def clean(x):
        return np.exp(x @ (0.7 / np.arange(1, d + 1)))

    s = fit(lambda x: clean(x) * (1 + 0.1 * rng.normal(size=len(x))), box, budget=3000)
    assert (s.report.status, "has noise" in s.report.message) == ("stalled", True)
    assert s.report.n_evals < 200
    # Each input's terms repeat the noise of the first node, so some gain cannot be helped.
    assert rms_error(s, clean, box) < 4 * 0.1 * clean(bulk(box)).mean()


def test_a_part_of_the_grid_keeps_every_promise(tmp_path):
    def model(x):
        values = np.column_stack([beam(x), 2 * beam(x) + x[:, 0]])
        return np.where((x[:, :1] == x[0, 0]) & (len(runs) == 20), np.nan, values)

    runs = []
    options = {"budget": 200, "on_failure": "fill", "checkpoint": tmp_path / "runs"}
    s = fit(lambda x: (model(x), runs.extend(map(tuple, x)))[0], BEAM, **options)
    assert len(s.nodes) < s.report.history[-1].n_nodes
    assert f"uses {len(s.nodes)} of the" in s.report.message
    assert len(s.nodes) == len(s.values) == len(s.degrees) == len(s.surpluses)
    np.testing.assert_allclose(s(s.nodes), s.values, rtol=1e-7)
    np.testing.assert_allclose(s.coefficients[0], s.mean())
    assert len(qg.Grid(BEAM, s.degrees)) == len(s.degrees)

    s.save(tmp_path / "s")
    reopened = qg.Study(BEAM, checkpoint=tmp_path / "runs").surrogate()
    for copy in qg.load(tmp_path / "s"), pickle.loads(pickle.dumps(s)), reopened:
        for name in "nodes", "values", "degrees", "surpluses":
            np.testing.assert_array_equal(getattr(copy, name), getattr(s, name))
    more = qg.load(tmp_path / "s").refine(
        lambda x: runs.extend(map(tuple, x)) or model(x), budget=240
    )
    assert len(set(runs)) == len(runs) == more.report.n_evals == 240


def test_a_grid_that_the_user_chose_stays_whole():
    inputs, space = [qg.Normal(1, 0.2)], qg.TotalDegree(30)
    grid = qg.Grid(inputs, space)
    assert len(grid.interpolate(1 / grid.nodes[:, 0]).nodes) == 31
    assert len(fit(lambda x: 1 / x[:, 0], inputs, initial=space, budget=31, rtol=0).nodes) == 31


def test_a_noisy_output_does_not_cost_a_smooth_one_its_accuracy():
    rng, box = np.random.default_rng(0), [(-1, 1)] * 2

    def model(x):
        return np.exp(x.sum(axis=1) / 2)[:, None] + [0, 0.2] * rng.normal(size=(len(x), 1))

    s, x = fit(model, box, rtol=0, budget=400), bulk(box)
    assert np.abs(s(x) - model(x))[:, 0].max() < 1e-4


RESIDUES = {
    "product": lambda a, b: (1e3 * a * b + 1.1) - a * 1e3 * b,
    "larger product": lambda a, b: (1e9 * a * b + 1.1) - a * b * 1e9,
    "scaled afterwards": lambda a, b: 3.7 * ((1e3 * a * b + 1.1) - a * 1e3 * b),
    "root afterwards": lambda a, b: np.sqrt((1e6 * a * b + 1.1) - a * b * 1e6),
    "zero": lambda a, b: (a + b) - a - b,
    "zero, scaled": lambda a, b: ((a + b) - a - b) / 3,
    "binomial": lambda a, b: (a + 100 * b) ** 2 - a**2 - 200 * a * b - 1e4 * b**2 + 5,
    "hyperbolic": lambda a, b: np.cosh(a + 2 * b) ** 2 - np.sinh(a + 2 * b) ** 2,
}


@pytest.mark.parametrize("name", RESIDUES)
def test_cancellation_around_a_constant_ends_early_with_no_variance(name):
    s = fit(lambda x: RESIDUES[name](*x.T), [(0, 1), (2, 3)])
    assert s.report.status == "converged"
    assert s.report.n_evals <= 100
    assert not s.sobol().total.any()


def test_cancellation_has_no_variance_without_checks_either():
    grid = qg.Grid([(0, 1), (2, 3)], qg.TotalDegree(8))
    assert grid.interpolate(RESIDUES["product"](*grid.nodes.T)).var() == 0


@pytest.mark.parametrize(
    ("model", "std"),
    [
        (lambda t: 1e12 + t, 12**-0.5),
        (lambda t: 1 + 2.0**-30 * t, 2.0**-30 * 12**-0.5),
        (lambda t: 1 + 1e-12 * np.sin(8 * np.pi * t), 1e-12 * 0.5**0.5),
        (lambda t: 1e-12 * (t > 0.3), 1e-12 * 0.21**0.5),
        (lambda t: 1e9 + np.floor(3.5 * t), 1.03),
    ],
)
def test_a_small_true_effect_is_not_taken_for_cancellation(model, std):
    s = fit(lambda x: model(x[:, 0]), [(0, 1)] * 2, budget=300)
    assert s.std() == pytest.approx(std, rel=0.1, abs=0)


@pytest.mark.parametrize("budget", [150, 1000])
@pytest.mark.parametrize("outer", [np.log, lambda t: t**-0.5])
def test_values_filled_in_far_out_in_a_tail_do_not_ruin_the_statistics(outer, budget):
    def model(x):
        with np.errstate(invalid="ignore"):
            return x[:, 1] * outer(x[:, 0])

    inputs = [qg.Normal(1, 0.2), qg.Normal(1, 0.1)]
    s = fit(model, inputs, budget=budget, on_failure="fill")
    assert s.std() == pytest.approx(model(bulk(inputs)).std(), rel=0.05)
    assert "'x0'" in s.report.message
