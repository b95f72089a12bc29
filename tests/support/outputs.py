"""Models with named and complex outputs, and points at which to compare them."""

import numpy as np

BOX = {"a": (0, 1), "b": (1, 2)}
X = np.random.default_rng(0).random((60, 2)) + np.array([0, 1])
T = np.array([0.5, 1.0, 1.5])


def named(x):
    """For one point or many."""
    a, b = x[..., 0], x[..., 1]
    return {"sag": a * b, "heat": 1e6 * np.exp(a[..., None] * T) + b[..., None]}


def wave(x):
    return x[..., 1, None] * np.exp(1j * x[..., 0, None] * T)


def mixed(x):
    return named(x) | {"gain": wave(x)}
