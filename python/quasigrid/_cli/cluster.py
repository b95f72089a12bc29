"""The [cluster] table: each run as one Slurm job, through submitit.

A thread per job submits it and waits, so the library's own loop drives the study. A ticket on disk
names each point's job. If this process is killed, the next finds the jobs by their tickets.
"""

from __future__ import annotations

import contextlib
import hashlib
import logging
import re
import shutil
import signal
import subprocess
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import Any, Self

import quasigrid as qg

from .messages import OddResults, RunFailed, Unavailable, counted, require_known, say
from .solver.process import last_words
from .study_file import StudyFile

#: Options of sbatch. Any other goes into the table `sbatch`.
_OPTIONS = (
    *("partition", "account", "qos", "time", "constraint", "reservation", "exclusive", "job_name"),
    *("nodes", "ntasks", "ntasks_per_node", "cpus_per_task", "mem", "mem_per_cpu", "gres", "gpus"),
)
_DEFAULT_JOBS = 8
#: Seconds between looks for a result file, and at least and at most between calls of squeue.
_PULSE, _QUEUE_PULSE = 0.2, (1.0, 30.0)
#: Seconds for the result of a job that has ended to show on a network file system.
_GRACE = 15.0


class _NotSubmitted(BaseException):
    """Ends the study. As an Exception it would count as the point's failure."""


class Cluster:
    """The solver as a model that runs on Slurm. Leaving ``with`` cancels the unfinished jobs."""

    def __init__(self, solver: qg.Solver, file: StudyFile, workers: object) -> None:
        settings = dict(file.cluster)
        require_known(settings, ("jobs", "sbatch", *_OPTIONS))
        self.jobs = settings.pop("jobs", workers or _DEFAULT_JOBS)
        if type(self.jobs) is not int or not 1 <= self.jobs <= 10_000:
            raise ValueError(f"jobs must be a whole number from 1 to 10000, not {self.jobs!r:.60}")
        flags = _flags({"job_name": file.path.stem}, settings.pop("sbatch", {}), settings)
        try:
            import submitit
        except ImportError:
            raise Unavailable("[cluster] needs submitit: install the 'slurm' extra") from None
        for program in "sbatch", "squeue", "scancel", "srun":
            if shutil.which(program) is None:
                raise Unavailable(f"[cluster] needs Slurm, but {program} is not on the PATH")
        logging.getLogger("submitit").setLevel(logging.ERROR)
        self._solver, self._folder = solver, file.runs.absolute() / "slurm"
        if "%" in str(self._folder):
            raise ValueError(f"Slurm would take the % in {self._folder} for a pattern: rename it")
        if not file.checkpoint.exists():
            for ticket in self._folder.glob("*.job"):  # They are of a study that was deleted.
                ticket.unlink()
        self._job_class: Any = submitit.SlurmJob
        self._slurm = submitit.SlurmExecutor(self._folder)
        # No time limit but the user's or the partition's; and a solver may call srun itself.
        self._slurm.update_parameters(
            time=None, wckey=None, use_srun=False, signal_delay_s=0, stderr_to_stdout=True
        )
        self._slurm.update_parameters(additional_parameters=flags)
        self.executor = ThreadPoolExecutor(self.jobs)
        self._lock, self._closed = threading.Lock(), threading.Event()
        #: The ticket of each job that is awaited.
        self._awaited: dict[str, Path] = {}
        self._began = time.monotonic()
        self._queue: tuple[float, set[str]] = (-_QUEUE_PULSE[1], set())

    def __enter__(self) -> Self:
        return self

    def __exit__(self, kind: object, error: BaseException | None, _: object) -> None:
        self._closed.set()
        with self._lock:
            unfinished = {job: t for job, t in self._awaited.items() if not self._has_result(job)}
        if unfinished and _slurm("scancel", *unfinished) is not None:
            say(f"Cancelled {counted(len(unfinished), 'job')}.")
            for ticket in unfinished.values():
                ticket.unlink(missing_ok=True)
        self.executor.shutdown(cancel_futures=True)
        # An odd result must not be collected again once the solver is mended.
        if error is None or isinstance(error, OddResults):
            for ticket in self._folder.glob("*.job"):
                for path in self._folder.glob(f"{ticket.read_text()}_*"):
                    path.unlink()
                ticket.unlink()
            for link in self._folder.glob(".submission_file_*"):
                link.unlink()
        if isinstance(error, _NotSubmitted):
            raise Unavailable(f"sbatch refused a job: {error}") from None

    def __call__(self, /, **values: object) -> Any:
        name = hashlib.sha256(repr(sorted(values.items())).encode()).hexdigest()[:24]
        ticket = self._folder / f"{name}.job"
        if ticket.exists():
            # What became of a job while nobody watched is not held against its point.
            with contextlib.suppress(RunFailed):
                return self._collect(self._track(ticket, None), ticket)
        return self._collect(self._track(ticket, values), ticket)

    def _track(self, ticket: Path, values: dict[str, object] | None) -> str:
        """The ticket's job, which is first submitted if there are `values`."""
        with self._lock:
            if self._closed.is_set():
                raise _NotSubmitted("the study has ended")
            if values is not None:
                try:
                    job = self._slurm.submit(_attempt, self._solver, values).job_id
                except Exception as error:
                    raise _NotSubmitted(str(error).strip()) from None
                ticket.write_text(job)
            self._awaited[job := ticket.read_text()] = ticket
            return job

    def _collect(self, job: str, ticket: Path) -> Any:
        handle, since = self._job_class(self._folder, job), time.monotonic()
        log, result, missed = handle.paths.stdout, None, None
        while not self._has_result(job):
            if self._closed.wait(_PULSE):
                raise _NotSubmitted("the study has ended")
            if not self._has_left(job, since):
                missed = None
            elif "CANCELLED" in last_words(log) or time.monotonic() > (
                missed := missed or time.monotonic() + _GRACE
            ):
                break
        if self._has_result(job):
            with contextlib.suppress(Exception):
                result = handle.result()
        with self._lock:
            del self._awaited[job]
        if isinstance(result, dict):
            return result
        ticket.unlink(missing_ok=True)
        cause = result or f"it ended with no result ({last_words(log) or 'and wrote nothing'})"
        say(f"Slurm job {job} failed. Its log is {log}")
        raise RunFailed(f"Slurm job {job}: {cause}")

    def _has_result(self, job: str) -> bool:
        return any(self._folder.glob(f"{job}_0_result.pkl"))

    def _has_left(self, job: str, since: float) -> bool:
        """Whether the job is out of the queue. submitit asks sacct, which many clusters lack."""
        with self._lock:
            now = time.monotonic()
            least, most = _QUEUE_PULSE
            if now - self._queue[0] > min(max(least, (now - self._began) / 20), most):
                listing = _slurm("squeue", "--me", "--all", "--noheader", "--format=%i")
                # While the controller does not answer, every job counts as alive.
                self._queue = now, set(self._awaited if listing is None else listing.split())
            asked, queued = self._queue
            return asked > since and job not in queued


