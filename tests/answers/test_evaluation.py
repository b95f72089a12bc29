"""Calling a surrogate: its values, the forms that points may take, and the bounds."""

import tracemalloc
from fractions import Fraction

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

import quasigrid as qg

INPUTS = {"a": (0, 4), "b": (-2, 0.15), "c": (1, 3)}


def cubic(x):
    a, b, c = np.moveaxis(np.asarray(x, float), -1, 0)
    return a * a * b - 3 * b * c + c**3 + 7 * a


def interpolate(model, inputs=INPUTS, level=3, rule="leja"):
    grid = qg.Grid(inputs, qg.TotalDegree(level), rule)
    return grid.interpolate(model(grid.nodes))


def inside(*shape):
    return np.random.default_rng(0).uniform(*np.transpose(list(INPUTS.values())), (*shape, 3))


@pytest.fixture(scope="module")
def s():
    return interpolate(cubic)


@pytest.mark.parametrize("out", [(), (1,), (3,), (4,), (2, 5), (37,)])
@pytest.mark.parametrize("batch", [(), (0,), (1,), (2,), (17,), (100,), (2, 0), (3, 5, 2)])
def test_shapes(batch, out):
    factors = 1 + np.arange(np.prod(out)).reshape(out)
    s = interpolate(lambda x: np.multiply.outer(cubic(x), factors))
    x = inside(*batch)
    assert np.shape(s(x)) == batch + out
    assert type(s(x)) is (np.ndarray if batch + out else float)
    assert s.gradient(x).shape == (*batch, *out, 3)
    np.testing.assert_allclose(s(x), np.multiply.outer(cubic(x), factors), atol=1e-11)


def test_with_one_input_a_flat_array_is_many_points():
    s = interpolate(lambda x: x[:, 0] ** 2, [(0, 4)])
    assert type(s(3)) is float
    for x, expected in [(3, 9), ([3], [9]), ([1, 2], [1, 4]), ([[1], [2]], [1, 4]), ([], [])]:
        assert np.shape(s(x)) == np.shape(expected)
        np.testing.assert_allclose(s(x), expected)
    with pytest.raises(ValueError, match=r"shape \(2, 2\).*1 input:"):
        s(np.ones((2, 2)))


def unaligned(x):
    records = np.zeros(x.shape, [("pad", "u1"), ("x", x.dtype)])
    records["x"] = x
    return records["x"]


LAYOUTS = {
    "fortran": np.asfortranarray,
    "strided": lambda x: np.repeat(x, 2, axis=-1)[::3, :, ::2],
    "reversed": lambda x: x[::-1, ::-1, ::-1].copy()[::-1, ::-1, ::-1],
    "transposed": lambda x: x.transpose(1, 0, 2),
    "broadcast": lambda x: np.broadcast_to(x[0], (4, *x.shape[1:])),
    "unaligned": unaligned,
    "byte-swapped": lambda x: x.astype(x.dtype.newbyteorder()),
    "unmasked": np.ma.array,
    "list": lambda x: x.tolist(),
    "objects": lambda x: x.astype(object),
    "buffer": memoryview,
}


@pytest.mark.parametrize("dtype", ["f8", "f4"])
@pytest.mark.parametrize("layout", LAYOUTS.values(), ids=LAYOUTS)
def test_layout_does_not_change_a_bit(s, layout, dtype):
    x = layout(inside(7, 11).astype(dtype))
    plain = np.array(x, float, order="C")
    assert np.array_equal(s(x), s(plain))
    assert np.array_equal(s.gradient(x), s.gradient(plain))


@settings(derandomize=True, deadline=None, max_examples=150)
@given(st.data(), st.permutations(range(3)), st.sampled_from(["f8", "f4"]))
def test_any_view_equals_its_copy(s, data, order, dtype):
    x = inside(9, 30).astype(dtype).transpose(order).copy().transpose(np.argsort(order))
    view = x[data.draw(st.slices(9)), data.draw(st.slices(30))]
    assert np.array_equal(s(view), s(np.array(view, float, order="C")))


@pytest.mark.parametrize("dtype", [bool, "i1", "u8", "f2", np.longdouble])
def test_other_real_types(s, dtype):
    assert s(np.array([1, 0, 1], dtype)) == s([Fraction(1), 0, 1.0]) == pytest.approx(8)


