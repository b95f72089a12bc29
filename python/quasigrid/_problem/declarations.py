"""How an option is declared, and what follows from that: defaults, checks and refusals.

A class of options annotates each of its fields with an `Option`.
"""

from __future__ import annotations

from collections.abc import Callable, Mapping
from enum import StrEnum
from typing import Any, NamedTuple, TypeAlias

from .._base.arguments import one_of, whole_number
from .inputs import Inputs

#: From an option's name, its given value and the inputs, to its checked value or a clear error.
Check: TypeAlias = Callable[[str, Any, Inputs], Any]
UNSET: Any = object()


class Only(NamedTuple):
    """An option that one method has. The other refuses any value but the default."""

    is_learned: bool
    #: What follows "x is an option of".
    explanation: str

    def refusal(self, name: str) -> TypeError:
        return TypeError(f"{name} is an option of {self.explanation}")


def only_learn(why: str) -> Only:
    return Only(True, f"learn: {why}")


ONLY_FIT = Only(False, "fit: learn chooses its own points and terms")


class Option(NamedTuple):
    #: As the signatures show it.
    default: Any
    check: Check = lambda name, value, inputs: value
    #: The default of `learn`, where it differs.
    for_learn: Any = UNSET
    only: Only | None = None
    #: For a stored option: its value for a file that does not name it. A file goes on as it was
    #: made, so this is the behaviour before the option existed, and never follows `default`.
    if_absent: Any = UNSET
    #: Whether it may be a dict by the outputs' names.
    by_output: bool = False
    #: Whether a study file may set it. The command sets the others itself.
    in_study_file: bool = True

    def default_of(self, is_learned: bool) -> Any:
        return self.for_learn if is_learned and self.for_learn is not UNSET else self.default


def declared_in(fields: type) -> dict[str, Option]:
    return {name: kind.__metadata__[0] for name, kind in fields.__annotations__.items()}


def checked(
    declared: Mapping[str, Option], given: Mapping[str, Any], inputs: Inputs, is_learned: bool
) -> dict[str, Any]:
    """Every declared option, as given or by default."""
    if unknown := given.keys() - declared.keys():
        raise TypeError(f"unknown option {min(unknown)!r}")
    return {
        name: option.check(name, given.get(name, option.default_of(is_learned)), inputs)
        for name, option in declared.items()
    }


def refuse_foreign(
    declared: Mapping[str, Option], values: Mapping[str, Any], inputs: Inputs, is_learned: bool
) -> None:
    """Refuse the checked `values` that only the other method has a use for."""
    for name, option in declared.items():
        if option.only is not None and option.only.is_learned != is_learned:
            default = option.check(name, option.default, inputs)
            # None is told by identity, since the value may be an array.
            value = values[name]
            if value is not None if default is None else value not in (default, option.if_absent):
                raise option.only.refusal(name)


def optional(check: Check) -> Check:
    return lambda name, value, inputs: None if value is None else check(name, value, inputs)


def by(check: Callable[[Any], Any]) -> Check:
    """A check that needs only the value."""
    return lambda name, value, inputs: check(value)


def with_inputs(check: Callable[[Any, Inputs], Any]) -> Check:
    return lambda name, value, inputs: check(value, inputs)


def whole(least: int) -> Check:
    return lambda name, value, inputs: whole_number(name, value, least)


def member(kind: type[StrEnum]) -> Check:
    return lambda name, value, inputs: one_of(name, value, kind)
