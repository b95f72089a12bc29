"""Moments, Sobol indices, samples and validation against closed forms."""

import itertools

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy import special, stats

import quasigrid as qg


def interpolate(model, inputs, degree):
    grid = qg.Grid(inputs, qg.TotalDegree(degree))
    return grid.interpolate([model(x) for x in grid.nodes])


def test_ishigami():
    def ishigami(x):
        return np.sin(x[0]) * (1 + 0.1 * x[2] ** 4) + 7 * np.sin(x[1]) ** 2

    s = qg.fit(ishigami, [(-np.pi, np.pi)] * 3, rtol=1e-10, budget=3000)
    v1, v2, v13 = (1 + 0.1 * np.pi**4 / 5) ** 2 / 2, 49 / 8, 0.08 * np.pi**8 / 225
    variance, indices = v1 + v2 + v13, s.sobol()
    assert (s.mean(), s.var()) == pytest.approx((3.5, variance), abs=1e-8)
    assert_allclose(indices.first * variance, [v1, v2, 0], atol=1e-8)
    assert_allclose(indices.total * variance, [v1 + v13, v2, v13], atol=1e-8)
    assert_allclose(indices.second * variance, [[0, 0, v13], [0, 0, 0], [v13, 0, 0]], atol=1e-8)


@pytest.mark.parametrize(("low", "high"), [(2, 5), (990, 1110)])
def test_a_square_is_exact(low, high):
    s = qg.fit(lambda x: x[0] ** 2, [(low, high)])
    mean = (high**3 - low**3) / 3 / (high - low)
    variance = (high**5 - low**5) / 5 / (high - low) - mean**2
    assert s.integral() == pytest.approx((high**3 - low**3) / 3, rel=1e-14)
    assert (s.mean(), s.var(), s.cov()) == pytest.approx((mean, variance, variance), rel=1e-12)
    assert s.gradient([low + 1]) == pytest.approx(2 * low + 2, rel=1e-12)
    results = [s.mean(), s.var(), s.std(), s.cov(), s.integral(), s.quantile(0.5, n=8)]
    assert {type(result) for result in results} == {float}


def test_a_constant_over_mixed_ranges():
    inputs = [(-(3.0**k), 0.1 * k + 10.0 ** (k - 6)) for k in range(12)]
    s = qg.fit(lambda x: 7.3, inputs)
    assert (s.mean(), s.var()) == (7.3, 0)
    assert s.integral() == pytest.approx(7.3 * np.prod(np.diff(inputs)), rel=1e-14)
    assert not s.sobol().total.any()


def test_a_sum_shares_its_variance_equally():
    indices = qg.fit(np.sum, [(0, 1)] * 16).sobol()
    assert_allclose([indices.first, indices.total], 1 / 16, rtol=1e-13)
    assert_allclose(indices.second, 0, atol=1e-25)


@settings(derandomize=True, deadline=None, max_examples=15)
@given(st.integers(0, 2**32))
def test_random_polynomials_match_an_analysis_by_gauss_quadrature(seed):
    powers = np.array([p for p in itertools.product(range(5), repeat=3) if sum(p) <= 4])
    factors = np.random.default_rng(seed).normal(size=(len(powers), 2, 3))

    def model(x):
        return np.tensordot(np.prod(x[..., None, :] ** powers, axis=-1), factors, 1)

    s = interpolate(model, [(-1, 1), qg.Normal(0, 1), stats.gamma(2)], 4)
    rules = special.roots_legendre(5), special.roots_hermitenorm(5), special.roots_genlaguerre(5, 1)
    values = model(np.stack(np.meshgrid(*(x for x, _ in rules), indexing="ij"), axis=-1))

    def average(table, inputs=(0, 1, 2)):
        for k in inputs:
            table = np.average(table, axis=k, weights=rules[k][1], keepdims=True)
        return table

    def share(*known):
        """The variance of the mean, given these inputs."""
        given = average(values - average(values), {0, 1, 2} - set(known))
        return average(given**2, known)[0, 0, 0] / s.var()

    centred = (values - average(values)).reshape(5, 5, 5, 6)
    covariance = average(centred[..., None] * centred[..., None, :]).reshape(2, 3, 2, 3)
    assert_allclose(s.mean(), average(values)[0, 0, 0], rtol=1e-10)
    assert_allclose(s.cov(), covariance, rtol=1e-9)
    assert_allclose(share(0, 1, 2), 1, rtol=1e-10)
    indices = s.sobol()
    for i, j, k in itertools.permutations(range(3)):
        assert_allclose(indices.first[..., i], share(i), atol=1e-10)
        assert_allclose(indices.total[..., i], 1 - share(j, k), atol=1e-10)
        assert_allclose(indices.second[..., i, j], share(i, j) - share(i) - share(j), atol=1e-10)


def test_outputs_that_are_constant_up_to_rounding_have_zero_indices():
    def model(x):
        one = np.sin(x[0]) ** 2 + np.cos(x[0]) ** 2
        return [0, 300 * one, (x[0] + x[1]) - x[0] - x[1], 1e-30 * x[0], 1e9 + 1e-2 * x[1]]

    s = interpolate(model, [(0.1, 1.3), (0.2, 0.9)], 12)
    assert np.ptp(s.values[:, 1:3], axis=0).all()
    indices = s.sobol()
    for part in s.var(), s.cov(), indices.first, indices.total, indices.second:
        assert not part[:3].any()
    # Small units and a small signal are not noise.
    assert_allclose(indices.first[3:], np.eye(2), atol=1e-6)


