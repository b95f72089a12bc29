"""Programs, pickles and checkpoints of the first release keep working."""

import json
import pickle
import shutil
import sqlite3
from contextlib import closing
from pathlib import Path

import numpy as np
import pytest

import quasigrid as qg
from support.paths import DATA
from support.released import BOX, WIDE, assert_calls_still_bind, hidden_pair, model, signatures

FOLDER = DATA / "release"
FACTS = json.loads((FOLDER / "facts.json").read_text())
pytestmark = pytest.mark.filterwarnings("ignore::quasigrid.ConvergenceWarning")


@pytest.fixture(params=["0", "5", "5, pickled again"])
def old(request):
    pickles = pickle.loads((FOLDER / f"pickles-{request.param[0]}.pickle").read_bytes())
    objects = {name: pickle.loads(data) for name, data in pickles.items()}
    return pickle.loads(pickle.dumps(objects)) if "again" in request.param else objects


def assert_goes_on_from(surrogate, function, points):
    """It has converged, without running any of `points` again."""
    calls = []
    result = surrogate(lambda x: calls.append(tuple(x)) or function(x))
    assert result.report.status == "converged"
    assert calls and set(calls).isdisjoint(map(tuple, points))
    assert np.max(result.validate(function).max_error) < 1e-3


def test_every_released_call_still_binds_with_the_same_defaults():
    assert_calls_still_bind(FACTS["signatures"], signatures())


def test_surrogates_give_the_same_numbers(old):
    for name, numbers in FACTS["numbers"].items():
        # Another instruction set may round differently.
        np.testing.assert_allclose(old[name](numbers["points"]), numbers["values"], 1e-13, 1e-15)
        np.testing.assert_allclose(old[name].std(), numbers["std"], rtol=1e-13)
    np.testing.assert_equal(old["filled"].report, old["report"])


@pytest.mark.parametrize(
    ("name", "function"), [("surrogate", model), ("filled", model), ("screened", hidden_pair)]
)
def test_surrogates_refine(old, name, function):
    s = old[name]
    options = {"rtol": 1e-6, "budget": 3000, "on_failure": "raise"}
    failed = [failure.point.tolist() for failure in s.report.failures]
    finished = [x for x in s.nodes.tolist() if x not in failed]
    assert_goes_on_from(lambda f: s.refine(f, **options), function, finished)


def test_studies_resume_also_from_inside_an_error(old):
    assert old["study"].pending == [20, 21, 22]
    assert isinstance(old["shape_error"], qg.ModelError)
    assert isinstance(old["shape_error"], ValueError)
    for study in old["study"], old["model_error"].study:
        assert_goes_on_from(study.resume, model, study.results[0])


def test_grids_interpolate(old):
    grid = old["grid"]
    values = grid.nodes.prod(axis=1)
    assert grid.weights @ values == pytest.approx(0.5 * 0.4)
    assert grid.interpolate(values)([0.3, 0.7]) == pytest.approx(0.21)


def test_results_are_of_the_public_types(old):
    s, report = old["surrogate"], old["report"]
    kinds = [report, report.history[0], report.failures[0], old["decay"], old["validation"]]
    assert list(map(type, kinds)) == [qg.Report, qg.Step, qg.Failure, qg.Decay, qg.Validation]
    assert (len(report), len(old["validation"])) == (6, 2)
    assert "model runs" in repr(report)
    np.testing.assert_allclose(old["decay"], s.decay)
    np.testing.assert_allclose(old["validation"], s.validate(model, 10), rtol=1e-6)
    for indices in old["sobol"], old["sobol_read"]:
        assert isinstance(indices, qg.SobolIndices)
        np.testing.assert_allclose(indices.second, s.sobol().second)
    np.testing.assert_array_equal(old["method"](s.nodes), s.gradient(s.nodes))


def test_small_objects_and_names(old):
    for name, text in FACTS["reprs"].items():
        assert repr(old[name]) == text
    assert all(len(qg.Grid([(0, 1)] * 2, space)) > 1 for space in old["spaces"])
    assert all(item == getattr(qg, name) for name, item in old["names"].items())
    assert list(map(type, old["errors"])) == [qg.FormatError, qg.ConvergenceWarning]


def test_an_unfinished_checkpoint_gets_its_roles_and_resumes(tmp_path):
    path = shutil.copy(FOLDER / "unfinished.sqlite", tmp_path)
    with pytest.raises(ValueError, match="is for the inputs"):
        qg.Study(BOX, checkpoint=path)
    assert Path(path).read_bytes() == (FOLDER / "unfinished.sqlite").read_bytes()

    study = qg.Study(WIDE, checkpoint=path)
    assert len(study.pending) == 2
    with closing(sqlite3.connect(path)) as database:
        ((roles,),) = database.execute("SELECT roles FROM batches")
    assert np.bincount(list(roles))[1:].tolist() == [4, 11]
    points, values = study.results
    np.testing.assert_allclose(values, hidden_pair(points.T), rtol=1e-15)
    assert_goes_on_from(study.resume, hidden_pair, points)
