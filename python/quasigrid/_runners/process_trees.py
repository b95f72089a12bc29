"""Ending a worker together with every process that it has started, also if the caller is killed.

This file is also the guardian's program. So that it starts quickly, it imports nothing of the
package.
"""

from __future__ import annotations

import contextlib
import os
import subprocess
import sys
import threading

#: Seconds between the guardian's looks at whether the caller is alive.
_PULSE = 0.25
#: A process may start another while it is being killed, so the search is repeated.
_ROUNDS = 5


def new_mark() -> str:
    """The name of an environment variable for one worker, which all that it starts inherit."""
    return f"QUASIGRID_WORKER_{os.urandom(8).hex().upper()}"


def kill_trees(marks: dict[int, str]) -> None:
    """Kill workers, given by process id with their marks, and whatever they have started.

    A solver may have left the worker's process group and session, or lost its parent, or been
    given another environment. It is found unless it has done all three.
    """
    import psutil

    killed = set[int]()
    for _ in range(_ROUNDS):
        found, children = [], dict[int, list[psutil.Process]]()
        for pid in set(psutil.pids()) - killed - {os.getpid()}:
            with contextlib.suppress(psutil.Error, OSError):
                process = psutil.Process(pid)
                children.setdefault(process.ppid(), []).append(process)
                session = pid if sys.platform == "win32" else os.getsid(pid)
                if pid in marks or session in marks or process.environ().keys() & marks.values():
                    found.append(process)
        if not found:
            return
        while found:
            killed.add((process := found.pop()).pid)
            found += children.pop(process.pid, [])
            with contextlib.suppress(psutil.Error):
                process.kill()


class Guardian:
    """A small process that kills the workers if the caller dies.

    A worker cannot see to that itself while the model holds the GIL.
    """

    def __init__(self) -> None:
        self._process = subprocess.Popen(
            [sys.executable, "-P", __file__],
            stdin=subprocess.PIPE,
            stdout=subprocess.DEVNULL,
            bufsize=0,
            env=os.environ | {"PYTHONPATH": os.pathsep.join(map(str, sys.path))},
            # Out of reach of Ctrl-C, and of a signal to the caller's group.
            start_new_session=True,
            creationflags=getattr(subprocess, "CREATE_NEW_PROCESS_GROUP", 0),
        )

    def watch(self, pid: int, mark: str) -> None:
        self._send(f"{pid} {mark}\n")

    def forget(self, pid: int) -> None:
        self._send(f"{pid}\n")

    def close(self) -> None:
        with self._process:
            self._process.kill()

    def _send(self, line: str) -> None:
        assert self._process.stdin is not None
        with contextlib.suppress(OSError):
            self._process.stdin.write(line.encode())


def _guard() -> None:
    caller, marks = os.getppid(), dict[int, str]()

    def listen() -> None:
        for line in sys.stdin:
            pid, *mark = line.split()
            if mark:
                marks[int(pid)] = mark[0]
            else:
                marks.pop(int(pid), None)

    listener = threading.Thread(target=listen, daemon=True)
    listener.start()
    # The pipe alone does not tell, since a fork of the caller may hold it open.
    while listener.is_alive() and os.getppid() == caller:
        listener.join(_PULSE)
    listener.join(_PULSE)
    kill_trees(dict(marks))
    os._exit(0)  # The listener may still hold the lock of stdin.


if __name__ == "__main__":
    _guard()
