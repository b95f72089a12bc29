"""Distributions as inputs: exact moments, nodes, refusals and an honest stop."""

import itertools
import pickle
import subprocess
import sys
from types import SimpleNamespace

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import integrate, stats

import quasigrid as qg
from quasigrid._problem.inputs import parse_inputs

POWERS = np.arange(1, 9)


def rising(a, k):
    return np.prod(a + np.arange(k, dtype=float))


def by_quadrature(density, *edges):
    def moment(k):
        pieces = itertools.pairwise(edges)
        options = {"epsabs": 1e-13, "epsrel": 1e-13}
        return sum(integrate.quad(lambda x: x**k * density(x), *p, **options)[0] for p in pieces)

    return moment


def beta(a, b):
    return stats.beta(a, b), lambda k: rising(a, k) / rising(a + b, k)


def gamma(a):
    return stats.gamma(a, scale=3), lambda k: 3.0**k * rising(a, k)


def with_density(distribution, *edges):
    return distribution, by_quadrature(distribution.pdf, *edges)


GAPPED = stats.rv_histogram(([3, 0, 1, 5], [1, 2, 3, 4, 5]), density=False)
MOMENTS = {
    "beta": beta(2, 5),
    "arcsine": beta(0.5, 0.5),
    "very singular beta": beta(0.05, 0.2),
    "concentrated beta": beta(300, 2000),
    "gamma": gamma(2.5),
    "singular gamma": gamma(0.5),
    "very singular gamma": gamma(0.02),
    "nearly normal gamma": gamma(5000),
    "triangular": with_density(stats.triang(0.3, 2, 10), 2, 5, 12),
    "triangular, kink near an end": with_density(stats.triang(0.001), 0, 0.001, 1),
    "trapezoid": with_density(stats.trapezoid(0.2, 0.7), 0, 0.2, 0.7, 1),
    "truncated normal": with_density(stats.truncnorm(-1, 2, 3, 0.5), 2.5, 4),
    "far truncation": with_density(stats.truncnorm(-2, 1e9, 3), 1, 30),
    "laplace": with_density(stats.laplace(1), -200, 1, 200),
    "weibull": with_density(stats.weibull_min(1.5), 0, 1, 50),
    "gumbel": with_density(stats.gumbel_r(5), -5, 5, 200),
    "inverse gaussian": with_density(stats.invgauss(0.145), 0, 0.2, 10),
    "histogram with a gap": with_density(GAPPED, 1, 2, 3, 4, 5),
    "new-style, truncated": with_density(stats.truncate(stats.Normal(mu=2, sigma=1), 1, 4), 1, 4),
    "new-style gamma": (stats.make_distribution(stats.gamma)(a=3), lambda k: rising(3, k)),
    "mixture": with_density(
        stats.Mixture([stats.Normal(mu=1, sigma=0.3), stats.Normal(mu=4)], weights=[0.3, 0.7]),
        *(-20, 1, 4, 30),
    ),
    "only a ppf": (SimpleNamespace(ppf=np.sqrt), lambda k: 2 / (k + 2)),
}


@pytest.mark.parametrize("name", MOMENTS)
def test_polynomials_have_their_exact_moments(name):
    distribution, moment = MOMENTS[name]
    grid = qg.Grid([distribution], qg.TotalDegree(8))
    s = grid.interpolate(grid.nodes**POWERS)
    exact = np.array([moment(k) for k in POWERS])
    assert_allclose(s.mean(), exact, rtol=1e-10)
    assert_allclose(grid.weights @ grid.nodes**POWERS, exact, rtol=1e-10)
    assert_allclose(s.var()[:4], exact[1::2] - exact[:4] ** 2, rtol=1e-9)
    low, high = s.bounds[0]
    assert np.all((low < grid.nodes) & (grid.nodes < high))


@pytest.mark.parametrize("rule", qg.RULES)
def test_a_bounded_distribution_takes_every_rule(rule):
    grid = qg.Grid([stats.beta(2, 5), qg.LogUniform(1, np.e)], qg.TotalDegree(5), rule=rule)
    x, y = grid.nodes.T
    assert grid.weights @ (x**3 * np.log(y) ** 2) == pytest.approx(1 / 21 / 3, rel=1e-11)


def test_an_unbounded_distribution_takes_only_leja_rules():
    inputs = {"a": (0, 1), "b": stats.gamma(2)}
    with pytest.raises(ValueError, match=r"input 'b'.*needs a bounded input"):
        qg.fit(np.sum, inputs, rule="clenshaw-curtis")
    assert qg.fit(np.sum, inputs, rule=["clenshaw-curtis", "leja-odd"]).mean() == pytest.approx(2.5)


