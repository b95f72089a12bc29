"""Sending a large model to a Dask cluster once.

A plugin reaches every worker, also one that joins or restarts later. Scattered data would be lost
with its worker, and would draw all tasks to the workers that hold it.
"""

from __future__ import annotations

from typing import TYPE_CHECKING

from distributed import WorkerPlugin

from . import delivery

if TYPE_CHECKING:
    from .packing import Packed


class ModelPlugin(WorkerPlugin):
    def __init__(self, key: str, packed: Packed) -> None:
        self.name, self._packed = key, packed

    def setup(self, worker: object) -> None:
        delivery.sent_ahead[self.name] = self._packed

    def teardown(self, worker: object) -> None:
        delivery.forget(self.name)
