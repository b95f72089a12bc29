"""What users get has fewer terms and chains than the regression, and errs as little."""

import numpy as np
import pytest

import quasigrid as qg
from problems.simulators import SIMULATORS
from quasigrid._methods.learned import method


def size(s):
    return sum(len(chain.polynomial.grid) for chain in s._approximation.core.chains)


@pytest.mark.parametrize("name", ["epidemic", "truss", "duffing"])
def test_it_stays_within_a_share_of_the_standard_error(name, monkeypatch):
    model, d = SIMULATORS[name]
    runs, x = np.split(np.random.default_rng(0).uniform(-1, 1, (2100, d)), [100])
    # A constant in front moves every other input's position.
    inputs, at = [qg.Choice([3]), *[(-1, 1)] * d], np.insert(x, 0, 3, axis=1)
    table = np.insert(runs, 0, 3, axis=1), model(runs), inputs
    short = qg.regress(*table)
    monkeypatch.setattr(method, "TUNING", {"terms.loss": 1e-6})
    whole = qg.regress(*table)
    assert size(short) < 0.4 * size(whole)
    assert np.sqrt(np.mean(((short(at) - whole(at)) / whole.uncertainty(at)) ** 2)) < 0.15
    assert np.std(short(at) - model(x)) < 1.03 * np.std(whole(at) - model(x))
