"""What the command says, and the errors that decide its exit code."""

from __future__ import annotations

import contextlib
import re
import sys
import warnings
from collections.abc import Collection, Iterable, Iterator, Sequence
from typing import Any

from .._for_command import Message, for_command, message_of

_CONTROL = re.compile(r"[\x00-\x08\x0b-\x1f\x7f-\x9f]")


class RunFailed(RuntimeError):
    """The solver gave no result."""

    #: That of the run, if it has one.
    folder = ""


class OddResults(RunFailed):
    """The solver's results do not all have the same shapes."""


class Missed(RuntimeError):
    """The surrogate is written, but does not meet its tolerance."""


class Unavailable(RuntimeError):
    """Something outside the user's files is lacking: a package, a server, a scheduler."""


def say(text: str) -> None:
    """Write to standard error. Names and logs must not steer the terminal."""
    with contextlib.suppress(OSError):  # Nobody listening is no reason to end a study.
        print(_CONTROL.sub("?", text), file=sys.stderr, flush=True)


def say_warnings(lines: Sequence[int] = ()) -> None:
    """From now on in the command's words, with these `lines` for the rows of the data."""

    def show(message: Warning | str, *_: Any, **__: Any) -> None:
        if words := for_command(message, lines=lines).strip():
            say(f"warning: {words}")

    warnings.showwarning = show


def listed(items: Iterable[object], most: int = 12) -> str:
    texts = [f"{item!r:.60}" for item in items]
    return ", ".join(texts[:most]) + (f" and {len(texts) - most} more" if texts[most:] else "")


def counted(count: int, noun: str) -> str:
    return f"{count} {noun}{'s' * (count != 1)}"


def on_lines(lines: Sequence[int]) -> str:
    return f"line {lines[0]} is" if len(lines) == 1 else f"lines {listed(lines)} are"


def suggestion(word: str, known: Collection[str]) -> str:
    """The end of a message about an unknown word: the nearest known one, or else all."""
    from difflib import get_close_matches

    folded = {name.casefold(): name for name in known}
    if near := get_close_matches(word.casefold()[:200], folded, n=1):
        return f"did you mean {folded[near[0]]!r}?"
    return f"there are {listed(known, 30)}" if known else "there are none"


def require_known(keys: Iterable[str], known: Collection[str], what: str = "key") -> None:
    for key in keys:
        if key not in known:
            raise ValueError(f"unknown {what} {key!r:.80}: {suggestion(str(key), known)}")


@contextlib.contextmanager
def located(place: str) -> Iterator[None]:
    """Begin the message of a mistake with where it is."""
    try:
        yield
    except (TypeError, ValueError) as error:
        kind = TypeError if isinstance(error, TypeError) else ValueError
        raise kind(Message(f"{place}: ", message_of(error))) from None
