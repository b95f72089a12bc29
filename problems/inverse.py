"""Calibration problems: simulators of a series on [-1, 1]^d, with noisy measurements."""

from typing import NamedTuple

import numpy as np

from .simulators import in_ranges, integrate


def series(slope, state, end, points, steps=4):
    """The state at evenly spaced times, of shape (variable, run, time)."""
    found = []
    for _ in range(points):
        state = integrate(lambda t, u: slope(u), state, end / points, steps)
        found.append(state)
    return np.moveaxis(found, 0, -1)


def predator_prey(y):
    """Both populations over two cycles: a narrow posterior."""
    ranges = (0.8, 1.3), (0.35, 0.65), (0.6, 1.0), (0.15, 0.35), (3, 7), (1, 3)
    a, b, c, d, prey, predators = in_ranges(y, *ranges)

    def slope(u):
        return np.array([u[0] * (a - b * u[1]), u[1] * (d * u[0] - c)])

    return np.hstack(series(slope, np.array([prey, predators]), 14, 14))


def outbreak(y):
    """The sick of an SEIR model: the rates trade off along a curved ridge."""
    contact, latent, sick, seed = in_ranges(y, (0.3, 0.9), (2, 8), (3, 9), (5e-4, 5e-3))

    def slope(u):
        new = contact * u[0] * u[2]
        return np.array([-new, new - u[1] / latent, u[1] / latent - u[2] / sick])

    return series(slope, np.array([1 - seed, 0 * seed, seed]), 60, 15)[2]


def drug(y):
    """The logarithm of a concentration: several parameters are barely identified."""
    ranges = (0.4, 2), (20, 60), (10, 30), (2, 10), (0.1, 0.6), (0.05, 0.4)
    absorb, volume, most, half, out, back = in_ranges(y, *ranges)

    def slope(u):
        exchange, cleared = out * u[1] - back * u[2], most * u[1] / (half * volume + u[1])
        return np.array([-absorb * u[0], absorb * u[0] - cleared - exchange, exchange])

    start = np.array([300 + 0 * half, 0 * half, 0 * half])
    return np.log(series(slope, start, 12, 12)[1] / volume[:, None])


def aquifer(y):
    """Heads at seven wells, from ten modes of a log-conductivity."""
    x, k = (np.arange(64) + 0.5) / 64, np.arange(1, 11)
    resistance = np.exp(-(y * 1.2 / k) @ np.cos(np.pi * np.outer(k, x)))
    flux = (resistance * x).sum(axis=1, keepdims=True) / resistance.sum(axis=1, keepdims=True)
    return np.cumsum(resistance * (flux - x), axis=1)[:, 7:-1:8] / 64


def ringing(y):
    """A damped oscillation of three to five cycles: the misfit has local minima."""
    size, decay, rate, phase, offset = in_ranges(
        y, (0.5, 2), (0.05, 0.5), (2, 3.2), (-1, 1), (-0.3, 0.3)
    )[:, :, None]
    t = np.linspace(0, 10, 40)
    return size * np.exp(-decay * t) * np.cos(rate * t + phase) + offset


def spill(y):
    """The concentration downstream of a spill, at two places and ten times."""
    mass, mixing, speed, decay = in_ranges(y, (5, 15), (0.05, 0.3), (0.3, 0.8), (0, 0.3))[..., None]
    x, t = np.repeat([1.0, 2.5], 10), np.tile(np.linspace(0.8, 8, 10), 2)
    spread = 4 * mixing * t
    return mass / np.sqrt(np.pi * spread) * np.exp(-((x - speed * t) ** 2) / spread - decay * t)


def two_decays(y):
    """A sum of two exponentials whose rates may be swapped: two modes of equal weight."""
    first, second, size = in_ranges(y, (0.2, 3), (0.2, 3), (0.5, 2))[:, :, None]
    t = np.linspace(0.2, 4, 12)
    return size * (np.exp(-first * t) + np.exp(-second * t))


class Inverse(NamedTuple):
    model: object
    d: int
    observed: np.ndarray
    noise: float

    @property
    def priors(self):
        return [(-1, 1)] * self.d


def _measured(model, d, noise, at=None):
    random = np.random.default_rng(d)
    exact = model(random.uniform(-0.6, 0.6, (1, d)) if at is None else np.array([at]))[0]
    return Inverse(model, d, exact + noise * random.normal(size=exact.shape), noise)


INVERSE = {
    "predator_prey": _measured(predator_prey, 6, 0.1),
    "outbreak": _measured(outbreak, 4, 0.003),
    "drug": _measured(drug, 6, 0.03),
    "aquifer": _measured(aquifer, 10, 0.001),
    "ringing": _measured(ringing, 5, 0.03),
    "spill": _measured(spill, 4, 0.05),
    "two_decays": _measured(two_decays, 3, 0.005, [-0.7, 0.4, 0.1]),
}


def posterior(problem, count=2000, moves=12, seed=0):
    """Draws from the posterior of the model itself, by tempering and differential evolution."""
    (model, d, observed, noise), random = problem, np.random.default_rng(seed)

    def likelihood(y):
        return -0.5 * (((model(y) - observed) / noise) ** 2).sum(axis=-1)

    y, power = random.uniform(-1, 1, (count, d)), 0.0
    level = likelihood(y)
    while power < 1:
        step = 1 - power
        while (w := np.exp(step * (level - level.max()))).sum() ** 2 < count / 2 * (w @ w):
            step *= 0.8
        power, kept = power + step + 1e-15, random.choice(count, count, p=w / w.sum())
        y, level = y[kept], level[kept]
        for _ in range(moves * (4 if power >= 1 else 1)):
            apart = y[random.permutation(count)] - y[random.permutation(count)]
            trial = y + random.uniform(0.1, 0.7, (count, 1)) * apart
            new = np.where(np.abs(trial).max(axis=1) <= 1, likelihood(trial.clip(-1, 1)), -np.inf)
            taken = np.log(random.random(count)) < power * (new - level)
            y[taken], level[taken] = trial[taken], new[taken]
    return y


def distance(draws, truth):
    """The worst error of a mean, in true standard deviations; the worst factor on a deviation."""
    shifts = np.abs(draws.mean(axis=0) - truth.mean(axis=0)) / truth.std(axis=0)
    ratios = draws.std(axis=0) / truth.std(axis=0)
    return shifts.max(), np.maximum(ratios, 1 / ratios).max()
