"""The form of a surrogate with breaks or parts, against its formulas written out in numpy."""

import pickle

import numpy as np
import pytest

from quasigrid._approximation.approximation import Approximation
from quasigrid._approximation.evaluation import Evaluation
from support.piecewise import INPUTS, SCALAR, built, parts, variables


@pytest.mark.parametrize(
    ("pick", "count", "reduce"),
    [
        (None, 3, lambda values, axis: values),
        ("largest", 2, np.max),
        ("smallest", 3, np.min),
        ("median", 3, np.median),
        ("switch", 3, lambda values, axis: np.where(values[:, 2] < 0, values[:, 0], values[:, 1])),
    ],
)
def test_values_and_gradients_follow_the_formulas(pick, count, reduce):
    def exact(x):
        return reduce(parts(variables(x))[:, :count], axis=1)

    s = Evaluation(pickle.loads(pickle.dumps(built(pick, count))))
    x = np.random.default_rng(0).uniform(-0.999, 0.999, (5003, 2))
    np.testing.assert_allclose(s(x), exact(x), atol=1e-12)
    slopes = [(exact(x + step) - exact(x - step)) / 2e-8 for step in 1e-8 * np.eye(2)]
    np.testing.assert_allclose(s.gradient(x), np.stack(slopes, axis=-1), atol=1e-5)


def test_a_break_belongs_to_the_side_above_it():
    s = Evaluation(built(None, 3))
    at, above = [0.25, 0.5], [0.25 + 1e-10, 0.5]
    np.testing.assert_allclose(s(at), s(above), atol=1e-8)
    np.testing.assert_allclose(s.gradient(at), s.gradient(above), atol=1e-8)
    assert np.isfinite(s.gradient([[-1, 0], [1, 0]])).all()
    assert np.isnan(s([np.nan, 0], outside="nan")).all()
    with pytest.raises(ValueError, match="outside the bounds"):
        s([1.5, 0])


@pytest.mark.parametrize(
    "damage",
    [
        {"sources": [0, 1, 0]},
        {"sources": [0, 1, 0, 2]},
        {"pick": "mean"},
        {"pick": None},
        {"breaks": [[2, "jump", 0.0, 0.0]]},
        {"breaks": [[0, "jump", 1.0, 0.0]]},
        {"breaks": [[0, "tear", 0.0, 0.0]]},
    ],
)
def test_a_damaged_form_is_refused(damage):
    header, arrays = built("largest", 2).pack()
    (header if "breaks" in damage else header["blocks"][0]["chains"][0]).update(damage)
    with pytest.raises(ValueError, match=r"source|match|pick|break"):
        Approximation.unpack(INPUTS, SCALAR, header, arrays)
