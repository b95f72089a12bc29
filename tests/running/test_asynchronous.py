"""``asynchronous=True``. The models wait for events, so nothing here depends on the clock."""

import itertools
import sys
import threading
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pytest

import quasigrid as qg
from quasigrid._methods.learned.method import LearnedMethod
from support.checkpoints import BOX, edit, model
from support.commands import awk_study, quasigrid, started, wait_for

pytestmark = pytest.mark.usefixtures("folder")


def learn(function, **options):
    with ThreadPoolExecutor(4) as executor:
        options = {"budget": 50, "rtol": 0, "breaks": False, "executor": executor} | options
        return qg.learn(function, BOX, asynchronous=True, **options)


def assert_right(s, count=50):
    assert len(np.unique(s.nodes, axis=0)) == s.report.n_evals == count
    np.testing.assert_array_equal(s.values, model(s.nodes))
    assert s.validate(model, 200, seed=0)[0] < 0.01


@pytest.mark.parametrize("checkpoint", [None, "runs.db"])
def test_one_slow_run_holds_up_no_other(checkpoint):
    def slow_first(x):
        if (count := next(calls)) == 0:
            assert last.wait(120)
        elif count == 49:
            last.set()
        return model(x)

    calls, last, steps = itertools.count(), threading.Event(), []
    s = learn(slow_first, checkpoint=checkpoint, callback=steps.append)
    assert_right(s)
    counts = [step.n_evals for step in s.report.history]
    assert counts == sorted(set(counts)) == [step.n_evals for step in steps]
    assert len(counts) > 1 and counts[-1] == 50


def test_runs_start_and_are_stored_while_the_method_plans(monkeypatch):
    def plan(self, record):
        if len(record) and not is_planning.is_set():
            is_planning.set()
            wait_for(lambda: len(qg.Study(BOX, checkpoint="runs.db").results[0]) == len(record))
            edit("runs.db", "BEGIN IMMEDIATE")
        return real(self, record)

    def after_the_tenth(x):
        assert next(calls) < 10 or is_planning.wait(120)
        return model(x)

    real, is_planning, calls = LearnedMethod.plan, threading.Event(), itertools.count()
    monkeypatch.setattr(LearnedMethod, "plan", plan)
    assert_right(learn(after_the_tenth, checkpoint="runs.db"))


@pytest.mark.parametrize("options", [{"executor": None}, {"vectorized": True}, {"batch_size": 7}])
def test_it_stops_at_the_tolerance(options):
    s = learn(model, rtol=1e-2, budget=300, **options)
    assert s.report.status == "converged" and s.report.n_evals < 150
    assert s.validate(model, 200, seed=0)[0] < 1e-2 * np.ptp(s.values)


def test_a_callback_stops_it_and_refine_goes_on():
    def enough(step):
        raise StopIteration

    s = learn(model, callback=enough)
    assert s.report.status == "stopped" and s.report.n_evals < 50
    assert_right(s.refine(model, asynchronous=True))


def test_a_failure_ends_it_and_so_does_a_model_that_has_broken_down():
    calls = itertools.count()
    with pytest.raises(qg.ModelError) as caught:
        learn(lambda x: np.nan if next(calls) == 20 else model(x))
    assert_right(caught.value.study.resume(model, asynchronous=True))
    calls = itertools.count()
    with pytest.raises(qg.ModelError, match="in a row"):
        learn(lambda x: np.nan if next(calls) >= 40 else model(x), budget=900, on_failure="fill")
    assert next(calls) < 400


def test_an_error_in_planning_reaches_the_caller_with_the_runs(monkeypatch):
    real = LearnedMethod.plan
    monkeypatch.setattr(LearnedMethod, "plan", lambda s, r: 1 / 0 if len(r) else real(s, r))
    with pytest.raises(ZeroDivisionError) as caught:
        learn(model)
    assert len(caught.value.study.results[0]) > 0


SCRIPT = f"""
import time, quasigrid as qg
def model(x):
    with open("started", "a") as file:
        print(x[0], file=file)
    time.sleep(0.05)
    return 1 / (4 + x[0] + x[0] * x[1])
qg.learn(model, {BOX}, budget=50, rtol=0, breaks=False, asynchronous=True, checkpoint="runs.db")
"""


def test_two_processes_share_it_and_a_kill_loses_no_finished_run():
    (log := Path("started")).touch()
    with (
        started("-c", SCRIPT, command=[sys.executable]) as first,
        started("-c", SCRIPT, command=[sys.executable]) as second,
    ):
        wait_for(lambda: len(log.read_text().split()) >= 30, first)
        first.kill()
        assert second.wait() == 0, second.stderr.read()
    assert len(log.read_text().split()) in (50, 51)
    assert_right(qg.Study(BOX, checkpoint="runs.db").surrogate())


def test_the_study_file_takes_it_and_a_grid_refuses_it():
    quasigrid("run", awk_study(options="asynchronous = true\nworkers = 2"))
    assert "8 finished" in quasigrid("status", "a.toml").out
    assert "true or false" in quasigrid("run", awk_study(options="asynchronous = 'no'"), code=2).err
    with pytest.raises(TypeError, match="asynchronous is an option of learn"):
        qg.fit(model, BOX).refine(model, asynchronous=True)
