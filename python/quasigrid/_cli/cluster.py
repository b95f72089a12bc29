"""The [cluster] table: each run as one Slurm job.

A thread per job submits it and waits, so the library's own loop drives the study. A ticket on disk
names each point's job. If this process is killed, the next finds the jobs by their tickets.

A job that is preempted looks from inside like one that fails. So it only leaves a note of what it
saw, and is judged by the state in which Slurm says that it ended.
"""

from __future__ import annotations

import contextlib
import hashlib
import json
import re
import shutil
import signal
import sys
import threading
import time
import uuid
from pathlib import Path
from typing import Any

import quasigrid as qg

from .messages import OddResults, RunFailed, counted, require_known, say
from .service import Service, pauses
from .slurm import ENDED, GONE, Job, Refused, Slurm, checked_flags
from .solver.process import last_words
from .study_file import StudyFile

#: Options of sbatch. Any other goes into the table `sbatch`.
_OPTIONS = (
    *("partition", "account", "qos", "time", "constraint", "reservation", "exclusive", "job_name"),
    *("nodes", "ntasks", "ntasks_per_node", "cpus_per_task", "mem", "mem_per_cpu", "gres", "gpus"),
    "clusters",
)
_DEFAULT_JOBS, _DEFAULT_PATIENCE = 8, 600
#: Seconds between looks for a result file.
_PULSE = 0.2
#: Seconds for the files of a job that has ended to show on a network file system.
_GRACE = 15.0
#: Seconds to retry an unknown refusal of the first job, which is most likely a mistake.
_DOUBT = 3.0
#: Seconds in which Slurm's signal reaches all of a job's processes.
_SIGNALLING = 0.25
#: The jobs that one point may lose to broken nodes. Preemption has no limit.
_MOST_LOSSES = 3
#: In a job's folder, once it has begun: the solver's failure, if there is one.
_NOTE = "note.json"
#: In a job's log, before each attempt.
_BEGUN = "--- quasigrid ---"
#: The state that goes with each of Slurm's notices in a log.
_NOTICES = {
    "PREEMPTION": "PREEMPTED",
    "JOB REQUEUE": "PREEMPTED",
    "NODE FAILURE": "NODE_FAIL",
    "TIME LIMIT": "TIMEOUT",
}


class _Lost(Exception):
    """A job ended with no result, through no fault of its point."""

    def __init__(self, words: str, state: str) -> None:
        super().__init__(words)
        self.state = state


