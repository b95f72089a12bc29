"""The ``groups`` argument: sets of inputs whose effect is judged together."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np

from .inputs import Inputs


def parse_groups(groups: Any, inputs: Inputs) -> dict[str, list[int]]:
    """The positions in each group. An input that is in none follows as a group of its own."""
    if groups is None:
        groups = inputs.groups
    if not isinstance(groups, Mapping) or not all(isinstance(name, str) for name in groups):
        raise TypeError(
            "groups must be a dict from a name to its inputs, such as "
            f"{{'both': {list(inputs.names[:2])}}}, not {groups!r:.60}"
        )
    known = {name: position for position, name in enumerate(inputs.names)}
    group_of: dict[int, str] = {}
    found: dict[str, list[int]] = {}
    for name, given in groups.items():
        is_one = isinstance(given, str) or not isinstance(given, Iterable)
        found[name] = sorted(
            {_position(name, each, known) for each in ([given] if is_one else given)}
        )
        if not found[name]:
            raise ValueError(f"group {name!r} has no inputs")
        for position in found[name]:
            if group_of.setdefault(position, name) != name:
                raise ValueError(
                    f"input {inputs.names[position]!r} is in both group {group_of[position]!r} and "
                    f"group {name!r}: ask for overlapping groups in separate calls"
                )
    for name, position in known.items():
        if position not in group_of and found.setdefault(name, [position]) != [position]:
            raise ValueError(f"group {name!r} has the name of an input that is in no group")
    return found


def _position(group: str, given: Any, known: dict[str, int]) -> int:
    if isinstance(given, str) and given in known:
        return known[given]
    is_number = isinstance(given, int | np.integer) and not isinstance(given, bool)
    if is_number and 0 <= given < len(known):
        return int(given)
    raise ValueError(
        f"group {group!r} names {given!r:.60}, which is not an input: those are "
        f"{', '.join(known):.200}"
    )
