"""The paper's formulas, written out naively and densely."""

import itertools

import numpy as np

import quasigrid as qg


def box(tops):
    return itertools.product(*(range(top + 1) for top in tops))


def closure(indices):
    return {lower for index in indices for lower in box(index)}


def rows(array):
    return set(map(tuple, np.asarray(array).tolist()))


def level_of(rule, degree):
    return next(level for level in itertools.count() if qg.Rule(rule).size(level) > degree)


def tensors_for(space, rules):
    """Theorem 1: the levels i whose first new degree m(i - 1) is in the space."""
    return {tuple(level_of(rule, j) for rule, j in zip(rules, nu, strict=True)) for nu in space}


def degrees_of(tensors, rules):
    """The degrees that the tensors span."""
    return closure(
        tuple(qg.Rule(rule).size(level) - 1 for rule, level in zip(rules, tensor, strict=True))
        for tensor in tensors
    )


def lagrange(nodes, y):
    """The Lagrange basis at the points `y`, of shape (len(y), len(nodes))."""
    columns = [
        np.prod((y[:, None] - np.delete(nodes, j)) / (node - np.delete(nodes, j)), axis=1)
        for j, node in enumerate(nodes)
    ]
    return np.stack(columns, axis=1)


def combination(model, tensors, rules, y):
    """The sparse-grid interpolant as a weighted sum of full tensor interpolants."""
    total = np.zeros(len(y))
    for tensor in tensors:
        steps = box([1] * len(rules))
        weight = sum((-1) ** sum(e) for e in steps if tuple(np.add(tensor, e)) in tensors)
        if weight == 0:
            continue
        rule_levels = zip(map(qg.Rule, rules), tensor, strict=True)
        nodes = [rule.nodes(rule.size(level)) for rule, level in rule_levels]
        bases = [lagrange(line, y[:, k]) for k, line in enumerate(nodes)]
        positions = np.array(list(box(len(line) - 1 for line in nodes)))
        points = np.stack([line[positions[:, k]] for k, line in enumerate(nodes)], axis=1)
        products = np.prod([basis[:, positions[:, k]] for k, basis in enumerate(bases)], axis=0)
        total += weight * products @ model(points)
    return total


def legendre(degrees, y):
    """The orthonormal Legendre products at the points `y`, of shape (len(y), len(degrees))."""
    top = degrees.max()
    table = np.polynomial.legendre.legvander(y, top) * np.sqrt(2 * np.arange(top + 1) + 1)
    return np.prod([table[:, k, degrees[:, k]] for k in range(y.shape[1])], axis=0)


def random_points(d, n=2000, seed=0):
    return np.random.default_rng(seed).uniform(-1, 1, (n, d))


def relative_errors(surrogate, model):
    """Each output's largest error over its spread, on random points of the surrogate's box."""
    low, high = surrogate.bounds.T
    x = low + (high - low) * (random_points(len(low), 5000) + 1) / 2
    exact = model(x)
    spread = np.ptp(exact, axis=0)
    return np.abs(surrogate(x) - exact).max(axis=0) / np.where(spread > 0, spread, 1)


def fit(model, d, **options):
    """Fit a vectorized model on [-1, 1]^d."""
    return qg.fit(model, [(-1, 1)] * d, vectorized=True, **options)
