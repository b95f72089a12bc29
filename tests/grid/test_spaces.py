"""The spaces against their definitions, and Theorem 1."""

import numpy as np
import pytest
from hypothesis import assume, given, settings
from hypothesis import strategies as st

import quasigrid as qg
from support import oracle

DEFINITIONS = {
    qg.TensorProduct: lambda nu, alpha, beta: np.max(alpha * nu, axis=1),
    qg.TotalDegree: lambda nu, alpha, beta: nu @ alpha,
    qg.HyperbolicCross: lambda nu, alpha, beta: np.prod((nu + 1.0) ** alpha, axis=1),
    qg.Smolyak: lambda nu, alpha, beta: np.log2(nu + 1) @ alpha,
    qg.Curved: lambda nu, alpha, beta: nu @ alpha + np.log(nu + 1) @ beta,
}


@pytest.mark.parametrize("kind", DEFINITIONS)
@settings(max_examples=25, derandomize=True, deadline=None, database=None)
@given(st.lists(st.sampled_from(qg.RULES), min_size=1, max_size=3), st.integers(0, 10**6))
def test_the_grid_holds_the_space_and_no_smaller_set_of_tensors_does(kind, rules, seed):
    rng, d = np.random.default_rng(seed), len(rules)
    alpha, beta = rng.uniform(1, 2, d), rng.uniform(-3, 1, d)
    level = rng.uniform(1, 4) - (2 if kind is qg.Curved else 0)
    candidates = np.array(list(oracle.box([20] * d)))
    space = oracle.closure(candidates[DEFINITIONS[kind](candidates, alpha, beta) <= level])
    assume(space)
    given_space = kind(level, alpha, beta) if kind is qg.Curved else kind(level, alpha)
    grid = qg.Grid([(0, 1)] * d, given_space, rules)

    tensors = oracle.tensors_for(grid.degrees, rules)
    assert space <= oracle.rows(grid.degrees) == oracle.degrees_of(tensors, rules)
    assert len(oracle.rows(grid.nodes)) == len(grid)
    steps = np.eye(d, dtype=int)
    outermost = [t for t in tensors if not any(tuple(t + step) in tensors for step in steps)]
    for tensor in outermost[:3]:
        assert not space <= oracle.degrees_of(tensors - {tensor}, rules)
    assert tensors == oracle.tensors_for(space, rules)

    s = qg.fit(np.sum, [(0, 1)] * d, rule=rules, initial=given_space, budget=len(grid), rtol=0)
    assert oracle.rows(s.degrees) == oracle.rows(grid.degrees)


@pytest.mark.parametrize(
    ("space", "d", "size"),
    [
        (qg.TotalDegree(8), 8, 12_870),
        (qg.TotalDegree(0.3, [0.1, 0.1]), 2, 10),
        (qg.TensorProduct(0.3, [0.1, 0.3]), 2, 8),
        (qg.HyperbolicCross(6), 2, 14),
        (qg.Smolyak(3), 2, 20),
        (qg.TotalDegree(1), 5000, 5001),
        ([[2, 0], [1, 1], [1, 1]], 2, 5),
        ([3], 1, 4),
    ],
)
def test_degrees_on_the_boundary_belong_to_the_space(space, d, size):
    assert len(qg.Grid([(0, 1)] * d, space)) == size


@pytest.mark.parametrize(
    ("make", "error", "text"),
    [
        (lambda: qg.TotalDegree(-1), ValueError, "level must be at least 0"),
        (lambda: qg.HyperbolicCross(0.5), ValueError, "level must be at least 1"),
        (lambda: qg.TotalDegree(np.inf), ValueError, "finite"),
        (lambda: qg.TotalDegree("3"), TypeError, "level"),
        (lambda: qg.TotalDegree(3, [1, 0]), ValueError, "alpha must be positive"),
        (lambda: qg.TotalDegree(3, [1, 1, 1]), ValueError, "3 entries for 2 inputs"),
        (lambda: qg.Curved(3, [1, 1], [0, np.nan]), ValueError, "beta must be finite"),
        (lambda: qg.Curved(3, [1, 1], [0]), ValueError, "beta has 1 entries"),
        (lambda: qg.Curved(-5, [1, 1], [0, 0]), ValueError, "empty"),
        (lambda: qg.TotalDegree(1, [1, 1e-300]), ValueError, "input 'b'.*limit"),
        (lambda: qg.TensorProduct(5000), ValueError, "limit"),
        (lambda: [[1, -1]], ValueError, "not negative"),
        (lambda: [[1, 0.5]], ValueError, "integers"),
        (lambda: [[1, 2, 3]], ValueError, "shape"),
        (lambda: [[9000, 9000]], ValueError, "limit"),
        (lambda: [[0, 10**12]], ValueError, "input 'b'.*limit"),
        (lambda: 3, TypeError, "TotalDegree"),
    ],
)
def test_a_bad_space_is_refused(make, error, text):
    with pytest.raises(error, match=text):
        qg.Grid({"a": (0, 1), "b": (0, 1)}, make())
