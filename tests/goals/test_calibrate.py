"""Posteriors against closed forms, quadrature, and sampling the model itself."""

import pickle

import numpy as np
import pytest
from matplotlib.figure import Figure
from scipy import stats

import quasigrid as qg
from problems.inverse import INVERSE, distance, posterior

T = np.linspace(0, 2, 10)
LINE = np.column_stack([np.ones(10), T])
OBSERVED = LINE @ [1, -0.5] + 0.1 * np.random.default_rng(0).normal(size=10)
BOX = {"a": (-3, 3), "b": (-3, 3)}


def line(x):
    return LINE @ x[:2]


def exact_line(noise=0.1, prior=0, rows=slice(None)):
    """The mean and the deviations, for a prior of mean 0 with this precision."""
    design, values = (LINE.T / noise).T[rows], (OBSERVED / noise)[rows]
    covariance = np.linalg.inv(design.T @ design + prior)
    return covariance @ design.T @ values, np.sqrt(np.diag(covariance))


def assert_moments(found, mean, std):
    assert np.abs((found.mean()[: len(mean)] - mean) / std).max() < 0.12
    assert found.std()[: len(mean)] == pytest.approx(std, rel=0.08)


@pytest.fixture(scope="module")
def found():
    return qg.calibrate(line, BOX | {"idle": (0, 1), "fixed": 2}, OBSERVED, 0.1)


def test_a_line_has_its_closed_form_and_stops_early(found):
    assert_moments(found, *(moments := exact_line()))
    assert found.quantile(0.975)[:2] == pytest.approx(moments[0] + 1.96 * moments[1], abs=0.015)
    assert found.quantile([0.1, 0.9]).shape == (2, 4)
    assert (found.report.status, found.matches, len(found.modes)) == ("converged", True, 1)
    assert found.report.n_evals < 40
    assert found.predict() == pytest.approx(found.samples[:, :2] @ LINE.T, abs=1e-3)


def test_it_names_what_the_data_leave_open(found):
    assert found.unconstrained == ("idle",)
    assert "leave 'idle' open" in found.report.message
    product = qg.fit(lambda x: [x[0] * x[1], x[2]], dict.fromkeys("abc", (1, 3)))
    found = product.calibrate([4, 2], 0.01)
    assert found.unconstrained == ("a", "b")
    assert "only a combination" in found.report.message
    # Along the ridge, the density is 1 / a.
    assert found.mean()[0] == pytest.approx((3 - 4 / 3) / np.log(9 / 4), abs=0.04)


def test_the_result_travels(found, tmp_path):
    assert {name: own.shape for name, own in found.to_dict().items()} == dict.fromkeys(
        ["a", "b", "idle"], (4, 1000)
    )
    assert np.array_equal(pickle.loads(pickle.dumps(found)).predict(), found.predict())
    found.surrogate.save(tmp_path / "s.npz")
    again = qg.load(tmp_path / "s.npz").calibrate(OBSERVED, 0.1)
    assert np.array_equal(again.samples, found.samples)
    assert "95% from" in repr(found)


@pytest.mark.filterwarnings("ignore::quasigrid.ConvergenceWarning")
def test_a_curved_ridge_needs_60_runs():
    model, _, observed, noise = problem = INVERSE["outbreak"]
    found = qg.calibrate(model, problem.priors, observed, noise, vectorized=True, budget=60)
    shift, factor = distance(found.samples, posterior(problem, 1500, 8))
    assert shift < 0.2
    assert factor < 1.15


def test_both_modes_get_their_weights():
    prior = qg.Normal(0.3, 1)
    found = qg.calibrate(lambda x: [x[0] ** 2, np.exp(x[1])], [prior, (-1, 1)], [1.44, 1], 0.02)
    heavier = 1 / (1 + stats.norm.pdf(-1.2, 0.3) / stats.norm.pdf(1.2, 0.3))
    assert [mode.weight for mode in found.modes] == pytest.approx([heavier, 1 - heavier], abs=0.04)
    assert [mode.mean[0] for mode in found.modes] == pytest.approx([1.2, -1.2], abs=0.01)
    assert "2 separate modes" in found.report.message
    assert found.unconstrained == ()


def test_correlated_priors_missing_values_and_a_noise_each():
    noise, rows = np.linspace(0.2, 0.8, 10), np.arange(10) != 3
    s = qg.fit(line, [qg.Normal(0, 0.3)] * 2, correlation=[[1, 0.6], [0.6, 1]])
    found = s.calibrate(np.where(rows, OBSERVED, np.nan), noise)
    precision = np.linalg.inv(0.09 * np.array([[1, 0.6], [0.6, 1]]))
    assert_moments(found, *exact_line(noise, precision, rows))


def test_an_unknown_noise_gives_students_distribution():
    def model(x):
        return {"line": line(x), "other": x[2] + 0 * T, "unseen": x[0]}

    other = 1 + 0.01 * np.random.default_rng(1).normal(size=10)
    found = qg.calibrate(model, BOX | {"c": (0, 2)}, {"line": OBSERVED, "other": other}, "auto")
    squares = np.sum((LINE @ exact_line()[0] - OBSERVED) ** 2)
    assert_moments(found, *exact_line(np.sqrt(squares / (10 - 2 - 2))))
    median = np.sqrt(squares / stats.chi2.median(8))
    assert found.noise["line"] == pytest.approx(np.full(10, median), rel=0.05)
    assert found.noise["other"][0] == pytest.approx(other.std(ddof=1), rel=0.1)
    assert {"noise_line", "noise_other"} < found.to_dict().keys()
    assert np.isnan(found.noise["unseen"])


