"""A stored surrogate of each kind gives what it gave when it was made, and goes on."""

import random
import re
import runpy
import shutil
import sqlite3

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import quasigrid as qg
from support.mutations import EXTREME, mutate_surrogate
from support.paths import DATA

FORMATS = DATA / "formats"
MAKER = runpy.run_path(str(FORMATS / "make.py"))
KINDS = MAKER["KINDS_3"]
STORED = [(kind, 2) for kind in MAKER["KINDS"]] + [(kind, 3) for kind in KINDS]

pytestmark = [
    pytest.mark.filterwarnings("ignore::quasigrid.ConvergenceWarning"),
    pytest.mark.filterwarnings("ignore::quasigrid.AccuracyWarning"),
]


def stored(kind, version):
    return qg.load(FORMATS / f"kinds-{version}" / f"{kind}.npz")


def maps_of(kind, version):
    core = stored(kind, version)._approximation.core
    return [own.map for own in (*core.chains, *core.blocks)]


@pytest.mark.parametrize(("kind", "version"), STORED)
def test_it_answers_as_when_it_was_made(kind, version):
    with np.load(FORMATS / f"kinds-{version}" / "answers.npz") as recorded:
        found = MAKER["answers"](stored(kind, version), recorded[f"{kind} points"])
        if f"{kind} errors" in recorded:
            assert_allclose(found["errors"], recorded[f"{kind} errors"], rtol=1e-3, atol=1e-11)
        assert_allclose(found["exact"], recorded[f"{kind} exact"], rtol=1e-9, atol=1e-11)
        assert_allclose(found["moments"], recorded[f"{kind} moments"], rtol=2e-3, atol=1e-6)


@pytest.mark.parametrize(("kind", "version"), [own for own in STORED if own[0] in MAKER["KINDS"]])
def test_it_refines_and_keeps_its_runs(kind, version):
    s, model = stored(kind, version), KINDS[kind][1]
    more = s.refine(model, budget=s.report.n_evals + 20, rtol=0)
    assert more.report.n_evals == s.report.n_evals + 20
    assert_array_equal(more.nodes[: len(s.nodes)], s.nodes)


@pytest.mark.parametrize("kind", sorted(set(KINDS) - set(MAKER["KINDS"]) - MAKER["WITHOUT_RUNS"]))
def test_a_kind_of_version_3_refines_and_keeps_its_runs(kind):
    s = stored(kind, 3)
    more = s.refine(KINDS[kind][1], budget=s.report.n_evals + 5, rtol=0)
    assert more.report.n_evals > s.report.n_evals
    assert_array_equal(more.nodes[: len(s.nodes)], s.nodes)


@pytest.mark.parametrize("version", [2, 3])
def test_the_kinds_hold_what_they_are_meant_to(version):
    own = {kind: stored(kind, version) for kind in MAKER["KINDS"]}
    kinds = [[at.kind for at in own[k].report.breaks] for k in ("jump", "singular-end")]
    assert kinds == [["jump"], ["end"]]
    assert own["given-break"].report.breaks[0].at == 0.4
    assert own["noise"].report.noise > 0
    assert own["stated-fit"].correlation[0, 1] == 0.5
    assert own["stated-learn"].choices["metal"] == ("steel", "tin")
    maps = {kind: maps_of(kind, version) for kind in own}
    for kind, pick in ("largest", "largest"), ("median", "median"), ("curved-jump", "switch"):
        assert pick in [each.pick for each in maps[kind]]
    assert any(each.mixing is not None for each in maps["field"])


def test_the_kinds_of_version_3_hold_what_they_are_meant_to():
    assert stored("outlier", 3).report.outliers == (7,)
    assert len(stored("levels", 3).report.levels) == 2
    assert stored("other-inputs", 3).bounds[0].tolist() == [0.2, 0.5]
    for kind in "failing", "compressed-failing":
        assert_allclose(stored(kind, 3).success([[0.2, 1.2], [0.95, 1.95]]), [1, 0], atol=0.1)
    for kind in "varying-noise", "known-noise":
        quiet, loud = stored(kind, 3).noise([[0.1, 1.5], [0.9, 1.5]])
        assert loud > 5 * quiet
    headers = [np.load(path)["header"].tobytes() for path in FORMATS.glob("kinds-3/[!a]*.npz")]
    for key in *(f'"{term}"' for term in ("gap", "levels", "coverage")), '"weights"', '"slopes"':
        assert any(key.encode() in header for header in headers), key


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize(("kind", "version"), STORED)
def test_a_damaged_file_is_refused_or_usable(kind, version, tmp_path):
    rng, path, refused = random.Random(kind), tmp_path / "mutant", 0
    for _ in range(20):
        path.write_bytes(mutate_surrogate(rng, FORMATS / f"kinds-{version}" / f"{kind}.npz"))
        try:
            s = qg.load(path)
            points = [[0.3, 1.4]] if kind in MAKER["WITHOUT_RUNS"] else s.nodes
            s.value_and_gradient(points, outside="nan"), s.sample(9), repr(s.report)
            if s.report.noise is not None:
                s.uncertainty(points[:2])
        except qg.FormatError:
            refused += 1
        except ValueError as error:
            assert re.search(f"{EXTREME}|floating point cannot resolve", str(error)), error
    assert refused


@pytest.mark.parametrize("version", [2, 3])
def test_an_unfinished_learned_checkpoint_resumes(version, tmp_path):
    path = shutil.copy(FORMATS / f"checkpoint-{version}-learned.sqlite", tmp_path)
    model, inputs, stated = MAKER["mixed"], MAKER["MIXED"], MAKER["STATED"]
    study = qg.Study(inputs, checkpoint=path, **stated)
    finished, calls = len(study.results[0]), []
    assert finished >= 30
    assert len(study.pending) == 2

    def counted(**point):
        calls.append(point)
        return model(**point)

    s = qg.learn(counted, inputs, checkpoint=path, budget=70, rtol=0, **stated)
    assert len(calls) == 70 - finished
    assert s.validate(model).rms_error["gain"] < 1e-3
    assert sqlite3.connect(path).execute("PRAGMA user_version").fetchall() == [(3,)]


def test_a_checkpoint_with_slopes_and_levels_resumes(tmp_path):
    path, inputs = shutil.copy(FORMATS / "checkpoint-3-richer.sqlite", tmp_path), KINDS["levels"][2]
    points, _ = qg.Study(inputs, checkpoint=path).results
    s = qg.learn(MAKER["richer"], inputs, gradient=True, checkpoint=path, budget=12, rtol=0)
    assert_array_equal(s.nodes[: len(points)], points)
    assert s({"a": 0.3, "b": 1.4}) == pytest.approx(MAKER["wave"]([0.3, 1.4]), abs=1e-3)
