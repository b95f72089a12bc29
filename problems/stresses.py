"""The largest stress of a truss: fitted by itself, or taken from its bars' with `map`."""

import numpy as np

#: Six loads, and the sections of the diagonals and the chords.
INPUTS = [(3e4, 7e4)] * 6 + [(0.6e-3, 1e-3), (1.7e-3, 2.3e-3)]


def _forces_per_load():
    """A Warren truss of 23 bars, 24 m by 2 m. The balance of its joints gives the bars' forces."""
    joints = np.array([(2 * k, 2 * (k % 2)) for k in range(13)])
    bars = [(k, k + 1) for k in range(12)] + [(k, k + 2) for k in range(11)]
    pulls, loads = np.zeros((13, 2, 23)), np.zeros((13, 2, 6))
    for bar, (a, b) in enumerate(bars):
        pulls[a, :, bar] = (joints[b] - joints[a]) / np.hypot(*joints[b] - joints[a])
        pulls[b, :, bar] = -pulls[a, :, bar]
    loads[1::2, 1] = np.eye(6)
    free = np.delete(np.arange(26), [0, 1, 25])
    return np.linalg.solve(pulls.reshape(26, 23)[free], loads.reshape(26, 6)[free])


FORCES = _forces_per_load()


def stresses(x):
    return x[:, :6] @ FORCES.T / np.repeat(x[:, 6:], [12, 11], axis=1)


def largest(values):
    return np.abs(values).max(axis=1)


def errors(build, budget, seed):
    """Of both ways, as a share of the standard deviation."""
    options = {"vectorized": True, "budget": budget, "rtol": 0, "seed": seed}
    whole = build(lambda x: largest(stresses(x)), INPUTS, **options)
    parts = build(stresses, INPUTS, **options).map(largest)
    x = np.random.default_rng(0).uniform(*np.transpose(INPUTS), (4096, len(INPUTS)))
    exact = largest(stresses(x))
    return [np.sqrt(np.mean((s(x) - exact) ** 2)) / exact.std() for s in (whole, parts)]
