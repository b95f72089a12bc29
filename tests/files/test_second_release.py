"""Programs, pickles, files and study folders of the second release keep working.

What was stored is held to rounding. What is computed anew may improve: which points come next, and
the size of `uncertainty`.
"""

import json
import pickle
import shutil
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import quasigrid as qg
from support import second_release as pinned
from support.commands import quasigrid, write
from support.released import assert_calls_still_bind
from support.second_release import CHECKPOINTS, FOLDER, KINDS, assert_close, digest, stated

FACTS = {path.stem: json.loads(path.read_text()) for path in (FOLDER / "facts").glob("*.json")}
LEARNED = [kind for kind, facts in FACTS["kinds"].items() if "coverage" in facts]
pytestmark = [
    pytest.mark.filterwarnings("ignore::quasigrid.ConvergenceWarning"),
    pytest.mark.filterwarnings("ignore::quasigrid.AccuracyWarning"),
]


def unpickled(protocol):
    pickles = pickle.loads(pinned.unzipped(f"pickles-{protocol}.pickle"))
    return {name: pickle.loads(data) for name, data in pickles.items()}


@pytest.fixture
def old():
    return unpickled(5)


def assert_same_surrogate(s, facts, name):
    assert_close(pinned.numbers(s, np.array(facts["points"])), facts["numbers"], name)


def finished_from(resume, model, points):
    """The result of `resume(model)`, which must keep the runs at `points` and repeat none."""
    calls, before = [], set(map(tuple, points))
    s = resume(lambda x: calls.append(tuple(x)) or model(x))
    assert calls and before.isdisjoint(calls)
    assert s.report.n_given + s.report.n_evals == len(points) + len(calls) + len(s.report.failures)
    return s


def relative_error(s, model):
    checked = s.validate(model, 256)
    exact = pinned.columns(checked.values)
    errors = pinned.columns(s(checked.points)) - exact
    return np.max(np.sqrt(np.mean(errors**2, axis=0)) / exact.std(axis=0))


def test_every_released_call_still_binds_with_the_same_defaults():
    assert_calls_still_bind(FACTS["interface"]["signatures"], pinned.interface())


def test_every_released_command_line_still_parses():
    present = pinned.commands()
    for name, released in FACTS["interface"]["commands"].items():
        now = present[name]
        assert now["needs"] <= released["needs"] and now["takes"] >= released["takes"], name
        for flag, was in released["flags"].items():
            found = now["flags"].pop(flag)
            assert (found["takes_value"], found["default"]) == (was["takes_value"], was["default"])
            assert found["required"] <= was["required"], (name, flag)
            assert found["choices"] is None or set(was["choices"]) <= set(found["choices"])
        assert not any(added["required"] for added in now["flags"].values()), name


@pytest.mark.parametrize("kind", KINDS)
def test_a_stored_surrogate_gives_the_same_numbers_also_when_saved_again(kind, tmp_path):
    s, facts = qg.load(KINDS[kind][0]), FACTS["kinds"][kind]
    s.save(tmp_path / "again.npz")
    for each in s, qg.load(tmp_path / "again.npz"):
        assert_same_surrogate(each, facts, kind)
        assert_close(stated(each), facts["stated"], kind)


# Where the model fails, the release's moments took in a guess. They now leave that region out.
@pytest.mark.parametrize("kind", [kind for kind in pinned.MORE_KINDS if kind != "failed-runs"])
def test_a_stored_surrogate_has_the_same_moments(kind):
    mean, std = pinned.moments(qg.load(KINDS[kind][0]))
    was_mean, was_std = np.array(FACTS["kinds"][kind]["moments"])
    # They are computed anew. With a cusp, instruction sets differ by 0.3% of the deviation.
    assert np.all(np.abs(mean - was_mean) <= 5e-3 * was_std)
    assert_allclose(std, was_std, rtol=5e-3)


@pytest.mark.parametrize("kind", LEARNED)
def test_a_stored_surrogate_has_an_honest_uncertainty_of_the_same_order(kind, tmp_path):
    s, was = qg.load(KINDS[kind][0]), FACTS["kinds"][kind]["coverage"]
    s.save(tmp_path / "again.npz")
    for each in s, qg.load(tmp_path / "again.npz"):
        found = pinned.coverage(kind, each)
        assert found["share"] >= min(was["share"], 0.95) - 0.1
        # The errors are those of a new fit, and the likelihood cannot see under about 1e-7.
        assert found["uncertainty"] <= 10 * max(was["uncertainty"], was["error"], 1e-7)


@pytest.mark.parametrize("kind", [kind for kind in pinned.MORE_KINDS if kind in LEARNED])
def test_a_stored_surrogate_refines(kind):
    s, model = qg.load(KINDS[kind][0]), KINDS[kind][1]
    options = {"budget": s.report.n_evals + 10, "rtol": 0}
    more = finished_from(lambda f: s.refine(f, **options), model, s.nodes)
    assert set(map(tuple, s.nodes)) <= set(map(tuple, more.nodes))
    assert relative_error(more, model) < max(10 * relative_error(s, model), 1e-3)


