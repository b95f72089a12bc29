"""Surrogates in files and pickles. docs/formats.md describes the format."""

from __future__ import annotations

import os
from collections.abc import Mapping
from typing import Any

import numpy as np

from . import _record
from ._errors import FormatError
from ._options import Options
from ._record import Arrays, require
from ._report import Verdict
from ._snapshot import Snapshot
from ._surrogate import Surrogate

_FORMAT, _VERSION = "quasigrid surrogate", 1
_ARRAYS = _record.PLAN | _record.RESULTS | {"filled_values": "<f8", "error_estimate": "<f8"}
_STATUSES = ("converged", "budget", "stalled", "exhausted", "stopped")


def load(path: str | os.PathLike[str]) -> Surrogate:
    """Read a surrogate that `Surrogate.save` wrote. Nothing in the file is executed.

    Parameters
    ----------
    path : str or Path

    Returns
    -------
    Surrogate
        With the same values and report, ready for `Surrogate.refine`.

    Raises
    ------
    FormatError
        If the file is truncated, damaged, of another kind, or from a newer release.
    OSError
        If it cannot be opened.

    Examples
    --------
    >>> import pathlib, tempfile
    >>> import quasigrid as qg
    >>> s = qg.fit(lambda x: x[0] ** 2, [(0, 4)])
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     s.save(path := pathlib.Path(folder, "square.npz"))
    ...     qg.load(path)(3) == s(3)
    True
    """
    from . import _archive

    name = os.fsdecode(path)
    with _archive.opened(name) as file:
        try:
            archive = _archive.Reader(file)
            text = archive.read("header", "|u1", _record.MAX_JSON_BYTES)
            header = _record.from_json(text.tobytes())
            _check_version(header)
            return unpack(header, {key: archive.read(key, kind) for key, kind in _ARRAYS.items()})
        except (*_record.DAMAGE, *_archive.DAMAGE) as error:
            cause = f"{error} is missing" if isinstance(error, KeyError) else str(error)
            raise FormatError(f"cannot load {name!r} as a surrogate: {cause:.300}") from error


def save(surrogate: Surrogate, path: str | os.PathLike[str]) -> None:
    from . import _archive

    name = os.fsdecode(path)
    header, arrays = pack(surrogate)
    text = np.frombuffer(_record.to_json(header), dtype=np.uint8)
    _archive.write(name, {"header": text} | arrays)


def pack(surrogate: Surrogate) -> tuple[dict[str, Any], Arrays]:
    """The fills and the report go in as they are, since a later release may compute others."""
    header, arrays = _record.pack(surrogate._runs)
    snapshot = surrogate._snapshot
    arrays["filled_values"] = snapshot.values[snapshot.filled].astype("<f8")
    arrays["error_estimate"] = snapshot.error.astype("<f8")
    return {
        "format": _FORMAT,
        "version": _VERSION,
        **header,
        "options": surrogate._options._asdict(),
        "vectorized": surrogate._vectorized,
        "status": surrogate._verdict.status,
        "message": surrogate._verdict.message,
    }, arrays


def unpack(header: Mapping[str, Any], arrays: Arrays) -> Surrogate:
    _check_version(header)
    runs = _record.unpack(header, arrays)
    options = Options(**header["options"]).checked(runs.inputs)
    verdict, error = Verdict(header["status"], header["message"]), arrays["error_estimate"]
    require(
        verdict.status in _STATUSES
        and isinstance(verdict.message, str)
        and error.shape == runs.values.shape[1:]
        and not np.any(error < 0),
        "the report is not valid",
    )
    require(isinstance(header["vectorized"], bool), "vectorized is not true or false")
    snapshot = Snapshot(runs, options, arrays["filled_values"], error)
    return Surrogate(runs, options, verdict, header["vectorized"], snapshot)


def _check_version(header: Any) -> None:
    require(isinstance(header, dict) and header.get("format") == _FORMAT, "it is of another kind")
    _record.check_version(header["version"], _VERSION)
