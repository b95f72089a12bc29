"""Clocks, the core's peak rate, and the rows that cases return."""

from __future__ import annotations

import ctypes
import itertools
import math
import os
import platform
import subprocess
import tempfile
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np

Row = dict[str, Any]

TOLERANCE = 1e-8


def seconds(
    work: Callable[..., object],
    prepare: Callable[[], object] | None = None,
    spend: float = 1.0,
    clock: Callable[[], float] = time.process_time,
) -> float:
    """The least time of as many runs as fit in `spend`. What `prepare` makes goes to `work`."""
    least, spent = math.inf, 0.0
    while spent < spend:
        arguments = [prepare()] if prepare else []
        start = clock()
        work(*arguments)
        taken = clock() - start
        least, spent = min(least, taken), spent + max(taken, 1e-3)
    return least


def side_by_side(
    *works: Callable[[], object],
    spend: float = 0.15,
    clock: Callable[[], float] = time.process_time,
) -> np.ndarray:
    """The least time of each, in turns, so that a slow spell of the machine hits them all."""
    least, end = np.full(len(works), math.inf), time.process_time() + spend * len(works)
    for turn in itertools.count():
        if turn >= 5 and time.process_time() > end:
            return least
        for position, work in enumerate(works):
            start = clock()
            work()
            least[position] = min(least[position], clock() - start)


def peak_rate() -> float:
    """Multiply-adds per second of one core."""
    native = "-march=native" if platform.machine() == "x86_64" else "-mcpu=native"
    with tempfile.TemporaryDirectory() as folder:
        source, library = Path(__file__).with_name("peak.c"), Path(folder, "peak.so")
        flags = ["-O2", native, "-ffp-contract=fast", "-shared", "-fPIC"]
        subprocess.run([os.environ.get("CC", "cc"), *flags, source, "-o", library], check=True)
        multiply_add = ctypes.CDLL(str(library)).multiply_add
    multiply_add.argtypes, multiply_add.restype = [ctypes.c_int, ctypes.c_double], ctypes.c_double
    return multiply_add(10**6, 0.5) / seconds(lambda: multiply_add(10**6, 0.5), spend=0.2)


def check_agreement(peer: str, ours: Any, theirs: Any) -> None:
    ours, theirs = np.ravel(ours), np.ravel(theirs)
    difference = np.abs(ours - theirs).max() / np.abs(ours).max()
    if not difference <= TOLERANCE:
        raise RuntimeError(f"{peer} differs from quasigrid by {difference:.1e}")


def race(case: str, ours: float, peers: dict[str, float], target: float | None, **more: Any) -> Row:
    """A row of times in seconds. `target` is the least ratio to the faster peer."""
    return {"table": "race", "case": case, "ours": ours, "peers": peers, "target": target, **more}


def bound(case: str, value: float, unit: str, note: str = "", **limit: float) -> Row:
    """A row of one figure, whose `limit`, if it has one, is ``at_least`` or ``at_most``."""
    return {"table": "bound", "case": case, "value": value, "unit": unit, "note": note, **limit}


def history(case: str, ratio: float, note: str = "", **limit: float) -> Row:
    """A ratio to a release. It is printed, and stays out of the manual."""
    return bound(case, ratio, "×", note, **limit) | {"is_history": True}
