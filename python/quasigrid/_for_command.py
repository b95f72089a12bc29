"""All that the command takes from behind the public interface."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from ._base.errors import CheckpointRefused, ConflictingResult, warn
from ._base.messages import Message, for_command, message_of
from ._files.claims import require_locks
from ._problem.data import parse_data, without_repeats
from ._problem.inputs import parse_inputs
from ._problem.options import DECLARED
from ._problem.population import is_even
from ._record.report import Report
from ._record.source import Source
from ._runners.model import without_type
from ._surrogate import Surrogate

__all__ = [
    "DECLARED",
    "CheckpointRefused",
    "ConflictingResult",
    "Message",
    "Source",
    "for_command",
    "has_tolerance",
    "is_even",
    "is_logarithmic",
    "message_of",
    "misses_of",
    "parse_inputs",
    "require_locks",
    "rows_used",
    "source_of",
    "summary_of",
    "verdict_of",
    "warn",
    "with_source",
    "without_type",
]


def verdict_of(report: Report, lines: Sequence[int] = ()) -> str:
    """A report's message in the command's words."""
    return for_command(report._message, lines=lines)


def summary_of(report: Report, lines: Sequence[int] = ()) -> str:
    """A report as it prints itself, in the command's words."""
    return report._summary(verdict_of(report, lines))


def has_tolerance(surrogate: Surrogate) -> bool:
    return surrogate._fitted.options.has_tolerance


def is_logarithmic(surrogate: Surrogate, name: str) -> bool:
    return surrogate._approximation.inputs.core[surrogate.names.index(name)].is_logarithmic


def source_of(surrogate: Surrogate) -> Source | None:
    return surrogate._fitted.source


def with_source(surrogate: Surrogate, source: Source) -> Surrogate:
    return Surrogate(surrogate._fitted._replace(source=source))


def rows_used(surrogate: Surrogate, points: Any, values: Any) -> list[int]:
    """Of the rows that `regress` was given, those that became the nodes."""
    data = parse_data(points, values, surrogate._approximation.inputs, False)
    return list(without_repeats(data).rows.tolist())


def misses_of(surrogate: Surrogate, tolerances: Mapping[str, Any]) -> list[str]:
    """A phrase for each output whose estimated error is over its own or these tolerances."""
    fitted, of = surrogate._fitted, surrogate._approximation
    rtol, atol = fitted.options.changed(of.inputs, tolerances).tolerances(of.outputs)
    error, spread = fitted.estimate.accuracy()
    allowed = atol + rtol * spread
    is_missed = ~(error <= allowed) & (rtol + atol > 0) & ~of.core.is_constant.astype(bool)
    return [
        f"{error[k]:.2g} in {of.outputs.entry_phrase(k)}, where {allowed[k]:.2g} is allowed"
        for k in np.flatnonzero(is_missed).tolist()
    ]
