"""All that the command takes from behind the public interface."""

from __future__ import annotations

from collections.abc import Sequence

from ._base.errors import CheckpointRefused, ConflictingResult
from ._base.messages import Message, for_command, message_of
from ._problem.options import DECLARED
from ._record.report import Report
from ._runners.model import without_type

__all__ = [
    "DECLARED",
    "CheckpointRefused",
    "ConflictingResult",
    "Message",
    "for_command",
    "message_of",
    "summary_of",
    "verdict_of",
    "without_type",
]


def verdict_of(report: Report, lines: Sequence[int] = ()) -> str:
    """A report's message in the command's words."""
    return for_command(report._message, lines=lines)


def summary_of(report: Report, lines: Sequence[int] = ()) -> str:
    """A report as it prints itself, in the command's words."""
    return report._summary(verdict_of(report, lines))
