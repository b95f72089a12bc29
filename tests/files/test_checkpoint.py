"""Checkpoints: resuming, sharing between processes, and files that fail or do not belong."""

import contextlib
import os
import pickle
import re
import shutil
import sqlite3
import subprocess
import sys

import numpy as np
import pytest
from scipy import stats

import quasigrid as qg
from quasigrid._methods.grid.method import GridMethod
from support.checkpoints import BOX, assert_same, edit, model, never
from support.paths import DATA

posix_only = pytest.mark.skipif(os.name != "posix", reason="needs fork or resource limits")
#: How every script below starts.
PREAMBLE = f"""
import os, sys, time
import numpy as np
import quasigrid as qg
BOX = {BOX}
def model(x):
    return 1 / (4 + x[..., 0] + x[..., 0] * x[..., 1])
"""


def logging(calls, stop_at=None, model=model):
    def logged(x):
        if len(calls) == stop_at:
            raise KeyboardInterrupt
        calls.append(tuple(x))
        return model(x)

    return logged


def start(script, folder):
    command = [sys.executable, "-c", PREAMBLE + script]
    return subprocess.Popen(command, cwd=folder, stdout=subprocess.PIPE, text=True)


def output_of(process):
    output = process.communicate(timeout=300)[0]
    assert process.returncode == 0
    return output


@pytest.fixture
def path(tmp_path):
    return tmp_path / "runs #1?.db"


@pytest.mark.filterwarnings("ignore::quasigrid.ConvergenceWarning")
@pytest.mark.parametrize(
    ("inputs", "options"),
    [
        (BOX, {"rtol": 1e-4}),
        (BOX, {"budget": 50, "rule": "clenshaw-curtis", "strategy": "curved", "rtol": 0}),
        ([qg.Normal(0, 0.1), qg.LogUniform(1, 2)], {"on_failure": "fill", "budget": 50}),
    ],
)
def test_a_fit_that_is_interrupted_again_and_again_ends_the_same(path, inputs, options):
    def outputs(x):
        is_lost = "on_failure" in options and hash(tuple(x)) % 7 == 0
        return np.nan if is_lost else [[model(x), x[0]]]

    calls, surrogate = [], None
    while surrogate is None:
        with contextlib.suppress(KeyboardInterrupt):
            logged = logging(calls, len(calls) + 5, outputs)
            surrogate = qg.fit(logged, inputs, checkpoint=path, **options)
    assert len(calls) == len(set(calls)) == surrogate.report.n_evals
    assert_same(surrogate, qg.fit(outputs, inputs, **options))
    before = path.read_bytes()
    assert_same(surrogate, qg.fit(never, inputs, checkpoint=str(path), **options))
    assert (path.read_bytes(), os.listdir(path.parent)) == (before, [path.name])


KILLER = """
import random, sqlite3
qg.set_num_threads(1)
qg.fit(model, BOX, checkpoint="warm-up", rtol=0, budget=2)
def logged(x):
    os.write(log, x.tobytes())
    return model(x)
options = {"checkpoint": "runs", "rtol": 0, "budget": 400, "batch_size": 3}
def stored():
    return {tuple(x) for x in qg.Study(BOX, **options).results[0]}
random.seed(0)
fit = lambda: qg.fit(logged, BOX, **options)
for kill in range(50):
    finished = set() if kill < 4 else stored()
    reader, log = os.pipe()
    if (child := os.fork()) == 0:
        fit()
        os._exit(1)
    os.close(log)
    with open(reader, "rb") as pipe:
        # After a few runs, so that the kills spread over the fit on a machine of any speed.
        began, ran = time.monotonic(), pipe.read(16 * random.randrange(3) if kill > 2 else 0)
        time.sleep(random.random() * min(0.003, time.monotonic() - began + 0.001))
        os.kill(child, 9)
        assert os.waitpid(child, 0)[1] == 9
        ran = [tuple(x) for x in np.frombuffer(ran + pipe.read()).reshape(-1, 2)]
    assert finished.isdisjoint(ran), "a finished run was repeated"
    assert kill < 3 or stored() >= finished.union(ran[:-1]), "a finished run was lost"
log = os.open(os.devnull, os.O_WRONLY)
fit().save("result")
"""


