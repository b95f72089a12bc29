"""Finds out which of the inputs that show no effect on the grid have none anywhere.

An input that only acts together with others is silent on the axes, and among many silent inputs a
search of the grid would not find it. So groups of them are tested off the grid: the first check
point is run again with a group moved to the centre. If the output stays, the group is idle.
Otherwise it is split. The tests are stored as check points, and recognised by their coordinates.
"""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from ._arguments import Floats
from ._runs import FINISHED, Runs

if TYPE_CHECKING:
    from numpy.typing import NDArray

#: Among fewer silent inputs, searching the grid is as cheap.
MIN_SILENT = 6
_PARTS = 4


def is_test(runs: Runs) -> NDArray[np.bool_]:
    """Which check points are tests: each coordinate is the first one's, or the centre's."""
    points = runs.check_points
    if len(points) < 2:
        return np.zeros(len(points), dtype=bool)
    tests: NDArray[np.bool_] = np.all((points == points[0]) | (points == _centre(runs)), axis=1)
    tests[0] = False
    return tests


def idle_inputs(runs: Runs, silent: list[int]) -> list[int]:
    """The silent inputs that a test has cleared."""
    groups, unchanged, _ = _results(runs)
    cleared = groups[unchanged].any(axis=0)
    return sorted(set(silent) & set(np.flatnonzero(cleared).tolist()))


def next_tests(runs: Runs, silent: list[int]) -> Floats:
    """The tests that the results so far call for."""
    groups, _, changed = _results(runs)
    parts: list[NDArray[np.intp]] = []
    if len(groups) == 0 and len(silent) >= MIN_SILENT:
        # With every input moved, the test would be the grid's first node.
        parts = np.array_split(np.array(silent), _PARTS if len(silent) == len(runs.inputs) else 1)
    sizes = groups.sum(axis=1)
    for group, size in zip(groups[changed], sizes[changed], strict=True):
        is_split = np.any((sizes < size) & groups[:, group].any(axis=1))
        if size > 1 and not is_split:
            parts += np.array_split(np.flatnonzero(group), min(_PARTS, size))
    points = np.repeat(runs.check_points[:1], len(parts), axis=0)
    centre = _centre(runs)
    for point, part in zip(points, parts, strict=True):
        point[part] = centre[part]
    return points


def _centre(runs: Runs) -> Floats:
    return runs.grid.nodes(np.zeros(1, dtype=np.uintp)).ravel()


def _results(runs: Runs) -> tuple[NDArray[np.bool_], NDArray[np.bool_], NDArray[np.bool_]]:
    """For each test, the inputs that it moves, and whether the output stayed or changed."""
    tests, ids = is_test(runs), np.flatnonzero(runs.is_check)
    first = runs.values[ids[0]]
    same = np.isclose(runs.values[ids[tests]], first, rtol=1e-14, atol=0).all(axis=1)
    known = (runs.state[ids[tests]] == FINISHED) & (runs.state[ids[0]] == FINISHED)
    return runs.check_points[tests] != runs.check_points[0], known & same, known & ~same
