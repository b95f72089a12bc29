"""Families like the models of engineering and science, with random parameters.

They are continuous, but slower to converge than those of `families`. Each gives a model that takes
(n, d) points, and its inputs.
"""

import numpy as np

import quasigrid as qg

from .families import _signs, _weights


def _box(d):
    return [(-1, 1)] * d


def _factors(rng, d, count, low, high):
    """`count` positive parameters, each a function of some of the inputs, as rows."""
    mix = np.zeros((d, count))
    mix[np.arange(d), rng.permutation(np.arange(max(d, count)) % count)[:d]] = _signs(rng, d)
    mix *= rng.uniform(low, high, (d, 1)) / np.sqrt(np.abs(mix).sum(axis=0).clip(1))
    return lambda y: np.exp(y @ mix).T


def _runge_kutta(slope, state, time, steps=40):
    h = time / steps
    for _ in range(steps):
        a = slope(state)
        b = slope(state + h / 2 * a)
        c = slope(state + h / 2 * b)
        state = state + h / 6 * (a + 2 * b + 2 * c + slope(state + h * c))
    return state


def ode(rng, d):
    """The end state of predators and prey, an epidemic, or a pendulum."""
    factors, time, kind = _factors(rng, d, 4, 0.1, 0.5), rng.uniform(2, 6), rng.integers(3)

    def model(y):
        a, b, c, e = factors(y)
        slope, start = [
            (lambda u: np.array([u[0] * (a - b * u[1]), u[1] * (u[0] - c)]), [e, e * 0 + 0.5]),
            (
                lambda u: np.array([u[0] * (2 * a * u[1] - b / 2), -2 * a * u[0] * u[1]]),
                [0.02 * c, 0.9 * e],
            ),
            (lambda u: np.array([u[1], -2 * a * np.sin(u[0]) - 0.2 * b * u[1]]), [c, e - 1]),
        ][kind]
        return _runge_kutta(slope, np.array(start), time)[0]

    return model, _box(d)


def eigenvalue(rng, d):
    """One eigenvalue of a symmetric matrix, which bends sharply where it nears another."""
    parts = rng.normal(size=(d, 4, 4)) * _weights(rng, d, 0.2, 0.9)[:, None, None]
    parts += parts.transpose(0, 2, 1)
    base, which = np.diag(np.cumsum(rng.uniform(0.7, 2, 4))), rng.integers(4)
    return lambda y: np.linalg.eigvalsh(base + np.tensordot(y, parts, 1))[:, which], _box(d)


def resonance(rng, d):
    """The amplitude of a damped oscillator, driven near its own frequency."""
    factors = _factors(rng, d, 4, 0.05, 0.3)
    drive, damping = rng.uniform(0.5, 1.6), 10 ** rng.uniform(-1.2, -0.3)

    def model(y):
        stiffness, mass, loss, force = factors(y)
        return force / np.hypot(stiffness - mass * drive**2, damping * loss * drive)

    return model, _box(d)


def boundary_layer(rng, d):
    """A thin layer at one end of an input, whose width and height depend on the others."""
    width, side = 10 ** rng.uniform(-1.7, -0.5), rng.choice([-1, 1])
    a, b, slopes = (_weights(rng, d, 0.2, 1) * _signs(rng, d) for _ in range(3))

    def model(y):
        depth = (1 + side * y[:, 0]) / (width * np.exp(y @ a))
        return np.exp(y @ b - depth) + np.sin(y @ slopes)

    return model, _box(d)


def singular_end(rng, d):
    """A power or a logarithm whose singularity lies on a bound, or just outside it."""
    gap, side = rng.choice([0, 10 ** rng.uniform(-3, -1)]), rng.choice([-1, 1])
    power, a = rng.choice([0.5, 0.75, 1.5, 2.5]), _weights(rng, d, 0.3, 1.5) * _signs(rng, d)
    outer = np.log if gap and rng.random() < 0.4 else lambda t: t**power
    return lambda y: outer(1 + gap + side * y[:, 0]) * np.exp(y @ a), _box(d)


def unbounded(rng, d):
    """A smooth function of normal and lognormal inputs."""
    is_log, a = rng.random(d) < 0.3, _weights(rng, d, 0.3, 1.3) * _signs(rng, d)
    outer = [np.exp, np.sin, np.tanh, lambda t: np.logaddexp(0, t), lambda t: np.hypot(1, t)]
    outer, shift = outer[rng.integers(5)], rng.uniform(-1, 1)
    inputs = [qg.LogNormal(0, 0.25) if log else qg.Normal(0, 1) for log in is_log]
    return lambda x: outer(shift + np.where(is_log, 2 * (x - 1), x) @ a), inputs


def bump(rng, d):
    """A plane with one bump inside the box, which the first nodes can miss."""
    slopes, center = _weights(rng, d, 0.5, 2) * _signs(rng, d), rng.uniform(-0.6, 0.6, d)
    width = rng.uniform(0.25, 0.4) * np.sqrt(d)
    return lambda y: y @ slopes + np.exp(-((y - center) ** 2).sum(axis=1) / width**2), _box(d)


FAMILIES = [ode, eigenvalue, resonance, boundary_layer, singular_end, unbounded, bump]


def draw(seed, dimensions):
    """The name, model and inputs of problem number `seed`. The families take turns."""
    rng = np.random.default_rng(seed)
    family = FAMILIES[seed % len(FAMILIES)]
    return family.__name__, *family(rng, int(rng.choice(dimensions)))


def sample(inputs, count, rng):
    """Random points where the tolerance holds: anywhere in a range, or in a normal's bulk."""

    def column(entry):
        if isinstance(entry, tuple):
            return rng.uniform(*entry, count)
        scores = rng.normal(size=2 * count)
        scores = scores[np.abs(scores) < 3.719][:count]
        if isinstance(entry, qg.Normal):
            return entry.mean + entry.std * scores
        return np.exp(entry.mu + entry.sigma * scores)

    return np.column_stack([column(entry) for entry in inputs])
