"""Whatever is given as points, turned into an array in the order of the inputs."""

from __future__ import annotations

import sys
from collections.abc import Mapping, Sequence
from contextlib import suppress
from typing import TYPE_CHECKING, Any

import numpy as np

from .._base.arguments import real_array
from .._base.labels import Labelled, labelled, row_labels
from .inputs import Inputs

if TYPE_CHECKING:
    from numpy.typing import NDArray


#: Rows of these types carry no labels, which saves looking at each.
_PLAIN = (list, tuple, float, int, np.float64)


def as_points(x: Any, inputs: Inputs, what: str = "x") -> NDArray[Any]:
    """A plain array of float64 or float32, with labels matched by name. Its shape is unchecked."""
    if (found := labelled(x)) is None:
        if isinstance(x, list | tuple) and _has_labelled_rows(x):
            x = [as_points(row, inputs, what) for row in x]
        return _plain_array(x, what)
    if found.kind == "columns" and hasattr(x, "iloc") and found.labels == list(inputs.names):
        return _plain_array(x, what)
    if len(inputs) == 1 and found.kind == "labels" and not found.has_names:
        return _plain_array(x, what)  # One column of a table: a flat array of points.
    if goes_by_name(found, inputs) or isinstance(x, Mapping):
        return _stacked(found.pick(inputs.names, what), what)
    return _stacked([found.item(k) for k in range(len(found.labels))], what)


def from_columns(x: Any, inputs: Inputs) -> NDArray[Any]:
    """Like `as_points`, for one point per column. The labels of the rows are the inputs' names."""
    if isinstance(x, list | tuple) and (found := labelled(x)) is None:
        found = Labelled([getattr(row, "name", None) for row in x], x.__getitem__)
    elif (labels := row_labels(x)) is not None:
        found = Labelled(labels, np.asarray(x).__getitem__, "index")
    else:
        found = labelled(x) if isinstance(x, Mapping | tuple) else None
    if found and (isinstance(x, Mapping) or (found.has_names and goes_by_name(found, inputs))):
        return _stacked(found.pick(inputs.names, "x"), "x")
    if (table := labelled(x)) and table.kind == "columns" and all(table.positions(inputs.names)):
        raise ValueError("the columns of x are inputs, not points: call the surrogate itself")
    return _plain_array(x, "x").T


def in_input_order(x: Any, inputs: Inputs, what: str) -> Any:
    """One item per input as a list, if `x` has names to go by; else `x` itself."""
    found = labelled(x)
    return (
        found.pick(inputs.names, what)
        if found and found.has_names and goes_by_name(found, inputs)
        else x
    )


def goes_by_name(found: Labelled, inputs: Inputs) -> bool:
    """Inputs without names of their own match only labels that hold all of "x0", "x1", …"""
    return inputs.named or all(found.positions(inputs.names))


def _has_labelled_rows(rows: Sequence[Any]) -> bool:
    others = [row for row in rows if type(row) not in _PLAIN]
    return any(labelled(row) for row in others) or (
        len(rows) > 0 and type(rows[0]) in (list, tuple) and _has_labelled_rows(rows[0])
    )


def _stacked(items: list[Any], what: str) -> NDArray[Any]:
    """One item per input. A single number among arrays holds for every point."""
    indexes = [item.index for item in items if hasattr(item, "iloc")]
    if not all(index.equals(indexes[0]) for index in indexes[1:]):
        raise ValueError(f"the Series in {what} have different indexes: put them in a DataFrame")
    columns = [_plain_array(item, what) for item in items]
    shapes = {column.shape for column in columns} - {()}
    if len(shapes) > 1:
        raise ValueError(f"the inputs in {what} have different shapes: {sorted(shapes)!r:.100}")
    return np.stack(np.broadcast_arrays(*columns), axis=-1) if columns else np.empty(0)


def _plain_array(x: Any, what: str) -> NDArray[Any]:
    """`x` as a plain array of native floats. Refuses what numpy would turn into one silently."""
    masked = sys.modules.get("numpy.ma")
    if masked and any(map(masked.is_masked, x if isinstance(x, list | tuple) else [x])):
        raise ValueError(f"{what} has masked entries: fill them, or leave those points out")
    with suppress(ValueError):  # A ragged list, which `real_array` reports.
        array = np.asarray(x)
        if array.dtype.char in "fd":
            # No copy; and float32 stays, since its rounding error at the bounds is larger.
            return array.astype(array.dtype.char, copy=False)
    return real_array(what, x)
