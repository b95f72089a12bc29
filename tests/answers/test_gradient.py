"""Gradients against closed forms."""

import numpy as np
import pytest
from scipy import optimize

import quasigrid as qg

BOX = [(0, 2), (-10, 30), (0.5, 0.6), (990, 1110)]


def points(n):
    return np.random.default_rng(0).uniform(*np.transpose(BOX), (n, len(BOX)))


@pytest.mark.parametrize("rule", ["leja", "clenshaw-curtis"])
@pytest.mark.parametrize("outputs", [1, 2, 8, 11])
def test_plane_waves_between_and_at_the_nodes(rule, outputs):
    waves = np.random.default_rng(1).uniform(-1, 1, (outputs, 4)) / np.ptp(BOX, axis=1)
    grid = qg.Grid(BOX, qg.TotalDegree(11), rule)
    s = grid.interpolate(np.sin(grid.nodes @ waves.T))
    x = np.vstack([points(50), grid.nodes[::13]])
    value, gradient = s.value_and_gradient(x)
    assert np.array_equal(value, s(x))
    assert np.array_equal(gradient, s.gradient(x))
    exact = np.cos(x @ waves.T)[:, :, None] * waves
    np.testing.assert_allclose((gradient - exact) * np.ptp(BOX, axis=1), 0, atol=1e-8)


def test_an_input_of_degree_zero_has_no_slope():
    grid = qg.Grid(BOX, [[2, 0, 0, 1]])
    s = grid.interpolate(grid.nodes[:, 0] ** 2 * grid.nodes[:, 3])
    np.testing.assert_allclose(s.gradient([1, 0, 0.5, 1000]), [2000, 0, 0, 1])
    assert not qg.Grid(BOX, qg.TotalDegree(0)).interpolate([5]).gradient(points(9)).any()


def test_chain_rule_for_distributions():
    inputs = [qg.LogUniform(1e-6, 1e3), qg.LogNormal(1, 0.5), qg.Normal(3, 2)]
    grid = qg.Grid(inputs, qg.TotalDegree(4))
    a, b, z = grid.nodes.T
    s = grid.interpolate(np.log(a) ** 2 * np.log(b) * z)
    x = np.random.default_rng(0).uniform(0.01, 20, (41, 3))
    a, b, z = x.T
    u, v = np.log(a), np.log(b)
    exact = np.transpose([2 * u * v * z / a, u * u * z / b, u * u * v])
    np.testing.assert_allclose(s.gradient(x), exact, rtol=1e-8, atol=1e-10)


@pytest.mark.parametrize("copies", [1, 20])
def test_modes_outside_the_bounds(copies):
    grid = qg.Grid([(0, 1), (0, 1)], qg.TotalDegree(3))
    s = grid.interpolate(grid.nodes[:, 0] ** 2 * grid.nodes[:, 1])
    x = [[3, 0.5], [0.5, 1]] * copies
    for outside, first in [("extrapolate", [3, 9]), ("clip", [0, 1]), ("nan", [np.nan] * 2)]:
        value, gradient = s.value_and_gradient(x, outside=outside)
        np.testing.assert_array_equal(value, s(x, outside=outside))
        np.testing.assert_allclose(gradient, [first, [1, 0.25]] * copies)


@pytest.mark.parametrize("method", ["L-BFGS-B", "SLSQP"])
@pytest.mark.parametrize("best", [[0.3], [0.3, 2.0]])
def test_scipy_minimizes_with_it(method, best):
    grid = qg.Grid([(0, 1)] * len(best), qg.TotalDegree(2))
    s = grid.interpolate(((grid.nodes - best) ** 2).sum(1))
    start = [0.9] * len(best)
    found = optimize.minimize(s.value_and_gradient, start, jac=True, bounds=s.bounds, method=method)
    np.testing.assert_allclose(found.x, np.clip(best, 0, 1), atol=1e-5)
