"""Fixed grids against the paper's formulas."""

import os
import subprocess
import sys

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import quasigrid as qg
from support import oracle

quick = settings(max_examples=40, derandomize=True, deadline=None, database=None)


@st.composite
def problems(draw):
    """Rules, and a few degrees whose closure is a random lower set."""
    rules = draw(st.lists(st.sampled_from(qg.RULES), min_size=1, max_size=4))
    index = st.tuples(*[st.integers(0, 10 // len(rules) + 1)] * len(rules))
    return rules, draw(st.lists(index, min_size=1, max_size=4))


def grid_of(rules, degrees):
    return qg.Grid([(-1, 1)] * len(rules), degrees, rule=rules)


def model(y):
    return np.cos(1 + y @ np.arange(1, y.shape[1] + 1)) + np.abs(y[:, 0] - 0.1)


@quick
@given(problems())
def test_the_interpolant_is_the_combination_formula(problem):
    rules, degrees = problem
    grid = grid_of(rules, degrees)
    s = grid.interpolate(model(grid.nodes))
    tensors = oracle.tensors_for(oracle.closure(degrees), rules)
    y = oracle.random_points(len(rules), 70)
    np.testing.assert_allclose(s(y), oracle.combination(model, tensors, rules, y), atol=1e-10)
    np.testing.assert_allclose(s(grid.nodes), model(grid.nodes), atol=1e-11)


@quick
@given(problems())
def test_every_polynomial_of_the_space_is_reproduced_with_its_coefficients(problem):
    grid = grid_of(*problem)
    coefficients = np.random.default_rng(0).normal(size=(len(grid), 3))
    values = oracle.legendre(grid.degrees, grid.nodes) @ coefficients
    s = grid.interpolate(values)
    y = oracle.random_points(len(problem[0]), 70)
    np.testing.assert_allclose(s(y), oracle.legendre(grid.degrees, y) @ coefficients, atol=1e-9)
    np.testing.assert_allclose(s.coefficients, coefficients, atol=1e-10)
    np.testing.assert_allclose(grid.weights @ values, coefficients[0], atol=1e-10)


@pytest.mark.parametrize("simd", ["scalar", "avx2", "avx512", "neon"])
def test_the_formulas_hold_under_every_instruction_set(simd):
    if simd not in qg.build_info()["simd_available"]:
        pytest.skip(f"this machine has no {simd}")
    script = (
        f"import quasigrid, test_grid as t; assert quasigrid.build_info()['simd'] == {simd!r};"
        "t.test_the_interpolant_is_the_combination_formula();"
        "t.test_every_polynomial_of_the_space_is_reproduced_with_its_coefficients()"
    )
    environment = os.environ | {"QUASIGRID_SIMD": simd, "PYTHONPATH": os.pathsep.join(sys.path)}
    subprocess.run([sys.executable, "-c", script], env=environment, check=True)


def test_a_surplus_is_the_miss_of_the_interpolant_below_its_node():
    grid = qg.Grid([(-1, 1)] * 2, qg.TotalDegree(5))
    s = grid.interpolate(model(grid.nodes))
    for row in range(1, len(grid)):
        below = grid_of(["leja"] * 2, grid.degrees[:row])
        node = grid.nodes[[row]]
        miss = model(node) - below.interpolate(model(below.nodes))(node)
        assert s.surpluses[row] == pytest.approx(miss[0], abs=1e-12)


@pytest.mark.parametrize(("rule", "nodes"), [("clenshaw-curtis", 1025), ("leja", 1100)])
def test_runge_stays_stable_at_high_degree(rule, nodes):
    grid = qg.Grid([(-1, 1)], qg.TotalDegree(nodes - 1), rule)
    s = grid.interpolate(1 / (1 + 25 * grid.nodes[:, 0] ** 2))
    y = np.linspace(-1, 1, 10_001)
    assert len(grid) == nodes
    assert np.abs(s(y) - 1 / (1 + 25 * y**2)).max() < 1e-13


def test_nodes_and_weights_are_in_the_users_units():
    grid = qg.Grid({"t": (2, 5)}, qg.TotalDegree(2), "clenshaw-curtis")
    simpson = {2: 1 / 6, 3.5: 4 / 6, 5: 1 / 6}
    assert dict(zip(grid.nodes[:, 0], grid.weights, strict=True)) == pytest.approx(simpson)


def test_a_custom_rule_may_start_with_several_nodes():
    rule = qg.Rule.custom([-0.5, 0.5, 0, 1, -1], [2, 5])
    assert len(qg.Grid([(-1, 1)] * 2, qg.TotalDegree(0), rule)) == 4
    assert len(qg.Grid([(-1, 1)] * 2, [[0, 0]], rule)) == 4
    assert len(qg.Grid([(-1, 1)] * 2, qg.TotalDegree(2), rule)) == 16
    with pytest.raises(ValueError, match=r"input .*degree above 4"):
        qg.Grid([(-1, 1)], qg.TotalDegree(5), rule)


@pytest.mark.parametrize(
    ("values", "error", "text"),
    [
        (np.ones(5), ValueError, "each of 6 nodes"),
        (np.ones((6, 0)), ValueError, "each of 6 nodes"),
        ([1, 1, np.nan, 1, 1, 1], ValueError, "row 2"),
        (np.ma.masked_equal([1, 1, 1, 0, 1, 1], 0), ValueError, "row 3"),
        (np.ones(6) * 1j, TypeError, "complex"),
        ([None] * 6, TypeError, "real numbers"),
        ([10**400] * 6, ValueError, "too large"),
        ([1e308, -1e308] * 3, ValueError, "overflow"),
    ],
)
def test_bad_values_are_refused(values, error, text):
    with pytest.raises(error, match=text):
        qg.Grid([(0, 1)] * 2, qg.TotalDegree(2)).interpolate(values)


def test_a_surrogate_shares_nothing_that_can_change():
    grid = qg.Grid([(0, 1)] * 2, qg.TotalDegree(2))
    values = np.asfortranarray(np.arange(12.0).reshape(6, 2))
    s = grid.interpolate(values)
    values[:] = 0
    np.testing.assert_allclose(s(grid.nodes), np.arange(12).reshape(6, 2), atol=1e-13)
    for array in (s.values, s.nodes, s.degrees, s.surpluses, s.coefficients, s.bounds):
        with pytest.raises(ValueError, match="read-only"):
            array[0] = 0
    with pytest.raises(AttributeError, match="immutable"):
        s.values = values
