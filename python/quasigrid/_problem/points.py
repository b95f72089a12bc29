"""Whatever is given as points, turned into an array in the order of the inputs."""

from __future__ import annotations

import sys
from contextlib import suppress
from typing import TYPE_CHECKING, Any

import numpy as np

from .._base.arguments import real_array
from .inputs import Inputs

if TYPE_CHECKING:
    from numpy.typing import NDArray


def as_points(x: Any, inputs: Inputs) -> NDArray[Any]:
    """A plain array of float64 or float32. Its shape is not checked."""
    return _plain_array(_select_by_name(x, inputs.names) if inputs.named else x)


def _select_by_name(x: Any, names: tuple[str, ...]) -> Any:
    """The columns of a table, or the items of a Series, in the inputs' order; else `x` itself."""
    if hasattr(x, "columns"):
        kind, labels = "columns", list(x.columns)
    elif hasattr(x, "iloc"):
        kind, labels = "labels", list(x.index)
        if len(names) == 1 and not any(isinstance(label, str) for label in labels):
            return x  # One column of a table: a flat array of points.
    else:
        return x
    if labels == list(names):
        return x
    counts = dict.fromkeys(names, 0)
    for label in labels:
        if label in counts:
            counts[label] += 1
    for name, count in counts.items():
        if count != 1:
            shown = ", ".join(map(repr, labels[:12])) + (", ..." if len(labels) > 12 else "")
            raise ValueError(
                f"input {name!r} is {'repeated in' if count else 'missing from'} the {kind} of x "
                f"({shown}), which are matched by name; pass x.to_numpy() to go by position"
            )
    return x[list(names)]


def _plain_array(x: Any) -> NDArray[Any]:
    """`x` as a plain array of native floats. Refuses what numpy would turn into one silently."""
    masked = sys.modules.get("numpy.ma")
    if masked and any(map(masked.is_masked, x if isinstance(x, list | tuple) else [x])):
        raise ValueError("x has masked entries: fill them, or leave those points out")
    with suppress(ValueError):  # A ragged list, which `real_array` reports.
        array = np.asarray(x)
        if array.dtype.char in "fd":
            # No copy; and float32 stays, since its rounding error at the bounds is larger.
            return array.astype(array.dtype.char, copy=False)
    return real_array("x", x)
