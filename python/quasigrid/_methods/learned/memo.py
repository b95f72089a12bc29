"""What one step of `learn` hands to the next. Files hold it as JSON."""

from __future__ import annotations

from typing import NamedTuple, TypeAlias

import numpy as np

from ... import _core
from ..._base.stored import DAMAGE, Json, from_json, require, to_json
from ..._record.record import Record

#: The kind of a warp or scale, and its numbers.
Described: TypeAlias = tuple[str, list[float]]
IDENTITY: Described = ("identity", [])


class GridState(NamedTuple):
    """A grid that has taken over the choice of runs."""

    #: The id of its first run.
    start: int
    #: One per input.
    warps: list[Described]
    #: One per output, or none.
    scales: list[Described]
    #: The ids of its screening runs.
    screening: list[int]
    #: Whether it has done better than the regression, which is then not made again.
    leads: bool


class Memo(NamedTuple):
    #: The core's own.
    search: str = ""
    grid: GridState | None = None
    #: A checksum of the goal, and what it has kept.
    kept: Json = None

    def to_bytes(self) -> bytes:
        kept = {} if self.kept is None else {"kept": self.kept}
        return to_json({"search": self.search, "grid": self.grid and self.grid._asdict(), **kept})

    @staticmethod
    def read(data: bytes, record: Record) -> Memo:
        """A memo that is damaged means a fresh start: the runs are all that a study needs."""
        try:
            if not data.startswith(b'{"'):
                return _of_format_2(np.frombuffer(data, "<f8").tolist(), record)
            stored = from_json(data)
            require(isinstance(stored["search"], str), "the memo is damaged")
            grid = stored["grid"] and _checked(record, **stored["grid"])
            return Memo(stored["search"], grid, stored.get("kept"))
        except DAMAGE:
            return Memo()


def _checked(
    record: Record,
    start: int,
    warps: list[Described],
    scales: list[Described],
    screening: list[int],
    leads: bool,
) -> GridState:
    warps, scales = ([(kind, numbers) for kind, numbers in maps] for maps in (warps, scales))
    _core.WarpedAxes(record.inputs.core, warps)
    for scale in scales:
        _core.on_scale(*scale, np.empty(0))
    require(0 <= start < len(record), "the grid starts after the runs")
    return GridState(int(start), warps, scales, list(map(int, screening)), bool(leads))


def _of_format_2(numbers: list[float], record: Record) -> Memo:
    """Only its grid is kept, whose nodes lie where its warps put them. The rest is learned anew."""
    has_cuts = numbers[0] == -1
    while numbers[0] == -1:
        numbers = numbers[7:]
    require(numbers[0] == 2, "it is the memo of a regression in parts")
    start, leads, values = int(numbers[1]) - 1, bool(numbers[2]), numbers[8:]
    warps, varying = [IDENTITY] * len(record.inputs), record.inputs.varying
    if values and not has_cuts and (d := len(varying)) <= 64:
        variables = d + min(3, d - 1)
        first = 11 + 4 * variables + (d <= 24) * variables * (variables - 1) // 2
        for position, k in enumerate(varying):
            if record.inputs.core[k].is_uniform:
                warps[k] = _core.WarpedAxes.released_warp(*values[first + 2 * position :][:2])
    return Memo(grid=_checked(record, start, warps, [], [], leads))