@posix_only
def test_fifty_kills_lose_and_repeat_nothing(tmp_path):
    output_of(start(KILLER, tmp_path))
    expected = qg.fit(model, BOX, rtol=0, budget=400, batch_size=3)
    assert_same(qg.load(tmp_path / "result"), expected)


def test_new_options_go_on_from_the_stored_runs(path):
    calls = []
    first = qg.fit(logging(calls), BOX, checkpoint=path, rtol=0, budget=20)
    changed = {"strategy": "total", "seed": 5, "initial": qg.TotalDegree(9), "rtol": 1e-3}
    second = qg.fit(logging(calls), BOX, checkpoint=path, **changed)
    third = qg.fit(logging(calls), BOX, checkpoint=path, rtol=1e-7)
    assert (second.report.status, third.report.status) == ("converged", "converged")
    assert len(calls) == len(set(calls)) == third.report.n_evals > second.report.n_evals
    np.testing.assert_array_equal(third.nodes[:20], first.nodes)
    smaller = qg.fit(never, BOX, checkpoint=path, rtol=0, budget=5)
    np.testing.assert_array_equal(smaller.values, third.values)


def test_a_smaller_budget_cuts_a_stored_batch_short(path):
    calls, options = [], {"checkpoint": path, "rtol": 0, "initial": qg.TotalDegree(5)}
    with pytest.raises(KeyboardInterrupt):
        qg.fit(logging(calls, 4), BOX, **options)
    assert len(qg.fit(logging(calls), BOX, budget=10, **options).nodes) == len(calls) == 10


@pytest.mark.parametrize("first_is_stored", [False, True])
def test_a_script_that_fits_and_refines_can_be_rerun(path, first_is_stored):
    def script(model_of_fit, model_of_refine, path):
        first = qg.fit(
            model_of_fit, BOX, rtol=0, budget=20, checkpoint=path if first_is_stored else None
        )
        return first.refine(model_of_refine, budget=45, batch_size=10, checkpoint=path)

    calls = []
    with pytest.raises(KeyboardInterrupt):
        script(model, logging(calls, 13), path)
    surrogate = script(never if first_is_stored else model, logging(calls), path)
    assert len(calls) == len(set(calls)) == 25
    assert_same(surrogate, script(model, model, None))
    for other in qg.fit(np.sum, BOX, rtol=0, budget=3), qg.fit(model, BOX, rtol=1e-2):
        with pytest.raises(ValueError, match="other runs"):
            other.refine(never, checkpoint=path)


def test_a_mended_model_runs_only_the_point_that_failed(path):
    options, calls = {"rtol": 0, "budget": 10, "initial": qg.TotalDegree(3)}, []
    with pytest.raises(qg.ModelError) as caught:
        qg.fit(lambda x: model(x) if x[0] else None, BOX, checkpoint=path, **options)
    pending = qg.Study(BOX, checkpoint=path).pending
    assert pending == caught.value.study.pending
    qg.fit(logging(calls), BOX, checkpoint=path, **options)
    np.testing.assert_array_equal(calls, caught.value.study.points(pending))


def test_the_model_may_change_the_working_directory(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "case").mkdir()
    qg.fit(lambda x: os.chdir(tmp_path / "case") or 1.0, BOX, checkpoint="runs", rtol=0, budget=5)
    assert len(qg.Study(BOX, checkpoint=tmp_path / "runs").results[0]) == 5