def _attempt(solver: qg.Solver, values: dict[str, object]) -> dict[str, Any] | str:
    """On the node: the outputs, or why there are none."""

    def stop(*_: object) -> None:
        raise RunFailed("it was cancelled, or ran out of time")

    # submitit ignores this signal. A solver that ends tidily on it would pass for finished.
    signal.signal(signal.SIGTERM, stop)
    try:
        return solver(**values)
    except RunFailed as error:
        return str(error)


def _slurm(*command: str) -> str | None:
    with contextlib.suppress(OSError, subprocess.SubprocessError):
        return subprocess.run(
            command, capture_output=True, text=True, check=True, timeout=60
        ).stdout
    return None


def _flags(*tables: object) -> dict[str, object]:
    """sbatch's options. They become lines of a script, so none may hold a line break."""
    flags = {}
    for table in tables:
        if not isinstance(table, dict):
            raise TypeError(
                f'sbatch must be a table such as {{ mail-type = "END" }}, not {table!r:.60}'
            )
        for key, value in table.items():
            if not re.fullmatch(r"[a-z][a-z_-]*", key):
                raise ValueError(f"{key!r:.60} is not the name of an option of sbatch")
            if isinstance(value, list | dict) or not str(value).isprintable():
                raise ValueError(f"{key} must be a number or one line of text, not {value!r:.60}")
            if value is not False:
                flags[key.replace("-", "_")] = value
    return flags
