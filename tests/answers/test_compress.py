"""`compress` keeps its tolerance, and its result works like any surrogate."""

import itertools
import pickle
import re

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import quasigrid as qg
from support.paths import DATA

BOX = [(0, 1), (1, 3), (-1, 1), (0, 2)]
CORNERS = np.array(list(itertools.product(*BOX)), dtype=float)
X = np.vstack([np.random.default_rng(0).uniform(*np.transpose(BOX), (20_000, 4)), CORNERS])
TIMES = np.linspace(0, 1, 300)


def scalar(x):
    return np.exp(x[..., 0] * x[..., 2]) / (x[..., 1] + x[..., 3])


def field(x):
    return np.exp(-np.multiply.outer(scalar(x), TIMES)) * 10 ** (6 * TIMES)


def grid_of(model, level=9, inputs=BOX):
    grid = qg.Grid(inputs, qg.TotalDegree(level))
    return grid.interpolate(model(grid.nodes))


def assert_within(small, s, rtol, x=X):
    exact = s(x)
    rounding = 1e-14 * np.abs(exact).max(axis=0)
    assert np.all(np.abs(small(x) - exact) <= rtol * np.ptp(exact, axis=0) + rounding)


@pytest.fixture(scope="module", params=["grid", "field", "learned", "learned field"])
def s(request):
    model = field if "field" in request.param else scalar
    if "learned" in request.param:
        return qg.learn(model, BOX, budget=120, rtol=0, vectorized=True)
    return grid_of(model)


@pytest.mark.parametrize("dtype", [None, np.float32])
@pytest.mark.parametrize("rtol", [1e-2, 1e-4])
def test_it_keeps_the_tolerance_and_works_like_any_surrogate(s, rtol, dtype, tmp_path):
    small, x = s.compress(rtol, dtype), X[-4000:]
    assert_within(small, s, rtol, x)
    spread = np.ptp(s(x), axis=0)
    values, gradients = small.value_and_gradient(x[:100])
    assert values.dtype == np.float64
    np.testing.assert_array_equal(values, small(x)[:100])
    np.testing.assert_array_equal(values[7], small(x[7]))
    assert np.all(
        np.abs(gradients - s.gradient(x[:100])).max(axis=-1) <= 50 * rtol * spread + 1e-13
    )
    for statistic in "mean", "std":
        assert np.all(
            np.abs(getattr(small, statistic)() - getattr(s, statistic)()) <= rtol * spread + 1e-13
        )
    np.testing.assert_allclose(small.sobol().total, s.sobol().total, atol=10 * rtol)
    assert np.all(small.report.error_estimate >= s.report.error_estimate)

    small.save(tmp_path / "small")
    s.save(tmp_path / "whole")
    assert (tmp_path / "small").stat().st_size < (tmp_path / "whole").stat().st_size
    for twin in qg.load(tmp_path / "small"), pickle.loads(pickle.dumps(small)):
        np.testing.assert_array_equal(twin(x[:100]), values)
        np.testing.assert_equal(twin.report, small.report)
        assert twin.report.is_checked == s.report.is_checked
    assert_within(small.compress(rtol, dtype), small, rtol, x)


@given(st.integers(0, 10**6), st.floats(-9, -1))
@settings(derandomize=True, deadline=None, max_examples=15)
def test_random_models_stay_within_the_tolerance(seed, exponent):
    a, b = np.random.default_rng(seed).normal(size=(2, 4))
    s = grid_of(lambda x: np.cos(x @ a) + np.exp(x @ b / 3), level=12)
    small = s.compress(10**exponent)
    assert_within(small, s, 10**exponent)
    assert len(small.degrees) <= len(s.degrees)


def test_terms_that_are_zero_go_and_an_exact_rank_is_found():
    modes = np.random.default_rng(0).normal(size=(3, 200))
    s = grid_of(lambda x: np.stack([x[:, 0] ** 2, x[:, 1], x[:, 0] * x[:, 2]], 1) @ modes + 5)
    small = s.compress(1e-9)
    assert len(small.degrees) == 6
    assert small._approximation.core.chains[0].map.mixing.shape == (4, 200)
    assert_within(small, s, 1e-9)


def test_distributions_keep_the_tolerance_over_their_bulk():
    s = grid_of(scalar, inputs=[qg.Normal(0, 0.3), qg.LogNormal(1, 0.2), qg.Normal(0, 0.3), (0, 2)])
    small = s.compress(1e-3, np.float32)
    assert len(small.degrees) < len(s.degrees)
    assert small.validate(s, 10_000, vectorized=True).max_error < 1e-3 * np.ptp(s.sample(10_000))


@pytest.mark.parametrize(("offset", "unit"), [(1e6, 1), (0, 1e200), (0, 1e-200), (3, 0)])
def test_float32_copes_with_any_offset_and_size(offset, unit):
    s = grid_of(lambda x: offset + unit * scalar(x))
    assert_within(s.compress(1e-4, "float32"), s, 1e-4)


def test_a_tolerance_that_float32_cannot_keep_is_refused_with_one_that_it_can():
    s = grid_of(scalar)
    with pytest.raises(ValueError, match="float32 cannot keep rtol=1e-9") as caught:
        s.compress(1e-9, np.float32)
    rtol = float(re.search(r"an rtol of (\S+)\.", str(caught.value))[1])
    assert_within(s.compress(rtol, np.float32), s, rtol)
    assert_within(s.compress(0), s, 1e-13)


@pytest.mark.parametrize("arguments", [(-1,), (np.nan,), ("1",), (0.1, np.float16), (0.1, int)])
def test_bad_arguments_are_refused(arguments):
    with pytest.raises((TypeError, ValueError), match=r"rtol must|dtype must"):
        grid_of(scalar, 2).compress(*arguments)


def test_whatever_needs_runs_says_that_there_are_none():
    small = qg.fit(scalar, BOX, rtol=1e-2).compress(1e-2)
    assert (small.nodes.shape, small.values.shape) == ((0, 4), (0,))
    for act in (
        lambda: small.refine(scalar),
        lambda: small.uncertainty(X[0]),
        lambda: small.decay,
        lambda: qg.learn(scalar, BOX, data=small),
        lambda: qg.plot.nodes(small),
        lambda: qg.plot.left_out(small),
        lambda: qg.plot.decay(small),
    ):
        with pytest.raises(ValueError, match="holds no runs"):
            act()


@pytest.mark.parametrize("version", [2, 3])
def test_a_compressed_file_of_each_format_loads(version):
    s = qg.load(DATA / "formats" / f"surrogate-{version}-compressed.npz")
    times = np.linspace(0, 1, 40)
    np.testing.assert_allclose(s([0.5, 1.5]), np.exp(0.75) * times + times**2 / 2, atol=1e-3)