@pytest.mark.parametrize(
    ("change", "text"),
    [
        ({"inputs": {"a": (0, 1), "b": (-2, 2)}}, "'b' has another range"),
        ({"inputs": {"a": (0, 1)}}, "is for the inputs"),
        ({"inputs": {"b": (-2, 1), "a": (0, 1)}}, "is for the inputs"),
        ({"rule": ["leja", "rleja"]}, "rule for input 'b'"),
        ({"model_id": "v2"}, "model_id is 'v1'"),
        ({"model_id": None}, "model_id is 'v1'"),
    ],
)
def test_another_studys_checkpoint_is_refused_and_left_untouched(path, change, text):
    arguments = {"inputs": BOX, "model_id": "v1", "checkpoint": path}
    qg.Study(**arguments).ask()
    before = path.read_bytes()
    with pytest.raises(ValueError, match=text):
        qg.fit(never, **arguments | change)
    assert path.read_bytes() == before


def garble(path, text):
    path.write_bytes(path.read_bytes().replace(text, b"\xff" * len(text)))


def finished(path):
    return qg.fit(model, BOX, checkpoint=path, vectorized=True, rtol=0, budget=9)


@pytest.mark.parametrize(
    "make",
    [
        lambda path: path.write_text("x"),
        lambda path: path.write_text("a,b\n1,2\n" * 999),
        lambda path: finished(None).save(path),
        lambda path: edit(path, "CREATE TABLE study (key, value)"),
        lambda path: edit(path, "PRAGMA journal_mode = WAL"),
        lambda path: (finished(path), edit(path, "PRAGMA user_version = 4")),
        lambda path: (finished(path), edit(path, "DROP TABLE steps")),
        lambda path: (finished(path), edit(path, "DELETE FROM events WHERE number = 2")),
        lambda path: (finished(path), edit(path, "UPDATE events SET value = zeroblob(8)")),
        lambda path: (finished(path), garble(path, b"reasons BLOB")),
        lambda path: (finished(path), os.truncate(path, 8192)),
    ],
)
def test_a_file_that_is_no_sound_checkpoint_is_refused_and_left_untouched(path, make):
    make(path)
    before = path.read_bytes()
    with pytest.raises(qg.FormatError, match="runs #1") as caught:
        qg.fit(never, BOX, checkpoint=path)
    with pytest.raises(qg.FormatError, match=re.escape(str(caught.value))):
        qg.Study(BOX, checkpoint=path)  # The first error, still alive, holds no lock.
    assert (path.read_bytes(), os.listdir(path.parent)) == (before, [path.name])


def test_a_path_that_cannot_be_used_fails_before_any_run(tmp_path):
    with pytest.raises(OSError, match="missing"):
        qg.fit(never, BOX, checkpoint=tmp_path / "missing" / "runs")
    with pytest.raises(qg.FormatError, match="not a regular file"):
        qg.fit(never, BOX, checkpoint=tmp_path)


def test_one_process_asks_and_another_tells(tmp_path):
    script = 'print(qg.Study(BOX, checkpoint="runs", rtol=0, budget=12).ask(12)[1].tolist())'
    asked = output_of(start(script, tmp_path))
    study = qg.Study(BOX, checkpoint=tmp_path / "runs")
    points = study.points(study.pending)
    assert str(points.tolist()) == asked.strip()
    study.tell(study.pending, model(points))
    assert study.done
    assert pickle.loads(pickle.dumps(study)).surrogate().report.n_evals == 12


def test_two_studies_see_each_others_asks_and_results(path):
    first, second = (qg.Study(BOX, checkpoint=path, retries=1) for _ in range(2))
    assert [study.ask(9)[0][0] for study in (first, second, first)] == [0, 9, 18]
    np.testing.assert_array_equal(first.points(first.pending), second.points(second.pending))
    second.tell(20, 1.5)
    first.tell(20, 1.5)
    second.tell(21, 1.5)
    with pytest.raises(ValueError, match="conflicts"):
        first.tell([0, 21], [1.0, 2.5])
    first.fail(3)
    assert second.ask(1)[0].tolist() == [3]
    with pytest.raises(qg.ModelError):
        second.fail(3)
    assert second.pending == [run for run in range(27) if run not in (20, 21)]


