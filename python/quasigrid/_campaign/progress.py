"""The progress bar."""

from __future__ import annotations

import functools
import sys
from typing import Any

import numpy as np

from .._record.record import FINISHED, Record
from .._record.report import Step


class Progress:
    """Counts runs against the budget, and shows the error estimate relative to the spread."""

    def __init__(self, show: bool | None, budget: int, record: Record) -> None:
        self._bar: Any = None
        if _is_watched() if show is None else show:
            total = min(budget, 2**53)
            self._bar = _bar_class()(
                total=total, initial=_spent(record), unit="run", desc="fit", miniters=1
            )

    def count(self, record: Record) -> None:
        if self._bar is not None:
            self._bar.update(_spent(record) - self._bar.n)

    def show(self, step: Step) -> None:
        if self._bar is not None:
            spread = np.where(step._spread > 0, step._spread, 1.0)
            with np.errstate(over="ignore"):
                relative = np.max(step._error / spread)
            unchecked = "" if step.is_checked else ", unchecked"
            self._bar.set_postfix_str(f"relative error {relative:.1e}{unchecked}", refresh=False)

    def close(self) -> None:
        if self._bar is not None:
            self._bar.close()


def _spent(record: Record) -> int:
    """In runs of the finest level."""
    if record.inputs.fidelity is None:
        return record.n_evals
    return int(record.costs()[record.state[record.n_given :] >= FINISHED].sum() + 1e-6)


@functools.cache
def _bar_class() -> type:
    """tqdm without its lock between processes, whose making would fix the start method of
    `multiprocessing` for the whole program, and without its thread, which would outlive the fit."""
    from tqdm.auto import tqdm
    from tqdm.std import TqdmDefaultWriteLock  # type: ignore[attr-defined]

    settings = {"_lock": TqdmDefaultWriteLock.th_lock, "monitor_interval": 0}
    return type("Bar", (tqdm,), settings)


def _is_watched() -> bool:
    in_terminal = getattr(sys.stderr, "isatty", lambda: False)()
    return in_terminal or "ipykernel" in sys.modules
