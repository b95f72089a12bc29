"""The option `breaks`: what the user knows of the model's kinks and jumps."""

from __future__ import annotations

import numbers
from collections.abc import Mapping
from typing import Any, Literal, TypeAlias

import numpy as np

from .._base.labels import as_dict
from .inputs import Inputs

#: Sorted places by the input's name. None lets `learn` find them, and False says there are none.
Breaks: TypeAlias = dict[str, tuple[float, ...]] | Literal[False] | None

#: Each piece needs runs of its own, and is a variable of the polynomial.
_MOST = 200
#: Places nearer than this to each other or to an end, in the canonical coordinate, are one.
_LEAST_WIDTH = 2e-5
#: Pieces end at these quantiles of a distribution.
_TAIL = 1e-7


def checked_breaks(value: Any, inputs: Inputs) -> Breaks:
    if value is None or value is True or (isinstance(value, str) and value == "auto"):
        return None
    if value is False:
        return False
    if not isinstance(value := as_dict(value), Mapping):
        raise TypeError(
            'breaks must be "auto", False, or a dict from an input to its places, such as '
            f"{{{inputs.names[0]!r}: [0.2]}}, not {value!r:.60}"
        )
    breaks: dict[str, tuple[float, ...]] = {}
    for key, places in value.items():
        is_position = isinstance(key, numbers.Integral) and 0 <= int(key) < len(inputs)
        name = inputs.names[int(key)] if is_position else key
        if name not in inputs.names:
            raise ValueError(f"breaks names {key!r}, which is not an input")
        if name in breaks:
            raise ValueError(f"breaks names input {name!r} twice")
        breaks[name] = _places(places, inputs, inputs.names.index(name))
    if (count := sum(map(len, breaks.values()))) > _MOST:
        raise ValueError(f"{count} breaks are given, and the limit is {_MOST}")
    return breaks or None


def _places(given: Any, inputs: Inputs, position: int) -> tuple[float, ...]:
    name, core, array = inputs.names[position], inputs.core[position], np.asarray(given)
    if array.ndim > 1 or (array.size and array.dtype.kind not in "iuf"):
        raise TypeError(f"the breaks of input {name!r} must be numbers, not {given!r:.60}")
    places = np.unique(array.astype(float))
    if len(places) and core.is_discrete:
        raise ValueError(f"input {name!r} takes only single values, so it cannot have breaks")
    low, high = inputs.bounds[position]
    for place in places[~((places >= low) & (places <= high) & np.isfinite(places))]:
        raise ValueError(
            f"the break at {place:g} is outside the range of input {name!r}, [{low:g}, {high:g}]"
        )
    # A table's first and last entry are often the bounds, and need no piece beyond them.
    low, high = core.quantiles([_TAIL, 1 - _TAIL])
    places = places[(places > low) & (places < high)]
    edges = np.array(core.to_canonical([low, *places, high]))
    is_inner = (edges[1:-1] - edges[0] > _LEAST_WIDTH) & (edges[-1] - edges[1:-1] > _LEAST_WIDTH)
    places, edges = places[is_inner], edges[1:-1][is_inner]
    for i in np.flatnonzero(np.diff(edges) <= _LEAST_WIDTH):
        raise ValueError(
            f"the breaks of input {name!r} at {places[i]:.12g} and {places[i + 1]:.12g} are too "
            "close to tell apart: give one of them, since any break may be a jump"
        )
    return tuple(places.tolist())


def for_core(breaks: Breaks, inputs: Inputs) -> tuple[list[tuple[int, float]], list[int], bool]:
    """The (input, place) pairs, the inputs not to search for more, and whether to search none."""
    by_position = {inputs.names.index(name): places for name, places in (breaks or {}).items()}
    places = [(k, place) for k, own in by_position.items() for place in own]
    return places, list(by_position), breaks is False
