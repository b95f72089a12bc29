"""Standard reliability problems. Each fails where its vectorised model is negative."""

from collections.abc import Callable
from functools import cache
from typing import NamedTuple

import numpy as np
import uqtestfuns
from scipy import optimize, special, stats


class Problem(NamedTuple):
    model: Callable
    #: Frozen distributions of scipy.
    inputs: list

    def points(self, scores):
        tails = special.ndtr(-np.abs(scores)).T
        columns = [
            np.where(own < 0, entry.ppf(tail), entry.isf(tail))
            for entry, own, tail in zip(self.inputs, scores.T, tails, strict=True)
        ]
        return np.column_stack(columns)


def lognormal(mean, std):
    variance = np.log1p((std / mean) ** 2)
    return stats.lognorm(np.sqrt(variance), scale=mean * np.exp(-variance / 2))


def gumbel(mean, std):
    scale = std * np.sqrt(6) / np.pi
    return stats.gumbel_r(mean - np.euler_gamma * scale, scale)


KINDS = {
    "normal": stats.norm,
    "gumbel": stats.gumbel_r,
    "lognormal": lambda mu, sigma: stats.lognorm(sigma, scale=np.exp(mu)),
    "uniform": lambda low, high: stats.uniform(low, high - low),
}


def packaged(name):
    """A problem of uqtestfuns."""
    function = getattr(uqtestfuns, name)()
    inputs = [KINDS[m.distribution](*m.parameters) for m in function.prob_input.marginals]
    # The package refuses points beyond its own, truncated distributions.
    ends = np.array([(m.lower, m.upper) for m in function.prob_input.marginals]).T
    return Problem(lambda x: function(x.clip(*ends)), inputs)


def strengthened(problem, factor):
    """With a larger capacity, which is the last input and enters the margin as it is."""
    return problem._replace(model=lambda x: problem.model(x) + (factor - 1) * x[:, -1])


def truss(limit):
    """A Warren truss of 23 bars, 24 m by 2 m, with six loads: a limit on its sag at midspan."""

    def model(x):
        chords, diagonals = x[:, 0] * x[:, 2], x[:, 1] * x[:, 3]
        # By virtual work, since the truss is statically determinate.
        sag = x[:, 4:] @ [36, 100, 140, 140, 100, 36] / chords
        return limit - sag - np.sqrt(2) * x[:, 4:] @ [2, 6, 10, 10, 6, 2] / diagonals

    sections = [lognormal(2e-3, 2e-4), lognormal(1e-3, 1e-4)]
    return Problem(model, [lognormal(2.1e11, 2.1e10)] * 2 + sections + [gumbel(5e4, 7.5e3)] * 6)


def short_column(depth):
    def model(x):
        force, moment, strength = x.T
        return 1 - 4 * moment / (10 * depth**2 * strength) - (force / (10 * depth * strength)) ** 2

    return Problem(model, [stats.norm(500, 100), stats.norm(2000, 400), lognormal(5, 0.5)])


def portal_frame(x):
    """The weakest of three plastic mechanisms, from five moment capacities and two loads."""
    mechanisms = [[1, 0, 2, 2, 1, -5, -5], [0, 1, 2, 1, 0, 0, -5], [1, 1, 0, 1, 1, -5, 0]]
    return (x @ np.transpose(mechanisms)).min(axis=1)


def rastrigin(x):
    return 10 - (x**2 - 5 * np.cos(2 * np.pi * x)).sum(axis=1)


PROBLEMS = {
    "pipe crack": packaged("RSCircularPipeCrack"),
    "hypersphere": packaged("HyperSphere"),
    "undamped oscillator": packaged("UndampedOscillator"),
    "cantilever": packaged("CantileverBeam2D"),
    "damped oscillator": packaged("RSDampedOscillator"),
    "convex domain": packaged("ConvexFailDomain"),
    "four branches": packaged("FourBranch"),
    "speed reducer shaft": packaged("RSSpeedReducerShaft"),
    "circular bar": packaged("RSCircularBar"),
    "truss": truss(0.14),
    "Gayton's hat": packaged("GaytonHat"),
    "quadratic": packaged("RSQuadratic"),
    "short column": short_column(29.0),
    "stiff truss": truss(0.157),
    "strong damped oscillator": strengthened(packaged("RSDampedOscillator"), 26 / 15),
    "portal frame": Problem(
        portal_frame, [lognormal(134.9, 13.49)] * 5 + [lognormal(50, 15), lognormal(40, 12)]
    ),
    "Rastrigin": Problem(rastrigin, [stats.norm()] * 2),
    "long sum": Problem(lambda x: 40 + 0.6 * 40**0.5 - x.sum(axis=1), [lognormal(1, 0.2)] * 40),
}


@cache
def reference(name, blocks=16, size=2**17):
    """The model's probability and its standard error, with nothing of quasigrid.

    Half of the points lie around the likeliest failure, and half are scattered widely.
    """
    problem, rng = PROBLEMS[name], np.random.default_rng(0)
    d = len(problem.inputs)

    def margin(scores):
        return problem.model(problem.points(np.atleast_2d(scores).clip(-8, 8)))

    unit = margin(np.zeros(d))[0]
    limit = {"type": "ineq", "fun": lambda scores: -margin(scores) / unit}
    center = optimize.minimize(lambda u: u @ u, np.full(d, 0.1), constraints=limit).x
    estimates, wide = [], 1.6
    for _ in range(blocks):
        scores = rng.standard_normal((size, d))
        scores[::2] += center
        scores[1::2] *= wide
        scores = scores[margin(scores) < 0]
        near = np.exp(scores @ center - center @ center / 2)
        far = np.exp((scores**2).sum(axis=1) * (1 - wide**-2) / 2) / wide**d
        estimates.append(np.sum(2 / (near + far)) / size)
    return np.mean(estimates), stats.sem(estimates)
