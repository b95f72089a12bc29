"""`minimize`, `maximize` and `hessian`."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import optimize, stats

import quasigrid as qg
from quasigrid import _core
from quasigrid._approximation import structure
from quasigrid._approximation.approximation import Approximation
from quasigrid._approximation.evaluation import Evaluation

pytestmark = pytest.mark.filterwarnings("ignore::quasigrid.ConvergenceWarning")


def camel(x, y):
    return (4 - 2.1 * x**2 + x**4 / 3) * x**2 + x * y + (4 * y**2 - 4) * y**2


@pytest.mark.parametrize(("units", "size"), [((1, 1), 1), ((1e-12, 1e11), 1e-20), ((1e9, 3), 1e15)])
def test_the_deepest_of_six_dips_in_any_units(units, size):
    box = np.array([(-3, 3), (-2, 2)]) * np.array(units)[:, None]
    found = qg.fit(lambda x: size * camel(*x / units), box, rtol=1e-12).minimize()
    assert found.value / size == pytest.approx(-1.0316284535, abs=1e-9)
    assert_allclose(abs(found.x / units), [0.0898420, 0.7126564], atol=1e-5)


@pytest.mark.parametrize("seed", range(6))
def test_no_point_of_a_fine_mesh_beats_the_extremes_of_a_random_polynomial(seed):
    rng, d = np.random.default_rng(seed), 2 + seed % 2
    grid = qg.Grid([(-1, 1)] * d, qg.TotalDegree(28 - 6 * d))
    s = grid.interpolate(rng.normal(size=len(grid.nodes)))
    values = s(np.stack(np.meshgrid(*[np.linspace(-1, 1, round(2e5 ** (1 / d)))] * d), axis=-1))
    with pytest.warns(qg.AccuracyWarning, match="lies where the surrogate's error may be"):
        least, most = s.minimize(), s.maximize()
    assert least.value <= values.min() + 1e-12 and most.value >= values.max() - 1e-12
    assert (s(least.x), s(most.x)) == (least.value, most.value)


def test_a_million_dips_and_a_narrow_valley():
    waves = qg.fit(lambda x: sum((x - 0.3) ** 2 - np.cos(9 * (x - 0.3))), [(-2, 2)] * 8)
    assert_allclose(waves.minimize().x, 0.3, atol=1e-4)
    valley = qg.Grid([(-2, 2)] * 4, qg.TotalDegree(6))
    assert_allclose(valley.interpolate(optimize.rosen(valley.nodes.T)).minimize().x, 1, atol=1e-4)


def test_huge_values_elsewhere_do_not_blunt_the_search():
    s = qg.fit(lambda x: x, [(-5, 5)] * 2).map(lambda y: np.exp(30 * np.hypot(*(y - 1.234).T)))
    assert s.minimize().value == pytest.approx(1, abs=1e-4)


def test_the_least_of_a_largest_lies_on_a_crease():
    corners = np.array([[1, 1, 1], [1, -1, -1], [-1, 1, -1], [-1, -1, 1]]) + 0.2
    s = qg.fit(lambda x: ((x - corners) ** 2).sum(axis=1), [(-2, 3)] * 3)
    found = s.map(lambda y: y.max(axis=1)).minimize()
    assert_allclose([found.value, *found.x], [3, 0.2, 0.2, 0.2], atol=1e-8)


def test_distributions_choices_constants_and_names():
    def model(z, rate, n, metal, c):
        cost = (n - 2.8) ** 2 + {"tin": 1, "zinc": 0, "lead": 2}[metal] + np.log(rate / 1e-3) ** 2
        return {"cost": cost, "line": [z * c, -z]}

    inputs = {"z": qg.Normal(1, 2), "rate": qg.LogUniform(1e-6, 1), "n": qg.Choice([1, 2, 3, 4])}
    inputs |= {"metal": qg.Choice(["tin", "zinc", "lead"]), "c": 3}
    found = qg.fit(model, inputs, keywords=True).minimize()
    best = found["cost"].arguments
    assert (best["n"], best["metal"], best["c"]) == (3, "zinc", 3)
    assert (best["rate"], found["cost"].value) == pytest.approx((1e-3, 0.04), rel=1e-5)
    assert "metal='zinc'" in repr(found["cost"])
    low, high = stats.norm(1, 2).ppf([1e-4, 1 - 1e-4])
    assert found["line"].x.shape == (2, 5)
    assert_allclose(found["line"].value, [3 * low, -high])


def test_a_constant_and_a_complex_output():
    assert qg.fit(lambda x: 7.0, [(0, 1)]).maximize().value == 7
    with pytest.raises(TypeError, match="an extreme needs real values"):
        qg.fit(lambda x: 1j * x[0], [(0, 1)], dtype=complex).minimize()


def differenced(s, x, steps):
    changes = [(s.gradient(x + h) - s.gradient(x - h)) / (2 * h.sum()) for h in np.diag(steps)]
    return np.stack(changes, axis=-1)


def test_the_hessian_of_a_closed_form_in_any_batch():
    s = qg.fit(lambda x: x[0] ** 3 * np.log(x[1]) * x[2], [(0, 2), qg.LogUniform(1, 9), (1, 2)])
    points = np.concatenate([s.nodes[:9], np.random.default_rng(0).uniform(1, 2, (12, 3))])
    x, y, z = points.T
    xy, xz, yz = 3 * x**2 * z / y, 3 * x**2 * np.log(y), x**3 / y
    exact = [[6 * x * np.log(y) * z, xy, xz], [xy, -(x**3) * z / y**2, yz], [xz, yz, 0 * x]]
    found = s.hessian(points.reshape(3, 7, 3))
    assert_allclose(found.reshape(21, 3, 3), np.moveaxis(exact, -1, 0), atol=1e-10)
    assert_array_equal(s.hessian(points[10]), found[1, 3])
    assert s.hessian(np.empty((0, 3))).shape == (0, 3, 3)


@pytest.mark.parametrize("width", [1, 40])
def test_the_hessian_behind_warps_scales_and_modes(width):
    def model(x):
        return np.exp(3 * x[0]) / (x[1] + 0.05 + np.arange(width) / 50) * x[2]

    s = qg.learn(model, [(0, 1), (0, 1), qg.LogNormal(0, 0.3)], budget=50)
    chain = s._approximation.core.chains[0]
    assert {kind for kind, _ in chain.warps} != {"identity"}
    assert chain.map.scales or structure.count_modes(s._approximation.core)
    x = np.random.default_rng(0).uniform(0.3, 0.9, (11, 3))
    assert_allclose(s.hessian(x), differenced(s, x, [1e-5] * 3), rtol=1e-5, atol=1e-5)


@pytest.mark.parametrize("pick", [None, "largest", "median"])
def test_the_hessian_of_pieces_steps_and_picks(pick):
    rng, grid = np.random.default_rng(0), qg.Grid([(-1, 1)] * 4, qg.TotalDegree(4))
    parts = grid.interpolate(rng.normal(size=(len(grid.nodes), 3)))._approximation
    plain = qg.fit(lambda x: x[0] * np.ones(() if pick else 3), [(0, 2), (-1, 1)])._approximation
    warps = [("piece", [-1, 0.2, 0, 1, 1, 1, 0.3, 0.5]), ("mobius", [0.4])]
    warps += [("piece", [-0.3, 1, 1, 0, 0.5, 1, 0, 0]), ("step", [0.1])]
    flags, polynomial = np.zeros(plain.n_outputs, dtype=bool), parts.core.polynomial
    core = _core.Approximation(
        plain.inputs.core, warps, polynomial, np.empty((0, 3)), [], flags, [0, 1, 0, 1], pick
    )
    s = Evaluation(Approximation(plain.inputs, plain.outputs, core))
    x = rng.uniform([0.1, -0.9], [1.9, 0.9], (40, 2))
    assert_allclose(s.hessian(x), differenced(s, x, [1e-6] * 2), rtol=1e-5, atol=1e-5)


def test_the_hessian_along_labels_and_constants_is_zero():
    s = qg.fit(lambda x: x[0] ** 2 * x[1] ** 2 * x[2], [(0, 1), qg.Choice(list("abc")), (3, 3)])
    assert_allclose(s.hessian([1, 2, 3]), np.diag([24, 0, 0]), atol=1e-12)


def test_the_hessian_outside_by_name_and_for_an_optimiser():
    s = qg.fit(lambda x: {"u": x[0] ** 2 * x[1] ** 2, "z": 1j * x**2}, [(0, 1)] * 2, dtype=complex)
    assert_allclose(s.hessian([1, 1])["z"], [np.diag([2j, 0]), np.diag([0, 2j])], atol=1e-12)
    assert_allclose(s["u"].hessian([2, 1], "extrapolate"), [[2, 8], [8, 8]], atol=1e-9)
    assert_allclose(s["u"].hessian([2, 1], "clip"), [[0, 0], [0, 2]], atol=1e-12)
    assert np.isnan(s["u"].hessian([[2, 1], [1, 1]], "nan")).all(axis=(1, 2)).tolist() == [1, 0]
    with pytest.raises(ValueError, match=r"input 'x0': 2\.0 at point 1 is outside"):
        s.hessian([[1, 1], [2, 1]])
    with pytest.raises(ValueError, match="overflow"):
        s.hessian([1e200, 1e200], "extrapolate")
    one = qg.fit(lambda x: np.cosh(x[0] - 1), [(-3, 3)])
    found = optimize.minimize(one.value_and_gradient, [0], (), "trust-exact", True, one.hessian)
    assert found.x == pytest.approx(1, abs=1e-3)
