"""Which process makes which run of a shared checkpoint.

A process claims a run by locking one byte of an empty file beside the checkpoint. The system frees
the locks of a process that dies, also across a network, so there is no heartbeat and no lease.
"""

from __future__ import annotations

import contextlib
import errno
import os
import sys
import tempfile

from .._base.messages import CheckpointPath, Message
from .._base.remedies import MOVE_CHECKPOINT

if sys.platform == "win32":
    import msvcrt
else:
    import fcntl


class Claims:
    """One call's claims, which last until it closes them. Byte 0 is shared by all who are there."""

    def __init__(self, checkpoint: str) -> None:
        self._path = f"{checkpoint}-claims"
        self._held: set[int] = set()
        self._file: int | None = None
        # The checkpoint is safe without claims, and will tell of any trouble with its folder.
        with contextlib.suppress(OSError):
            self._file = self._join()

    def claim(self, run: int) -> bool:
        """Whether the run is now ours."""
        if run not in self._held and self._file is not None:
            try:
                _lock(self._file, 1 + run)
            except OSError as error:
                if error.errno in (errno.EACCES, errno.EAGAIN):
                    return False
        self._held.add(run)
        return True

    def holds(self, run: int) -> bool:
        return run in self._held

    def close(self) -> None:
        """The last to leave removes the file. Windows removes none that is open."""
        if (file := self._file) is not None:
            self._file = None
            with contextlib.suppress(OSError), contextlib.ExitStack() as stack:
                if sys.platform == "win32":
                    os.close(file)
                else:
                    stack.callback(os.close, file)
                    _lock(file, 0)
                os.remove(self._path)

    def _join(self) -> int:
        while True:
            with contextlib.ExitStack() as stack:
                file = os.open(self._path, os.O_RDWR | os.O_CREAT, 0o666)
                stack.callback(os.close, file)
                if sys.platform != "win32":
                    fcntl.lockf(file, fcntl.LOCK_SH, 1)
                # The last to leave may have removed it meanwhile.
                if os.path.exists(self._path) and os.path.samestat(
                    os.fstat(file), os.stat(self._path)
                ):
                    stack.pop_all()
                    return file


def require_locks(checkpoint: str) -> None:
    """SQLite takes a lock that cannot be had for one that is busy, or for an error of the disk.

    The trial needs a file of its own: closing the checkpoint would free this process's locks on it.
    """
    folder, name = os.path.split(os.path.realpath(checkpoint))
    try:
        trial = tempfile.NamedTemporaryFile(prefix=f"{name}-", dir=folder)  # noqa: SIM115
    except OSError:
        return
    with trial:
        try:
            _lock(trial.fileno(), 0)
        except OSError as error:
            words = f": its file system does not lock files ({error.strerror}). "
            path = CheckpointPath(checkpoint)
            raise OSError(Message("cannot use checkpoint ", path, words, MOVE_CHECKPOINT)) from None


def _lock(file: int, byte: int) -> None:
    if sys.platform == "win32":
        os.lseek(file, byte, os.SEEK_SET)
        msvcrt.locking(file, msvcrt.LK_NBLCK, 1)
    else:
        fcntl.lockf(file, fcntl.LOCK_EX | fcntl.LOCK_NB, 1, byte)
