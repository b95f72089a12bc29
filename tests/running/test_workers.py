"""Local workers, and the standard library's executors."""

import multiprocessing
import os
import signal
import subprocess
import sys
import threading
import time
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor

import numpy as np
import psutil
import pytest

import quasigrid as qg
from support.processes import wait_until

BOX = {"a": (0, 1), "b": (-1, 1)}
#: Ten nodes in one batch, of which one is the corner (1, 1).
GRID = {"initial": qg.TotalDegree(3), "budget": 10, "rtol": 0}
posix_only = pytest.mark.skipif(os.name != "posix", reason="needs POSIX signals")


def at_corner(act):
    """A closure travels by value, so a worker need not import this module."""
    return lambda x: act() if x[0] == x[1] == 1 else np.exp(x[0] * x[1])


def spawned():
    return ProcessPoolExecutor(1, multiprocessing.get_context("spawn"))


def is_gone(pid):
    try:
        return psutil.Process(pid).status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True


@pytest.fixture(autouse=True)
def no_process_is_left():
    before = set(multiprocessing.active_children())
    yield
    assert set(multiprocessing.active_children()) <= before


@pytest.mark.parametrize("vectorized", [False, True])
def test_the_surrogate_is_the_same_whatever_runs_the_model(vectorized):
    def model(x):
        time.sleep(int.from_bytes(os.urandom(1)) / 1e5)
        values = 1 / (3 + x[..., 0] + x[..., 0] * x[..., 1])
        return np.where((x[..., 0] == 1) & (x[..., 1] == 1), np.nan, values)

    def fit(**how):
        with pytest.warns(qg.ConvergenceWarning):
            options = {"batch_size": 8, "on_failure": "fill", "retries": 1}
            s = qg.fit(model, BOX, vectorized=vectorized, **options, **how)
        return s.nodes.tobytes(), s.values.tobytes(), s.report.history, s.report.message

    expected = fit()
    assert fit(workers=2) == expected
    for executor in ThreadPoolExecutor(5), spawned():
        with executor:
            assert fit(executor=executor) == expected
            assert executor.submit(abs, -1).result() == 1


