"""Given runs in a pattern, where leaving one out says little about the places between them."""

import itertools

import numpy as np
import pytest

import quasigrid as qg
from problems.more_simulators import TUNING

BOX = [(-1, 1)] * 3
FRESH = np.random.default_rng(1).uniform(-1, 1, (500, 3))
SCATTERED = np.random.default_rng(0).uniform(-1, 1, (100, 3))


def quadratic(x):
    return x.sum(axis=-1) + x[..., 0] ** 2 + x[..., 1] * x[..., 2]


def beam(x):
    load, span, depth = x.T + 3
    return load * span**3 / depth**3


def factorial(levels):
    return np.array(list(itertools.product(np.linspace(-1, 1, levels), repeat=3)))


def sweeps(points):
    return np.unique(np.kron(np.eye(3), np.linspace(-1, 1, points)[:, None]), axis=0)


PATTERNS = {
    **{f"{levels} levels": factorial(levels) for levels in (3, 4, 5, 6)},
    "sweeps of 7": sweeps(7),
    "sweeps of 20": sweeps(20),
    "one input on levels": np.c_[SCATTERED[:, 0].round(), SCATTERED[:, 1:]],
    "equal columns": SCATTERED[:, [0, 0, 2]],
}


def regress(points, model):
    with pytest.warns(qg.AccuracyWarning, match="leave gaps"):
        return qg.regress(points, model(points), BOX)


@pytest.mark.parametrize("model", [quadratic, beam, TUNING["pendulum"][0]])
@pytest.mark.parametrize("pattern", PATTERNS)
def test_the_error_between_the_runs_is_not_hidden(pattern, model):
    s = regress(PATTERNS[pattern], model)
    errors = np.abs(s(FRESH) - model(FRESH))
    assert errors.max() < 3 * s.report.error_estimate
    assert np.mean(errors < 3 * s.uncertainty(FRESH)) > 0.8


def test_the_lowest_degrees_that_fit_are_taken(tmp_path):
    s = regress(factorial(5), quadratic)
    assert np.abs(s(FRESH) - quadratic(FRESH)).max() < 1e-6
    s.save(tmp_path / "s.npz")
    assert qg.load(tmp_path / "s.npz").uncertainty(FRESH) == pytest.approx(s.uncertainty(FRESH))
    s = regress(sweeps(7), lambda x: x.sum(axis=1))
    assert np.abs(s(FRESH) - FRESH.sum(axis=1)).max() < 1e-3


@pytest.mark.filterwarnings("ignore::quasigrid.AccuracyWarning")
@pytest.mark.parametrize("levels", [10, 15, 24])
@pytest.mark.parametrize(
    "curve", [lambda x: np.sin(3 * x), lambda x: np.abs(x - 0.31), lambda x: 1.0 * (x > 0.31)]
)
def test_a_fine_table_hides_nothing_between_its_levels(levels, curve):
    points = np.array(list(itertools.product(np.linspace(-1, 1, levels), repeat=2)))
    s = qg.regress(points, curve(points[:, 0]) + points[:, 1], BOX[:2])
    errors = s(FRESH[:, :2]) - curve(FRESH[:, 0]) - FRESH[:, 1]
    assert np.abs(errors).max() < 3 * s.report.error_estimate


def test_scattered_runs_close_the_gaps():
    s = regress(factorial(5), beam).refine(beam, rtol=1e-3, budget=200)
    assert s.report.status == "converged"
    assert np.abs(s(FRESH) - beam(FRESH)).max() < 1e-3 * np.ptp(s.values)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("seed", range(5))
def test_random_points_and_rounded_ones_have_no_gaps(seed):
    points = np.random.default_rng(seed).normal(size=(150, 3)).round(2)
    s = qg.regress(points, quadratic(points), [qg.Normal(0, 1)] * 3)
    assert s.report.error_estimate < 1e-6


def test_a_label_that_the_data_lack_is_uncertain():
    inputs = [qg.Choice(["steel", "oak", "tin"]), (-1, 1), (-1, 1)]
    points = np.c_[SCATTERED[:, 0] > 0, SCATTERED[:, 1:]]
    with pytest.warns(qg.AccuracyWarning, match="never 'tin'"):
        s = qg.regress(points, quadratic(points), inputs)
    assert s.uncertainty([2, 0, 0]) > 0.1 * np.ptp(s.values) > 100 * s.uncertainty([1, 0, 0])
