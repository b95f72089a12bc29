"""An approximation with breaks or parts that is built by hand, and its formulas in numpy."""

import numpy as np

import quasigrid as qg
from quasigrid import _core
from quasigrid._approximation.approximation import Approximation
from quasigrid._problem.inputs import parse_inputs

INPUTS = parse_inputs([(-1, 1), (-1, 1)])
SCALAR = qg.fit(np.sum, [(0, 1)], progress=False)._approximation.outputs
WARPS = [
    ("piece", [-1, 0.25, 0, 1, 0.5, 1, 0.2, 0.3]),
    ("identity", []),
    ("piece", [0.25, 1, 1, 0, 1, 0.7, 0, 0]),
    ("step", [0.25]),
]


def variables(x):
    d = np.clip((x[:, 0] + 1) / 1.25, 0, 1)
    m = (2 * np.sqrt(d) - 0.8) / (1 + 0.2 * (2 * np.sqrt(d) - 1))
    upper = 1 - 2 * (1 - np.clip((x[:, 0] - 0.25) / 0.75, 0, 1)) ** 0.7
    step = np.where(x[:, 0] >= 0.25, 1, -1)
    return np.column_stack([m * np.sqrt(1.3 / (1 + 0.3 * m * m)), x[:, 1], upper, step])


def parts(u):
    a, b, c, s = u.T
    return np.column_stack([a * b + c + s * b, a * a - c * b, b - 0.3 * s])


def built(pick, count):
    options = {"vectorized": True, "progress": False}
    plain = qg.fit(lambda u: parts(u)[:, :count], [(-1, 1)] * 4, **options)
    core = _core.Approximation(
        INPUTS.core,
        WARPS,
        plain._approximation.core.polynomial,
        np.empty((0, 1)),
        [],
        np.zeros(1 if pick else count, bool),
        [0, 1, 0, 0],
        pick,
        [(0, "jump", 0.25, 0.25)],
    )
    return Approximation(INPUTS, SCALAR if pick else plain._approximation.outputs, core, 1e-6)
