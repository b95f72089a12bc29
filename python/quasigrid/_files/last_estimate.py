"""The estimate that a study ended with, in its checkpoint.

With it, a study that is opened again gives the same surrogate in any release. It can always be
made anew from the runs, so failing to read or write it is no error.
"""

from __future__ import annotations

import contextlib
import itertools
import sqlite3

import numpy as np

from .._approximation.fitted import Estimate
from .._base.stored import DAMAGE, KINDS, Header, from_json, require, to_json
from .._problem.options import completed
from .._record.record import Record
from .._record.report import Verdict
from . import estimates
from .database import Transaction

#: The bytes of one row. SQLite allows a gigabyte.
_PART = 2**24


def read(path: str, record: Record, made_from: Header) -> tuple[Estimate, Verdict] | None:
    """The stored estimate, if it was `made_from` the same runs and options."""
    with contextlib.suppress(sqlite3.Error, *DAMAGE), _opened(path) as database:
        ((_, _, text),) = database.rows("approximation", "number = 0")
        then = (header := from_json(text))["made_from"]
        if then | {"options": completed(then["options"])} == made_from:
            arrays = {}
            for name, kind in dict(header.get("types", estimates.ARRAYS_2)).items():
                known = estimates.ARRAYS if "types" in header else estimates.ARRAYS_2
                require(kind in KINDS and kind == known.get(name, kind), "a wrong type")
                data = b"".join(row[2] for row in database.rows("approximation", "name = ?", name))
                arrays[name] = np.frombuffer(data, dtype=kind).reshape(header["shapes"][name])
            return estimates.unpack(record, header, arrays)
    return None


def write(path: str, estimate: Estimate, verdict: Verdict, made_from: Header) -> None:
    header, arrays = estimates.pack(estimate, verdict)
    header |= {"made_from": made_from, "shapes": {name: a.shape for name, a in arrays.items()}}
    header["types"] = {name: array.dtype.str for name, array in arrays.items()}
    raw = {name: array.ravel().view(np.uint8) for name, array in arrays.items()}
    parts = (
        (name, data[start : start + _PART].tobytes())
        for name, data in raw.items()
        for start in range(0, len(data), _PART)
    )
    rows = enumerate(itertools.chain([("header", to_json(header))], parts))
    with contextlib.suppress(sqlite3.Error), _opened(path) as database:
        database.clear("approximation")
        database.write("approximation", ((number, *row) for number, row in rows))
        database.commit()


def _opened(path: str) -> contextlib.closing[Transaction]:
    return contextlib.closing(Transaction(path, may_create=False))
