"""The diagnoses of a fit that ends short are right, and their advice works."""

import re

import numpy as np
import pytest
from scipy import stats
from scipy.integrate import solve_ivp

import quasigrid as qg
from problems import diagnoses
from support.oracle import fit

pytestmark = pytest.mark.filterwarnings("ignore::quasigrid.ConvergenceWarning")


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


def test_the_advice_on_heavy_tails_works():
    with pytest.raises(ValueError, match="too heavy") as caught:
        qg.fit(np.sum, [stats.t(3)])
    truncated = eval(re.search(r"as in (stats\..*\)) with", str(caught.value))[1])
    exact = stats.t(3).expect(np.square, lb=-10, ub=10, conditional=True)
    assert qg.fit(np.sum, [truncated]).var() == pytest.approx(exact)
