"""Running one program to its end, or ending it with all that it started."""

from __future__ import annotations

import contextlib
import os
import signal
import subprocess
from collections.abc import Mapping, Sequence
from pathlib import Path

from ..messages import RunFailed
from .readings import STANDARD_ERROR, STANDARD_OUTPUT

_TAIL = 300


def execute(
    command: Sequence[str],
    folder: Path,
    stdin: str | None,
    env: Mapping[str, str],
    timeout: float | None,
) -> None:
    """Run `command` in `folder`, with its output in logs there."""
    with (
        open(folder / stdin if stdin else os.devnull, "rb") as source,
        open(folder / STANDARD_OUTPUT, "wb") as output,
        open(folder / STANDARD_ERROR, "wb") as errors,
    ):
        process = subprocess.Popen(
            command,
            cwd=folder,
            stdin=source,
            stdout=output,
            stderr=errors,
            env={**os.environ, "PWD": str(folder), **env},
            # A group of its own also holds what has lost its parent by the time limit.
            process_group=0 if timeout is not None and os.name == "posix" else None,
        )
    try:
        code = process.wait(timeout)
    except BaseException as error:
        _kill(process, has_group=timeout is not None)
        if isinstance(error, subprocess.TimeoutExpired):
            raise RunFailed(f"it timed out after {timeout:g} s") from None
        raise
    if code < 0:
        names = {member.value: member.name for member in signal.Signals}
        raise RunFailed(f"it was ended by {names.get(-code, f'signal {-code}')}")
    if code:
        said = last_words(folder / STANDARD_ERROR) or last_words(folder / STANDARD_OUTPUT)
        raise RunFailed(f"it exited with status {code}" + (f" ({said})" if said else ""))


def last_words(log: Path) -> str:
    with contextlib.suppress(OSError), log.open("rb") as file:
        file.seek(max(0, log.stat().st_size - _TAIL))
        return file.read().decode(errors="replace").strip().rpartition("\n")[2].strip()
    return ""


def _kill(process: subprocess.Popen[bytes], *, has_group: bool) -> None:
    import psutil

    with contextlib.suppress(psutil.Error):
        for child in psutil.Process(process.pid).children(recursive=True):
            with contextlib.suppress(psutil.Error):
                child.kill()
    if has_group and os.name == "posix":
        with contextlib.suppress(OSError):
            os.killpg(process.pid, signal.SIGKILL)
    process.kill()
    process.wait()
