"""Gradients and coarse models serve the goals, and the local surrogates too."""

import numpy as np
import pytest

import quasigrid as qg

T = np.linspace(0.5, 4, 10)
PRIORS = {"size": (0.5, 3), "rate": qg.LogUniform(0.1, 3)}
MESH = {"mesh": qg.Fidelity({"coarse": 0.02, "fine": 1})}
TRUTH, NOISE = np.array([2, 0.7]), 1e-3

pytestmark = pytest.mark.filterwarnings("ignore::quasigrid.ConvergenceWarning")


def decay(x):
    curve = np.exp(-x[1] * T)
    return x[0] * curve, np.column_stack([curve, -x[0] * T * curve])


def assert_posterior(found):
    """The noise is so small that the model is linear over the posterior."""
    slopes = decay(TRUTH)[1] / NOISE
    deviations = np.sqrt(np.diag(np.linalg.inv(slopes.T @ slopes)))
    assert np.abs((found.mean()[:2] - TRUTH) / deviations).max() < 0.2
    assert found.std()[:2] == pytest.approx(deviations, rel=0.1)


def test_a_calibration_with_gradients():
    assert_posterior(qg.calibrate(decay, PRIORS, decay(TRUTH)[0], NOISE, gradient=True, budget=22))


def test_a_calibration_is_that_of_the_finest_level():
    def model(size, rate, mesh):
        return decay([size, rate * (1.1 if mesh == "coarse" else 1)])[0]

    found = qg.calibrate(model, PRIORS | MESH, decay(TRUTH)[0], NOISE, keywords=True, budget=40)
    assert_posterior(found)
    assert found.to_dict().keys() == PRIORS.keys()


def test_gradients_shorten_a_descent():
    center = np.linspace(-0.5, 0.5, 8)

    def model(x):
        offsets = np.cumsum(x - center)
        return np.cosh(offsets).sum(), np.cumsum(np.sinh(offsets)[::-1])[::-1]

    found = qg.optimize(model, [(-1, 1)] * 8, gradient=True, budget=22)
    assert found.value == pytest.approx(8, rel=2e-3)


@pytest.mark.parametrize("random", [None, {"load": qg.Normal(8, 0.01)}])
def test_an_optimum_is_that_of_the_finest_level(random):
    def model(size, mesh, load=8):
        return {"mass": size**2, "stress": load / size**3 * (0.7 if mesh == "coarse" else 1)}

    asked = {"minimize": "mass", "limits": {"stress": (None, 1)}, "risk": random and 0.1}
    design = {"size": (1, 3)} | MESH
    found = qg.optimize(model, design, random=random, **asked, keywords=True, budget=30)
    assert found.arguments == {"size": pytest.approx(2, rel=0.003), "mesh": "fine"}
