"""Whatever is given as points, turned into an array in the order of the inputs."""

from __future__ import annotations

import sys
from collections.abc import Mapping, Sequence
from contextlib import suppress
from itertools import compress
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
        return _by_position(x, inputs, what)
    is_in_order = found.kind == "columns" and found.labels == list(inputs.names)
    if is_in_order and hasattr(x, "iloc") and not inputs.has_labels:
        return _plain_array(x, what)
    if len(inputs) == 1 and found.kind == "labels" and not found.has_names:
        return _by_position(x, inputs, what)  # One column of a table: a flat array of points.
    if goes_by_name(found, inputs) or isinstance(x, Mapping):
        return _stacked(_pick(found, inputs, what), inputs, what)
    return _stacked([found.item(k) for k in range(len(found.labels))], inputs, what)


def from_columns(x: Any, inputs: Inputs) -> NDArray[Any]:
    """Like `as_points`, for one point per column. The labels of the rows are the inputs' names."""
    if isinstance(x, list | tuple) and (found := labelled(x)) is None:
        found = Labelled([getattr(row, "name", None) for row in x], x.__getitem__)
    elif (labels := row_labels(x)) is not None:
        found = Labelled(labels, np.asarray(x).__getitem__, "index")
    else:
        found = labelled(x) if isinstance(x, Mapping | tuple) else None
    if found and (isinstance(x, Mapping) or (found.has_names and goes_by_name(found, inputs))):
        return _stacked(_pick(found, inputs, "x"), inputs, "x")
    if (table := labelled(x)) and table.kind == "columns" and all(table.positions(inputs.names)):
        raise ValueError("the columns of x are inputs, not points: call the surrogate itself")
    return _plain_array(x, "x").T


def in_input_order(x: Any, inputs: Inputs, what: str) -> Any:
    """One item per input as a list, if `x` has names to go by; else `x` itself."""
    found = labelled(x)
    is_named = found and found.has_names and goes_by_name(found, inputs)
    return found.pick(inputs.names, what) if found and is_named else x


def goes_by_name(found: Labelled, inputs: Inputs) -> bool:
    """Inputs without names of their own match only labels that hold all of "x0", "x1", …"""
    if inputs.named:
        return True
    positions = found.positions(inputs.names)
    return all(positions[k] for k in inputs.varying)


def _pick(found: Labelled, inputs: Inputs, what: str) -> list[Any]:
    """The item of each input. A constant may be left out."""
    names = inputs.names
    if len(inputs.varying) == len(inputs):
        return found.pick(names, what)
    is_given = [
        bool(positions) or not entry.is_constant
        for positions, entry in zip(found.positions(names), inputs.core, strict=True)
    ]
    given = iter(found.pick(list(compress(names, is_given)), what))
    return [next(given) if is_given[k] else inputs.constant(k) for k in range(len(names))]


def _by_position(x: Any, inputs: Inputs, what: str) -> NDArray[Any]:
    """Points in the order of the inputs. A row may hold a label, as in ``[0.5, "steel"]``."""
    if inputs.has_labels:
        with suppress(TypeError):
            return _plain_array(x, what)
        items = np.asarray(x, dtype=object)
        if len(inputs) == 1:
            return np.asarray(inputs.number_of(0, items))
        if items.shape[-1:] == (len(inputs),):
            return _stacked(list(np.moveaxis(items, -1, 0)), inputs, what)
    return _plain_array(x, what)


def _has_labelled_rows(rows: Sequence[Any]) -> bool:
    others = [row for row in rows if type(row) not in _PLAIN]
    return any(labelled(row) for row in others) or (
        len(rows) > 0 and type(rows[0]) in (list, tuple) and _has_labelled_rows(rows[0])
    )


def _stacked(items: list[Any], inputs: Inputs, what: str) -> NDArray[Any]:
    """One item per input. A single number among arrays holds for every point."""
    indexes = [item.index for item in items if hasattr(item, "iloc")]
    if not all(index.equals(indexes[0]) for index in indexes[1:]):
        raise ValueError(f"the Series in {what} have different indexes: put them in a DataFrame")
    if inputs.has_labels and len(items) == len(inputs):
        items = [inputs.number_of(k, item) for k, item in enumerate(items)]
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