def test_one_measurement_cannot_show_its_noise():
    with pytest.warns(qg.AccuracyWarning, match="too few to show the noise"):
        qg.fit(lambda x: x[0], [(0, 1)]).calibrate(0.5, "auto")


def test_a_model_that_cannot_match_says_so_and_its_advice_helps():
    bent = OBSERVED + 3 * (T - 1) ** 2
    with pytest.warns(qg.AccuracyWarning, match="cannot match the data within their noise"):
        found = qg.calibrate(line, BOX, bent, 0.1)
    assert not found.matches
    assert found.mean() == pytest.approx(np.linalg.lstsq(LINE, bent, rcond=None)[0], abs=0.02)
    assert found.surrogate.calibrate(bent, "auto").std()[0] > 5 * found.std()[0]


def test_a_poor_surrogate_says_so_and_its_advice_helps():
    model, _, observed, noise = problem = INVERSE["spill"]
    s = qg.learn(model, problem.priors, vectorized=True, budget=20, rtol=0)
    with pytest.warns(qg.AccuracyWarning, match="call quasigrid.calibrate with this surrogate"):
        rough = s.calibrate(observed, noise)
    found = qg.calibrate(model, problem.priors, observed, noise, vectorized=True, data=s)
    assert (found.report.status, found.report.n_given) == ("converged", 20)
    assert np.all(np.abs(rough.mean() - found.mean()) < 3 * rough.std())
    assert np.all(rough.std() > found.std())


def test_a_choice_and_complex_measurements():
    def model(law, size):
        return size * np.exp(1j * T * {"slow": 1, "fast": 2}[law])

    priors = {"law": qg.Choice(["slow", "fast"]), "size": (0, 2)}
    found = qg.calibrate(model, priors, model("fast", 1.3), 0.1, keywords=True, dtype=complex)
    assert found.std()[1] == pytest.approx(0.1 / np.sqrt(20), rel=0.08)
    assert found.mean() == pytest.approx([1, 1.3], abs=0.005)
    assert "fast (100%)" in repr(found)


def test_it_keeps_out_of_where_the_model_fails():
    def model(x):
        return [x[0] ** 2 if x[0] > -0.5 else np.nan, x[1]]

    with pytest.warns(qg.ConvergenceWarning, match="failed"):
        found = qg.calibrate(model, [(-2, 2), (0, 1)], [1, 0.5], 0.05, on_failure="fill", budget=60)
    assert np.mean(found.samples[:, 0] < 0) < 0.01


def test_a_study_that_is_cut_short_resumes_to_the_same_sample(found, tmp_path):
    calls = []

    def model(x):
        calls.append(x)
        if len(calls) == 23:
            raise KeyboardInterrupt
        return line(x)

    arguments = model, BOX | {"idle": (0, 1), "fixed": 2}, OBSERVED, 0.1
    with pytest.raises(KeyboardInterrupt):
        qg.calibrate(*arguments, checkpoint=tmp_path / "runs")
    again = qg.calibrate(*arguments, checkpoint=tmp_path / "runs")
    assert np.array_equal(again.samples, found.samples)
    assert len(calls) == found.report.n_evals + 1


@pytest.mark.filterwarnings("ignore::quasigrid.ConvergenceWarning")
def test_asynchronous_workers():
    found = qg.calibrate(line, BOX, OBSERVED, 0.1, workers=2, asynchronous=True, budget=35)
    assert_moments(found, *exact_line())


def test_plots(found):
    grid = found.plot_corner(fig=Figure())
    assert [ax.get_xlabel() for ax in grid[-1]] == ["a", "b", "idle"]
    assert np.isin(grid[1, 0].collections[0].get_offsets(), found.samples[:, :2]).all()
    ax = found.plot_predictions(T, ax=Figure().subplots())
    assert ax.lines[0].get_ydata() == pytest.approx(LINE @ found.mean()[:2], abs=0.01)
    assert np.array_equal(ax.lines[1].get_xydata(), np.column_stack([T, OBSERVED]))


@pytest.mark.parametrize(
    ("observed", "noise", "options", "cause", "runs"),
    [
        (OBSERVED, [0.1] * 3, {}, r"noise has shape \(3,\), but observed has shape \(10,\)", 0),
        (OBSERVED, 0, {}, "noise must be positive", 0),
        (OBSERVED, None, {}, "noise must be 'auto' or", 0),
        (OBSERVED * np.nan, 1, {}, "holds no measurement", 0),
        ([np.inf], 1, {}, "must be finite", 0),
        ("1.5", 1, {}, "must be real numbers", 0),
        ({"a": 1}, {"b": 1}, {}, "noise names 'b', which observed lacks", 0),
        ({"a": 1, "b": 1}, {"b": 1}, {}, "noise lacks 'a'", 0),
        (OBSERVED, 1, {"threshold": 1}, "threshold is an option of learn", 0),
        (OBSERVED, 1, {"wokers": 1}, "unknown option 'wokers'", 0),
        (OBSERVED[:4], 1, {"data": ([[0, 0]], [OBSERVED])}, r"has shape \(4,\)", 0),
        (OBSERVED[:4], 1, {}, r"observed has shape \(4,\), but the output has shape \(10,\)", 1),
        ({"sag": 1}, 1, {}, "observed names 'sag', which is no output", 1),
        (OBSERVED + 0j, 1, {}, "observed is complex, but the output is real", 1),
    ],
)
def test_bad_input_is_refused_as_early_as_it_can_be(observed, noise, options, cause, runs):
    calls = []
    with pytest.raises((TypeError, ValueError), match=cause):
        qg.calibrate(lambda x: calls.append(x) or line(x), BOX, observed, noise, **options)
    assert len(calls) == runs