def test_batches_and_chunks_follow_the_executors_size():
    sizes = []
    with ThreadPoolExecutor(8) as executor:
        model = lambda x: sizes.append(len(x)) or np.exp(x[:, 0] * x[:, 1])  # noqa: E731
        s = qg.fit(model, BOX, vectorized=True, executor=executor, rtol=0, budget=100)
    steps = np.diff([step.n_evals for step in s.report.history])[:-1]
    assert steps.min() >= 8
    assert max(sizes) <= -(-steps.max() // 8)


@posix_only
def test_a_worker_that_dies_or_hangs_costs_only_its_own_point(tmp_path):
    class Awkward(Exception):
        def __init__(self, lock, text):
            super().__init__(text)
            self.lock = lock

    def awkward():
        raise Awkward(threading.Lock(), "no convergence")

    def hang():
        solver = subprocess.Popen(["sleep", "60"])
        (tmp_path / "solver").write_text(str(solver.pid))
        solver.wait()

    def segfault():
        import faulthandler

        faulthandler.disable()
        faulthandler._sigsegv()

    nodes = qg.Grid(BOX, GRID["initial"]).nodes
    acts = {
        "killed by signal SIGSEGV": segfault,
        "exited with code 7": lambda: os._exit(7),
        "sys.exit(2)": lambda: sys.exit(2),
        "Awkward: no convergence": awkward,
        "timeout of 1.5 s": hang,
    }
    plan = {tuple(node): act for node, act in zip(nodes[::2], acts.values(), strict=True)}

    def model(x):
        with open(tmp_path / "calls", "a") as log:
            log.write(".")
        return plan.get(tuple(x), x.sum)()

    with pytest.warns(qg.ConvergenceWarning):
        s = qg.fit(model, BOX, workers=2, timeout=1.5, on_failure="fill", **GRID)
    for failure, run, text in zip(s.report.failures, range(0, 10, 2), acts, strict=True):
        assert failure.id == run and text in failure.reason
    assert len((tmp_path / "calls").read_text()) == 10
    wait_until(lambda: is_gone(int((tmp_path / "solver").read_text())))


def test_an_exception_comes_back_with_its_type_and_its_traceback():
    with pytest.raises(qg.ModelError, match=r"a=1.0, b=1.0") as caught:
        qg.fit(at_corner(lambda: {}["mesh"]), BOX, workers=2, **GRID)
    assert isinstance(caught.value.__cause__, KeyError)
    assert "in <lambda>" in caught.value.__cause__.__notes__[0]
    assert len(caught.value.study.results[0]) == 9


@pytest.mark.parametrize("on_executor", [False, True])
def test_a_timeout_counts_from_the_start_of_a_run(on_executor):
    def model(x):
        time.sleep(20 if x[0] == x[1] == 1 else 0.1)
        return x.sum()

    with ThreadPoolExecutor(1) as executor, pytest.raises(qg.ModelError, match="timeout") as caught:
        qg.fit(model, BOX, timeout=0.7, executor=executor if on_executor else None, **GRID)
    assert isinstance(caught.value.__cause__, TimeoutError)
    assert len(caught.value.study.results[0]) == 9


def test_a_model_that_cannot_travel_is_refused_clearly():
    class Homesick:
        def __call__(self, x):
            return 1.0

        def __reduce__(self):
            return int, ("not a number",)

    lock = threading.Lock()
    with spawned() as executor:
        for how in {"workers": 2}, {"executor": executor}:
            with pytest.raises(TypeError, match=r"cannot be pickled.*lock"):
                qg.fit(lambda x: lock.locked(), BOX, on_failure="fill", **how)
    with pytest.raises(TypeError, match="cannot be unpickled"):
        qg.fit(Homesick(), BOX, workers=1, on_failure="fill")
    with ThreadPoolExecutor(2) as executor:
        assert qg.fit(lambda x: lock.locked(), BOX, executor=executor, **GRID).mean() == 0


def test_a_broken_executor_ends_the_fit_and_nothing_is_filled_in():
    with spawned() as executor, pytest.raises(qg.ModelError, match="use workers=") as caught:
        qg.fit(at_corner(lambda: os._exit(1)), BOX, executor=executor, on_failure="fill", **GRID)
    corner = qg.Grid(BOX, GRID["initial"]).nodes.tolist().index([1, 1])
    assert caught.value.study.surrogate().report.n_evals == corner


@posix_only
@pytest.mark.parametrize("on_executor", [False, True])
def test_ctrl_c_keeps_what_has_finished_and_does_not_wait(tmp_path, on_executor):
    parent = os.getpid()

    def model(x):
        if x[0] == x[1] == 1:
            while len(os.listdir(tmp_path)) < 9:
                time.sleep(0.02)
            time.sleep(0.3)
            os.kill(parent, signal.SIGINT)
            while not (tmp_path / "over").exists():
                time.sleep(0.02)
        (tmp_path / x.tobytes().hex()).touch()
        return x.sum()

    with ThreadPoolExecutor(2) as executor:
        try:
            with pytest.raises(KeyboardInterrupt) as caught:
                qg.fit(model, BOX, workers=2, executor=executor if on_executor else None, **GRID)
        finally:
            (tmp_path / "over").touch()
    assert len(caught.value.study.results[0]) == 9


def test_results_that_are_still_on_their_way_are_harvested():
    class Eager:
        """Every future is done before the first is looked at."""

        def submit(self, work, *arguments):
            with ThreadPoolExecutor(1) as executor:
                return executor.submit(work, *arguments)

    def interrupt():
        raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt) as caught:
        qg.fit(at_corner(interrupt), BOX, executor=Eager(), **GRID)
    assert len(caught.value.study.results[0]) == 9


