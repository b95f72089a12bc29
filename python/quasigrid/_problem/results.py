"""From what a model returns, or a user hands in, to rows of real columns."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

import numpy as np

from .. import _core
from .._base.arguments import Bools, Floats, Ints, real_array
from .._base.labels import labelled
from .outputs import Output, Outputs, Presented

#: Checks the first axis of an array of results, or reorders it. It gets the array, what that was
#: made from, and what to call it.
Arrange = Callable[[Any, Any, str], Floats]


class WrongShape(ValueError):
    """The model's output does not have the shape or the keys that it must."""

    #: If it could not be split into runs: the call's points, and what the model gave for them.
    returned: tuple[Floats, Any]
    #: If only the gradient is at fault: the values, which are kept.
    values: Results | None = None


class Results(NamedTuple):
    """The outputs of some runs."""

    outputs: Outputs
    #: One row per run: its columns, and then any slopes.
    rows: Floats

    def part(self, which: Ints | Bools | slice) -> Results:
        return Results(self.outputs, self.rows[which])

    @property
    def values(self) -> Floats:
        """The rows without slopes."""
        return self.rows[:, : self.outputs.size]

    def are_finite(self) -> Bools:
        return np.asarray(np.isfinite(self.values).all(axis=1))

    def presented(self) -> Presented:
        """Of shape ``(n, *out)``."""
        return self.outputs.present(self.rows)


def is_named(value: Any) -> bool:
    """Whether it is a dict by name. A Series or named tuple is an array, as it always was."""
    return isinstance(value, Mapping) and any(isinstance(key, str) for key in value)


def of_one_run(what: str, value: Any, allows_complex: bool) -> Results:
    return _packed(what, value, allows_complex, lambda array, *_: array[None])


def of_runs(what: str, values: Any, allows_complex: bool, arrange: Arrange) -> Results:
    """From an array with one row per run, a dict of such arrays, or a list with a dict per run."""
    # Before any copy, which might not fit in memory.
    if (count := _count(values)) > _core.MAX_VALUES:
        raise ValueError(
            f"too many values: {count} in {what}, where the limit for runs times outputs is "
            f"{_core.MAX_VALUES}"
        )
    is_list = isinstance(values, list | tuple) or getattr(values, "dtype", None) == np.dtype(object)
    if is_list and getattr(values, "ndim", 1) == 1 and any(map(is_named, values)):
        each = _stacked(what, [of_one_run(what, value, allows_complex) for value in values])
        return Results(each.outputs, arrange(each.rows, values, what))
    return _packed(what, values, allows_complex, arrange)


def _count(values: Any, depth: int = 32) -> int:
    """How many numbers there are, if each item of a list is like its first."""
    if isinstance(values, Mapping) and depth:
        return sum(_count(item, depth - 1) for item in values.values())
    if isinstance(values, list | tuple) and values and depth:
        return len(values) * _count(values[0], depth - 1)
    return size if isinstance(size := getattr(values, "size", 1), int) else 1


def by_known_names(values: Any, known: Outputs | None) -> Any:
    """A table or other labelled container as a dict, if its labels are the `known` names."""
    found = labelled(values) if known is not None and known.names else None
    if known is None or found is None or isinstance(values, Mapping):
        return values
    if sorted(found.labels, key=str) != sorted(known.names):
        return values
    return {label: found.item(k) for k, label in enumerate(found.labels)}


def _packed(what: str, value: Any, allows_complex: bool, arrange: Arrange) -> Results:
    if isinstance(value, np.ndarray | float) or not isinstance(value, Mapping):
        # With dtype=complex, an unnamed output is always complex. A named one keeps its own type.
        part, rows = _columns(None, what, value, allows_complex, arrange)
        return Results(Outputs.unnamed(part.shape, part.is_complex), rows)
    if not value:
        raise WrongShape(f"{what} is an empty dict")
    parts, tables = [], []
    for name, item in value.items():
        if not isinstance(name, str):
            raise TypeError(f"the keys of {what} must be strings, not {name!r:.60}")
        part, rows = _columns(str(name), f"{name!r:.60} in {what}", item, allows_complex, arrange)
        parts.append(part)
        tables.append(rows)
    return Results(Outputs(tuple(parts)), np.concatenate(tables, axis=1))


def _columns(
    name: str | None, what: str, value: Any, allows_complex: bool, arrange: Arrange
) -> tuple[Output, Floats]:
    try:
        array, is_complex = real_array(what, value), False
    except TypeError:
        if (pairs := _as_pairs(value)) is None:
            raise
        if not allows_complex:
            raise TypeError(
                f"{what} must be real numbers, not complex: for complex outputs, pass dtype=complex"
            ) from None
        array, is_complex = pairs, True
    if allows_complex and name is None and not is_complex:
        array, is_complex = np.stack([array, np.zeros_like(array)], axis=-1), True
    if is_complex:
        # As one number each, so that `arrange` sees the shape that the user gave.
        array = np.ascontiguousarray(arrange(array.view(np.complex128)[..., 0], value, what))
    else:
        array = arrange(array, value, what)
    part = Output(name, array.shape[1:], is_complex)
    if 0 in part.shape:
        raise WrongShape(f"{what} is empty, of shape {part.shape}")
    return part, array.reshape(-1).view(np.float64).reshape(len(array), part.size)


def _as_pairs(value: Any) -> Floats | None:
    """The real and imaginary parts along a new last axis, if these are complex numbers."""
    array = np.asarray(value)
    if array.dtype.kind == "O" and all(isinstance(x, complex | float | int) for x in array.flat):
        array = array.astype(np.complex128)
    if array.dtype.kind != "c":
        return None
    with np.errstate(over="ignore"):
        pairs = np.stack([array.real, array.imag], axis=-1).astype(np.float64, order="C")
    if hasattr(value, "filled") and hasattr(value, "mask"):
        pairs[np.broadcast_to(value.mask, array.shape)] = np.nan
    return pairs


def _stacked(what: str, runs: list[Results]) -> Results:
    """A run that is NaN throughout has failed, whatever its shape."""
    has_failed = [bool(np.isnan(run.rows[:, ~run.outputs.is_imaginary]).all()) for run in runs]
    first = has_failed.index(False) if False in has_failed else 0
    outputs = runs[first].outputs
    for row, run in enumerate(runs):
        if not has_failed[row]:
            if change := outputs.difference(run.outputs):
                raise WrongShape(f"between rows {first} and {row} of {what}, the output {change}")
            outputs = outputs.joined(run.outputs)
    rows = np.full((len(runs), outputs.size), np.nan)
    for row, run in enumerate(runs):
        if not has_failed[row]:
            rows[row] = outputs.converted(run.rows, run.outputs)
    return Results(outputs, rows)