@pytest.mark.parametrize("scale", [1e-250, 1e250])
def test_extreme_units_do_not_overflow(scale):
    s = interpolate(lambda x: scale * (x[0] + 2 * x[1]), [qg.Normal(0, 1)] * 2, 2)
    assert s.std() / scale == pytest.approx(np.sqrt(5))
    assert_allclose(s.sobol().total, [0.2, 0.8])
    errors = s.validate(lambda x: scale * (x[0] + 2 * x[1] + 1), 10)
    assert_allclose(np.array(errors) / scale, 1)


def test_the_integral_needs_ranges_and_a_representable_result():
    with pytest.raises(ValueError, match=r"input 'b'.*mean\(\)"):
        interpolate(np.sum, {"a": (0, 1), "b": qg.LogUniform(1, 2)}, 1).integral()
    with pytest.raises(ValueError, match="does not fit a float"):
        interpolate(np.sum, [(0, 10)] * 400, 0).integral()
    s = interpolate(lambda x: 3, [(0, 10)] * 400 + [(0, 0.1)] * 400, 0)
    assert s.integral() == pytest.approx(3)


def test_changing_a_result_leaves_the_surrogate_alone():
    s = interpolate(lambda x: x, [(0, 2)] * 2, 1)
    s.mean()[:] = s.sobol().first[:] = 0
    assert_allclose(s.mean(), 1)
    assert_allclose(s.sobol().first, np.eye(2))


def test_samples_and_quantiles_follow_the_inputs():
    inputs = [stats.uniform(2, 3), stats.norm(1, 2), stats.gamma(0.5), stats.triang(0.2)]
    s = interpolate(lambda x: x, inputs, 1)
    sample = s.sample(1024, seed=5)
    for column, distribution in zip(sample.T, inputs, strict=True):
        assert_array_equal(np.sort(distribution.cdf(column) * 1024).astype(int), np.arange(1024))
    assert np.abs(np.corrcoef(sample.T) - np.eye(4)).max() < 0.02
    levels = np.array([[0.01, 0.3], [0.5, 0.99]])
    exact = np.stack([distribution.ppf(levels) for distribution in inputs], axis=-1)
    assert_allclose(s.quantile(levels), exact, atol=1e-3)


def test_a_seed_fixes_the_sample():
    s = interpolate(np.sum, [(0, 1)] * 600, 1)
    sample = s.sample(4096, 1)
    assert_array_equal(sample[:100], s.sample(100, 1))
    assert len(np.unique([sample, s.sample(4096, 2), s.sample(4096, None)])) == 3 * 4096
    assert (sample.mean(), sample.var()) == pytest.approx((300, 50), rel=0.1)
    assert s.sample(0).shape == (0,)


def test_validate_measures_the_error_as_the_model_was_called():
    s = qg.fit(lambda x: x[:, [0, 0]], [(0, 1)], vectorized=True)
    largest, rms = s.validate(lambda x: x * [1, 2], 1024)
    assert_allclose(largest, [0, 1], atol=1e-3)
    assert_allclose(rms, [0, np.sqrt(1 / 3)], atol=1e-4)
    calls = []
    s.validate(lambda x: calls.append(x[0]) or [0, 0], 7, vectorized=False)
    assert len(set(calls) - set(s.nodes[:, 0])) == len(calls) == 7
    with pytest.raises(qg.ModelError, match="NaN"):
        s.validate(lambda x: x * [1, np.nan])


def test_validate_keeps_to_where_the_tolerance_holds():
    s = interpolate(lambda x: 0, [qg.Normal(0, 1)], 1)
    error = s.validate(lambda x: x[:, 0], 2**17, vectorized=True).max_error
    assert error == pytest.approx(stats.norm.isf(1e-4), abs=0.02)


@pytest.mark.parametrize(
    ("call", "error", "cause"),
    [
        (lambda s: s.sample(-1), ValueError, "n must be at least 0"),
        (lambda s: s.sample(2.5), TypeError, "n must be an integer"),
        (lambda s: s.sample(10**30), ValueError, "too many"),
        (lambda s: s.sample(1, seed=-1), ValueError, "seed"),
        (lambda s: s.sample(0, seed="a"), TypeError, "seed"),
        (lambda s: s.quantile(95), ValueError, "between 0 and 1"),
        (lambda s: s.quantile(np.nan), ValueError, "between 0 and 1"),
        (lambda s: s.quantile("median"), TypeError, "q must"),
        (lambda s: s.validate(np.sum, 0), ValueError, "n must be at least 1"),
        (lambda s: s.validate(None), TypeError, "model must be callable"),
        (lambda s: s.cov(), ValueError, "too many covariances"),
        (lambda s: s.sobol().second, ValueError, "too many Sobol indices"),
    ],
)
def test_bad_requests(call, error, cause):
    with pytest.raises(error, match=cause):
        call(interpolate(lambda x: np.zeros(40_000), [(0, 1)] * 160, 0))


def test_the_sobol_table():
    indices = interpolate(lambda x: x[0] + 2 * x[1], {"<b>": (0, 1), "a & c": (0, 1)}, 1).sobol()
    assert str(indices) == "input   first   total\n<b>    0.2000  0.2000\na & c  0.8000  0.8000"
    html = indices._repr_html_()
    assert "<td>&lt;b&gt;</td><td>0.2000</td>" in html
    assert "a &amp; c" in html


def test_a_large_sobol_table_shows_what_matters():
    text = str(interpolate(lambda x: np.full((5, 2), x[-1]), [(0, 1)] * 100, 1).sobol())
    assert "total[4, 1]" in text
    assert "x99" in text
    assert "40 of 100 inputs" in text
    assert "4 of 10 outputs" in text