class Cluster(Service):
    """The solver as a model that runs on Slurm. Leaving ``with`` cancels the unfinished jobs."""

    def __init__(self, solver: qg.Solver, file: StudyFile, workers: object) -> None:
        settings = dict(file.cluster)
        require_known(settings, ("jobs", "patience", "sbatch", *_OPTIONS))
        jobs = settings.pop("jobs", workers or _DEFAULT_JOBS)
        super().__init__("jobs", jobs, settings.pop("patience", _DEFAULT_PATIENCE))
        flags = checked_flags({"job_name": file.path.stem}, settings.pop("sbatch", {}), settings)
        self._slurm = Slurm(flags, self._patience)
        self._solver, self._folder = solver, file.runs.absolute() / "slurm"
        if "%" in str(self._folder):
            raise ValueError(f"Slurm would take the % in {self._folder} for a pattern: rename it")
        if not file.checkpoint.exists():
            for ticket in self._folder.glob("*.job"):  # They are of a study that was deleted.
                ticket.unlink(missing_ok=True)
        #: Held to submit, so that only one thread at a time tries a controller in trouble.
        self._gate = threading.Lock()
        self._has_submitted = False
        #: By ticket.
        self._awaited: dict[Path, Job] = {}

    def __exit__(self, kind: object, error: BaseException | None, _: object) -> None:
        super().__exit__(kind, error, _)
        unfinished = {job: t for t, job in self._awaited.items() if job.result() is None}
        cancelled = [] if self._why_closed else self._slurm.cancel(unfinished)
        for job in cancelled:
            unfinished.pop(job).unlink(missing_ok=True)
        if cancelled:
            say(f"Cancelled {counted(len(cancelled), 'job')}.")
        if unfinished:
            say(f"Left {counted(len(unfinished), 'job')} with Slurm, for the next run to collect.")
        # An odd result must not be collected again once the solver is mended.
        if error is None or isinstance(error, OddResults):
            for ticket in self._folder.glob("*.job"):
                if (found := self._job_of(ticket)) and found.result() is not None:
                    ticket.unlink(missing_ok=True)
                    if found.folder != self._folder:
                        shutil.rmtree(found.folder, ignore_errors=True)

    def __call__(self, /, **values: object) -> Any:
        name = hashlib.sha256(repr(sorted(values.items())).encode()).hexdigest()[:24]
        ticket, losses = self._folder / f"{name}.job", 0
        try:
            if job := self._job_of(ticket):
                # What became of a job while nobody watched is not held against its point.
                with contextlib.suppress(RunFailed, _Lost):
                    return self._collect(job, ticket)
            while True:
                try:
                    return self._collect(self._submit(ticket, values), ticket)
                except _Lost as loss:
                    if (losses := losses + (loss.state != "PREEMPTED")) == _MOST_LOSSES:
                        self._give_up(f"Slurm lost {losses} jobs of one point. The last: {loss}")
                    say(f"{loss}. Its point is sent again.")
        except OSError as error:
            self._give_up(f"cannot keep the jobs' files in {self._folder}: {error}")

    def _job_of(self, ticket: Path) -> Job | None:
        with contextlib.suppress(FileNotFoundError):
            # In earlier releases a ticket held only the id, and all jobs shared the folder.
            job, folder, cluster, *_ = [*ticket.read_text().split(), "", "", ""]
            return Job(job, self._folder / folder, cluster) if job else None
        return None

    def _submit(self, ticket: Path, values: dict[str, object]) -> Job:
        with self._gate:
            said, since, backoff = "", time.monotonic(), pauses()
            while True:
                self._sleep(0)
                folder = self._folder / uuid.uuid4().hex[:12]
                try:
                    job = self._slurm.submit(folder, _attempt, self._solver, values, folder / _NOTE)
                    break
                except Refused as error:
                    # If sbatch timed out, the job may exist. Without these files it runs nothing.
                    shutil.rmtree(folder, ignore_errors=True)
                    refusal = error
                # Giving up gains nothing while jobs are out, and at a limit they will make room.
                if self._awaited or (refusal.is_limit and self._slurm.has_jobs()):
                    since = time.monotonic()
                may_pass = self._has_submitted or refusal.is_transient or refusal.is_limit
                if time.monotonic() - since > min(self._patience, 1e9 if may_pass else _DOUBT):
                    self._give_up(f"sbatch refused a job: {refusal}")
                if may_pass and said != (said := str(refusal)):
                    say("Waiting for room in the queue." if refusal.is_limit else "Trying again.")
                if self._pause_until_a_job_ends(next(backoff)):
                    backoff = pauses()
            self._has_submitted, self._awaited[ticket] = True, job
            ticket.write_text(f"{job.id} {folder.name} {job.cluster}")
            return job

    def _pause_until_a_job_ends(self, seconds: float) -> bool:
        count, end = len(self._awaited), time.monotonic() + seconds
        while len(self._awaited) >= count and time.monotonic() < end:
            self._sleep(_PULSE)
        return len(self._awaited) < count

    def _collect(self, job: Job, ticket: Path) -> Any:
        self._awaited[ticket] = job
        result, state = self._wait(job)
        del self._awaited[ticket]
        if isinstance(result, dict):
            return result
        ticket.unlink(missing_ok=True)
        note = _read(job.folder / _NOTE)
        words = last_words(job.log).removesuffix(_BEGUN) or "its log says no more"
        is_unbegun = note is None and state != "CANCELLED"
        if is_unbegun or state in ("PREEMPTED", "NODE_FAIL", "BOOT_FAIL"):
            self._slurm.cancel([job])  # It must not come back beside its successor.
            _discard(note)
            how = f"ended before it ran the solver ({words})" if is_unbegun else f"ended as {state}"
            raise _Lost(f"Slurm job {job.id} {how}. Its log is {job.log}", state)
        say(f"Slurm job {job.id} failed. Its log is {job.log}")
        cause = (note or {}).get("cause") or f"it ended with no result ({words})"
        as_state = f" ({state})" * (state not in ("", GONE, "FAILED", "COMPLETED"))
        raise RunFailed(f"Slurm job {job.id}{as_state}: {cause}")

    def _wait(self, job: Job) -> tuple[Any, str]:
        """Its result, or else the state in which it ended. A requeued job has not ended."""
        since, deadline = time.monotonic(), None
        while (result := job.result()) is None:
            self._sleep(_PULSE)
            if (state := self._slurm.state(job, since)) not in (*ENDED, ""):
                deadline = None
                continue
            has_failed = bool(_read(job.folder / _NOTE))
            if state or has_failed:
                # A requeued job that Slurm cannot start again ends as FAILED.
                if state in ("", GONE, "FAILED"):
                    state = _noticed(job.log) or state or GONE
                may_lag = state == "COMPLETED" or (state in (GONE, "FAILED") and not has_failed)
                deadline = deadline or time.monotonic() + _GRACE
                if not may_lag or time.monotonic() > deadline:
                    return job.result(), state
        return result, "COMPLETED"


def _attempt(solver: qg.Solver, values: dict[str, object], note: Path) -> dict[str, Any]:
    """On the node: the outputs. If there are none, the note says why."""

    def stop(*_: object) -> None:
        signal.signal(signal.SIGTERM, signal.SIG_IGN)
        raise RunFailed("it was cancelled, or ran out of time")

    _discard(_read(note))  # Of the attempt before the job was requeued.
    note.write_text("{}")
    print(_BEGUN, flush=True)
    try:
        # submitit ignores this signal. A solver that ends tidily on it would pass for finished.
        signal.signal(signal.SIGTERM, stop)
        try:
            results = solver(**values)
            time.sleep(_SIGNALLING)
            return results
        finally:
            signal.signal(signal.SIGTERM, signal.SIG_IGN)
    except Exception as error:
        note.write_text(json.dumps({"cause": str(error), "folder": getattr(error, "folder", "")}))
        sys.exit(1)


def _read(note: Path) -> dict[str, str] | None:
    try:
        return dict(json.loads(note.read_text()))
    except FileNotFoundError:
        return None
    except ValueError:  # It is being written.
        return {}


def _discard(note: dict[str, str] | None) -> None:
    """The folder of a run that Slurm cut short would be named as that of a failure."""
    if note and note["folder"]:
        shutil.rmtree(note["folder"], ignore_errors=True)


def _noticed(log: Path) -> str:
    """How Slurm stopped the last attempt that began, if it did."""
    text = log.read_text(errors="replace") if log.exists() else ""
    text = text.rpartition(_BEGUN)[2]
    found = re.findall(r"\*\*\* JOB .* CANCELLED AT \S+(?: DUE TO ([A-Z ]*[A-Z]))?", text)
    return _NOTICES.get(found[-1], "CANCELLED") if found else ""
