"""A stored surrogate of each kind gives what it gave when it was made, and goes on."""

import random
import re
import runpy
import shutil

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import quasigrid as qg
from support.mutations import EXTREME, mutate_surrogate
from support.paths import DATA

FORMATS = DATA / "formats"
MAKER = runpy.run_path(str(FORMATS / "make.py"))
KINDS = MAKER["KINDS"]

pytestmark = [
    pytest.mark.filterwarnings("ignore::quasigrid.ConvergenceWarning"),
    pytest.mark.filterwarnings("ignore::quasigrid.AccuracyWarning"),
]


def stored(kind):
    return qg.load(FORMATS / "kinds-2" / f"{kind}.npz")


@pytest.mark.parametrize("kind", KINDS)
def test_it_answers_as_when_it_was_made(kind):
    with np.load(FORMATS / "kinds-2" / "answers.npz") as recorded:
        found = MAKER["answers"](stored(kind), recorded[f"{kind} points"])
        assert_allclose(found["exact"], recorded[f"{kind} exact"], rtol=1e-9, atol=1e-11)
        assert_allclose(found["moments"], recorded[f"{kind} moments"], rtol=2e-3, atol=1e-6)


@pytest.mark.parametrize("kind", KINDS)
def test_it_refines_and_keeps_its_runs(kind):
    s, model = stored(kind), KINDS[kind][1]
    more = s.refine(model, budget=s.report.n_evals + 20, rtol=0)
    assert more.report.n_evals == s.report.n_evals + 20
    assert_array_equal(more.nodes[: len(s.nodes)], s.nodes)


def test_the_kinds_hold_what_they_are_meant_to():
    kinds = [[at.kind for at in stored(k).report.breaks] for k in ("jump", "singular-end")]
    assert kinds == [["jump"], ["end"]]
    assert stored("given-break").report.breaks[0].at == 0.4
    assert stored("noise").report.noise > 0
    picks = [
        stored(k)._approximation.core.chains[0].map.pick
        for k in ("largest", "median", "curved-jump")
    ]
    assert picks == ["largest", "median", "switch"]
    assert stored("field")._approximation.core.chains[0].map.mixing is not None
    assert stored("stated-fit").correlation[0, 1] == 0.5
    assert stored("stated-learn").choices["metal"] == ("steel", "tin")


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("kind", KINDS)
def test_a_damaged_file_is_refused_or_usable(kind, tmp_path):
    rng, path, refused = random.Random(kind), tmp_path / "mutant", 0
    for _ in range(20):
        path.write_bytes(mutate_surrogate(rng, FORMATS / "kinds-2" / f"{kind}.npz"))
        try:
            s = qg.load(path)
            s.value_and_gradient(s.nodes, outside="nan"), s.sample(9), repr(s.report)
            if s.report.noise is not None:
                s.uncertainty(s.nodes[:2])
        except qg.FormatError:
            refused += 1
        except ValueError as error:
            assert re.search(f"{EXTREME}|floating point cannot resolve", str(error)), error
    assert refused


def test_an_unfinished_learned_checkpoint_resumes(tmp_path):
    path = shutil.copy(FORMATS / "checkpoint-2-learned.sqlite", tmp_path)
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
