"""Levels that outputs are compared with: ``above``, ``below`` and ``threshold``."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from .._base.arguments import Floats, Ints, real_array
from .._base.labels import as_dict
from .outputs import Outputs

#: As files keep it: a number or nested lists of numbers, or a dict of those by name.
Threshold: TypeAlias = Any


class Levels(NamedTuple):
    """The levels of one output, and the column that each is for: two arrays of one shape."""

    columns: Ints
    levels: Floats


def checked_threshold(value: Any) -> Threshold:
    """The option of `learn`, as far as it can be checked before a run has shown the outputs."""

    def plain(option: str, given: Any) -> Threshold:
        if not np.isfinite(levels := _numbers(option, given)).all():
            raise ValueError(f"{option} must be finite, but is {given!r:.60}")
        return levels.tolist()

    if isinstance(value := as_dict(value), Mapping):
        return {name: plain(f"threshold[{name!r}]", value[name]) for name in _keys(value)}
    return None if value is None else plain("threshold", value)


def levels_by_output(
    option: str, given: Any, outputs: Outputs, *, may_widen: bool = False
) -> dict[str | None, Levels]:
    """The levels of each output that has some. If they `may_widen`, an entry can have several."""
    # If the outputs have no names, a Series is just an array of levels, whatever its labels.
    given = as_dict(given) if outputs.names else given
    if isinstance(given, Mapping):
        for name in _keys(given, option):
            if name not in outputs.names:
                raise ValueError(
                    f"{option} names {name!r}, which is no output: {outputs.listing()}"
                )
    found = {}
    for part, own in zip(outputs.parts, outputs.slices, strict=True):
        what, levels = option, given
        if isinstance(given, Mapping):
            if part.name not in given:
                continue
            what, levels = f"{option}[{part.name!r}]", given[part.name]
        Outputs((part,)).require_real("a probability")
        levels, columns = _numbers(what, levels), np.arange(own.start, own.stop).reshape(part.shape)
        try:
            shape = np.broadcast_shapes(levels.shape, part.shape) if may_widen else part.shape
            found[part.name] = Levels(
                np.broadcast_to(columns, shape), np.broadcast_to(levels, shape)
            )
        except ValueError:
            name = "the output" if part.name is None else f"output {part.name!r}"
            raise ValueError(
                f"{what} has shape {levels.shape}, but {name} has shape {part.shape}: give one "
                "number, or one per entry"
            ) from None
    return found


def _numbers(option: str, given: Any) -> Floats:
    levels = real_array(option, given)
    if levels.size == 0 or np.isnan(levels).any() or np.asarray(given).dtype.kind == "b":
        raise ValueError(f"{option} must be a level of the output, but is {given!r:.60}")
    return levels


def _keys(given: Mapping[Any, Any], option: str = "threshold") -> list[str]:
    if not given or not all(isinstance(name, str) for name in given):
        raise TypeError(f"as a dict, {option} needs names of outputs as keys, not {given!r:.60}")
    return list(map(str, given))