@pytest.mark.parametrize("layout", ["fortran", "strided", "reversed", "unaligned", "unmasked"])
@pytest.mark.parametrize("dtype", ["f8", "f4"])
def test_floats_are_not_copied(s, layout, dtype):
    x = LAYOUTS[layout](inside(300, 300).astype(dtype))
    tracemalloc.start()
    result = s(x)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert result.nbytes <= peak < 1.2 * result.nbytes


@pytest.mark.parametrize(
    ("x", "error", "text"),
    [
        (None, TypeError, "real numbers, not None"),
        ([1, None, 2], TypeError, "real numbers.*None"),
        ("102", TypeError, "real numbers"),
        (["1", "0", "2"], TypeError, "real numbers"),
        ([1, 0j, 2], TypeError, "complex"),
        (np.array([1, np.complex128(0), 2], object), TypeError, "real numbers"),
        (np.zeros(3, "M8[s]"), TypeError, "real numbers"),
        ({"a": 1, "b": "0", "c": 2}, TypeError, "real numbers"),
        (np.ma.array([1, 0, 2], mask=[0, 1, 0]), ValueError, "masked"),
        ([np.ma.array([1, 0, 2], mask=[0, 1, 0])], ValueError, "masked"),
        ([[1, 0, 2], [1, 0]], ValueError, "shape"),
        (1.0, ValueError, r"shape \(\).*3 inputs"),
        (np.ones(6), ValueError, r"shape \(6,\)"),
        (np.ones((3, 5)), ValueError, r"shape \(3, 5\).*\(n, 3\)"),
        (np.ones((0, 2)), ValueError, r"shape \(0, 2\)"),
        ([[1, 0, 2], [1, np.nan, 2]], ValueError, "input 'b': .*NaN.*point 1"),
        ([1, 0, -np.inf], ValueError, "input 'c': -inf"),
        ([4.5, 0, 2], ValueError, r"input 'a': 4\.5 .*outside the bounds \[0\.0, 4\.0\]"),
        ([4 + 1e-9, 0, 2], ValueError, "input 'a': 4.000000001"),
    ],
)
def test_bad_points_are_refused(s, x, error, text):
    for function in (s, s.gradient, s.value_and_gradient):
        with pytest.raises(error, match=text):
            function(x)


def test_the_first_bad_point_is_named(s):
    x = inside(100)
    x[50, 2], x[51, 0], x[90, 1] = 9, 9, 9
    with pytest.raises(ValueError, match=r"input 'c': 9\.0 at point 50 "):
        s(x)


@pytest.mark.parametrize("outside", ["clamp", None, True])
def test_an_unknown_mode_is_refused(s, outside):
    with pytest.raises(ValueError, match="outside must be 'raise', 'extrapolate', 'clip' or 'nan'"):
        s([1, 0, 2], outside=outside)


def test_a_result_too_large_for_memory_is_refused(s):
    with pytest.raises(MemoryError):
        s(np.broadcast_to([1.0, 0, 2], (10**16, 3)))


@pytest.mark.parametrize("n", [1, 5, 77])
def test_modes_outside_the_bounds(s, n):
    x = inside(n)
    x[::2] *= [-1, 1, 1]
    x[::3] += [0, 0, 2]
    clipped = np.clip(x, *s.bounds.T)
    np.testing.assert_allclose(s(x, "extrapolate"), cubic(x), atol=1e-11)
    np.testing.assert_array_equal(s(x, "clip"), s(clipped))
    np.testing.assert_array_equal(s(x, "nan"), np.where((x == clipped).all(1), s(clipped), np.nan))


def test_coordinates_that_are_not_finite(s):
    assert np.isnan(s([[np.nan, 0, 2], [np.inf, 0, 2]], "nan")).all()
    assert s([np.inf, 0, 2], "clip") == s([4, 0, 2])
    for value, outside in [(np.nan, "clip"), (np.nan, "extrapolate"), (np.inf, "extrapolate")]:
        with pytest.raises(ValueError, match="input 'a'"):
            s([value, 0, 2], outside)


