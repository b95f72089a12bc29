"""The [cluster] table: on a real Slurm under `make check-slurm`, and otherwise on stand-ins."""

import os
import re
import signal
import subprocess
import time
from pathlib import Path

import numpy as np
import pytest

import quasigrid as qg
from support import slurm as stand_in
from support.commands import quasigrid, started, wait_for, write

IS_REAL = "QUASIGRID_TEST_SLURM" in os.environ
real = pytest.mark.skipif(not IS_REAL, reason="it needs make check-slurm")
imitated = pytest.mark.skipif(IS_REAL, reason="one node cannot be made to do this")
# A run waits while the file `hold` exists. If cancelled, it ends tidily with a wrong result.
SOLVER = """
trap 'echo 99; exit 0' TERM
cd "$(dirname "$0")"
echo $SLURM_JOB_ID >> started
while [ -e hold ]; do sleep 0.05; done
echo $1
"""


@pytest.fixture(autouse=True)
def slurm(folder, monkeypatch):
    if not IS_REAL:
        monkeypatch.setenv("FAKE_SLURM", str(stand_in.install(Path.cwd() / "fake")))
        monkeypatch.setenv("PATH", os.environ["FAKE_SLURM"], prepend=os.pathsep)
    # As in a user's profile. They would hide our jobs, or send them elsewhere.
    for name in "SQUEUE_PARTITION", "SBATCH_PARTITION":
        monkeypatch.setenv(name, "other")
    write("solver.sh", SOLVER)
    hold = write("hold", "")
    yield
    hold.unlink(missing_ok=True)


def study(partition="short", retries=1, more="", budget=3):
    return write(
        "a.toml",
        f"""inputs.x = [1, 2]
        solver.command = ["sh", "solver.sh", "{{{{x}}}}"]
        outputs.y = {{}}
        options = {{ budget = {budget}, retries = {retries}, on_failure = "fill" }}
        cluster = {{ jobs = 2, partition = "{partition}", time = "5:00"{more} }}""",
    )


def running(count):
    jobs = Path("started").read_text().split() if Path("started").exists() else []
    return jobs if len(jobs) >= count else []


def assert_all_runs_are_right(count=3):
    s = qg.load("a.npz")
    assert len(s.nodes) == count
    np.testing.assert_array_equal(s.values["y"], s.nodes[:, 0])


def test_a_job_that_is_cancelled_as_it_runs_is_sent_again():
    with started("run", study()) as process:
        job = wait_for(lambda: running(2), process)[0]
        subprocess.run(["scancel", job], check=True)
        wait_for(lambda: running(3), process)
        Path("hold").unlink()
        said = process.stderr.read()
        assert process.wait() == 0, said
    assert f"Slurm job {job} failed" in said
    assert len(running(0)) == 4
    assert_all_runs_are_right()


@real
def test_a_job_that_is_killed_outright_is_sent_again():
    with started("run", study()) as process:
        subprocess.run(
            ["scancel", "--signal=KILL", wait_for(lambda: running(2), process)[0]], check=True
        )
        wait_for(lambda: running(3), process)
        Path("hold").unlink()
        assert process.wait() == 0, process.stderr.read()
    assert_all_runs_are_right()


@pytest.mark.parametrize("more", ["", pytest.param(', clusters = "a,b"', marks=imitated)])
def test_ctrl_c_cancels_the_jobs(more, monkeypatch):
    monkeypatch.setenv("SCANCEL_PARTITION", "other")
    with started("run", study(more=more)) as process:
        wait_for(lambda: running(2), process)
        process.send_signal(signal.SIGINT)
        assert process.wait() == 130
        assert "Cancelled 2 jobs" in process.stderr.read()
    monkeypatch.delenv("SQUEUE_PARTITION")
    listing = ["squeue", "--noheader", *["--clusters=a,b"] * bool(more)]
    wait_for(lambda: not re.search(rb"\d", subprocess.check_output(listing)))
    Path("hold").unlink()
    quasigrid("run", "a.toml")
    assert_all_runs_are_right()


def test_the_jobs_of_a_killed_command_are_collected_by_the_next():
    with started("run", study()) as process:
        wait_for(lambda: running(2), process)
    Path("hold").unlink()
    quasigrid("run", "a.toml")
    assert len(running(0)) == 3
    assert_all_runs_are_right()


def test_a_refusal_by_sbatch_is_passed_on_and_fails_no_point():
    assert "invalid partition" in quasigrid("run", study("none"), code=3).err
    Path("hold").unlink()
    quasigrid("run", study())
    assert_all_runs_are_right()


