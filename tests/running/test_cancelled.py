"""A job that is cancelled: its solvers get the signal first, and Python a moment later."""

import os
import signal
import subprocess
import sys

import numpy as np
import pytest

import quasigrid as qg
from quasigrid._campaign.probation import _SIGNALLED
from support.processes import wait_until

pytestmark = pytest.mark.skipif(os.name != "posix", reason="needs POSIX signals")
BOX = {"a": (0, 1), "b": (-1, 1)}
OPTIONS = {"initial": qg.TotalDegree(3), "budget": 20, "rtol": 0, "batch_size": 5}
NODES = qg.Grid(BOX, OPTIONS["initial"]).nodes

JOB = f"""
import os, subprocess, sys, time
from concurrent.futures import ThreadPoolExecutor
import quasigrid as qg
from quasigrid._campaign import probation

# The test may be slow to send the second signal.
probation._TERM = probation._LONGEST_PAUSE = 60
where, victim = sys.argv[1], {NODES.tolist()}[int(sys.argv[2])]

def model(x):
    if x.tolist() == victim:
        solver = subprocess.Popen(["sleep", "60"])
        os.mkdir(f"pids/{{os.getpid() if where == 'workers' else solver.pid}}")
        if solver.wait() and where == "threads":
            return float("nan")
        raise subprocess.CalledProcessError(solver.returncode, "solver")
    time.sleep(60 * (where == "threads" and len(os.listdir("pids"))))
    return x.sum()

how = dict(here={{}}, workers=dict(workers=1), threads=dict(executor=ThreadPoolExecutor(1)))[where]
options = {{"initial": qg.TotalDegree(3), "budget": 20, "rtol": 0, "batch_size": 5}}
qg.fit(model, {BOX}, checkpoint="runs", on_failure="fill", **options, **how)
"""


@pytest.mark.parametrize(("where", "run"), [("here", 9), ("workers", 4), ("threads", 4)])
def test_the_runs_in_flight_are_run_again(tmp_path, where, run):
    (pids := tmp_path / "pids").mkdir()
    with subprocess.Popen([sys.executable, "-c", JOB, where, str(run)], cwd=tmp_path) as job:
        try:
            wait_until(lambda: os.listdir(pids))
            os.kill(int(os.listdir(pids)[0]), signal.SIGTERM)
            with pytest.raises(subprocess.TimeoutExpired):
                job.wait(0.3)
        finally:
            job.terminate()
    resumed = qg.fit(np.sum, BOX, checkpoint=tmp_path / "runs", on_failure="fill", **OPTIONS)
    assert resumed.report == qg.fit(np.sum, BOX, **OPTIONS).report


@pytest.mark.parametrize(
    ("script", "is_signal"), [("kill -TERM $$", True), ("exit 143", True), ("exit 1", False)]
)
def test_a_solver_that_a_signal_ends_is_recognised(tmp_path, script, is_signal):
    command = ["/bin/sh", "-c", script, "{{a}}", "{{b}}"]
    solver = qg.Solver(command, {"y": {"pattern": "(.+)"}}, directory=tmp_path)
    with pytest.raises(RuntimeError) as caught:
        solver(a=0.5, b=0.5)
    assert bool(_SIGNALLED.search(str(caught.value))) == is_signal


class Cancelled(Exception):
    pass


@pytest.mark.parametrize("error", [SystemExit, Cancelled])
@pytest.mark.parametrize("is_outlived", [False, True])
def test_a_handler_that_raises_takes_back_only_recent_failures(
    tmp_path, monkeypatch, error, is_outlived
):
    def handler(*_):
        raise error

    def model(x):
        if (x == NODES[5]).all():
            signal.raise_signal(signal.SIGTERM)
        return np.nan if (x == NODES[3]).all() else x.sum()

    monkeypatch.setattr("quasigrid._campaign.probation._TERM", 0 if is_outlived else 600)
    previous, path = signal.signal(signal.SIGTERM, handler), tmp_path / "runs"
    try:
        with pytest.raises(error) as caught:
            qg.fit(model, BOX, checkpoint=path, on_failure="fill", **OPTIONS)
    finally:
        signal.signal(signal.SIGTERM, previous)
    for study in caught.value.study, qg.Study(BOX, checkpoint=path):
        assert repr(study).startswith(f"<Study: {4 + is_outlived} of")
