"""Containers that carry labels. They are recognised by duck typing, so no library is imported."""

from __future__ import annotations

from collections.abc import Callable, Hashable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

SHUFFLED = (
    "numbers its rows in another order than they stand in: call sort_index() to go by the index, "
    "or to_numpy() to go by position"
)


class Labelled(NamedTuple):
    """The labels along a container's last axis, and what stands under each."""

    labels: list[Hashable]
    item: Callable[[int], Any]
    #: What the labels are called, for messages.
    kind: str = "labels"

    @property
    def has_names(self) -> bool:
        return any(isinstance(label, str) for label in self.labels)

    def positions(self, names: Sequence[str]) -> list[list[int]]:
        """Where each name occurs. Failing an exact match, case and outer spaces are ignored."""
        exact, loose, taken = dict[Hashable, list[int]](), dict[str, list[int]](), set(names)
        for position, label in enumerate(self.labels):
            exact.setdefault(label, []).append(position)
            if isinstance(label, str) and label not in taken:
                loose.setdefault(_folded(label), []).append(position)
        unmatched = [_folded(name) for name in names if name not in exact]
        if len(set(unmatched)) < len(unmatched):  # One label must not serve both "E" and "e".
            loose.clear()
        return [exact.get(name) or loose.get(_folded(name), []) for name in names]

    def pick(self, names: Sequence[str], what: str) -> list[Any]:
        """The item of each input, or an error that names one which `what` lacks or repeats."""
        found = self.positions(names)
        for name, positions in zip(names, found, strict=True):
            if len(positions) != 1:
                shown = ", ".join(map(repr, self.labels[:12])) + ", ..." * (len(self.labels) > 12)
                raise ValueError(
                    f"input {name!r} is {'repeated in' if positions else 'missing from'} the "
                    f"{self.kind} of {what} ({shown}), which are matched by name; pass a plain "
                    "array or list to go by position"
                )
        return [self.item(position) for (position,) in found]


def labelled(x: Any) -> Labelled | None:
    """A dict, a table, a Series, a named tuple or a structured array; else None."""
    if isinstance(x, Mapping):
        keys = list(x)
        return Labelled(keys, lambda k: x[keys[k]], "keys")
    if isinstance(x, tuple) and hasattr(x, "_fields"):
        return Labelled(list(x._fields), x.__getitem__, "fields")
    if isinstance(x, np.ndarray | np.void):
        fields = x.dtype.names
        return Labelled(list(fields), lambda k: x[fields[k]], "fields") if fields else None
    if hasattr(x, "iloc"):  # pandas
        if x.ndim == 1:
            return Labelled(list(x.index), x.iloc.__getitem__)
        return Labelled(list(x.columns), lambda k: x.iloc[:, k], "columns")
    if hasattr(x, "column_names"):  # Arrow
        return Labelled(list(x.column_names), x.column, "columns")
    if hasattr(x, "columns"):  # Polars
        return Labelled(list(x.columns), lambda k: x[x.columns[k]], "columns")
    if getattr(x, "dims", ()) and x.dims[-1] in x.indexes:  # xarray
        found = Labelled(list(x.indexes[x.dims[-1]]), lambda k: x[..., k].values)
        return found if found.has_names else None
    return None


def as_dict(x: Any) -> Any:
    """A container with names as a dict, and anything else as it is."""
    if isinstance(x, Mapping) or (found := labelled(x)) is None or not found.has_names:
        return x
    if len(set(found.labels)) < len(found.labels):
        twice = next(label for label in found.labels if found.labels.count(label) > 1)
        raise ValueError(f"input {twice!r} is named twice")
    return {label: found.item(k) for k, label in enumerate(found.labels)}


def row_labels(x: Any) -> list[Hashable] | None:
    """The labels along the first axis, if it has any."""
    if hasattr(x, "iloc"):
        return list(x.index)
    if getattr(x, "dims", ()) and x.dims[0] in getattr(x, "indexes", ()):
        return list(x.indexes[x.dims[0]])
    return None


def has_shuffled_rows(x: Any) -> bool:
    """Whether the labels are row numbers in another order.

    Either the rows or the labels are then out of order, and nothing tells which.
    """
    labels = row_labels(x) or []
    numbers = list(range(len(labels)))
    return labels != numbers and set(labels) == set(numbers)


def require_row_order(what: str, x: Any) -> None:
    if has_shuffled_rows(x):
        raise ValueError(f"the index of {what} {SHUFFLED}")


def _folded(name: str) -> str:
    return name.strip().casefold()
