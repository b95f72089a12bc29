"""The [cluster] table: on a real Slurm under `make check-slurm`, and otherwise on stand-ins."""

import os
import signal
import subprocess
from pathlib import Path

import numpy as np
import pytest

import quasigrid as qg
from support.commands import quasigrid, started, wait_for, write

IS_REAL = "QUASIGRID_TEST_SLURM" in os.environ
real = pytest.mark.skipif(not IS_REAL, reason="it needs make check-slurm")
STAND_INS = {
    "sbatch": """setsid sh -c 'SLURM_JOB_ID=$$ exec bash "$0"' "$1" > /dev/null 2>&1 &
                 echo $! >> jobs; echo Submitted batch job $!""",
    "squeue": "cat jobs",
    "scancel": 'for job; do pkill -P "$job"; done',
    "srun": "exit 1",
}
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
        for name, text in STAND_INS.items():
            write(name, f"#!/bin/sh\n{text}").chmod(0o755)
        monkeypatch.setenv("PATH", str(Path.cwd()), prepend=os.pathsep)
    write("solver.sh", SOLVER)
    hold = write("hold", "")
    yield
    hold.unlink(missing_ok=True)


def study(partition="short"):
    return write(
        "a.toml",
        f"""inputs.x = [1, 2]
        solver.command = ["sh", "solver.sh", "{{{{x}}}}"]
        outputs.y = {{}}
        options = {{ budget = 3, retries = 1 }}
        cluster = {{ jobs = 2, partition = "{partition}", time = "5:00" }}""",
    )


def running(count):
    jobs = Path("started").read_text().split() if Path("started").exists() else []
    return jobs if len(jobs) >= count else []


def assert_all_runs_are_right():
    s = qg.load("a.npz")
    assert len(s.nodes) == 3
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


@real
def test_ctrl_c_cancels_the_jobs():
    with started("run", study()) as process:
        wait_for(lambda: running(2), process)
        process.send_signal(signal.SIGINT)
        assert process.wait() == 130
        assert "Cancelled 2 jobs" in process.stderr.read()
    wait_for(lambda: not subprocess.check_output(["squeue", "--noheader"]))
    Path("hold").unlink()
    quasigrid("run", "a.toml")
    assert_all_runs_are_right()


@real
def test_the_jobs_of_a_killed_command_are_collected_by_the_next():
    with started("run", study()) as process:
        wait_for(lambda: running(2), process)
    Path("hold").unlink()
    quasigrid("run", "a.toml")
    assert len(running(0)) == 3
    assert_all_runs_are_right()


@real
def test_a_refusal_by_sbatch_is_passed_on_and_fails_no_point():
    assert "invalid partition" in quasigrid("run", study("none"), code=3).err
    Path("hold").unlink()
    quasigrid("run", study())
    assert_all_runs_are_right()
