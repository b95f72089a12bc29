"""Models that take their inputs by name."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import quasigrid as qg
from support.outputs import BOX, X


@pytest.mark.parametrize("make", [qg.fit, qg.learn])
@pytest.mark.parametrize("vectorized", [False, True])
def test_keywords(make, vectorized, tmp_path):
    def model(b, a, c=3):
        assert np.ndim(a) == vectorized
        return c * a + b**2

    make(model, BOX, keywords=True, vectorized=vectorized).save(tmp_path / "s.npz")
    loaded = qg.load(tmp_path / "s.npz")
    assert_allclose(loaded(X), 3 * X[:, 0] + X[:, 1] ** 2, atol=1e-2)
    assert loaded.refine(model, rtol=1e-7).validate(model).max_error < 1e-6
    assert (
        loaded.validate(lambda x: 3 * x[0] + x[1] ** 2, keywords=False, vectorized=False)[0] < 0.1
    )


def test_keywords_that_do_not_fit_are_refused_before_any_run():
    for model in (lambda a, B: 0, lambda x: 0, lambda a, b, c: 0):
        with pytest.raises(TypeError, match="gets the inputs a, b by name, but it takes"):
            qg.fit(model, BOX, keywords=True)
    assert qg.fit(lambda x0, x1: x0 - x1, [(0, 1)] * 2, keywords=True)([1, 0]) == pytest.approx(1)
    odd = qg.fit(lambda **given: given["load [kN]"], {"load [kN]": (0, 1)}, keywords=True)
    assert odd.mean() == pytest.approx(0.5)


def test_a_model_that_wants_keywords_is_told_so():
    with pytest.raises(qg.ModelError, match="keywords=True") as caught:
        qg.fit(lambda a, b: a * b, BOX)
    assert caught.value.study.resume(lambda a, b: a * b, keywords=True).mean() == pytest.approx(
        0.75
    )
