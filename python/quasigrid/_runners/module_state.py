"""Noticing that a module holds other values in a worker than in the caller.

A module travels by name, so a worker has what its own import gave. The caller's values are not
forced on it: one may be meant for a single process, as a scratch directory or a flag that a library
is set up, and copying it would spoil the runs in silence. Instead the caller takes a checksum of
each global that the model's code can reach, and the worker compares.
"""

from __future__ import annotations

import contextlib
import importlib
import inspect
import os
import sys
from collections import deque
from collections.abc import Iterable
from importlib.machinery import SourceFileLoader
from types import FunctionType, ModuleType
from typing import NamedTuple

from .bytecode import imported_modules, mentioned_names
from .checksums import Checksum, is_plain

#: Libraries whose globals are not a model's settings, and are too many to go through.
_IGNORED = sys.stdlib_module_names | {"__main__", "numpy", "scipy", "quasigrid", "cloudpickle"}
#: Where the standard library lies.
_STANDARD = (os.path.dirname(os.__file__), os.path.join(sys.base_exec_prefix, "DLLs"))
#: The most functions to follow inside installed packages.
_MAX_INSTALLED = 500
#: Code that uses one of these may read a global without naming it.
_INDIRECT = {"getattr", "globals", "vars", "eval", "__dict__"}


class Place(NamedTuple):
    """A global, or an attribute of a class, such as ``Settings.steps``."""

    module: str
    path: str

    def checksum(self) -> int | None:
        """That of the value in this process, or None if there is none."""
        try:
            value: object = sys.modules[self.module]
            for name in self.path.split("."):
                is_class = isinstance(value, type)
                value = inspect.getattr_static(value, name) if is_class else getattr(value, name)
        except Exception:
            return None
        return Checksum().of(value)


#: In a worker, the first checksums of the globals that models have changed. An executor's worker
#: keeps those changes for the next fit, as the caller would have if it had run the models.
_before_any_run: dict[Place, int | None] = {}


def survey(by_name: Iterable[object], by_value: Iterable[FunctionType]) -> dict[Place, int]:
    """The checksums of what a model reaches, from the parts of its pickle."""
    walk = _Survey()
    # It meets objects of every kind, and is only there for a warning: it must not end the fit.
    with contextlib.suppress(Exception):
        walk.run(by_name, by_value)
    return walk.found


class Comparison:
    """A worker's look at its modules, before and after its first run of a model.

    The run may itself load a table or apply a setting, so only a difference that is there both
    times counts.
    """

    def __init__(self, expected: dict[Place, int]) -> None:
        for module in {place.module for place in expected} - sys.modules.keys():
            # The model would import it during a run.
            with contextlib.suppress(Exception):
                importlib.import_module(module)
        self._expected = expected
        self._before = {p: p.checksum() for p in expected if p.module in sys.modules}

    def warnings(self) -> list[str]:
        differing = []
        for place, before in self._before.items():
            if (after := place.checksum()) != before:
                _before_any_run.setdefault(place, before)
            if self._expected[place] not in (before, after, _before_any_run.get(place)):
                differing.append(place)
        return _describe(differing)


def _describe(places: Iterable[Place]) -> list[str]:
    """One warning for each module."""
    paths: dict[str, list[str]] = {}
    for place in sorted(places):
        paths.setdefault(place.module, []).append(place.path.removesuffix(".__code__"))
    return [
        f"module {module!r} differs between this process and a worker, in "
        f"{', '.join(list(dict.fromkeys(names))[:10])}. The model runs with the worker's, so what "
        "was set here has no effect. Set such values inside the model, or send the module as it "
        f"is here with cloudpickle.register_pickle_by_value({module})."
        for module, names in paths.items()
    ]


