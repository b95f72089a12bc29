"""A stand-in for sbatch, squeue, scancel and scontrol, after their manual pages.

Run as ``python slurm.py PROGRAM ARGUMENTS``. Its state is the folder that FAKE_SLURM names:

- ``CLUSTER.ID``: a job's state. Each cluster numbers its own jobs.
- ``refusals``: a line for each of the next calls of sbatch to fail with. After a ``+`` the job is
  queued all the same, as when only the reply is lost.
- ``limit``: the most jobs in the queue. ``forget``: squeue lists no job that has ended.
- ``broken``: a line for each of the next starts of a job: the state to end in instead.
"""

import contextlib
import os
import re
import signal
import subprocess
import sys
import time
from pathlib import Path

STATE = Path(os.environ.get("FAKE_SLURM", ""))
ALIVE = ("PENDING", "RUNNING", "COMPLETING")
LIMIT = (
    "QOSMaxSubmitJobPerUserLimit\nsbatch: error: Batch job submission failed: Job violates "
    "accounting/QOS policy (job submit limit, user's size and/or time limits)"
)
#: For each way to stop a job: the notice in its log, and its next state.
STOPS = {
    "cancel": ("", "CANCELLED"),
    "timeout": (" DUE TO TIME LIMIT", "TIMEOUT"),
    "preempt": (" DUE TO PREEMPTION", "PREEMPTED"),
    "requeue": (" DUE TO JOB REQUEUE", "PENDING"),
    "crash": (" DUE TO NODE FAILURE, SEE SLURMCTLD LOG FOR DETAILS", "NODE_FAIL"),
}


def install(folder):
    """Returns the folder for the PATH."""
    folder.mkdir()
    for name in "sbatch", "squeue", "scancel", "scontrol", "srun":
        (folder / name).write_text(
            f'#!/bin/sh\nexec "{sys.executable}" -S "{__file__}" {name} "$@"'
        )
        (folder / name).chmod(0o755)
    return folder


def next_line(name):
    if (path := STATE / name).exists():
        first, _, rest = path.read_text().partition("\n")
        path.write_text(rest)
        return first
    return ""


def put(path, text):
    (draft := STATE / f"draft{os.getpid()}").write_text(text)
    draft.replace(path)


def jobs(cluster):
    return {path.suffix[1:]: path.read_text() for path in STATE.glob(f"{cluster}.*")}


def sbatch(words, options):
    text = Path(words[0]).read_text()
    options = dict(re.findall(r"^#SBATCH --([\w-]+)=?(.*)", text, re.MULTILINE))
    options["partition"] = os.environ.get("SBATCH_PARTITION", options.get("partition", "short"))
    # Of several clusters, it takes the one with the fewest jobs.
    cluster = min(options.get("clusters", "home").split(","), key=lambda name: len(jobs(name)))
    if options["partition"] != "short":
        sys.exit("sbatch: error: invalid partition specified")
    queued = sum(state in ALIVE for state in jobs(cluster).values())
    if (STATE / "limit").exists() and queued >= int((STATE / "limit").read_text()):
        sys.exit(f"sbatch: error: {LIMIT}")
    refusal, job = next_line("refusals"), str(100 + len(jobs(cluster)))
    if refusal[:1] in ("", "+"):
        put(STATE / f"{cluster}.{job}", "PENDING")
        (STATE / "script").write_text(text)
        broken = next_line("broken")
        if os.fork() == 0:
            os.setsid()
            for stream in range(3):
                os.dup2(os.open(os.devnull, os.O_RDWR), stream)
            put(STATE / f"{cluster}.{job}", broken or run(cluster, job, text, options))
            os._exit(0)
    if refusal:
        sys.exit(f"sbatch: error: Batch job submission failed: {refusal.lstrip('+')}")
    print(f"Submitted batch job {job}" + f" on cluster {cluster}" * ("clusters" in options))


def run(cluster, job, text, options):
    """As slurmd does. Returns the state that the job ends in."""
    order, state = STATE / f"stop-{cluster}-{job}", "PENDING"
    with contextlib.suppress(OSError), open(options["output"].replace("%j", job), "a") as log:
        while state == "PENDING":
            put(STATE / f"{cluster}.{job}", "RUNNING")
            env = os.environ | {"SLURM_JOB_ID": job}
            process = subprocess.Popen(
                ["bash", "-c", text], env=env, stdout=log, stderr=log, process_group=0
            )
            while process.poll() is None and not order.exists():
                time.sleep(0.05)
            if process.returncode is not None:
                return "FAILED" if process.returncode else "COMPLETED"
            (notice, state), _ = STOPS[order.read_text()], order.unlink()
            put(STATE / f"{cluster}.{job}", "COMPLETING")
            log.write(f"slurmstepd: error: *** JOB {job} ON n1 CANCELLED AT 12:00{notice} ***\n")
            log.flush()
            os.killpg(process.pid, signal.SIGKILL if state == "NODE_FAIL" else signal.SIGTERM)
            process.wait()
            state = next_line("broken") or state
        return state
    return "FAILED"


def squeue(words, options):
    shows_all = options.get("states") == "all" and not (STATE / "forget").exists()
    for cluster in options.get("clusters", "home").split(","):
        print(f"CLUSTER: {cluster}\n" * ("clusters" in options), end="")
        for job, state in jobs(cluster).items():
            if (state in ALIVE or shows_all) and os.environ.get("SQUEUE_PARTITION") in (
                None,
                "short",
            ):
                print(options.get("format", "%i").replace("%i", job).replace("%T", state))


def scancel(words, options):
    if os.environ.get("SCANCEL_PARTITION") in (None, "short"):
        scontrol(["cancel", *words], options)


def scontrol(words, options):
    """Of the `STOPS`, the real one has only requeue."""
    for job in words[1:]:
        put(STATE / f"stop-{options.get('clusters', 'home')}-{job}", words[0])


if __name__ == "__main__":
    given = sys.argv[2:]
    named = dict(word[2:].partition("=")[::2] for word in given if word.startswith("--"))
    globals()[sys.argv[1]]([word for word in given if not word.startswith("--")], named)
