"""The empirical constants can be varied without a rebuild."""

import numpy as np
import pytest

import quasigrid as qg
from quasigrid import _core
from quasigrid._methods.grid import tuning

BOX = {"a": (0, 1), "b": qg.LogUniform(1, 3)}


def model(x):
    return np.exp(x[..., :1] * x[..., 1:] * [1, 0.5])


def test_a_benchmark_can_vary_the_constants(monkeypatch):
    def fit_with(**changes):
        monkeypatch.setattr(tuning, "TUNING", tuning.Tuning(**changes))
        return qg.fit(model, BOX, rtol=1e-4)

    usual = fit_with()
    careful = fit_with(core=_core.Tuning({"error.check_safety": 1e3}))
    assert careful.report.n_evals > usual.report.n_evals
    searching = fit_with(core=_core.Tuning({"search.least_share": 0.9}))
    assert not np.array_equal(searching.degrees[:20], usual.degrees[:20])
    assert len(fit_with(batch_share=1).report.history) < len(usual.report.history)
    with pytest.raises(ValueError, match="no constant"):
        _core.Tuning({"search": 1})
