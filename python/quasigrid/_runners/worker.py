"""The program of a local worker process."""

from __future__ import annotations

import contextlib
import multiprocessing
import os
import signal
import sys
from importlib.machinery import ModuleSpec
from multiprocessing.connection import Connection
from types import ModuleType
from typing import NamedTuple

from .model import Calling
from .packing import Packed
from .remote import Guest, NotLoaded, Reply


class Caller(NamedTuple):
    """What a process pool inside the model needs in order to start as it would in the caller."""

    start_method: str | None
    main_file: str | None
    main_name: str | None

    @classmethod
    def here(cls) -> Caller:
        main = sys.modules["__main__"]
        name = getattr(getattr(main, "__spec__", None), "name", None)
        method = multiprocessing.get_start_method(allow_none=True)
        return cls(method, getattr(main, "__file__", None), name)

    def imitate(self) -> None:
        multiprocessing.set_start_method(self.start_method, force=True)
        main = ModuleType("__main__")
        main.__spec__ = ModuleSpec(self.main_name, None) if self.main_name else None
        if self.main_file is not None:
            main.__file__ = self.main_file
        # loky's own is still running, and must not be freed.
        sys.modules["__loky_main__"] = sys.modules["__main__"]
        sys.modules["__main__"] = sys.modules["__mp_main__"] = main


class Job(NamedTuple):
    packed: Packed
    calling: Calling
    caller: Caller


def serve(pipe: Connection) -> None:
    """A worker's life. Ctrl-C is for the parent, which first takes what has finished."""
    if sys.platform == "win32":
        signal.signal(signal.SIGINT, signal.SIG_IGN)
    else:
        os.setsid()
    with contextlib.suppress(EOFError, ConnectionError):
        pipe.send(None)
        job: Job = pipe.recv()
        job.caller.imitate()
        try:
            guest = Guest(job.packed)
        except Exception as error:
            pipe.send(NotLoaded(Reply(error)))
            return
        pipe.send(None)
        while (points := pipe.recv()) is not None:
            reply = guest.run(points, job.calling)
            with contextlib.suppress(Exception):
                sys.stdout.flush()
            pipe.send(reply)