def test_nodes_avoid_a_gap_in_the_support():
    assert np.all(GAPPED.pdf(qg.Grid([GAPPED], qg.TotalDegree(100)).nodes) > 0)


def test_the_exponential_of_normal_inputs():
    weights, means, stds = np.array([[0.5, -0.3, 0.1, 0.02], [1, -2, 0, 30], [1, 0.5, 2, 3]])
    inputs = list(map(qg.Normal, means, stds))
    s = qg.fit(lambda x: np.exp(x @ weights), inputs, vectorized=True, rtol=1e-9, budget=5000)
    mu, variance = weights @ means, np.sum((weights * stds) ** 2)
    assert s.mean() == pytest.approx(np.exp(mu + variance / 2), rel=1e-8)
    assert s.var() == pytest.approx(np.expm1(variance) * np.exp(2 * mu + variance), rel=1e-8)


@pytest.mark.parametrize(
    ("distribution", "degree", "exact"),
    [
        (qg.Normal(0, 1), 200, np.exp(-0.5)),
        (stats.expon(), 256, 0.5),
        (stats.beta(0.5, 0.5), 256, np.cos(0.5) * 0.9384698072408129),
    ],
)
def test_the_highest_degree_is_still_accurate(distribution, degree, exact):
    grid = qg.Grid([distribution], qg.TotalDegree(degree))
    s = grid.interpolate(np.cos(grid.nodes[:, 0]))
    assert s.mean() == pytest.approx(exact, rel=1e-10)
    assert s(0.7) == pytest.approx(np.cos(0.7), rel=1e-10)
    with pytest.raises(ValueError, match=f"above {degree}, the limit"):
        qg.Grid([distribution], qg.TotalDegree(degree + 1))


@pytest.mark.parametrize(
    ("theirs", "ours"),
    [
        (stats.uniform(2, 3), (2, 5)),
        (stats.Uniform(a=2, b=5), (2, 5)),
        (stats.beta(1, 1), (0, 1)),
        (stats.norm(1050, 0.3), qg.Normal(1050, 0.3)),
        (stats.Normal() * 2 - 1, qg.Normal(-1, 2)),
        (stats.lognorm(1.0056, scale=np.exp(7.71)), qg.LogNormal(7.71, 1.0056)),
        (stats.exp(stats.Normal(mu=-1, sigma=3)), qg.LogNormal(-1, 3)),
        (stats.loguniform(1e-6, 1e3), qg.LogUniform(1e-6, 1e3)),
    ],
)
def test_closed_forms_are_recognised(theirs, ours):
    assert parse_inputs([theirs]) == parse_inputs([ours])


@pytest.mark.parametrize(
    ("distribution", "origin", "mean_square"),
    [
        (qg.LogNormal(1, 2), 0, 5),
        (qg.LogUniform(np.exp(-3), np.exp(6)), 0, 9),
        (stats.lognorm(0.5, loc=3), 3, 0.25),
        (stats.lognorm(0.5, loc=-3), -3, 0.25),
    ],
)
def test_logarithmic_inputs_are_polynomial_in_the_logarithm(distribution, origin, mean_square):
    grid = qg.Grid([distribution], qg.TotalDegree(2))
    s = grid.interpolate(np.log(grid.nodes[:, 0] - origin) ** 2)
    assert s.mean() == pytest.approx(mean_square, rel=1e-13)
    assert s(origin + 2.0) == pytest.approx(np.log(2) ** 2)
    assert s.gradient([origin + 2.0]) == pytest.approx(np.log(2))
    with pytest.raises(ValueError, match="outside"):
        s(origin - 0.5, outside="extrapolate")