def test_live_writers_share_the_work_and_lose_nothing(tmp_path):
    script = """
study = qg.Study(BOX, checkpoint="runs", rtol=0, budget=120)
while len((asked := study.ask(2))[0]):
    time.sleep(0.01)
    study.tell(asked[0], model(asked[1]))
    print(*asked[0])
"""
    writers = [start(script, tmp_path) for _ in range(3)]
    assert sorted(map(int, " ".join(map(output_of, writers)).split())) == list(range(120))
    surrogate = qg.Study(BOX, checkpoint=tmp_path / "runs").surrogate()
    assert len(surrogate.nodes) == 120
    np.testing.assert_array_equal(surrogate.values, model(surrogate.nodes))


def test_two_fits_on_one_file_both_end_with_the_same_surrogate(tmp_path):
    script = 'qg.fit(lambda x: time.sleep(0.005) or model(x), BOX, checkpoint="runs").save("{}")'
    for process in [start(script.format(name), tmp_path) for name in "AB"]:
        output_of(process)
    for name in "AB":
        assert_same(qg.load(tmp_path / name), qg.fit(model, BOX))


FULL_DISK = """
import resource, signal
signal.signal(signal.SIGXFSZ, signal.SIG_IGN)
calls, limits = [], resource.getrlimit(resource.RLIMIT_FSIZE)
def wide(x):
    calls.append(tuple(x))
    return np.full(1000, model(x))
resource.setrlimit(resource.RLIMIT_FSIZE, (100_000, limits[1]))
try:
    qg.fit(wide, BOX, checkpoint="runs", rtol=0, budget=30)
except OSError as error:
    assert "cannot write checkpoint" in str(error)
    study = error.study
assert 3 < len(study.results[0]) == study.surrogate().report.n_evals == len(calls) < 30
resource.setrlimit(resource.RLIMIT_FSIZE, limits)
assert len(qg.Study(BOX, checkpoint="runs").results[0]) >= len(calls) - 1
study.resume(wide)
assert len(qg.Study(BOX, checkpoint="runs").results[0]) == len(calls) == 30
"""


@posix_only
def test_a_full_disk_ends_the_fit_and_loses_nothing(tmp_path):
    output_of(start(FULL_DISK, tmp_path))


def test_what_could_not_be_stored_goes_out_with_the_next_write(path):
    study, away = qg.Study(BOX, checkpoint=path), path.with_name("away")
    study.ask(2)
    path.rename(away)
    with pytest.raises(OSError, match="cannot write") as caught:
        study.tell(0, 1.5)
    assert caught.value.study.results[1].tolist() == [1.5]
    with pytest.raises(OSError, match="cannot write"):
        study.ask(1)
    qg.Study(BOX, checkpoint=path)
    with pytest.raises(ValueError, match="taken its place"):
        study.ask(1)
    away.replace(path)
    assert study.ask(1)[0].tolist() == [2]
    assert qg.Study(BOX, checkpoint=path).results[1].tolist() == [1.5]


def test_points_and_plans_that_could_not_be_stored_are_taken_back(path, monkeypatch):
    monkeypatch.setattr("quasigrid._files.database._PATIENCE", 0)
    study = qg.Study(BOX, checkpoint=path, rtol=0, batch_size=9)
    # A reader's lock lets a transaction begin, but not commit.
    with contextlib.closing(sqlite3.connect(path, isolation_level=None)) as reader:
        reader.execute("BEGIN")
        reader.execute("SELECT * FROM study").fetchall()
        for count in 1, 50:
            with pytest.raises(OSError, match="locked"):
                study.ask(count)
    assert study.pending == []
    other = qg.Study(BOX, checkpoint=path, rtol=1e-3, batch_size=2)
    ids, points = other.ask(20)
    assert study.ask(1)[0].tolist() == [20]
    np.testing.assert_array_equal(study.points(ids), points)


