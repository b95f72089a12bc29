"""A study on a large checkpoint reads only the rows that it needs."""

import os
import pickle
import tracemalloc
from pathlib import Path

import numpy as np
import pytest

import quasigrid as qg
from support.checkpoints import BOX, assert_same, edit, model, never


@pytest.fixture
def path(tmp_path):
    return tmp_path / "runs.db"


def wide(x):
    return np.multiply.outer(model(x), np.linspace(1, 2, 5000))


def bytes_read():
    return int(Path("/proc/self/io").read_text().split()[1])


@pytest.mark.skipif(not os.path.exists("/proc/self/io"), reason="needs Linux's count of reads")
@pytest.mark.parametrize("outputs", [1000, 5000])
def test_a_new_study_tells_without_reading_the_stored_values(path, outputs):
    size = 2_000_000 // outputs
    options = {"rtol": 0, "budget": size, "batch_size": size // 4, "max_degree": 200}
    first, twin = qg.Study(BOX, checkpoint=path, **options), qg.Study(BOX, **options)
    for study in first, twin:
        ids, points = study.ask(size)
        values = wide(points)[:, :outputs]
        study.tell(ids[:-2], values[:-2])
    for run in ids[-2:]:  # The second ends the batch.
        tracemalloc.start()
        before, study = bytes_read(), qg.Study(BOX, checkpoint=path)
        assert study.pending[0] == run and not study.done
        study.tell([0, run], values[[0, run]])
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        assert bytes_read() - before < values.nbytes / 20 and peak < values.nbytes / 5
        twin.tell(run, values[run])
    for run in 0, ids[-2], ids[-1]:
        with pytest.raises(ValueError, match="conflicts"):
            study.tell(run, values[run] + 1)
    assert_same(study.surrogate(), twin.surrogate())
    assert_same(first.surrogate(), twin.surrogate())


@pytest.mark.filterwarnings("ignore::quasigrid.ConvergenceWarning")
def test_a_new_study_for_each_call_ends_as_one_study_does(path, monkeypatch):
    monkeypatch.setattr("quasigrid._files.checkpoint._SMALL", 0)
    options = {"rtol": 1e-2, "retries": 1, "on_failure": "fill"}

    def run(study):
        while len((asked := study().ask())[0]):
            for number, point in zip(*asked, strict=True):
                study().tell(number, np.nan if number == 7 else model(point))
        return pickle.loads(pickle.dumps(study())).surrogate()

    only = qg.Study(BOX, **options)
    assert_same(run(lambda: qg.Study(BOX, checkpoint=path, **options)), run(lambda: only))


def test_damage_to_an_unread_value_is_found_before_it_is_used(path):
    qg.fit(wide, BOX, checkpoint=path, rtol=0, budget=40)
    edit(path, "UPDATE events SET value = zeroblob(40000) WHERE number = 3")
    before, study = path.read_bytes(), qg.Study(BOX, checkpoint=path)
    for use in study.surrogate, lambda: study.results, lambda: qg.fit(never, BOX, checkpoint=path):
        with pytest.raises(qg.FormatError, match="damaged"):
            use()
    assert path.read_bytes() == before