@pytest.mark.parametrize(
    ("distribution", "error", "cause"),
    [
        (stats.poisson(3), ValueError, "discrete.*one surrogate for each"),
        (stats.randint(0, 10**9), ValueError, "discrete"),
        (SimpleNamespace(ppf=stats.binom(9, 0.5).ppf), ValueError, "discrete"),
        (SimpleNamespace(ppf=np.round), ValueError, "discrete"),
        (stats.cauchy(), ValueError, "too heavy.*truncate"),
        (stats.t(30), ValueError, "too heavy"),
        (stats.pareto(5), ValueError, "too heavy"),
        (stats.pareto(0.01), ValueError, "too heavy"),
        (stats.levy_l(), ValueError, "too heavy"),
        (stats.weibull_min(0.3), ValueError, "too heavy"),
        (stats.gennorm(0.5), ValueError, "too heavy"),
        (stats.norm(0, -1), ValueError, "parameters"),
        (stats.norm(0, 1e308), ValueError, "overflow"),
        (stats.lognorm(100), ValueError, "overflow"),
        (stats.norm(1, 1e-17), ValueError, "too narrow"),
        (stats.norm([0, 1]), ValueError, "arrays as parameters"),
        (stats.gamma, TypeError, "needs its parameters"),
        (stats.multivariate_normal([0, 0]), TypeError, "distribution"),
        (SimpleNamespace(ppf=lambda p: p + np.sin(2 * np.pi * p)), ValueError, "must rise"),
    ],
)
def test_unusable_distributions_are_refused_by_name(distribution, error, cause):
    with pytest.raises(error, match=f"^input 'k': .*{cause}"):
        qg.fit(np.sum, {"k": distribution})


@pytest.mark.parametrize(
    ("kind", "parameters", "cause"),
    [
        (qg.Normal, (0, 0), "std must be positive"),
        (qg.Normal, (np.nan, 1), "mean must be finite"),
        (qg.Normal, (0, 1e307), "overflow"),
        (qg.Normal, (1e20, 1), "too narrow"),
        (qg.LogNormal, (0, -1), "sigma must be positive"),
        (qg.LogNormal, (1000, 1), "overflow.*of the logarithm"),
        (qg.LogNormal, (0, 200), "overflow"),
        (qg.LogUniform, (0, 1), "must be positive"),
        (qg.LogUniform, (2, 1), "reversed"),
    ],
)
def test_bad_parameters_are_refused_at_once(kind, parameters, cause):
    with pytest.raises(ValueError, match=f"^{kind.__name__}: .*{cause}"):
        kind(*parameters)


def test_an_interrupt_inside_a_quantile_function_gets_through():
    def ppf(p):
        if 0 < p.min() < 1e-6:
            raise KeyboardInterrupt
        return np.sqrt(p)

    with pytest.raises(KeyboardInterrupt):
        parse_inputs([SimpleNamespace(ppf=ppf)])


def test_our_distributions_are_values():
    normal = qg.Normal(mean=1, std=2)
    assert (normal.mean, normal.std, repr(normal)) == (1, 2, "Normal(mean=1.0, std=2.0)")
    assert {pickle.loads(pickle.dumps(normal))} == {normal} != {qg.LogNormal(1, 2)}
    with pytest.raises(AttributeError):
        normal.std = -1


def test_a_pickled_surrogate_needs_no_scipy():
    s = qg.fit(lambda x: np.sin(x[0]) * x[1], [stats.beta(2, 3), qg.Normal(1, 2)])
    script = (
        "import pickle, sys; s = pickle.load(sys.stdin.buffer); "
        "print(s.mean(), *s.sample(2)); assert 'scipy' not in sys.modules"
    )
    run = subprocess.run(
        [sys.executable, "-c", script], input=pickle.dumps(s), capture_output=True, check=True
    )
    assert_array_equal(np.array(run.stdout.split(), float), [s.mean(), *s.sample(2)])


def test_the_stop_is_honest_over_the_bulk_of_the_distribution():
    choices = [
        *(stats.norm(), stats.gamma(2), stats.gamma(0.5), stats.beta(2, 5)),
        *(stats.triang(0.3), stats.lognorm(0.3), stats.logistic(), stats.weibull_min(1.5)),
    ]
    rng, ratios = np.random.default_rng(0), []
    for shape in [np.exp, np.cos, lambda z: np.logaddexp(0, z)] * 10:
        inputs = rng.choice(choices, rng.integers(1, 5))
        weights = rng.uniform(0.1, 0.3, len(inputs)) / [entry.std() for entry in inputs]

        def model(x, shape=shape, weights=weights):
            return shape(x @ weights)

        rtol = 10.0 ** -rng.integers(3, 6)
        s = qg.fit(model, list(inputs), vectorized=True, rtol=rtol, budget=5000)
        points = np.stack([entry.ppf(rng.uniform(1e-4, 1 - 1e-4, 2000)) for entry in inputs], 1)
        exact = model(points)
        ratios.append(np.abs(s(points) - exact).max() / np.ptp(exact) / rtol)
    assert np.quantile(ratios, 0.9) < 1
    assert max(ratios) < 3