@pytest.mark.parametrize("protocol", ["0", "5", "5, pickled again"])
def test_pickles_say_what_they_said(protocol):
    objects, facts = unpickled(protocol[0]), FACTS["pickles"]
    if "again" in protocol:
        objects = pickle.loads(pickle.dumps(objects))
    for name in objects.keys() - {"names", "method"}:
        assert_close(stated(objects[name]), facts["stated"][name], name)
        if name in facts["surrogates"]:
            assert_same_surrogate(objects[name], facts["surrogates"][name], name)


def test_pickles_keep_their_types_and_attributes(old):
    assert all(item == getattr(qg, name) for name, item in old["names"].items())
    present = pinned.attributes(old.values())
    for name, released in FACTS["pickles"]["attributes"].items():
        assert set(released) <= set(present[name]), name


def test_pickled_functions_work(old):
    facts = FACTS["pickles"]["derived"]
    for name, values in facts["values"].items():
        assert_close(stated(old[name](facts["points"])), values, name)
    assert old["derived"].mean() == pytest.approx(facts["mean"], rel=1e-3)
    assert_array_equal(old["method"](facts["points"]), old["learned"].uncertainty(facts["points"]))
    assert old["solver"](load=2.0, span=3.0) == {"load": 2, "span": 3}
    assert old["grid"].interpolate(old["grid"].nodes.sum(axis=1))([0.5, 1.2, 4]) == pytest.approx(
        5.7
    )
    assert all(len(qg.Grid([(0, 1)] * 2, space)) > 1 for space in old["spaces"])
    assert_array_equal(old["rules"][1].nodes(3), [0, 1, -1])


@pytest.mark.parametrize("name", ["study", "grid_study", "model_error"])
def test_a_pickled_study_resumes(old, name):
    study = getattr(old[name], "study", old[name])
    s = finished_from(study.resume, pinned.smooth, study.results[0])
    assert relative_error(s, pinned.smooth) < 1e-2


@pytest.mark.parametrize("name", CHECKPOINTS)
@pytest.mark.usefixtures("folder")
def test_an_unfinished_checkpoint_resumes_with_all_its_runs(name):
    case, facts = CHECKPOINTS[name], FACTS["checkpoints"][name]
    path = write("runs.sqlite", pinned.unzipped(f"checkpoints/{name}.sqlite"))
    study = qg.Study(case.inputs, checkpoint=path)
    points, values = study.results
    assert [len(points), digest(points)] == facts["finished"]
    assert_allclose(values, pinned.table(case.model, points)[1], rtol=1e-13, atol=1e-15)
    assert [study.pending, digest(study.points(study.pending))] == facts["pending"]

    # A job that was running during the upgrade hands in its result.
    run = study.pending[0]
    study.tell(run, case.model(study.points([run])[0]))
    points = study.results[0]
    budget = min(case.options["budget"], 600)
    options = case.options | {"checkpoint": path, "budget": budget}
    s = finished_from(lambda f: qg.learn(f, case.inputs, **options), case.model, points)
    assert s.report.n_evals <= budget
    assert relative_error(s, case.model) < case.error
    kept = qg.Study(case.inputs, checkpoint=path).results[0]
    assert set(map(tuple, points)) <= set(map(tuple, kept))


def test_the_fixtures_hold_every_phase_of_learning():
    phases = {"regression", "cuts", "parts", "grid behind", "grid ahead"}
    assert {facts["phase"] for facts in FACTS["checkpoints"].values()} >= phases
    assert {FACTS["kinds"][kind]["phase"] for kind in LEARNED} >= {"ridges", "grid ahead"}


@pytest.fixture
def study_folder(folder):
    shutil.copytree(FOLDER / "study", ".", dirs_exist_ok=True)
    # An archive of the source may not keep the mode.
    Path("beam.sh").chmod(0o755)


@pytest.mark.usefixtures("study_folder")
def test_the_command_goes_on_with_a_solver():
    def evaluated():
        return quasigrid("eval", "beam.npz", "points.csv").out

    assert_close(pinned.cells(evaluated()), FACTS["study"]["eval beam.npz points.csv"])
    runs = FACTS["study"]["status beam.toml --runs"]
    assert_close(pinned.cells(quasigrid("status", "beam.toml", "--runs").out), runs)

    write("beam.toml", Path("beam.toml").read_text().replace("budget = 20", "budget = 30"))
    quasigrid("run", "beam.toml")
    more = pinned.cells(quasigrid("status", "beam.toml", "--runs").out)
    assert len(more) > len(runs)
    assert_close(more[: len(runs)], runs)
    sag = qg.load("beam.npz")({"load": 2, "span": 2, "metal": "tin"})["sag"]
    assert sag == pytest.approx(2 * 2**3 / 48 / 2, rel=1e-2)


@pytest.mark.usefixtures("study_folder")
def test_the_command_takes_the_results_that_were_pending():
    asked = quasigrid("ask", "hand.toml", "--pending")
    assert_close(pinned.cells(asked.out), FACTS["study"]["ask hand.toml --pending"])
    rows = (f"{run:.0f},{load * span**3 / 48:.17g}\n" for run, load, span in asked.numbers)
    quasigrid("tell", "hand.toml", write("results.csv", "id,sag\n" + "".join(rows)))
    s = qg.load("hand.npz")
    assert s.report.n_evals == 17
    assert s([2, 2])["sag"] == pytest.approx(2 * 2**3 / 48, rel=1e-2)
