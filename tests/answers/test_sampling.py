"""Sampling draws, maps and evaluates its points a block at a time."""

import numpy as np
import pytest
from scipy import stats

import quasigrid as qg
from quasigrid import _core
from quasigrid._approximation import quantiles

INPUTS = [
    (1, 3),
    qg.LogUniform(1, 50),
    qg.Normal(1, 2),
    qg.LogNormal(0, 0.5),
    stats.gumbel_r(2, 3),
    stats.triang(0.3),
    stats.beta(0.5, 0.7),
    stats.rv_histogram(([1, 0, 3], [0, 1, 2, 4]), density=True)(),
]


@pytest.fixture(scope="module")
def s():
    grid = qg.Grid(INPUTS, qg.TotalDegree(1))
    return grid.interpolate(
        np.where(
            [False, True, False, True, *[False] * 4], np.log(abs(grid.nodes) + 1e-300), grid.nodes
        )
    )


@pytest.mark.parametrize("seed", [0, 5])
def test_a_sample_is_the_surrogate_at_the_exact_quantiles(s, seed):
    points = _core.Sampler(s._approximation.inputs.core, seed, False).points(0, 2**17)
    np.testing.assert_allclose(s.sample(2**17, seed), s(points.reshape(-1, 8)), rtol=0, atol=1e-10)


def test_a_sample_is_the_same_in_any_stretch_and_on_any_threads(s):
    before, whole = qg.get_num_threads(), s.sample(100_003)
    try:
        for threads in 1, 3:
            qg.set_num_threads(threads)
            np.testing.assert_array_equal(s.sample(100_003), whole)
    finally:
        qg.set_num_threads(before)
    draws = _core.Draws(s._approximation.core, 0)
    for start, count in (0, 1), (3, 2), (5, 77), (65_533, 300):
        np.testing.assert_array_equal(s._sample(draws, start, count), whole[start : start + count])


@pytest.mark.filterwarnings("ignore::quasigrid.AccuracyWarning")
def test_a_sample_too_large_to_hold_gives_the_same_quantiles(monkeypatch):
    s = qg.fit(lambda x: [x[0] * x[1], 2.0, x[1]], [qg.Normal(0, 1), (1, 2)])
    levels = [0, 1e-4, 0.3, 0.5, 0.999, 1]
    expected = s.quantile(levels, n=50_001)
    monkeypatch.setattr(quantiles, "HELD", 1000)
    monkeypatch.setattr(quantiles, "_BLOCK", 3000)
    np.testing.assert_allclose(s.quantile(levels, n=50_001), expected, rtol=1e-14, atol=1e-15)


def test_a_first_block_that_is_unlike_the_rest_does_no_harm(monkeypatch):
    monkeypatch.setattr(quantiles, "HELD", 10)
    monkeypatch.setattr(quantiles, "_BLOCK", 1000)
    rising = quantiles.quantiles(
        lambda start, n: start + np.arange(float(n)), 9001, 1, np.array([0.5])
    )
    assert rising == 4500
