"""Pickling a model, with all that it uses of ``__main__`` by value.

By name would not do: a worker's ``__main__`` may be another program, or an older state of this one.
"""

from __future__ import annotations

import contextlib
import functools
import io
import os
import pickle
import sys
from collections.abc import Callable
from types import FunctionType, ModuleType
from typing import Any, NamedTuple

import cloudpickle

from . import module_state
from .main_globals import live_globals, reached_in_main, set_up_by
from .model import Model, describe

_CACHED_FUNCTION = type(functools.cache(abs))
_DISPATCHING: Any = functools.singledispatch(abs)


class Packed(NamedTuple):
    """A model, ready to be sent."""

    pickled: bytes
    #: What the caller's modules hold.
    checksums: dict[module_state.Place, int]
    #: Globals of ``__main__`` that the executor's initializer sets up in each worker.
    workers_own: frozenset[str]
    #: The caller's process id.
    sender: int

    def unpack(self) -> tuple[Model, dict[str, object]]:
        """A new copy of the model, and its functions and classes of ``__main__`` by name."""
        model, definitions = pickle.loads(self.pickled)
        here = live_globals()
        for function in definitions:
            if isinstance(function, FunctionType):
                function.__globals__.update({n: here[n] for n in self.workers_own & here.keys()})
        return model, {item.__qualname__: item for item in definitions}


def pack(model: Model) -> Packed:
    """For a new process, which has nothing of this one's ``__main__``."""
    return _pack(model, {}, frozenset())


def pack_for_executor(model: Model, initializer: object) -> tuple[Packed, list[str]]:
    """Also returns warnings. An executor's workers may have a ``__main__`` like this one, from a
    fork or an import, so what cannot be pickled is looked up there."""
    set_up = set_up_by(initializer)
    try:
        return _pack(model, {}, set_up), []
    except TypeError as error:
        refusal = error
    main = vars(sys.modules["__main__"])
    stuck = {name: main[name] for name in sorted(reached_in_main(model)) if _is_stuck(main[name])}
    with contextlib.suppress(TypeError):
        names = ", ".join(name for name in stuck if name not in set_up)
        warning = (
            f"the model uses {names} of module '__main__', which cannot be pickled. Each worker "
            "uses its own instead, and does not see changes made here."
        )
        return _pack(model, stuck, set_up), [warning] if names else []
    try:
        by_name = pickle.dumps((model, []))
    except Exception:
        raise refusal from refusal.__cause__
    warning = (
        f"the model cannot be sent by value ({describe(refusal.__cause__ or refusal)}). Each "
        "worker runs it as its own module '__main__' has it, and does not see changes made here."
    )
    return Packed(by_name, {}, frozenset(), os.getpid()), [warning]


def _pack(model: Model, left: dict[str, object], workers_own: frozenset[str]) -> Packed:
    pickler = _Pickler(file := io.BytesIO(), left)
    try:
        # The list fills while the model is pickled, which is before its own turn.
        pickler.dump((model, pickler.definitions))
    except Exception as error:
        raise TypeError(
            f"the model cannot be pickled, so it cannot run in another process "
            f"({describe(error)}). Open files, locks and connections inside the model "
            "rather than outside it, or use executor=ThreadPoolExecutor()."
        ) from error
    checksums = module_state.survey(pickler.by_name, pickler.by_value)
    compared = {
        place: checksum for place, checksum in checksums.items() if place.path not in workers_own
    }
    return Packed(file.getvalue(), compared, workers_own, os.getpid())


class _Pickler(cloudpickle.Pickler):  # type: ignore[misc]
    """Notes what goes by name and what by value. The objects in `left` stay behind."""

    def __init__(self, file: io.BytesIO, left: dict[str, object]) -> None:
        super().__init__(file)
        self._left = {id(value): name for name, value in left.items()}
        self.by_name: list[object] = []
        self.by_value: list[FunctionType] = []
        self.definitions: list[object] = []

    def reducer_override(self, item: Any) -> object:
        if id(item) in self._left:
            return _from_main, (self._left[id(item)],)
        if isinstance(item, _CACHED_FUNCTION):
            if not _is_sent_by_value(item):
                self.by_name.append(item)
                return NotImplemented
            # cloudpickle would send this one by name.
            self.definitions.append(item)
            return _cached, (item.__wrapped__, item.cache_parameters())
        if _is_dispatching(item) and _is_sent_by_value(item):
            # It holds weak references. The cases come afterwards, since they may call it.
            self.definitions.append(item)
            cases = dict(item.registry)
            return functools.singledispatch, (item.__wrapped__,), cases, None, None, _register
        if type(item) is functools.cached_property:  # Before Python 3.12 it holds a lock.
            return functools.cached_property, (item.func,), {"attrname": item.attrname}
        recipe = super().reducer_override(item)
        if isinstance(item, FunctionType | type | ModuleType):
            if recipe is NotImplemented:
                self.by_name.append(item)
                return recipe
            if isinstance(item, FunctionType):
                self.by_value.append(item)
            elif isinstance(item, type):
                self.by_name += item.__bases__
            if item.__module__ == "__main__":
                self.definitions.insert(0, item)
        return recipe


def _is_sent_by_value(function: Any) -> bool:
    module = function.__module__
    is_registered = module in cloudpickle.list_registry_pickle_by_value()
    return module == "__main__" or is_registered or "<" in function.__qualname__


def _is_dispatching(item: object) -> bool:
    return isinstance(item, FunctionType) and item.__code__ is _DISPATCHING.__code__


def _register(function: Any, cases: dict[type, Model]) -> None:
    for kind, case in cases.items():
        function.register(kind, case)


def _cached(function: Model, parameters: dict[str, Any]) -> Callable[..., object]:
    cached: Callable[..., object] = functools.lru_cache(**parameters)(function)
    return cached


def _from_main(name: str) -> object:
    if name not in (main := live_globals()):
        raise NameError(f"{name} cannot be pickled, and the worker's __main__ has none of its own")
    return main[name]


def _is_stuck(value: object) -> bool:
    """Whether it is data that cannot be pickled."""
    if isinstance(value, FunctionType | type | _CACHED_FUNCTION):
        return False
    try:
        cloudpickle.dumps(value)
    except Exception:
        return True
    return False
