"""A checksum of a Python value that is the same in every process.

That of a pickle is not: it depends on the order of sets, and on which equal objects are identical.
"""

from __future__ import annotations

import contextlib
import inspect
import os
import random
import zlib
from collections.abc import Iterator
from types import CodeType, FunctionType, ModuleType

import numpy as np

_ATOMS = {type(None), bool, int, float, complex, str, bytes}
#: These differ between processes by design.
_UNCOMPARED = (random.Random, np.random.Generator, np.random.RandomState, type(os.environ))
_MAX_DEPTH = 30


def is_plain(value: object, depth: int = 4) -> bool:
    """Whether it is only numbers and text, perhaps in containers or as attributes."""
    if not (callable(value) or isinstance(value, ModuleType | dict)):
        with contextlib.suppress(Exception):  # A proxy may raise anything.
            value = vars(value) or value
    if isinstance(value, dict):
        value = list(value.values())
    if isinstance(value, list | tuple):
        return depth > 0 and all(is_plain(item, depth - 1) for item in value)
    return type(value) in _ATOMS or isinstance(value, np.ndarray | np.generic)


class Checksum:
    """One walk through a value and all that it holds."""

    def __init__(self) -> None:
        #: The functions, classes and modules on the way. Their own globals are not entered.
        self.code_met: list[object] = []
        #: By id. Each object is held, so that its id is not used again.
        self._known: dict[int, tuple[object, int]] = {}

    def of(self, value: object, depth: int = 0) -> int:
        if type(value) in _ATOMS:
            return _crc(hex(value) if type(value) is int else ascii(value))
        if id(value) not in self._known:
            self._known[id(value)] = value, 0  # For a value that holds itself.
            parts: list[object] = [type(value).__qualname__]
            # What cannot be looked into, as a lock, counts by its type alone.
            with contextlib.suppress(Exception):
                if depth < _MAX_DEPTH:
                    parts += [self.of(part, depth + 1) for part in self._parts(value, depth)]
            self._known[id(value)] = value, _crc(ascii(parts))
        return self._known[id(value)][1]

    def _parts(self, value: object, depth: int) -> list[object]:
        if isinstance(value, ModuleType | type):
            self.code_met.append(value)
            return [value.__name__]
        if isinstance(value, FunctionType):
            self.code_met.append(value)
            cells = [cell.cell_contents for cell in value.__closure__ or ()]
            return [
                value.__qualname__,
                value.__defaults__,
                value.__kwdefaults__,
                cells,
                vars(value),
            ]
        if isinstance(value, CodeType):
            return [value.co_code, value.co_consts, value.co_names]
        if isinstance(value, np.ndarray) and not value.dtype.hasobject:
            # A file that is mapped into memory may be far too large to read.
            if isinstance(value, np.memmap):
                return [value.shape, str(value.filename), value.offset]
            data = np.ascontiguousarray(value).reshape(-1).view(np.uint8).data
            return [value.shape, value.dtype.str, zlib.crc32(data)]
        if isinstance(value, list | tuple):
            return [ascii(list(value))] if set(map(type, value)) <= _ATOMS else list(value)
        if isinstance(value, set | frozenset):
            return [sorted(self.of(item, depth + 1) for item in value)]
        if type(value) is dict:
            return [
                sorted((self.of(k, depth + 1), self.of(v, depth + 1)) for k, v in value.items())
            ]
        if isinstance(value, _UNCOMPARED):
            return []
        if isinstance(value, property):
            return [value.fget]
        # A cached or compiled function, or a static method.
        if inspect.getattr_static(value, "__wrapped__", None) is not None:
            return [value.__wrapped__]  # type: ignore[attr-defined]
        self.code_met.append(type(value))
        try:
            recipe = value.__reduce_ex__(4)
        except Exception:
            return [vars(value)]
        if isinstance(recipe, str):
            return [recipe]
        return [list(part) if isinstance(part, Iterator) else part for part in recipe]


def _crc(text: str) -> int:
    return zlib.crc32(text.encode())
