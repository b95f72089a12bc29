"""The ``inputs`` argument: names, ranges and distributions."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Mapping, Sequence, Set
from contextlib import contextmanager
from itertools import islice
from typing import Any

import numpy as np

from .. import _core
from .._base.arguments import Floats, real_number
from .._base.labels import as_dict, labelled, require_row_order
from .._base.stored import Header, Json
from . import salib, scipy_stats
from .distributions import Distribution


class Inputs:
    """A model's inputs, checked and reduced to numbers. Immutable."""

    __slots__ = ("_bounds", "_core", "_named", "_names")

    def __init__(self, core: Iterable[_core.Input], names: Sequence[str] = ()) -> None:
        self._core = tuple(core)
        self._named = bool(names)
        self._names = tuple(names) or tuple(f"x{k}" for k in range(len(self._core)))
        self._bounds = np.array([entry.bounds for entry in self._core])
        self._bounds.flags.writeable = False

    @property
    def core(self) -> list[_core.Input]:
        return list(self._core)

    @property
    def names(self) -> tuple[str, ...]:
        return self._names

    @property
    def named(self) -> bool:
        return self._named

    @property
    def bounds(self) -> Floats:
        return self._bounds.view()

    def __len__(self) -> int:
        return len(self._core)

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, Inputs):
            return NotImplemented
        return (self._named, self._names, self._core) == (other._named, other._names, other._core)

    def __hash__(self) -> int:
        return hash(self._names)

    def __reduce__(self) -> tuple[object, ...]:
        return Inputs.from_description, (self.describe(),)

    @contextmanager
    def naming_errors(self) -> Iterator[None]:
        """Put the input's name into the core's errors, which know only its position."""
        try:
            yield
        except _core.InputError as error:
            label = repr(self._names[error.input]) if self._named else error.input
            raise ValueError(f"input {label}: {error.cause}") from None

    def describe(self) -> Header:
        """Strings and finite numbers, from which `from_description` rebuilds equal inputs."""
        described = (entry.describe() for entry in self._core)
        return {
            "names": list(self._names) if self._named else [],
            "inputs": [{"kind": kind, "numbers": numbers} for kind, numbers in described],
        }

    @staticmethod
    def from_description(data: Json) -> Inputs:
        """Undo `describe`. Whatever is wrong with `data`, the error is a ValueError."""
        try:
            names, entries = data["names"], data["inputs"]
            if not isinstance(names, list) or not isinstance(entries, list):
                raise TypeError("names and inputs must be lists")
            _check_names(names, len(entries))
            return Inputs((_core.Input(item["kind"], item["numbers"]) for item in entries), names)
        except (TypeError, ValueError, LookupError, OverflowError) as error:
            raise ValueError(f"the description of the inputs is damaged: {error}") from error


def parse_inputs(inputs: Any) -> Inputs:
    """Check a list, a ``(d, 2)`` array, a dict by name or a SALib problem."""
    if isinstance(inputs, Inputs):
        return inputs
    names: list[str] = []
    if (found := labelled(inputs)) and found.kind == "columns":
        raise TypeError(
            "the rows and columns of a table could be confused: pass inputs as a dict by name"
        )
    if isinstance(inputs := as_dict(inputs), Mapping):
        if salib.is_problem(inputs):
            names, entries = salib.read_problem(inputs)
        else:
            names, entries = list(inputs), list(inputs.values())
    elif _is_ordered(inputs):
        require_row_order("inputs", inputs)
        entries = inputs
    elif isinstance(inputs, Iterator):
        entries = list(islice(inputs, _core.MAX_INPUTS + 1))
    else:
        raise TypeError(
            "inputs must be a list, a (d, 2) array or a dict by name, with (low, high) or a "
            f"distribution for each input, not {type(inputs).__name__}"
        )
    _check_names(names, len(entries))
    core = []
    # Tabulating takes milliseconds, and one object often stands for many inputs.
    entries, parsed = list(entries), dict[int, _core.Input]()
    for position, entry in enumerate(entries):
        with _blaming(repr(str(names[position])) if names else str(position)):
            if id(entry) not in parsed:
                parsed[id(entry)] = _parse_entry(entry)
        core.append(parsed[id(entry)])
    return Inputs(core, [str(name) for name in names])


def _parse_entry(entry: Any) -> _core.Input:
    if isinstance(entry, salib.Entry):
        entry = entry.resolve()
    if isinstance(entry, Distribution):
        return entry._input()
    if scipy_stats.is_distribution(entry):
        return scipy_stats.to_input(entry)
    if not _is_ordered(entry):
        raise TypeError(
            f"expected (low, high) or a distribution, got {entry!r:.60}; "
            "even a single input goes in a list, as in [(0, 1)]"
        )
    if len(entry) != 2:
        raise ValueError(f"expected (low, high), got a sequence of length {len(entry)}")
    return _core.Input("range", [real_number("a bound", bound) for bound in entry])


def _is_ordered(value: Any) -> bool:
    if isinstance(value, str | bytes | Set | Mapping) or getattr(value, "ndim", 1) == 0:
        return False
    return hasattr(value, "__len__") and hasattr(value, "__iter__")


def _check_names(names: Sequence[Any], count: int) -> None:
    if count == 0:
        raise ValueError("inputs is empty: a model needs at least one input")
    if count > _core.MAX_INPUTS:
        raise ValueError(f"too many inputs: {count}, where the limit is {_core.MAX_INPUTS}")
    if names and len(names) != count:
        raise ValueError(f"there are {len(names)} names for {count} inputs")
    seen = set()
    for name in names:
        if not isinstance(name, str):
            raise TypeError(f"the name of an input must be a string, not {name!r:.60}")
        if name in seen:
            raise ValueError(f"input {name!r} is named twice")
        seen.add(name)


@contextmanager
def _blaming(label: str) -> Iterator[None]:
    try:
        yield
    except (TypeError, ValueError) as error:
        kind = TypeError if isinstance(error, TypeError) else ValueError
        raise kind(f"input {label}: {error}") from error.__cause__
