"""Each form of the ``inputs`` argument, read as one entry per input."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence, Set
from contextlib import contextmanager
from itertools import islice
from numbers import Number
from typing import Any, NamedTuple

import numpy as np

from .. import _core
from .._base.arguments import Floats, real_number
from .._base.labels import as_dict, labelled, require_row_order
from . import choice, openturns, salib, scipy_stats
from .choice import Choice, Member
from .distributions import Distribution, Empirical
from .fidelity import Fidelity, Ladder


class Entries(NamedTuple):
    core: list[_core.Input]
    #: Empty if the inputs have none.
    names: list[str]
    members: list[tuple[Member, ...] | None]
    groups: list[str | None]
    #: The correlation matrix, if the inputs came as a joint distribution.
    correlation: Floats | None
    fidelity: Ladder | None


def read_entries(inputs: Any) -> Entries:
    names: list[str] = []
    groups: list[str | None] = []
    correlation = None
    if (found := labelled(inputs)) and found.kind == "columns":
        raise TypeError(
            "the rows and columns of a table could be confused: pass inputs as a dict by name"
        )
    if getattr(inputs, "stochastic_dependent", False) is True:
        raise ValueError(
            "chaospy's dependent distributions are not supported: pass the marginals, and "
            "correlation"
        )
    if scipy_stats.is_multivariate_normal(inputs):
        entries, correlation = scipy_stats.read_multivariate_normal(inputs)
    elif openturns.is_distribution(inputs):
        names, entries, correlation = openturns.read_joint(inputs)
    elif isinstance(inputs := as_dict(inputs), Mapping):
        if salib.is_problem(inputs):
            names, entries = salib.read_problem(inputs)
            groups = salib.read_groups(inputs, len(entries))
        else:
            names, entries = list(inputs), [_as_bounds(entry) for entry in inputs.values()]
    elif _is_ordered(inputs):
        require_row_order("inputs", inputs)
        entries = inputs
    elif isinstance(inputs, Iterator):
        entries = list(islice(inputs, _core.MAX_INPUTS + 1))
    else:
        is_single = isinstance(inputs, Distribution | Choice | Empirical) or (
            scipy_stats.is_distribution(inputs) and getattr(inputs, "d", 1) == 1
        )
        hint = (
            "even a single input goes in a list"
            if is_single
            else "for dependent inputs, give each its own and pass correlation"
        )
        raise TypeError(
            "inputs must be a list, a (d, 2) array or a dict by name, with (low, high) or a "
            f"distribution for each input, not {type(inputs).__name__}"
            + f"; {hint}"
            * (is_single or hasattr(inputs, "pdf"))
        )
    check_names(names, len(entries))
    core, members = [], []
    # Tabulating takes milliseconds, and one object often stands for many inputs.
    entries, parsed = list(entries), dict[int, _core.Input | Choice]()
    for position, entry in enumerate(entries):
        with blaming(repr(str(names[position])) if names else str(position)):
            if id(entry) not in parsed:
                parsed[id(entry)] = _parse_entry(entry)
        made = parsed[id(entry)]
        core.append(made._input if isinstance(made, Choice) else made)
        members.append(made.values if isinstance(made, Choice) else None)
    ladders = [Ladder.of(k, own) for k, own in enumerate(entries) if isinstance(own, Fidelity)]
    if len(ladders) > 1:
        raise ValueError(
            f"only one input can be a Fidelity, but {len(ladders)} are: give each combination of "
            "their levels a name and a cost"
        )
    names = [str(name) for name in names]
    return Entries(core, names, members, groups, correlation, ladders[0] if ladders else None)


def named_entry(entry: Any) -> _core.Input | Choice:
    """One value of a dict of inputs."""
    return _parse_entry(_as_bounds(entry))


def _as_bounds(entry: Any) -> Any:
    """Only a named number is a constant: ``[0, 1]`` is likely meant as ``[(0, 1)]``."""
    if isinstance(entry, np.ndarray) and entry.ndim == 0:
        entry = entry[()]
    return (entry, entry) if isinstance(entry, Number | np.bool_) else entry


def _parse_entry(entry: Any) -> _core.Input | Choice:
    if isinstance(entry, salib.Entry):
        entry = entry.resolve()
    if isinstance(entry, Distribution):
        return entry._input()
    if isinstance(entry, Choice):
        return entry
    if isinstance(entry, Empirical):
        return entry._input
    if openturns.is_distribution(entry):
        return openturns.to_input(entry)
    if scipy_stats.is_distribution(entry):
        return scipy_stats.to_input(entry)
    if scipy_stats.is_multivariate_normal(entry):
        raise TypeError("a multivariate distribution is not one input: pass it as inputs itself")
    if hasattr(entry, "getDistribution"):
        raise TypeError(
            f"a {type(entry).__name__} is no distribution itself: pass its getDistribution()"
        )
    if isinstance(entry, str):
        raise TypeError(
            f"expected (low, high) or a distribution, got {entry!r:.60}; a fixed label is "
            f"Choice([{entry!r:.60}])"
        )
    if not _is_ordered(entry):
        raise TypeError(
            f"expected (low, high) or a distribution, got {entry!r:.60}; "
            "even a single input goes in a list, as in [(0, 1)], and there a constant is (v, v)"
        )
    if len(entry) != 2:
        raise ValueError(
            f"expected (low, high), got a sequence of length {len(entry)}; for one of several "
            "values use Choice, and for data use Empirical"
        )
    low, high = (real_number("a bound", bound) for bound in entry)
    return choice.constant(next(iter(entry))) if low == high else _core.Input("range", [low, high])


def _is_ordered(value: Any) -> bool:
    if isinstance(value, str | bytes | Set | Mapping) or getattr(value, "ndim", 1) == 0:
        return False
    return hasattr(value, "__len__") and hasattr(value, "__iter__")


def check_names(names: Sequence[Any], count: int) -> None:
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
def blaming(label: str) -> Iterator[None]:
    try:
        yield
    except (TypeError, ValueError) as error:
        kind = TypeError if isinstance(error, TypeError) else ValueError
        raise kind(f"input {label}: {error}") from error.__cause__
