"""Which globals a model reads in ``__main__``, and which an executor's initializer writes."""

from __future__ import annotations

import sys
from types import FunctionType, ModuleType

from .bytecode import assigned_globals, mentioned_names
from .checksums import Checksum

#: Under which multiprocessing and mpi4py import the script in a worker.
_SCRIPT_NAMES = ("__mp_main__", "__worker__")


def live_globals() -> dict[str, object]:
    """What the functions of this process's ``__main__`` see. Where multiprocessing or mpi4py has
    imported the script, the module itself holds only a copy."""
    main = vars(sys.modules["__main__"])
    for item in list(main.values()):
        if isinstance(item, FunctionType) and item.__globals__.get("__name__") in _SCRIPT_NAMES:
            return item.__globals__
    return main


def reached_in_main(model: object) -> set[str]:
    main = vars(sys.modules["__main__"])
    codes = (f.__code__ for f in _functions_from(model) if f.__globals__ is main)
    return {name for code in codes for name in mentioned_names(code) & main.keys()}


def set_up_by(initializer: object) -> frozenset[str]:
    """The globals that an executor's initializer assigns, or that wait for it to fill them."""
    names: set[str] = set()
    for function in _functions_from(initializer):
        names |= assigned_globals(function.__code__)
        used = mentioned_names(function.__code__) & function.__globals__.keys()
        names |= {name for name in used if _awaits_filling(function.__globals__[name])}
    return frozenset(names)


def _functions_from(start: object) -> list[FunctionType]:
    """The functions that `start` holds, and those of ``__main__`` that they may call."""
    main = vars(sys.modules["__main__"])
    found: list[FunctionType] = []
    walk, waiting, seen = Checksum(), [start], set[int]()
    while waiting:
        if id(item := waiting.pop()) in seen:
            continue
        seen.add(id(item))
        walk.of(item)
        waiting += walk.code_met
        walk.code_met.clear()
        if isinstance(item, FunctionType):
            found.append(item)
            if item.__globals__ is main:
                waiting += [main[name] for name in mentioned_names(item.__code__) & main.keys()]
        elif isinstance(item, type) and item.__module__ == "__main__":
            waiting += [*vars(item).values(), *item.__bases__]
    return found


def _awaits_filling(value: object) -> bool:
    if not (callable(value) or isinstance(value, ModuleType)):
        value = getattr(value, "__dict__", value)
    if isinstance(value, dict):
        return not value or any(item is None for item in value.values())
    return isinstance(value, list) and not value
