"""How often each diagnosis is right, on models whose trouble is known by construction."""

import warnings
from typing import Any, NamedTuple

import numpy as np
from scipy.integrate import solve_ivp

import quasigrid as qg
from quasigrid._methods import diagnoses

from . import applied, families
from .families import _signs, _weights

DIAGNOSES = {
    diagnoses.Noise: "noise",
    diagnoses.RoughInputs: "non-smooth input",
    diagnoses.DivergingTails: "diverging tail",
    diagnoses.DegreeLimit: "degree limit",
}
BUDGETS = [40, 60, 100, 150, 300, 600, 1000]


class Case(NamedTuple):
    model: Any
    inputs: list
    #: The diagnoses that are true of it.
    truths: tuple[str, ...] = ()
    #: The inputs that a diagnosis may name.
    culprits: Any = ()
    options: dict = {}  # noqa: RUF012


def _smooth_part(rng, d):
    return families.FAMILIES[rng.integers(len(families.FAMILIES))](rng, d)


def _edge(rng):
    return [np.abs, np.sign, lambda t: np.maximum(t, 0), lambda t: np.abs(t) ** 0.5][
        rng.integers(4)
    ]


def _rough(model, inputs, culprits):
    return Case(model, inputs, ("non-smooth input",), culprits)


def smooth(rng, d):
    return Case(_smooth_part(rng, d), [(-1, 1)] * d)


def smooth_but_slow(rng, d):
    analytic = [family for family in applied.FAMILIES if family is not applied.singular_end]
    return Case(*analytic[rng.integers(len(analytic))](rng, d))


def ratio(rng, d):
    """Smooth, with a pole near a corner."""
    a, high = rng.uniform(0.5, 2, d + 1), rng.uniform(4, 20)
    return Case(lambda x: x[:, 0] / (x @ a[1:] + a[0] * (d == 1)), [(1, high)] * d)


def kink_across_an_input(rng, d):
    part, edge, k, at = _smooth_part(rng, d), _edge(rng), rng.integers(d), rng.uniform(-0.8, 0.8)
    size, a = 10 ** rng.uniform(-1, 0.3), _weights(rng, d, 0, 0.6)
    return _rough(lambda y: part(y) + size * edge(y[:, k] - at) * np.exp(y @ a), [(-1, 1)] * d, [k])


def oblique_kink(rng, d):
    edge, at, slopes = _edge(rng), rng.uniform(-0.5, 0.5), _weights(rng, d, 0.2, 1)
    culprits = rng.choice(d, min(d, rng.integers(2, 4)), replace=False)
    a = _weights(rng, len(culprits), 1, 2) * _signs(rng, len(culprits))
    inputs = [qg.Normal(0, 1) if rng.random() < 0.3 else (-1, 1)] * d
    return _rough(lambda y: edge(y[:, culprits] @ a - at) + np.sin(y @ slopes), inputs, culprits)


def root_on_a_bound(rng, d):
    part, k, power = _smooth_part(rng, d), rng.integers(d), rng.uniform(0.2, 0.8)
    return _rough(lambda y: part(y) + (1 + y[:, k]) ** power, [(-1, 1)] * d, [k])


def random_noise(rng, d):
    part, level = _smooth_part(rng, d), 10 ** rng.uniform(-5.5, -1)
    return Case(lambda y: part(y) + level * rng.normal(size=len(y)), [(-1, 1)] * d, ("noise",))


def few_digits(rng, d):
    part, digits = _smooth_part(rng, d), rng.integers(3, 6)
    return Case(lambda y: part(y).round(digits), [(-1, 1)] * d, ("noise",))


def loose_solver(rng, d):
    """scipy's `solve_ivp` at its default tolerance."""
    d, kind, time = min(d, 3), rng.integers(4), rng.uniform(2, 8)
    widths = rng.uniform(0.1, 0.4, d)

    def solve(y):
        a, b, c = np.r_[1 + widths * y, 1, 1][:3]
        slope, start = [
            (lambda _, u: [u[0] * (a - u[1]), u[1] * (u[0] - b)], [1.5 * c, 0.5]),
            (lambda _, u: [u[1], -2 * a * np.sin(u[0]) - 0.3 * b * u[1]], [c, 0]),
            (lambda _, u: a * u * (1 - u / b), [0.05 * c]),
            (lambda _, u: [-a * u[0], a * u[0] - 0.4 * b * u[1]], [c, 0]),
        ][kind]
        return solve_ivp(slope, (0, time), start).y[-1, -1]

    return Case(lambda y: np.array([solve(row) for row in y]), [(-1, 1)] * d, ("noise",))


def pole_in_a_tail(rng, d):
    k, power, a = rng.integers(d), rng.integers(1, 5), rng.uniform(-1, 2, d).round()
    a[k] = -power
    inputs = [qg.Normal(1, rng.uniform(0.13, 0.24) if j == k else 0.04) for j in range(d)]
    return Case(lambda x: np.prod(x**a, axis=1), inputs, ("diverging tail",), [k])


def low_max_degree(rng, d):
    k, a = rng.integers(d), _weights(rng, d, 0.5, 1.5)
    options = {"max_degree": {f"x{k}": int(rng.integers(1, 3))}}
    return Case(lambda y: np.exp(y @ a), [(-1, 1)] * d, ("degree limit",), [k], options)


KINDS = [
    smooth,
    smooth_but_slow,
    smooth_but_slow,
    ratio,
    kink_across_an_input,
    oblique_kink,
    root_on_a_bound,
    random_noise,
    few_digits,
    loose_solver,
    pole_in_a_tail,
    low_max_degree,
]


def fitted(seed):
    """The kind, the case and the surrogate of problem number `seed`."""
    rng, kind = np.random.default_rng(seed), KINDS[seed % len(KINDS)]
    case = kind(rng, int(rng.choice([1, 2, 2, 3, 3, 4, 6])))
    options = {"budget": int(rng.choice(BUDGETS)), "seed": seed, "progress": False} | case.options
    with warnings.catch_warnings(action="ignore"):
        return kind.__name__, case, qg.fit(case.model, case.inputs, vectorized=True, **options)


def judge(case, cause):
    """The diagnosis, if it is one of those counted, and whether it and its inputs are right."""
    match cause:
        case diagnoses.RoughInputs(found) | diagnoses.DivergingTails(found):
            inputs = [each.input for each in found]
        case diagnoses.DegreeLimit(inputs):
            pass
        case _:
            inputs = []
    name = DIAGNOSES.get(type(cause))
    # A message names the first three.
    return name, name in case.truths and set(inputs[:3]) <= set(case.culprits)


def measure(seeds):
    """For each diagnosis: how often it was given, was right, and was true of an unconverged fit."""
    counts = {name: np.zeros(3, dtype=int) for name in DIAGNOSES.values()}
    for seed in seeds:
        _, case, s = fitted(seed)
        name, is_right = judge(case, s._fitted.verdict.ending.cause)
        if name:
            counts[name][:2] += 1, is_right
        for truth in case.truths if s.report.status != "converged" else ():
            counts[truth][2] += 1
    return counts