@posix_only
def test_workers_die_with_a_script_that_is_killed(tmp_path):
    script = (
        "import os, time, quasigrid as qg\n"
        "qg.fit(lambda x: os.mkdir(str(os.getpid())) or time.sleep(60), [(0, 1)], workers=2)"
    )
    with subprocess.Popen([sys.executable, "-c", script], cwd=tmp_path) as process:
        try:
            wait_until(lambda: len(os.listdir(tmp_path)) == 2)
        finally:
            process.kill()
    wait_until(lambda: all(is_gone(int(pid)) for pid in os.listdir(tmp_path)))


STUBBORN = """
import os, re, subprocess, sys, quasigrid as qg

def model(x):
    ways = [{"process_group": 0}, {"start_new_session": True, "env": {}}]
    pids = [subprocess.Popen(["/bin/sleep", "200"], **way).pid for way in ways]
    detached = "sleep 200 > /dev/null & echo $!"
    pids.append(int(subprocess.check_output(detached, shell=True, start_new_session=True)))
    for pid in os.getpid(), *pids:
        os.mkdir(str(pid))
    re.match("(a+)+$", "a" * 34 + "b")  # Holds the GIL for minutes.

try:
    qg.fit(model, [(0, 1)], budget=1, rtol=0, timeout=float(sys.argv[1]))
except qg.ModelError:
    sys.stdin.read()
"""


@posix_only
@pytest.mark.parametrize("timeout", ["2", "inf"])
def test_nothing_that_a_model_started_outlives_a_timeout_or_the_script(tmp_path, timeout):
    command = [sys.executable, "-c", STUBBORN, timeout]
    with subprocess.Popen(command, cwd=tmp_path, stdin=subprocess.PIPE) as process:
        try:
            wait_until(lambda: len(os.listdir(tmp_path)) == 4)
            if timeout == "inf":
                process.kill()
            wait_until(lambda: all(is_gone(int(pid)) for pid in os.listdir(tmp_path)))
        finally:
            process.kill()
            for pid in map(int, os.listdir(tmp_path)):
                if not is_gone(pid):
                    os.kill(pid, signal.SIGKILL)


def test_ctrl_c_during_a_submission_keeps_that_run():
    class Interrupted(ThreadPoolExecutor):
        def submit(self, *task):
            (future := super().submit(*task)).result()
            if len(calls) == 4:
                signal.raise_signal(signal.SIGINT)
            return future

    calls = []
    with Interrupted(1) as executor, pytest.raises(KeyboardInterrupt) as caught:
        qg.fit(lambda x: calls.append(x) or 1.0, BOX, executor=executor, **GRID)
    assert len(caught.value.study.results[0]) == len(calls) == 4


@posix_only
def test_ctrl_c_as_a_run_returns_keeps_it_and_starts_no_other(monkeypatch):
    monkeypatch.setattr("quasigrid._runners.executors._SETTLE", 30)
    calls = []

    def model(x):
        calls.append(x)
        if len(calls) == 4:
            os.kill(os.getpid(), signal.SIGINT)
        time.sleep(0.05)
        return 1.0

    with ThreadPoolExecutor(1) as executor, pytest.raises(KeyboardInterrupt) as caught:
        qg.fit(model, BOX, executor=executor, **GRID)
    assert len(caught.value.study.results[0]) == len(calls) < 10


def test_more_workers_than_one_wait_can_take(monkeypatch):
    def limited(handles, timeout):
        assert len(handles) == 1
        return multiprocessing.connection.wait(handles, timeout)

    monkeypatch.setattr("quasigrid._runners.pool._MAX_WAITED", 1)
    monkeypatch.setattr("quasigrid._runners.pool.wait", limited)
    s = qg.fit(lambda x: x.sum(), BOX, workers=2, **GRID)
    np.testing.assert_array_equal(s.values, s.nodes.sum(axis=1))
