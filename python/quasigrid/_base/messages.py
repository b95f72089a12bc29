"""Messages that read one way in Python and another in the command.

A `Message` is a string in Python's words, so it goes into any error or warning. It also keeps its
parts, from which `for_command` words it anew. An f-string or `join` would lose them: build a longer
message with `Message` or `sentences`.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple, Self, TypeAlias

_LISTED_ROWS = 5


class Wording(NamedTuple):
    """The same thing, said to someone who writes Python and to someone who has only the command."""

    python: str
    command: str

    def format(self, **facts: object) -> Wording:
        return Wording(self.python.format(**facts), self.command.format(**facts))


class Rows(NamedTuple):
    """Rows of the user's data, counted from 0. The command may know their lines in a file."""

    numbers: list[int]


class CheckpointPath(NamedTuple):
    """The command may have opened a copy, and names the original."""

    path: str


Part: TypeAlias = str | Wording | Rows | CheckpointPath


class Message(str):
    parts: tuple[Part, ...]

    def __new__(cls, *parts: Part) -> Self:
        self = super().__new__(cls, "".join(map(_for_python, parts)))
        self.parts = parts
        return self

    def __reduce__(self) -> tuple[object, ...]:
        return Message, self.parts


def sentences(*parts: Part) -> Message:
    """The parts that are not empty, with spaces between them."""
    return Message(*[piece for part in parts if part for piece in (" ", part)][1:])


def message_of(error: BaseException) -> str:
    """``str(error)``, with its parts if it has any."""
    return error.args[0] if error.args and isinstance(error.args[0], Message) else str(error)


def for_command(
    said: Part | BaseException, *, lines: Sequence[int] = (), checkpoint: str | None = None
) -> str:
    """A message, error or warning in the command's words. `lines` has one number per row."""
    match message_of(said) if isinstance(said, BaseException) else said:
        case Message(parts=parts):
            texts = [for_command(part, lines=lines, checkpoint=checkpoint) for part in parts]
            # A sentence that is for Python alone takes its space with it.
            pairs = zip(texts, ["x", *texts], strict=False)
            return "".join(text for text, before in pairs if before or text != " ")
        case Wording(command=text):
            return text
        case Rows(numbers) if lines:
            return _listed("line", [lines[row] for row in numbers])
        case CheckpointPath() if checkpoint is not None:
            return repr(checkpoint)
        case part:
            return _for_python(part)


def _for_python(part: Part) -> str:
    match part:
        case Wording(python=text):
            return text
        case Rows(numbers):
            return _listed("row", numbers)
        case CheckpointPath(path):
            return repr(path)
    return part


def _listed(noun: str, numbers: list[int]) -> str:
    shown, rest = numbers[:_LISTED_ROWS], numbers[_LISTED_ROWS:]
    more = f" and {len(rest)} more" if rest else ""
    return f"{noun}{'s' * (len(numbers) > 1)} {', '.join(map(str, shown))}{more}"