class _Survey:
    """Follows names: a module's or class's attribute counts if any code so far mentions it."""

    def __init__(self) -> None:
        self.found: dict[Place, int] = {}
        self._noted: set[Place] = set()
        self._names: set[str] = set()
        self._owners: list[ModuleType | type] = []
        self._queue: deque[object] = deque()
        self._seen: dict[int, object] = {}
        self._installed_left = _MAX_INSTALLED

    def run(self, by_name: Iterable[object], by_value: Iterable[FunctionType]) -> None:
        self._queue += by_name
        for function in by_value:
            self._names |= mentioned_names(function.__code__)
            self._queue += imported_modules(function)
        while self._queue:
            while self._queue:
                self._visit(self._queue.popleft())
            for owner in self._owners:
                self._look_into(owner)

    def _visit(self, item: object) -> None:
        if id(item) in self._seen:
            return
        self._seen[id(item)] = item
        if isinstance(item, FunctionType):
            self._visit_function(item)
        elif isinstance(item, ModuleType):
            if _is_watched(item.__name__):
                self._owners.append(item)
        elif isinstance(item, type):
            self._queue += item.__mro__[1:]
            if _is_watched(item.__module__) and "<locals>" not in item.__qualname__:
                self._owners.append(item)
        else:
            checksum = Checksum()
            checksum.of(item)
            self._queue += checksum.code_met

    def _visit_function(self, function: FunctionType) -> None:
        module = function.__globals__.get("__name__")
        if not (isinstance(module, str) and _is_watched(module)):
            return
        if not _is_installed(module):
            self._queue += imported_modules(function)
        elif self._installed_left == 0:
            return
        else:
            self._installed_left -= 1
        self._names |= (names := mentioned_names(function.__code__))
        if names & _INDIRECT:
            self._queue.append(sys.modules[module])
        # Its own name, since the caller may have replaced or reloaded it.
        for name in (names | {function.__name__}) & function.__globals__.keys():
            self._note(Place(module, name), function.__globals__[name])
        checksum = Checksum()
        checksum.of(function)
        self._queue += checksum.code_met

    def _look_into(self, owner: ModuleType | type) -> None:
        if isinstance(owner, type):
            module, prefix = owner.__module__, f"{owner.__qualname__}."
        else:
            module, prefix = owner.__name__, ""
        reads_any = bool(self._names & _INDIRECT) and not _is_installed(module)
        for name, value in list(vars(owner).items()):
            if name.startswith("__"):  # Operators are called without being named.
                is_reached = bool(prefix) and isinstance(value, FunctionType)
            else:
                is_reached = name in self._names or (reads_any and is_plain(value))
            if is_reached:
                self._note(Place(module, prefix + name), value)

    def _note(self, place: Place, value: object) -> None:
        name = place.path.rpartition(".")[2]
        if place in self._noted or (name.startswith("__") and not callable(value)):
            return
        self._noted.add(place)
        if _is_installed(place.module):
            # A library keeps much private state that is no setting.
            if not is_plain(value) or (name.startswith("_") and not isinstance(value, float)):
                if isinstance(value, ModuleType | type | FunctionType):
                    self._queue.append(value)
                return
        elif "cache" in name.lower() and isinstance(value, dict):
            return
        checksum = Checksum()
        self.found[place] = checksum.of(value)
        self._queue += checksum.code_met
        # Another loader, as pytest's, may compile the same source to other code.
        loader = getattr(sys.modules[place.module], "__loader__", None)
        if isinstance(value, FunctionType) and type(loader) is SourceFileLoader:
            code = Place(place.module, f"{place.path}.__code__")
            self.found[code] = Checksum().of(value.__code__)


def _is_watched(module: str) -> bool:
    import cloudpickle

    if module not in sys.modules:
        return False
    sent = cloudpickle.list_registry_pickle_by_value()
    if any(f"{module}.".startswith(f"{name}.") for name in sent):
        return False
    package = module.partition(".")[0]
    # A file of the user's may have the name of a module in the standard library.
    return package not in _IGNORED or (
        package in sys.stdlib_module_names and not _file(module).startswith(_STANDARD)
    )


def _is_installed(module: str) -> bool:
    return "site-packages" in (file := _file(module)) or "dist-packages" in file


def _file(module: str) -> str:
    return str(getattr(sys.modules[module], "__file__", None) or os.__file__)
