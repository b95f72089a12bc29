"""A stored estimate and stored options are read back, not worked out again."""

import pickle
import sqlite3
from contextlib import closing

import numpy as np
import pytest

import quasigrid as qg
from quasigrid._approximation.statistics import Statistics

BOX = {"a": (0, 1), "b": qg.LogUniform(1, 3)}


def model(x):
    return np.exp(x[..., :1] * x[..., 1:] * [1, 0.5])


def test_an_approximation_is_stored_and_used_without_the_runs():
    s = qg.fit(model, BOX)
    data = pickle.dumps(s._approximation)
    assert s.values[5].tobytes() not in data
    alone = Statistics(pickle.loads(data))
    np.testing.assert_array_equal(alone(s.nodes), s(s.nodes))
    np.testing.assert_array_equal(alone.sobol().second, s.sobol().second)


def test_a_checkpoint_keeps_the_approximation_that_it_ended_with(tmp_path):
    path = tmp_path / "runs"
    first = qg.fit(model, BOX, checkpoint=path)
    with pytest.MonkeyPatch.context() as patch:
        # A later release with the same stop, but other words.
        patch.setattr("quasigrid._methods.advice.verdict", None)
        again = qg.Study(BOX, checkpoint=path).surrogate()
    assert again.report.message == first.report.message
    np.testing.assert_array_equal(again.surpluses, first.surpluses)

    with closing(sqlite3.connect(path)) as database, database:
        database.execute("UPDATE approximation SET data = zeroblob(8) WHERE number = 4")
    np.testing.assert_array_equal(qg.fit(model, BOX, checkpoint=path).surpluses, first.surpluses)
    assert len(qg.fit(model, BOX, checkpoint=path, rtol=1e-9).nodes) > len(first.nodes)