def test_overflow_is_never_a_silent_nan(s):
    x = inside(40)
    x[30, 0] = 1e200
    for function in (s, s.gradient):
        with pytest.raises(ValueError, match="overflows at point 30"):
            function(x, "extrapolate")


@pytest.mark.parametrize("outside", ["raise", "nan", "clip"])
def test_a_rounding_error_past_a_bound_is_inside(s, outside):
    corner = [0, 0.15, 3]
    for x in ([0.3 - 0.1 - 0.2, 0.1 + 0.05, np.nextafter(3, 4)], np.float32(corner)):
        assert s(x, outside) == s(corner)
        assert np.array_equal(s.gradient(x, outside), s.gradient(corner))


@pytest.mark.parametrize("bounds", [(0, 1e-200), (-8e307, 9e307), (1e9, 1e9 + 1)])
def test_extreme_ranges(bounds):
    grid = qg.Grid([bounds], qg.TotalDegree(4))
    np.testing.assert_allclose(grid.interpolate(range(5))(grid.nodes), range(5), atol=1e-5)


@pytest.mark.parametrize("origin", [0, 3])
def test_unbounded_and_logarithmic_inputs(origin):
    inputs = {"z": qg.Normal(1, 2), "k": stats.lognorm(0.5, loc=origin)}
    s = interpolate(lambda x: x[:, 0] * np.log(x[:, 1] - origin) ** 2, inputs)
    assert s([-50, origin + np.e**3]) == pytest.approx(-450)
    for x, name in [([0, origin], "k"), ([0, origin - 1], "k"), ([np.inf, origin + 1], "z")]:
        assert np.isnan(s(x, "nan"))
        for outside in ("raise", "extrapolate", "clip"):
            with pytest.raises(ValueError, match=f"input '{name}'.*outside"):
                s(x, outside)


def test_tables_are_matched_by_name(s):
    x = inside(5)
    frame = pd.DataFrame(x, columns=list("abc")).assign(note="text")[["c", "note", "a", "b"]]
    assert np.array_equal(s(frame), s(x))
    assert np.array_equal(s(frame.convert_dtypes()), s(x))
    assert np.array_equal(s.gradient(frame.iloc[2]), s.gradient(x[2]))
    for bad, text in [
        (frame.rename(columns={"b": "bb"}), "'b' is missing"),
        (pd.DataFrame(x), "'a' is missing"),
        (pd.Series(x[0]), "'a' is missing"),
        (frame.rename(columns={"note": "c"}), "'c' is repeated"),
    ]:
        with pytest.raises(ValueError, match=text):
            s(bad)


def test_tables_go_by_position_only_where_names_cannot_apply():
    x = inside(5)
    unnamed = interpolate(cubic, list(INPUTS.values()))
    assert np.array_equal(unnamed(pd.DataFrame(x, columns=list("cba"))), unnamed(x))
    one = interpolate(lambda x: x[:, 0] ** 2, {"a": (0, 4)})
    np.testing.assert_allclose(one(pd.Series([1, 2, 3], name="a")), [1, 4, 9])


def test_a_very_high_degree():
    s = interpolate(lambda x: 1 / (1 + 25 * x[:, 0] ** 2), [(-1, 1)], 4096, "clenshaw-curtis")
    x = np.linspace(-1, 1, 501)
    np.testing.assert_allclose(s(x), 1 / (1 + 25 * x**2), rtol=0, atol=1e-12)


def test_very_many_inputs():
    weights = np.linspace(-1, 2, 3000)
    s = interpolate(lambda x: x @ weights, [(0, 1)] * len(weights), 1)
    x = np.random.default_rng(0).random((30, len(weights)))
    np.testing.assert_allclose(s(x), x @ weights)
    np.testing.assert_allclose(s.gradient(x), np.broadcast_to(weights, x.shape), atol=1e-10)


def test_very_many_outputs():
    factors = np.linspace(1, 2, 20_001)
    s = interpolate(lambda x: np.outer(cubic(x), factors))
    x = inside(250)
    x[::7, 0] = 5
    expected = np.outer(np.where(x[:, 0] > 4, np.nan, cubic(x)), factors)
    np.testing.assert_allclose(s(x, "nan"), expected, atol=1e-11)
