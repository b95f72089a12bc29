"""The sizes, in bytes, past which a file or request is refused. docs/command-line.md lists them."""

from __future__ import annotations

from pathlib import Path

MB = 2**20
#: A study file or a parameter file.
SETTINGS = 16 * MB
#: A table that is read whole, a workbook once unpacked, a template, or a solver's output.
FILE = 256 * MB
#: One line of a table.
LINE = 16 * MB
#: A UM-Bridge request, or the reply of a server that is the model.
MESSAGE = 16 * MB


def require_within(size: int, limit: int, what: object) -> None:
    if size > limit:
        raise ValueError(f"{what} is larger than the limit of {limit // MB} MB")


def read_bytes(path: Path, limit: int) -> bytes:
    require_within(path.stat().st_size, limit, path)
    with path.open("rb") as file:
        data = file.read(limit + 1)  # A pipe or a device does not know its size.
    require_within(len(data), limit, path)
    return data
