"""Reading a checkpoint's events: the states of the runs, and apart from them their values."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from .._base.arguments import Floats, Ints
from .._base.stored import from_json, require
from .._problem.outputs import Outputs
from .._record.record import FAILED, FINISHED, QUEUED
from .database import Transaction, require_checksum

#: The most rows, and the most numbers, that are read at a time.
_ROWS, _NUMBERS = 500, 2**20


class Event(NamedTuple):
    number: int
    state: int
    reasons: tuple[str, ...]


def latest_events(database: Transaction, start: int, n_runs: int) -> tuple[dict[int, Event], int]:
    """Each run's last event from number `start` on, and the count of all events."""
    latest, count = {}, start
    for number, run, state, text, crc in database.events_without_values(start):
        require(number == count and 0 <= run < n_runs, "some of its rows are lost")
        require(QUEUED <= state <= FAILED, "a run's state is not valid")
        if state != FINISHED:  # Or else it is checked when its value is read.
            require_checksum("events", (number, run, state, None, text, crc))
        reasons = () if text is None else tuple(from_json(text))
        is_text = reasons and all(isinstance(reason, str) for reason in reasons)
        require(text is None or is_text, "a reason is no text")
        latest[run], count = Event(number, state, reasons), count + 1
    return latest, count


def values_in_parts(
    database: Transaction,
    ids: Ints,
    event_of: Mapping[int, int],
    layouts: Sequence[Outputs],
    n_given: int,
) -> Iterator[tuple[Ints, Floats]]:
    """The values of finished runs, a few at a time, so that memory holds them only once."""
    size = max(1, min(_ROWS, _NUMBERS // layouts[-1].width))
    for start in range(0, len(ids), size):
        runs = ids[start : start + size].tolist()
        wanted = f"number IN ({', '.join(str(event_of[run]) for run in runs)})"
        rows = database.rows("events", wanted)
        found = {run: value for _, run, state, value, _ in rows if state == FINISHED}
        require(found.keys() == set(runs), "some of its rows are lost")
        values = np.array([in_last_layout(found[run], layouts) for run in runs])
        # Only given rows may lack outputs.
        made = values[ids[start : start + size] >= n_given, : layouts[-1].size]
        require(not (np.isinf(values).any() or np.isnan(made).any()), "a value is not valid")
        yield ids[start : start + size], values


def in_last_layout(blob: bytes, layouts: Sequence[Outputs]) -> Floats:
    """Each stored layout is wider than the one before, so its size tells it."""
    for layout in layouts:
        if len(blob) == 8 * layout.width:
            return layouts[-1].converted(np.frombuffer(blob, dtype="<f8"), layout)
    raise ValueError("a value is not valid")
