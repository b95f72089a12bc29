"""The values of a record's runs. For a field they are nearly all of its memory."""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from .._base.arguments import Bools, Floats, Ints

#: Once this share of the expected rows is needed, all of them are allocated at once.
_NEARLY = 1 / 4


class Rows(NamedTuple):
    """The first `size` rows of an array. The rest is zeros, which take no memory until used."""

    array: Floats
    size: int

    @staticmethod
    def of(array: Floats) -> Rows:
        return Rows(array, len(array))

    @property
    def used(self) -> Floats:
        return self.array[: self.size]

    def longer(self, more: int, expected: int) -> Rows:
        """With `more` rows of zeros. It may take over the spare rows, so call it only once."""
        if (size := self.size + more) <= len(self.array):
            return Rows(self.array, size)
        room = expected if size <= expected <= size / _NEARLY else size + size // 2
        try:
            array = np.zeros((room, self.array.shape[1]))
        except MemoryError:
            array = np.zeros((size, self.array.shape[1]))
        array[: self.size] = self.used
        return Rows(array, size)


class Places(NamedTuple):
    """Where some runs' values are."""

    is_node: Bools
    #: Among the nodes, or among the other runs.
    rows: Ints


class Table(NamedTuple):
    """One row per run. The nodes' rows lie together, so a grid is interpolated without a copy."""

    nodes: Rows
    others: Rows

    @staticmethod
    def of(nodes: Floats, others: Floats) -> Table:
        return Table(Rows.of(nodes), Rows.of(others))

    @staticmethod
    def zeros(n_nodes: int, n_others: int, columns: int) -> Table:
        return Table.of(np.zeros((n_nodes, columns)), np.zeros((n_others, columns)))

    @staticmethod
    def split(values: Floats, is_node: Bools) -> Table:
        """It takes over `values` if the runs are all of one kind."""
        if is_node.all():
            return Table.of(values, values[:0])
        if not is_node.any():
            return Table.of(values[:0], values)
        return Table.of(values[is_node], values[~is_node])

    def joined(self, is_node: Bools) -> Floats:
        """Undo `split`."""
        if not (self.nodes.size and self.others.size):
            return self.nodes.used if self.nodes.size else self.others.used
        values = np.empty((len(is_node), self.columns))
        values[is_node], values[~is_node] = self.nodes.used, self.others.used
        return values

    @property
    def columns(self) -> int:
        return int(self.nodes.array.shape[1])

    def longer(self, n_nodes: int, n_others: int, expected: int) -> Table:
        return Table(self.nodes.longer(n_nodes, expected), self.others.longer(n_others, expected))

    def first(self, n_nodes: int, n_others: int) -> Table:
        """A view of the first rows, without the spare ones, which this table may still fill."""
        return Table.of(self.nodes.used[:n_nodes], self.others.used[:n_others])

    def copy(self) -> Table:
        return Table.of(self.nodes.used.copy(), self.others.used.copy())

    def changed(self, change: Callable[[Floats], Floats]) -> Table:
        return Table.of(change(self.nodes.used), change(self.others.used))

    def read(self, places: Places) -> Floats:
        is_node, rows = places
        if (nodes := np.count_nonzero(is_node)) in (0, len(rows)):
            return (self.nodes if nodes else self.others).used[rows]
        values = np.empty((len(rows), self.columns))
        values[is_node] = self.nodes.used[rows[is_node]]
        values[~is_node] = self.others.used[rows[~is_node]]
        return values

    def write(self, places: Places, values: Floats) -> None:
        is_node, rows = places
        if (nodes := np.count_nonzero(is_node)) in (0, len(rows)):
            (self.nodes if nodes else self.others).used[rows] = values
        else:
            self.nodes.used[rows[is_node]] = values[is_node]
            self.others.used[rows[~is_node]] = values[~is_node]
