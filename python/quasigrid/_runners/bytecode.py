"""Which names a function's code uses."""

from __future__ import annotations

import dis
import sys
from collections.abc import Iterator
from types import CodeType, FunctionType, ModuleType


def mentioned_names(code: CodeType) -> set[str]:
    """The globals and attributes that it may touch. A string may be meant for `getattr`."""
    names: set[str] = set()
    for part in _with_inner_code(code):
        names.update(part.co_names, (c for c in part.co_consts if isinstance(c, str)))
    return names


def assigned_globals(code: CodeType) -> set[str]:
    return set(_arguments_of("STORE_GLOBAL", code))


def imported_modules(function: FunctionType) -> list[ModuleType]:
    """The modules that its own import statements may mean, of those that are loaded."""
    package = str(function.__globals__.get("__package__") or "").split(".")
    names = []
    for name in _arguments_of("IMPORT_NAME", function.__code__):
        relative = (".".join([*package[: k + 1], name]).rstrip(".") for k in range(len(package)))
        names += [name, name.partition(".")[0], *relative]
    return [sys.modules[name] for name in names if name in sys.modules]


def _arguments_of(operation: str, code: CodeType) -> Iterator[str]:
    for part in _with_inner_code(code):
        yield from (step.argval for step in dis.get_instructions(part) if step.opname == operation)


def _with_inner_code(code: CodeType) -> Iterator[CodeType]:
    yield code
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _with_inner_code(constant)
