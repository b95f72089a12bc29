"""The examples, each against the real package that it shows."""

import runpy

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from SALib.sample import sobol as salib_sampling
from scipy import optimize, stats

import quasigrid as qg
from support.paths import ROOT

EXAMPLES = ROOT / "examples"


def load(name):
    return runpy.run_path(str(EXAMPLES / f"{name}.py"))


def test_scipy_finds_the_models_optimum_on_the_surrogate():
    # The best can is as high as it is wide, which leaves one equation.
    radius = optimize.brentq(lambda r: np.pi * r**2 + 10 * np.log(2 * np.pi * r**3), 0.3, 0.9)
    results = load("optimize")["main"]()
    assert set(results) == {"L-BFGS-B", "SLSQP"}
    for best in results.values():
        assert best.success
        assert_allclose(best.x, [radius, 2 * radius], rtol=1e-4)


def test_salib_and_scipy_estimate_our_indices():
    exact, salib, scipy = load("sensitivity")["main"]()
    assert exact.names == ("x1", "x2", "x3")
    for first, total in (salib["S1"], salib["ST"]), (scipy.first_order, scipy.total_order):
        assert_allclose(first, exact.first, atol=0.01)
        assert_allclose(total, exact.total, atol=0.01)
    upper = np.triu_indices(3, 1)
    assert_allclose(salib["S2"][upper], exact.second[upper], atol=0.01)


def test_salibs_distributions_mean_what_they_mean_there():
    bounds = {
        "unif": [1, 3],
        "logunif": [1, 100],
        "norm": [5, 2],
        "lognorm": [0.5, 0.3],
        "triang": [1, 5, 0.25],
        "truncnorm": [0, 3, 1, 2],
        "weibull": [2, 3, 1],
    }
    problem = {
        "num_vars": 7,
        "names": list(bounds),
        "bounds": list(bounds.values()),
        "dists": list(bounds),
    }
    s = qg.fit(lambda x: x, problem, rtol=1e-5)
    points = salib_sampling.sample(problem, 2**12, calc_second_order=False, seed=0)
    assert_allclose(s.mean(), points.mean(axis=0), rtol=1e-3)
    assert_allclose(s.std(), points.std(axis=0), rtol=5e-3)


def test_the_scipy_adapter_never_guesses_the_orientation():
    s = qg.fit(lambda x: [x[0] + 2 * x[1], x[0]], [(0, 1), (0, 1)])
    assert_allclose(s.by_columns([[0.1, 0.2], [0.3, 0.4]]), [[0.7, 1.0], [0.1, 0.2]])
    with pytest.raises(ValueError, match=r"shape \(2, n\), got \(5, 2\)"):
        s.by_columns(np.zeros((5, 2)))
    estimate = stats.sobol_indices(func=s.by_columns, n=1024, dists=[stats.uniform()] * 2, rng=0)
    assert_allclose(estimate.first_order, s.sobol().first, atol=0.01)


def test_calibration_samples_the_posterior_of_the_real_model():
    example = load("calibrate")
    observed, chain = example["main"]()
    # The posterior is close to normal, so least squares on the real model describes it.
    best = optimize.least_squares(
        lambda rates: (example["infected"](rates) - observed) / example["NOISE"], [0.5, 0.1]
    )
    deviations = np.sqrt(np.diag(np.linalg.inv(best.jac.T @ best.jac)))
    assert np.all(np.abs(chain.mean(axis=0) - best.x) < 0.25 * deviations)
    assert_allclose(chain.std(axis=0), deviations, rtol=0.15)


def test_a_dataframe_is_matched_by_name():
    example = load("dataframe")
    designs = example["main"]()
    exact = example["deflection"](designs[["load", "length", "side"]].to_numpy().T)
    assert_allclose(designs["deflection"], exact, rtol=1e-4)
    s = qg.fit(np.sum, {"a": (0, 1), "b": (0, 1)})
    with pytest.raises(ValueError, match="'b'"):
        s(pd.DataFrame({"a": [0.5], "c": [0.5]}))


def test_a_command_line_solver_runs_through_workers():
    s = load("command_line")["main"]()
    assert s.report.status == "converged"
    assert s([200, 32]) == pytest.approx(20 + 80 / np.cosh(0.1 * np.sqrt(160)), abs=0.05)


def test_the_borehole_study_meets_its_tolerance_and_draws(tmp_path):
    example = load("uncertainty")
    s = example["main"](tmp_path / "borehole.png")
    assert s.report.status == "converged"
    assert s.validate(example["flow"], 500).max_error < 1e-4 * np.ptp(s.sample(4096))
    assert (tmp_path / "borehole.png").stat().st_size > 10_000
