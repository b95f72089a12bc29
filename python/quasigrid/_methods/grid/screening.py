"""Group screening: which of the inputs that show no effect on the grid have none anywhere.

An input that only acts together with others is silent on the axes, and among many silent inputs a
search of the grid would not find it. So groups of them are tested off the grid: the first check
point is run again with a group moved to the centre. If the output stays, the group is idle.
Otherwise it is split.
"""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from ..._base.arguments import Floats
from ..._record.record import CHECK, FINISHED, SCREENING, Record

if TYPE_CHECKING:
    from numpy.typing import NDArray

#: Among fewer silent inputs, searching the grid is as cheap.
MIN_SILENT = 6
_PARTS = 4


def idle_inputs(record: Record, silent: list[int]) -> list[int]:
    """The silent inputs that a test has cleared."""
    groups, unchanged, _ = _results(record)
    cleared = groups[unchanged].any(axis=0)
    return sorted(set(silent) & set(np.flatnonzero(cleared).tolist()))


def next_tests(record: Record, silent: list[int]) -> Floats:
    """The tests that the results so far call for."""
    groups, _, changed = _results(record)
    parts: list[NDArray[np.intp]] = []
    if len(groups) == 0 and len(silent) >= MIN_SILENT:
        # With every input moved, the test would be the grid's first node.
        is_all = len(silent) == len(record.inputs.varying)
        parts = np.array_split(np.array(silent), _PARTS if is_all else 1)
    sizes = groups.sum(axis=1)
    for group, size in zip(groups[changed], sizes[changed], strict=True):
        is_split = np.any((sizes < size) & groups[:, group].any(axis=1))
        if size > 1 and not is_split:
            parts += np.array_split(np.flatnonzero(group), min(_PARTS, size))
    points = np.repeat(record.points(record.with_role(CHECK)[:1]), len(parts), axis=0)
    centre = _centre(record)
    for point, part in zip(points, parts, strict=True):
        point[part] = centre[part]
    return points


def _centre(record: Record) -> Floats:
    return record.grid.nodes(np.zeros(1, dtype=np.uintp)).ravel()


def _results(record: Record) -> tuple[NDArray[np.bool_], NDArray[np.bool_], NDArray[np.bool_]]:
    """For each test, the inputs that it moves, and whether the output stayed or changed."""
    tests, first = record.with_role(SCREENING), record.with_role(CHECK)[:1]
    tested, unmoved = record.values_of(tests), record.values_of(first)
    same = np.isclose(tested, unmoved, rtol=1e-14, atol=0).all(axis=1)
    known = (record.state[tests] == FINISHED) & (record.state[first] == FINISHED)
    return record.points(tests) != record.points(first), known & same, known & ~same