def stop_one(how, before=lambda job: None):
    """Stop a running job, in a study with no retries. Returns what the command says."""
    with started("run", study(retries=0, budget=2)) as process:
        job = wait_for(lambda: running(2), process)[0]
        subprocess.run(["scontrol", how, job], check=True)
        wait_for(lambda: any(Path("a.runs").glob("run-*/failure.txt")) or how == "crash", process)
        before(job)
        Path("hold").unlink()
        said = process.stderr.read()
        assert process.wait() == 0, said
    return said


def test_a_job_that_is_requeued_is_awaited():
    def release(job):
        """Slurm holds a requeued job back for two minutes."""
        update = ["scontrol", "update", f"JobId={job}", "StartTime=now"]
        state = ["scontrol", "show", "job", job]
        if IS_REAL:
            wait_for(lambda: b"JobState=PENDING" in subprocess.check_output(state))
            time.sleep(1.1)  # Within the same second, slurmd would refuse it.
            subprocess.run(update, check=True)

    assert "failed" not in stop_one("requeue", release)
    assert (len(running(0)), len(set(running(0)))) == (3, 2)
    assert_all_runs_are_right(2)


@imitated
@pytest.mark.parametrize(
    ("how", "file"),
    [("preempt", "-"), ("preempt", "forget"), ("crash", "-"), ("requeue", "broken")],
)
def test_a_job_that_loses_its_node_costs_no_retry(how, file):
    write(f"fake/{file}", "\n\nFAILED\n")
    said = stop_one(how)
    assert "sent again" in said and "failed" not in said
    assert len(set(running(0))) == 3
    assert_all_runs_are_right(2)


@imitated
def test_a_job_that_runs_out_of_time_is_its_points_failure():
    stop_one("timeout")
    assert ["TIMEOUT" in failure.reason for failure in qg.load("a.npz").report.failures] == [True]


@imitated
def test_nodes_that_cannot_start_a_job_fail_no_point():
    write("fake/broken", "\nBOOT_FAIL\nBOOT_FAIL\nNODE_FAIL\n")
    said = quasigrid("run", study(retries=0, budget=2), code=3).err
    assert "lost 3 jobs of one point" in said and "Left 1 job with Slurm" in said
    Path("hold").unlink()
    quasigrid("run", "a.toml")
    assert len(running(0)) == 2
    assert_all_runs_are_right(2)


@imitated
def test_sbatch_is_tried_again_and_a_job_whose_reply_was_lost_runs_nothing():
    Path("hold").unlink()
    lost = "+Socket timed out on send/recv operation"
    write("fake/refusals", f"Unable to contact slurm controller\n\nWho knows\n{lost}\n")
    assert "Cancelled" not in quasigrid("run", study(retries=0)).err
    assert len(running(0)) == 3
    assert_all_runs_are_right()
    assert not list(Path("a.runs/slurm").iterdir())


@imitated
def test_a_limit_on_submissions_is_waited_at_past_all_patience():
    Path("hold").unlink()
    write("fake/limit", "1")
    assert "room in the queue" in quasigrid("run", study(retries=0, more=", patience = 0.9")).err
    assert_all_runs_are_right()


@imitated
def test_a_controller_that_stays_away_ends_the_command():
    write("fake/refusals", "Unable to contact slurm controller (connect failure)\n" * 99)
    said = quasigrid("run", study(more=", patience = 0.3"), code=3).err
    assert "sbatch refused a job" in said and "same command goes on" in said


@imitated
def test_clusters_that_give_the_same_ids_keep_their_results_apart():
    Path("hold").unlink()
    quasigrid("run", study(retries=0, more=', sbatch = { clusters = "a,b" }, ntasks = 256'))
    assert sorted(running(0)) == ["100", "100", "101"]
    assert_all_runs_are_right()
    assert "--nodes" not in Path("fake/script").read_text()


def test_two_commands_share_the_jobs_and_one_takes_over_from_the_other():
    with started("run", study(budget=5)) as first:
        wait_for(lambda: running(2), first)
        with started("run", "a.toml") as second:
            wait_for(lambda: len(list(Path("a.runs/slurm").glob("*.job"))) == 4, second)
            first.kill()
            Path("hold").unlink()
            assert second.wait() == 0, second.stderr.read()
    assert len(running(0)) == 5
    assert_all_runs_are_right(5)


@pytest.mark.parametrize("more", ["sbatch = { array = '1-9' }", "patience = 'long'"])
def test_a_setting_that_cannot_work_is_refused(more):
    assert re.search(
        "array cannot|patience must", quasigrid("run", study(more=f", {more}"), code=2).err
    )
