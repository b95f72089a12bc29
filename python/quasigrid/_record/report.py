"""What a fit says about itself."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from enum import StrEnum
from types import MappingProxyType
from typing import Any, NamedTuple

import numpy as np

from .._base.arguments import Floats, read_only
from .._base.extras import WithExtras
from .._base.html import html_table
from .._base.messages import Message
from .._problem.outputs import Outputs, Presented

_SHOWN_OUTPUTS = 12


class Status(StrEnum):
    """`Report` explains each."""

    CONVERGED = "converged"
    BUDGET = "budget"
    STALLED = "stalled"
    EXHAUSTED = "exhausted"
    STOPPED = "stopped"


class Verdict(NamedTuple):
    """How a fit ended, and what to do about it."""

    status: Status
    message: Message
    #: The method's `Ending`, whose class lies in a higher layer. Files do not keep it.
    ending: Any = None


class _StepFields(NamedTuple):
    step: int
    n_evals: int
    n_nodes: int
    error_estimate: Presented
    spread: Presented


class Step(WithExtras, _StepFields):
    """The state of a fit after one batch of runs. With named outputs, its sizes are dicts.

    Attributes
    ----------
    step : int
        Its position in the history, from 0.
    n_evals : int
        Points at which the model has run, check points included.
    n_nodes : int
        Nodes of the grid, or the runs that `learn` uses.
    error_estimate : float or ndarray of shape ``out``
        The estimated largest absolute error.
    spread : float or ndarray of shape ``out``
        The largest output minus the smallest, to which ``rtol`` is relative.
    is_checked : bool
        Whether `error_estimate` has been tested against runs that the surrogate was not made to
        match. If not, it may be far too low.
    """

    is_checked: bool = False
    #: The two sizes by column.
    _error: Floats
    _spread: Floats

    @staticmethod
    def _of(
        counts: tuple[int, int, int],
        outputs: Outputs,
        error: Floats,
        spread: Floats,
        is_checked: bool,
    ) -> Step:
        sizes = (outputs.present_sizes(read_only(flat)) for flat in (error, spread))
        return Step(*counts, *sizes)._with(is_checked=is_checked, _error=error, _spread=spread)

    def _changed(self, outputs: Outputs, change: Callable[[Floats], Floats]) -> Step:
        """The same step in another layout of the columns."""
        sizes = change(self._error), change(self._spread)
        return Step._of(self[:3], outputs, *sizes, self.is_checked)

    def __repr__(self) -> str:
        return f"{super().__repr__()[:-1]}, is_checked={self.is_checked})"


class Failure(NamedTuple):
    """A point at which the model failed for good.

    Attributes
    ----------
    id : int
        The run's id in its study.
    point : ndarray, shape (d,)
    reason : str
    filled : bool
        True for a node, whose value was filled in; False for any other run, which was dropped.
    """

    id: int
    point: Floats
    reason: str
    filled: bool


class Break(NamedTuple):
    """A place along an input where the model is not smooth.

    Attributes
    ----------
    input : str
        Its name.
    kind : str
        ``"kink"``, ``"jump"``, ``"cusp"`` for a fractional power of the distance, or ``"end"`` for
        such a power at a bound.
    at : float
        In the input's units. The place itself belongs to the side above it.
    between : (float, float)
        For a jump that was found, the values that enclose it; else ``(at, at)``.
    """

    input: str
    kind: str
    at: float
    between: tuple[float, float]


class _ReportFields(NamedTuple):
    status: str
    message: str
    n_evals: int
    error_estimate: Presented
    history: tuple[Step, ...]
    failures: tuple[Failure, ...]


class Report(WithExtras, _ReportFields):
    """How a fit ended. It prints as a short summary. With named outputs, its sizes are dicts.

    Attributes
    ----------
    status : str
        ``"converged"``: the estimated error meets the tolerance. ``"budget"``: the runs are used
        up. ``"stalled"``: more runs have stopped helping. ``"exhausted"``: the limits on the
        degrees are reached, as on a fixed grid, or `regress` has used all the runs.
        ``"stopped"``: it was cut short.
    message : str
        The reason, and what to try next.
    n_evals : int
        Points at which the model has run, check points included.
    error_estimate : float or ndarray of shape ``out``
        The estimated largest absolute error: not a bound. Infinite if nothing is known yet.
    history : tuple of Step
    failures : tuple of Failure
    is_checked : bool
        Whether `error_estimate` has been tested against runs that the surrogate was not made to
        match. If not, it may be far too low.
    noise : float, ndarray of shape ``out``, or None
        The root mean square of the noise that `learn` or `regress` used. None for a grid.
    n_given : int
        The runs that came as ``data``. They are not among `n_evals`.
    breaks : tuple of Break
        What `learn` or `regress` found or was given.
    outliers : tuple of int
        The runs that the fit discounts: rows of the data as they were given, or else ids.
    levels : dict
        For each level of a `Fidelity`: its finished runs, and their cost in runs of the finest.
    """

    is_checked: bool = False
    noise: Presented = None
    n_given: int = 0
    breaks: tuple[Break, ...] = ()
    outliers: tuple[int, ...] = ()
    levels: Mapping[Any, tuple[int, float]] = MappingProxyType({})
    #: `message` as a `Message`, with its parts. The public one is a plain `str`, for any library.
    _message: str

    def _rows(self) -> dict[str, str]:
        error = _largest(self.error_estimate, is_counted=True)
        if not self.is_checked:
            error += ", unchecked"
        rows = {"status": self.status, "model runs": str(self.n_evals), "error estimate": error}
        if self.n_given:
            rows["model runs"] += f" new, {self.n_given} given"
        noises = self.noise.values() if isinstance(self.noise, dict) else [self.noise]
        if any(map(np.any, noises)):
            rows["noise"] = _largest(self.noise, is_counted=False)
        return rows | ({"failed runs": str(len(self.failures))} if self.failures else {})

    def __repr__(self) -> str:
        return self._summary(self.message)

    def _reworded(self, status: str, message: str) -> Report:
        fields = self._replace(status=str(status), message=str(message))
        return fields._with(**vars(self) | {"_message": message})

    def _summary(self, message: str, answer: dict[str, str] | None = None) -> str:
        """The rows of a goal's `answer` come first, and the surrogate's own sizes are left out."""
        import textwrap

        hidden = ("error estimate", "noise") if answer else ()
        rows = [row for row in self._rows().items() if row[0] not in hidden]
        lines = [f"{label:<15} {text}" for label, text in [*(answer or {}).items(), *rows]]
        return "\n".join([*lines, textwrap.fill(message, 88)])

    def _repr_html_(self) -> str:
        return html_table(self._rows() | {"message": self.message})


def _largest(sizes: Presented, *, is_counted: bool) -> str:
    if isinstance(sizes, dict):
        shown = list(sizes.items())[:_SHOWN_OUTPUTS]
        listed = ", ".join(f"{name}: {np.max(size):.2g}" for name, size in shown)
        return listed + ", ..." * (len(sizes) > len(shown))
    count = np.size(sizes)
    return f"{np.max(sizes):.2g}" + f" (the largest of {count} outputs)" * (
        is_counted and count > 1
    )
