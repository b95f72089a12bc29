"""Slurm's commands: submitting a job through submitit, asking for its state, and cancelling it."""

from __future__ import annotations

import logging
import math
import os
import re
import shutil
import subprocess
import threading
import time
from collections.abc import Callable, Collection
from pathlib import Path
from typing import Any, NamedTuple

from .messages import Unavailable, say

try:
    import submitit
except ImportError:
    raise Unavailable("[cluster] needs submitit: install the 'slurm' extra") from None

#: Our own state for a job that squeue no longer lists.
GONE = "GONE"
#: The states of a job that will not run again.
ENDED = {
    *(GONE, "COMPLETED", "FAILED", "CANCELLED", "TIMEOUT", "OUT_OF_MEMORY", "DEADLINE"),
    *("PREEMPTED", "NODE_FAIL", "BOOT_FAIL"),
}
#: Seconds between calls of squeue, at least and at most.
_PULSE = 1.0, 30.0
#: With these options, sbatch would not run our script once and print its job's id.
_UNUSABLE = {"array", "parsable", "quiet", "test_only", "wrap"}
#: With these, Slurm works out the number of nodes.
_SPREADING = {"ntasks", "ntasks_per_gpu", "nodelist", "nodefile"}
#: sbatch's variables that are not named after their options.
_VARIABLES = {"time": "TIMELIMIT", "mem": "MEM_PER_NODE", "array": "ARRAY_INX"}


class Job(NamedTuple):
    id: str
    #: For its script, log and result. Ids alone would not do, since each cluster has its own.
    folder: Path
    cluster: str

    @property
    def log(self) -> Path:
        return self.folder / f"{self.id}_0_log.out"

    def result(self) -> Any:
        """What its function returned, or None."""
        # A network file system may remember that a name was missing, until its folder is listed.
        if not any(self.folder.glob(f"{self.id}_*_result.pkl")):
            return None
        try:
            return submitit.SlurmJob(self.folder, self.id).result()
        except Exception:
            return None


class Refused(Exception):
    """sbatch's words."""

    @property
    def is_limit(self) -> bool:
        """Whether too many jobs are queued. Every limit gives one sentence, after its name."""
        names = re.findall(r"\b(?:QOS|Assoc|Max)[A-Z]\w+", str(self))
        return any("Submit" in name for name in names) or (
            not names and "submit limit" in str(self)
        )

    @property
    def is_transient(self) -> bool:
        words = "timed out|unable to contact|temporar|try again|standby|zero bytes|connection"
        return re.search(words, str(self), re.IGNORECASE) is not None


class _Executor(submitit.SlurmExecutor):
    """Fills in submitit's hooks for plugins."""

    unset: Collection[str] = ()
    cluster = ""

    def _num_tasks(self) -> int:
        return 1

    def _make_submission_command(self, submission_file_path: Path) -> list[str]:
        unset = (word for name in self.unset for word in ("-u", name))
        return ["env", *unset, "sbatch", str(submission_file_path)]

    def _get_job_id_from_submission_command(self, string: bytes | str) -> str:  # type: ignore[override]
        if found := re.search(r"job \d+ on cluster (\S+)", str(string)):
            self.cluster = found[1]
        return super()._get_job_id_from_submission_command(string)


class Slurm:
    def __init__(self, flags: dict[str, object], patience: float) -> None:
        for program in "sbatch", "squeue", "scancel", "srun":
            if shutil.which(program) is None:
                raise Unavailable(f"[cluster] needs Slurm, but {program} is not on the PATH")
        logging.getLogger("submitit").setLevel(logging.ERROR)
        self._flags, self._patience = flags, patience
        self._lock, self._began = threading.Lock(), time.monotonic()
        #: By cluster: when squeue was last called, when it last answered, and with which states.
        self._queues: dict[str, tuple[float, float, dict[str, str]]] = {}

    def submit(self, folder: Path, function: Callable[..., object], *arguments: object) -> Job:
        executor = _Executor(folder)
        executor.cluster = str(self._flags.get("clusters", ""))
        # sbatch's variables would override the script. Those of an array would pass to the job.
        keys = {*self._flags, "array", "wait", "output", "error"}
        executor.unset = [f"SBATCH_{_VARIABLES.get(key, key.upper())}" for key in sorted(keys)]
        executor.unset += [name for name in os.environ if name.startswith("SLURM_ARRAY_")]
        # No time limit but the user's or the partition's; and a solver may call srun itself.
        executor.update_parameters(
            time=None, wckey=None, use_srun=False, signal_delay_s=0, stderr_to_stdout=True
        )
        nodes = None if self._flags.keys() & _SPREADING else 1
        executor.update_parameters(nodes=nodes, additional_parameters=self._flags)
        try:
            return Job(executor.submit(function, *arguments).job_id, folder, executor.cluster)
        except RuntimeError as error:
            raise Refused(" ".join(str(error).split())) from None

    def state(self, job: Job, since: float) -> str | None:
        """As of a time after `since`. None if that is not known yet, and "" if squeue won't say."""
        asked, answered, states = self._queue(job.cluster)
        if asked - answered > self._patience:
            return ""
        return states.get(job.id, GONE) if answered > since else None

    def has_jobs(self) -> bool:
        """Whether the user has any job in the queue, of this study or another."""
        return not ENDED.issuperset(self._queue(str(self._flags.get("clusters", "")))[2].values())

    def cancel(self, jobs: Collection[Job]) -> list[Job]:
        """Returns those that scancel took."""
        cancelled = []
        for cluster in {job.cluster for job in jobs}:
            own = [job for job in jobs if job.cluster == cluster]
            if _command("scancel", cluster, *(job.id for job in own)) is not None:
                cancelled += own
        return cancelled

    def _queue(self, cluster: str) -> tuple[float, float, dict[str, str]]:
        """submitit would ask sacct, which many clusters lack."""
        with self._lock:
            now = time.monotonic()
            asked, answered, states = self._queues.get(cluster, (-math.inf, self._began, {}))
            if now - asked > min(max(_PULSE[0], (now - self._began) / 20), _PULSE[1]):
                options = "--me", "--all", "--noheader", "--states=all", "--format=%i %T"
                if (listing := _command("squeue", cluster, *options)) is not None:
                    rows = (line.strip().partition(" ") for line in listing.splitlines())
                    answered, states = now, {row[0]: row[2] for row in rows if row[0].isdecimal()}
                elif answered >= asked:
                    say("squeue does not answer. Until it does, every job counts as alive.")
                self._queues[cluster] = now, answered, states
            return self._queues[cluster]


def _command(program: str, cluster: str, *arguments: str) -> str | None:
    """Its output, or None if it fails. The user's variables would filter our jobs out."""
    env = {key: value for key, value in os.environ.items() if not key.startswith(program.upper())}
    command = [program, *[f"--clusters={cluster}"] * bool(cluster), *arguments]
    try:
        return subprocess.run(
            command, capture_output=True, text=True, check=True, timeout=60, env=env
        ).stdout
    except (OSError, subprocess.SubprocessError):
        return None


def checked_flags(*tables: object) -> dict[str, object]:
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
    for key in flags.keys() & _UNUSABLE:
        raise ValueError(f"{key} cannot be set: each run is one job, and sbatch must print its id")
    return flags
