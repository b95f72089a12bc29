"""The ``correlation`` argument: a matrix, a labelled table or a dict of pairs."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any, TypeAlias

import numpy as np

from .. import _core
from .._base.arguments import Floats, real_array, real_number
from .._base.labels import labelled, row_labels

#: The correlations that are not 0, by the inputs' positions, the earlier one first.
Pairs: TypeAlias = dict[tuple[int, int], float]

#: How far a computed matrix may be from symmetric, or its diagonal from 1.
_ROUNDING = 1e-7


def parse_correlation(correlation: Any, names: Sequence[str], varying: Sequence[int]) -> Pairs:
    """A plain matrix is for all inputs, or for those at the positions `varying`."""
    if isinstance(correlation, Mapping):
        return _from_dict(correlation, names)
    found, rows = labelled(correlation), row_labels(correlation)
    matrix = real_array("correlation", correlation)
    if found is not None and found.has_names:
        positions = [position_of(label, names) for label in found.labels]
        if len(set(positions)) < len(positions):
            raise ValueError("the columns of correlation name an input twice")
        if rows is not None and any(isinstance(label, str) for label in rows):
            if sorted(rows, key=str) != sorted(found.labels, key=str):
                raise ValueError("the rows and the columns of correlation name different inputs")
            matrix = matrix[[rows.index(label) for label in found.labels]]
    else:
        positions = list(varying if matrix.shape[:1] == (len(varying),) else range(len(names)))
    if matrix.shape != (len(positions),) * 2:
        raise ValueError(
            f"correlation must be a matrix of shape {(len(positions),) * 2} or a dict such as "
            f"{{{tuple(names[:2])}: 0.5}}, but has shape {matrix.shape}"
        )
    # A table's corr() gives NaN for a column that never varies.
    is_void = np.isnan(matrix.diagonal())
    for position in np.array(positions, dtype=int)[is_void].tolist():
        if position in varying:
            raise ValueError(
                f"the correlation of {names[position]!r} with itself is nan, as it is for a column "
                "of data that never varies, but that input is no constant: leave it out of the "
                "table, or give the pairs as a dict"
            )
    kept = np.flatnonzero(~is_void).tolist()
    return _from_matrix(matrix[np.ix_(kept, kept)], [positions[k] for k in kept], names)


def link(core: Sequence[_core.Input], pairs: Pairs) -> list[_core.Input]:
    """The core's inputs, which then carry the correlation wherever they go."""
    positions = sorted({position for pair in pairs for position in pair})
    if len(positions) > _core.MAX_CORRELATED:
        raise ValueError(
            f"too many correlated inputs: {len(positions)}, where the limit is "
            f"{_core.MAX_CORRELATED}"
        )
    return _core.correlate(core, positions, as_matrix(pairs, positions))


def as_matrix(pairs: Pairs, positions: Sequence[int]) -> Floats:
    matrix, rows = np.eye(len(positions)), {k: row for row, k in enumerate(positions)}
    for (first, second), value in pairs.items():
        matrix[rows[first], rows[second]] = matrix[rows[second], rows[first]] = value
    return matrix


def blocks_of(pairs: Pairs) -> list[list[int]]:
    """The sets of inputs that correlations join, directly or through others."""
    block_of = {position: [position] for pair in pairs for position in pair}
    for pair in pairs:
        smaller, larger = sorted((block_of[position] for position in pair), key=len)
        if smaller is not larger:
            larger += smaller
            block_of.update(dict.fromkeys(smaller, larger))
    return sorted(sorted(block) for position, block in block_of.items() if position == block[0])


def _from_dict(correlation: Mapping[Any, Any], names: Sequence[str]) -> Pairs:
    pairs: Pairs = {}
    for key, given in correlation.items():
        if not (isinstance(key, tuple) and len(key) == 2):
            raise TypeError(f"a key of correlation must be a pair of names, not {key!r:.60}")
        first, second = sorted(position_of(label, names) for label in key)
        value = real_number(f"the correlation of {key!r:.100}", given)
        _check_entry(value, names[first], names[second])
        if pairs.setdefault((first, second), value) != value:
            raise ValueError(f"the correlation of {key!r:.100} is given twice, with two values")
    return {pair: value for pair, value in pairs.items() if value and pair[0] != pair[1]}


def _from_matrix(matrix: Floats, positions: Sequence[int], names: Sequence[str]) -> Pairs:
    labels = [names[position] for position in positions]
    for row, value in enumerate(matrix.diagonal()):
        _check_entry(value, labels[row], labels[row])
    pairs: Pairs = {}
    for row, column in np.argwhere(np.triu((matrix != 0) | (matrix.T != 0), 1)):
        value, mirrored = matrix[row, column], matrix[column, row]
        for entry in value, mirrored:
            _check_entry(entry, labels[row], labels[column])
        if abs(value - mirrored) > _ROUNDING:
            raise ValueError(
                f"the correlation matrix is not symmetric: for {labels[row]!r} and "
                f"{labels[column]!r} it has both {value} and {mirrored}"
            )
        first, second = sorted((positions[row], positions[column]))
        pairs[first, second] = float(value + mirrored) / 2
    return {pair: value for pair, value in pairs.items() if value}


def _check_entry(value: float, first: str, second: str) -> None:
    if first == second:
        if not abs(value - 1) <= _ROUNDING:
            raise ValueError(
                f"the correlation of {first!r} with itself, on the diagonal, must be 1, but is "
                f"{value}. A covariance must be divided by the two standard deviations"
            )
    elif abs(value) == 1:
        raise ValueError(
            f"with a correlation of {value}, {second!r} is a function of {first!r}, and the matrix "
            "is not positive definite: keep one as an input, and compute the other in the model"
        )
    elif not abs(value) < 1:
        raise ValueError(
            f"the correlation of {first!r} and {second!r} must lie between -1 and 1, but is {value}"
        )


def position_of(label: Any, names: Sequence[str], argument: str = "correlation") -> int:
    if isinstance(label, str) and label in names:
        return names.index(label)
    if isinstance(label, int | np.integer) and 0 <= label < len(names):
        return int(label)
    raise ValueError(
        f"{argument} names {label!r:.60}, which is not an input: those are {', '.join(names):.200}"
    )