@pytest.mark.filterwarnings("ignore::quasigrid.ConvergenceWarning")
@pytest.mark.parametrize("version", [1, 2, 3])
def test_a_checkpoint_of_each_format_resumes(path, version):
    shutil.copy(DATA / "formats" / f"checkpoint-{version}.sqlite", path)
    study = qg.Study(BOX, checkpoint=path, model_id="example")
    points, values = study.results
    np.testing.assert_allclose(values, model(points), rtol=1e-15)
    assert (len(values), study.pending) == (20, [20, 21, 22])
    surrogate = study.resume(model, rtol=1e-6)
    assert [(f.id, f.reason) for f in surrogate.report.failures] == [(4, "RuntimeError: diverged")]
    assert surrogate.validate(model, 100)[0] < 1e-5


def test_a_fit_takes_up_a_batch_that_another_writer_has_begun(path):
    def run_ahead(step):
        if step.step == 1:
            ids, points = other.ask()
            other.tell(ids[0], model(points[0]))

    options = {"checkpoint": path, "rtol": 0, "budget": 30, "batch_size": 5}
    other = qg.Study(BOX, **options)
    surrogate = qg.fit(model, BOX, callback=run_ahead, **options)
    assert_same(surrogate, qg.fit(model, BOX, **options | {"checkpoint": None}))


def test_a_distribution_that_differs_by_rounding_resumes_on_the_stored_one(path):
    first = qg.fit(np.sum, [stats.gamma(3)], checkpoint=path, rtol=0, budget=5)
    rounded = stats.gamma(3, scale=1 + 1e-14)
    second = qg.fit(np.sum, [rounded], checkpoint=path, rtol=0, budget=7)
    np.testing.assert_array_equal(second.nodes[:5], first.nodes)
    with pytest.raises(ValueError, match="another range or distribution"):
        qg.Study([stats.gamma(3.001)], checkpoint=path)


FORKS = """
import signal, threading
study = qg.Study(BOX, checkpoint="runs", rtol=0, budget=10_000)
ids, points = study.ask(40)
def busy():
    while not over.is_set():
        study.tell(0, model(points[0]))
over = threading.Event()
threading.Thread(target=busy, daemon=True).start()
for run in ids[1:20]:
    if (child := os.fork()) == 0:
        signal.alarm(60)
        (study if run % 2 else qg.Study(BOX, checkpoint="runs")).tell(run, model(points[run]))
        os._exit(0)
    assert os.waitpid(child, 0)[1] == 0
over.set()
assert study.pending == ids[20:].tolist()
"""


@posix_only
def test_a_child_forked_during_another_threads_transaction_can_write(tmp_path):
    output_of(start(FORKS, tmp_path))


def test_a_commit_is_flushed_with_its_directory_and_a_share_is_no_host(path, monkeypatch):
    def traced(*arguments, **options):
        (connection := connect(*arguments, **options)).set_trace_callback(statements.append)
        return connection

    statements, connect = [], sqlite3.connect
    monkeypatch.setattr(sqlite3, "connect", traced)
    qg.Study(BOX, checkpoint=path)
    assert statements.index("PRAGMA synchronous = EXTRA") < statements.index("BEGIN IMMEDIATE")
    if os.name == "posix":  # Where two slashes, as they begin a share's path, mean one.
        monkeypatch.setattr(os.path, "realpath", str)
        for name in f"/{path}", path.with_name("\\\\server\\share\\µ %41.db"):
            assert len(qg.Study(BOX, checkpoint=name).ask(1)[0]) == 1
            assert os.path.getsize(name) > 0


def test_the_method_works_outside_the_checkpoints_lock(path, monkeypatch):
    def watched(work):
        def method(self, record, **options):
            if path.exists():
                edit(path, "PRAGMA busy_timeout = 0", "BEGIN IMMEDIATE")
                calls.append(work.__name__)
            return work(self, record, **options)

        return method

    calls = []
    for name in "plan", "estimate":
        monkeypatch.setattr(GridMethod, name, watched(getattr(GridMethod, name)))
    qg.fit(model, BOX, checkpoint=path, rtol=0, budget=20, batch_size=5)
    assert set(calls) == {"plan", "estimate"}
