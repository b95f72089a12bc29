"""The planned runs that a call has not started, and its share of them."""

from __future__ import annotations

import math
from collections import deque

import numpy as np

from .._record.record import FINISHED
from .._runners.model import Chunk, split
from .campaign import Campaign


class Backlog:
    """With a checkpoint, a run is claimed only when a worker is free for it. So all processes on
    that checkpoint get a share, and take over the runs of one that dies."""

    def __init__(self, campaign: Campaign, capacity: float) -> None:
        self._capacity = (
            capacity if campaign.checkpoint or campaign.setup.asynchronous else math.inf
        )
        self._campaign, self._claims = campaign, None
        if campaign.checkpoint is not None:
            from .._files.claims import Claims

            self._claims = Claims(campaign.checkpoint.path)
        self._chunks: deque[Chunk] = deque()
        self._known = 0
        #: The runs that other processes were last seen to hold.
        self.n_theirs = 0

    def __bool__(self) -> bool:
        return bool(self._chunks)

    def has_room(self, busy: int) -> bool:
        """Whether some run is waiting, and could start beside `busy` calls."""
        return bool(self._chunks) and busy < self._capacity

    def start(self, runs: Chunk) -> None:
        """Begin anew with all the runs that are unfinished."""
        self._chunks.clear()
        self._known = int(runs.ids[-1]) + 1
        self._add(runs)

    def update(self) -> None:
        """Add what has been planned since, or drop all if the callback has ended the study."""
        record, stop = self._campaign.record, self._campaign.stop
        if self._campaign.is_stopped:
            self._chunks.clear()
        elif self._known < (end := min(len(record), stop)):
            ids, self._known = np.arange(self._known, end), end
            self._add(Chunk(ids, record.points(ids)))

    def take(self, busy: int) -> list[Chunk]:
        """The calls to start beside `busy` others. The record must be up to date and held, or a
        process might store a run and leave between the look at its state and the claim."""
        room, taken, theirs = self._capacity - busy, list[Chunk](), []
        while self._chunks and len(taken) < room:
            chunk = self._chunks.popleft()
            if self._claims is None:
                taken.append(chunk)
                continue
            rows = np.flatnonzero(self._campaign.record.state[chunk.ids] < FINISHED)
            is_ours = np.array([self._claims.claim(run) for run in chunk.ids[rows].tolist()], bool)
            if is_ours.any():
                taken.append(chunk.part(rows[is_ours]))
            if not is_ours.all():
                theirs.append(chunk.part(rows[~is_ours]))
        self._chunks.extendleft(reversed(theirs))
        if room > 0:
            self.n_theirs = sum(len(chunk.ids) for chunk in theirs)
        return taken

    def own(self, ids: list[int]) -> list[int]:
        return ids if self._claims is None else [run for run in ids if self._claims.holds(run)]

    def close(self) -> None:
        if self._claims is not None:
            self._claims.close()

    def _add(self, runs: Chunk) -> None:
        setup = self._campaign.setup
        size = -(-len(runs.ids) // setup.runs_at_once) if setup.vectorized else 1
        self._chunks.extend(split(runs, size))
