"""Random models of the accuracy benchmarks, smooth and not, each with two levels to pass."""

from functools import cache

import numpy as np
from scipy import special, stats

import quasigrid as qg
from problems import applied, diagnoses

KINDS = [
    diagnoses.smooth,
    applied.unbounded,
    diagnoses.smooth_but_slow,
    diagnoses.kink_across_an_input,
    diagnoses.oblique_kink,
    diagnoses.ratio,
]
#: They give a probability of 0.003 to well within 1%.
POINTS = 2**21


@cache
def draw(seed):
    """A model, its inputs, and for two events the arguments of `probability` and the truth."""
    rng = np.random.default_rng(seed)
    model, inputs = KINDS[seed % len(KINDS)](rng, int(rng.integers(2, 9)))[:2]
    shares = stats.qmc.Sobol(len(inputs), rng=rng).random(POINTS).clip(1e-12)
    points = np.column_stack(list(map(_quantiles, inputs, shares.T)))
    values = np.concatenate([model(some) for some in np.split(points, 256)])
    events = []
    for tail in 0.05, 0.003:
        side, sign = [("above", 1), ("below", -1)][rng.integers(2)]
        level = np.quantile(sign * values, 1 - tail)
        events.append(({side: sign * level}, np.mean(sign * values > level)))
    return model, inputs, events


def _quantiles(entry, shares):
    if isinstance(entry, tuple):
        return entry[0] + (entry[1] - entry[0]) * shares
    if isinstance(entry, qg.Normal):
        return entry.mean + entry.std * special.ndtri(shares)
    return np.exp(entry.mu + entry.sigma * special.ndtri(shares))
