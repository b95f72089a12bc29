"""Families of smooth models with random parameters, each taking (n, d) points on [-1, 1]^d.

The first four are those of Genz (1984). The others add what those lack: singularities near the
box, additive parts, a few strong interactions, and no structure at all.
"""

import numpy as np


def _weights(rng, d, low, high):
    """Positive weights that fall at a random rate, in random order, with a sum in [low, high]."""
    weights = rng.uniform(0.5, 1, d) * np.arange(1.0, d + 1) ** -rng.uniform(0, 2)
    return rng.permutation(weights) * rng.uniform(low, high) / weights.sum()


def _signs(rng, d):
    return rng.choice([-1.0, 1.0], d)


def oscillatory(rng, d):
    a, phase = _weights(rng, d, 2, 6), rng.uniform(0, 2 * np.pi)
    return lambda y: np.cos(phase + y @ a)


def product_peak(rng, d):
    a, center = _weights(rng, d, 1, 3), rng.uniform(-1, 1, d)
    return lambda y: 1 / np.prod(1 + (a * (y - center)) ** 2, axis=1)


def corner_peak(rng, d):
    a = _weights(rng, d, 0.3, 1.2)
    return lambda y: (1 + (y + 1) / 2 @ a) ** -(d + 1.0)


def gaussian(rng, d):
    a, center = _weights(rng, d, 1, 3.5), rng.uniform(-1, 1, d)
    return lambda y: np.exp(-((a * (y - center)) ** 2).sum(axis=1))


def ridge(rng, d):
    a = _weights(rng, d, 0.5, 0.93) * _signs(rng, d)
    outer = [np.log, np.sqrt, np.reciprocal][rng.integers(3)]
    return lambda y: outer(1 + y @ a)


def nearly_additive(rng, d):
    poles = (1 + 10 ** rng.uniform(-1.5, 0.3, d)) * _signs(rng, d)
    a, coupling = _weights(rng, d, 0.3, 1.5), 10 ** rng.uniform(-2, 0)
    return lambda y: (1 / (poles - y)).sum(axis=1) + coupling * np.exp(y @ a)


def few_interactions(rng, d):
    groups = [rng.choice(d, min(d, rng.integers(2, 4)), replace=False) for _ in range(3)]
    parts = [[oscillatory, gaussian, ridge][rng.integers(3)](rng, len(g)) for g in groups]
    slopes = rng.normal(size=d)
    return lambda y: y @ slopes + sum(f(y[:, g]) for f, g in zip(parts, groups, strict=True))


def network(rng, d):
    layer = rng.normal(size=(d, 5)) * _weights(rng, d, 0.7, 2)[:, None]
    bias, out = rng.normal(size=5) / 2, rng.normal(size=5)
    return lambda y: np.tanh(y @ layer + bias) @ out


def power_laws(rng, d):
    """A ratio of sums of monomials in positive quantities, as in engineering formulas."""
    width = np.minimum(_weights(rng, d, 0.8, 2.5), 0.85)
    powers = rng.choice([-1, -0.5, 0, 0, 0, 0.5, 1, 2], (d, 4))

    def model(y):
        a, b, c, e = np.exp(np.log1p(width * y) @ powers).T
        return (a + b) / np.sqrt(c + e)

    return model


FAMILIES = [
    oscillatory,
    product_peak,
    corner_peak,
    gaussian,
    ridge,
    nearly_additive,
    few_interactions,
    network,
    power_laws,
]


def draw(seed, dimensions):
    """The name, model and dimension of problem number `seed`. The families take turns."""
    rng = np.random.default_rng(seed)
    family, d = FAMILIES[seed % len(FAMILIES)], int(rng.choice(dimensions))
    return family.__name__, family(rng, d), d
