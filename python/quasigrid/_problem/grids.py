"""A grid of the core as plain arrays, and back."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from .. import _core
from .._base.arguments import Floats, Ints, read_only
from .._base.stored import Arrays, native, require, typed
from .rules import Rule

#: The arrays of a grid, with their types. Two stretches of a grid join by concatenation.
GRID = {"entries": "<u4", "axis_inputs": "<u4", "axis_nodes": "<f8"}


def nodes_of(grid: _core.Grid) -> Floats:
    return read_only(grid.nodes(np.arange(len(grid), dtype=np.uintp)))


def degrees_of(grid: _core.Grid) -> Ints:
    degrees = np.zeros((len(grid), len(grid.max_degrees)), dtype=np.intp)
    ids, inputs, nonzero = grid.entries(0).T
    degrees[ids, inputs] = nonzero
    return read_only(degrees)


def grid_arrays(grid: _core.Grid, start: int = 0, axis_sizes: Sequence[int] = ()) -> Arrays:
    """The grid from node `start` on, without the first `axis_sizes` 1-D nodes of each input."""
    axes = grid.axis_nodes()
    if axis_sizes:
        axes = [nodes[size:] for nodes, size in zip(axes, axis_sizes, strict=True)]
    arrays: Arrays = {
        "entries": grid.entries(start),
        "axis_inputs": np.repeat(np.arange(len(axes)), [len(nodes) for nodes in axes]),
        "axis_nodes": np.array([node for nodes in axes for node in nodes]),
    }
    return typed(arrays, GRID)


def read_grid(inputs: Sequence[_core.Input], rules: Sequence[Rule], arrays: Arrays) -> _core.Grid:
    entries, owners, nodes = (arrays[name] for name in GRID)
    require(
        owners.ndim == 1 and owners.shape == nodes.shape and owners.max() < len(inputs),
        "the 1-D nodes do not match the inputs",
    )
    sizes = np.bincount(owners, minlength=len(inputs))
    is_range = np.array([entry.is_uniform for entry in inputs])
    require(np.all(np.abs(nodes[is_range[owners]]) <= 1), "a 1-D node is outside its range")
    # Otherwise the missing nodes would be optimised, which can take minutes.
    require(
        entries.shape[1:] == (3,) and np.all(entries[:, 2] < sizes[entries[:, 1]]),
        "a degree has no 1-D node",
    )
    axes = np.split(nodes[np.argsort(owners, kind="stable")], sizes.cumsum()[:-1])
    cores = [rule._core for rule in rules]
    grid = _core.Grid(inputs, cores, [axis.tolist() for axis in axes])
    return grid.extended(native(entries, np.uint32))
