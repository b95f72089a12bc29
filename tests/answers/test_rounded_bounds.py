"""A point on a bound is inside, even if one of the two was written with fewer digits."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import quasigrid as qg

pytestmark = pytest.mark.filterwarnings("ignore::quasigrid.ConvergenceWarning")
SPELLINGS = [
    lambda x: float(np.float32(x)),
    *(lambda x, n=n: float(f"{x:.{n}g}") for n in range(7, 11)),
]


@given(st.floats(0.1, 10), st.integers(-9, 9), st.sampled_from(SPELLINGS))
@settings(derandomize=True, deadline=None)
def test_a_bound_may_be_spelt_with_fewer_digits(size, exponent, spell):
    bound = size * np.pi * 10.0**exponent
    grid = qg.Grid([(-bound, bound)], qg.TotalDegree(1))
    s, x = grid.interpolate(grid.nodes[:, 0]), np.array([-1, 1]) * spell(bound)
    np.testing.assert_allclose(s(x), x, rtol=1e-11)
    with pytest.raises(ValueError, match="outside the bounds"):
        s(bound * (1 + 3e-6))


@pytest.mark.parametrize(
    ("bound", "x"), [(6.283185, 2 * np.pi), (np.float32(0.7), 0.7), (0.1, np.float32(0.1))]
)
def test_a_bound_may_itself_be_the_rounded_one(bound, x):
    assert qg.fit(np.sum, [(0, bound)])([float(x)]) == pytest.approx(float(x), rel=1e-12)


def test_rounding_does_not_excuse_a_point_well_outside_a_narrow_range():
    with pytest.raises(ValueError, match="outside the bounds"):
        qg.fit(np.sum, [(1e6, 1e6 + 0.125)])(1e6 + 0.2)
