"""The seams that docs/architecture.md promises."""

import pickle
import shutil
import sqlite3
from contextlib import closing

import numpy as np
import pytest

import check_rust_layers
import quasigrid as qg
from quasigrid import _core
from quasigrid._adapt import tuning
from quasigrid._approximation.statistics import Statistics
from quasigrid._problem.options import Options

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
        patch.setattr("quasigrid._adapt.advice.verdict", None)
        again = qg.Study(BOX, checkpoint=path).surrogate()
    assert again.report.message == first.report.message
    np.testing.assert_array_equal(again.surpluses, first.surpluses)

    with closing(sqlite3.connect(path)) as database, database:
        database.execute("UPDATE approximation SET data = zeroblob(8) WHERE number = 4")
    np.testing.assert_array_equal(qg.fit(model, BOX, checkpoint=path).surpluses, first.surpluses)
    assert len(qg.fit(model, BOX, checkpoint=path, rtol=1e-9).nodes) > len(first.nodes)


def test_a_file_does_not_follow_a_change_of_the_defaults(monkeypatch):
    inputs = qg.Grid(BOX, qg.TotalDegree(1))._record.inputs
    monkeypatch.setattr(Options.__new__, "__defaults__", Options(budget=7))
    assert (Options().budget, Options.from_stored(inputs, {}).budget) == (7, 1000)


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


def test_a_warning_points_at_the_callers_line():
    with pytest.warns(qg.ConvergenceWarning) as caught:
        qg.fit(model, BOX, budget=10).refine(model, budget=12)
    assert [warning.filename for warning in caught] == [__file__] * 2


@pytest.mark.parametrize(
    ("file", "line", "fault"),
    [
        ("input/warp.rs", "use crate::{Error, Grid};", "imports polynomial"),
        ("eval/panels.rs", "use super::program::Program;", "eval has a circle"),
    ],
)
def test_the_check_of_the_rust_layers_sees_a_fault(tmp_path, file, line, fault):
    source = shutil.copytree(check_rust_layers.SOURCE, tmp_path / "src")
    with (source / file).open("a") as text:
        text.write(line)
    (found,) = check_rust_layers.faults(source)
    assert fault in found
