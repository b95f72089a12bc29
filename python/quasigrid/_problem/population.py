"""Inputs from a table alone: its rows are the population."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Callable, Mapping
from contextlib import suppress
from typing import Any

import numpy as np

from .. import _core
from .._base.arguments import Floats, real_array
from .._base.labels import labelled
from .choice import MAX_LABELS, Choice, Member, constant
from .copula import fitted_pairs
from .data import Data, rows_with_results
from .distributions import LogUniform
from .entries import blaming, check_names
from .inputs import Inputs, parse_inputs

#: A column whose ends are in this ratio, with this many values, may be even in its logarithm.
_DECADES, _MANY_VALUES = 30, 8
#: Over what share of the range equal values are spread, if a histogram cannot hold them.
_TIE_WIDTHS = (0.02, 0.1, 0.3)
#: In standard deviations: how far the statistics may be from the rows' without a word.
_MOST_MISFIT = 0.2


def inputs_of_table(points: Any, values: Any, correlation: Any = None) -> Inputs:
    """Each column's own distribution over the rows, and their copula.

    Failed rows count if they form a region. Else the others are a fair sample without them.
    """
    names, given = _columns(points)
    check_names(names, len(given))
    titles, columns = list(map(repr, names or range(len(given)))), []
    for title, column in zip(titles, given, strict=True):
        with blaming(title):
            columns.append(_as_numbers(column))
    table = np.column_stack([numbers for numbers, _ in columns])
    is_whole = np.isfinite(table).all(axis=1)
    table, worked = table[is_whole], rows_with_results(points, values, len(table))[is_whole]
    if not worked.any():
        raise ValueError("No row of the data can be used: each lacks a coordinate or its value.")
    labels = [own for _, own in columns]
    inputs = _fitted(table[worked], names, labels, correlation)
    if not worked.all():
        whole = _fitted(table, names, labels, correlation)
        if _core.find_failures(whole.core, table, (~worked).tolist())[0] is not None:
            return whole
    return inputs


def _fitted(
    table: Floats, names: list[str], labels: list[list[Member]], correlation: Any
) -> Inputs:
    entries = []
    for name, column, own in zip(names or range(len(labels)), table.T, labels, strict=True):
        with blaming(repr(name)):
            entries.append(_choice(column, own) if own else _marginal(column))
    core = [entry._input if isinstance(entry, Choice) else entry for entry in entries]
    if all(entry.is_constant for entry in core):
        raise ValueError("no column of points varies over the rows that have a value")
    members = [entry.values if isinstance(entry, Choice) else None for entry in entries]
    pairs = fitted_pairs(table, core) if correlation is None else None
    return parse_inputs(Inputs(core, names, members, pairs), correlation)


def assumptions(inputs: Inputs, is_correlation_given: bool) -> str:
    """For the report."""
    text = (
        "With no inputs given, it is assumed that the rows are the population: each input has the "
        "range and the distribution of its column"
    )
    if logarithmic := [k for k, entry in enumerate(inputs.core) if entry.is_logarithmic]:
        text += f", which is taken as log-uniform for {_listed(inputs, logarithmic)}"
    if is_correlation_given:
        text += ", and the correlation is the one given"
    elif inputs.blocks:
        sets = "; ".join(_listed(inputs, block) for block in inputs.blocks[:5])
        text += f". These are correlated as in the rows, by a Gaussian copula: {sets}"
        text += "; ..." * (len(inputs.blocks) > 5)
    elif len(inputs.varying) > 1:
        text += ". They are taken as independent, since no correlation is beyond chance"
    if inputs.constants:
        fixed = [inputs.names.index(name) for name in inputs.constants]
        text += f". Held constant, as in the rows: {_listed(inputs, fixed)}"
    return text + ". Error bars are for exactly that population, and not for one that it samples."


def misfits(inputs: Inputs, data: Data, function: Callable[[Floats], Floats]) -> list[str]:
    """A sentence, if `function` has other statistics under these inputs than over the rows."""
    count = max(256, min(4096, 2**22 // max(data.results.outputs.size, len(inputs))))
    scores = np.random.default_rng(0).standard_normal((count, len(inputs)))
    points = np.vstack([data.points, np.reshape(data.failed, (-1, len(inputs)))])
    drawn, rows = function(inputs.from_scores(scores)), function(points)
    with np.errstate(all="ignore"):
        gaps = np.abs([drawn.mean(0) - rows.mean(0), drawn.std(0) - rows.std(0)]).max(axis=0)
        shares = np.where(rows.std(0) > 1e-9 * np.abs(rows).max(0), gaps / rows.std(0), 0)
    # Any few rows differ from their population by chance.
    if shares[k := int(shares.argmax())] <= max(_MOST_MISFIT, 2 / math.sqrt(len(rows))):
        return []
    outputs = data.results.outputs
    of = "" if outputs.is_one_number else f" of {outputs.entry_phrase(k)}"
    return [
        f"Under the assumed inputs, the mean and the standard deviation{of} are about "
        f"{drawn[:, k].mean():.3g} and {drawn[:, k].std():.3g}, but over the rows "
        f"{rows[:, k].mean():.3g} and {rows[:, k].std():.3g}. Either the columns depend on each "
        "other in a way that no copula holds, or the surrogate is far off away from the rows. So "
        "its statistics are in doubt."
    ]


def is_even(column: Floats) -> bool:
    """Whether the distinct values could be uniform: by Kolmogorov's test, and by their variance."""
    shares = (np.unique(column) - column.min()) / np.ptp(column)
    distance = np.abs(shares - np.linspace(0, 1, len(shares))).max()
    return bool(distance < min(1.36 / math.sqrt(len(shares)), 0.25) and 12 * shares.var() > 0.7)


def _listed(inputs: Inputs, positions: list[int]) -> str:
    return ", ".join(repr(inputs.names[k]) for k in positions[:8]) + ", ..." * (len(positions) > 8)


def _columns(points: Any) -> tuple[list[str], list[Any]]:
    """Their names, if they have any, and the columns."""
    if isinstance(points, list | tuple) and points and isinstance(points[0], Mapping):
        if not all(isinstance(row, Mapping) and row.keys() == points[0].keys() for row in points):
            raise ValueError("the rows of points do not all have the same keys")
        points = {name: [row[name] for row in points] for name in points[0]}
    names: list[Any] = []
    if (found := labelled(points)) and not (found.kind == "labels" and np.ndim(points) == 1):
        names = found.labels if found.has_names else []
        columns = [_array(found.item(k)) for k in range(len(found.labels))]
    else:
        table = _array(points)
        columns = list(table.T) if table.ndim == 2 else [table]
    shapes = {column.shape for column in columns if column.ndim}
    if len(shapes) != 1 or len(shape := shapes.pop()) != 1 or shape == (0,):
        raise ValueError("points must have one row per run, shape (n, d), or columns of one length")
    return names, [np.broadcast_to(column, shape) for column in columns]


def _array(given: Any) -> Any:
    # numpy would turn the numbers beside a label into text.
    return np.asarray(given, dtype=object if isinstance(given, list | tuple) else None)


def _as_numbers(column: Any) -> tuple[Floats, list[Member]]:
    """The column as in an array of points, with NaN where it has no value; and any labels."""
    if column.dtype.kind in "mM":
        raise TypeError("it holds dates or times: leave it out, or convert it to numbers")
    labels: list[Member] = []
    if column.dtype.kind not in "iuf":
        items = [None if _is_missing(item) else item for item in column.tolist()]
        present = [item for item in items if item is not None]
        if present and all(isinstance(item, bool | np.bool_) for item in present):
            labels = [False, True]
        elif texts := [str(item) for item in present if isinstance(item, str)]:
            labels = [*_labels(texts, len(present))]
        positions = {label: k for k, label in enumerate(labels)}
        column = [math.nan if x is None else positions[x] if labels else x for x in items]
    if not np.isfinite(numbers := real_array("its column", column)).any():
        raise ValueError("its column is empty: leave it out")
    return numbers, labels


def _is_missing(item: Any) -> bool:
    return item is None or type(item).__name__ == "NAType" or bool(np.all(item != item))


def _labels(texts: list[str], count: int) -> list[str]:
    if len(texts) < count:
        raise TypeError(f"its column mixes numbers with text such as {texts[0]!r:.60}")
    if len(labels := Counter(texts)) > min(MAX_LABELS, max(count / 2, 3)):
        raise ValueError(
            f"its column has {len(labels)} different texts in {count} rows, such as "
            f"{texts[0]!r:.60}, too many for a choice: leave it out, or convert it to numbers"
        )
    return sorted(labels)


def _choice(positions: Floats, labels: list[Member]) -> Choice:
    return Choice(labels, np.bincount(positions.astype(np.intp), minlength=len(labels)))


def _marginal(column: Floats) -> _core.Input | Choice:
    ordered = np.sort(column)
    low, high = ordered[[0, -1]].tolist()
    if high - low <= 1e-12 * abs(high):
        return constant(low)
    # A polynomial in such a column itself could not resolve its lower decades.
    is_wide = low > 0 and high > _DECADES * low and len(np.unique(ordered)) >= _MANY_VALUES
    if is_wide and is_even(np.log(ordered)) and not is_even(ordered):
        return LogUniform(low, high)._input()
    # Two levels have more variance than any density between them, so they are widened inwards.
    first, last = (np.searchsorted(ordered, ordered, side) for side in ("left", "right"))
    inwards = np.where(ordered < (low + high) / 2, high - low, low - high)
    offsets = inwards * (np.arange(len(ordered)) - first) / (last - first)
    for width in 0.0, *_TIE_WIDTHS:
        with suppress(ValueError):
            return _core.Input.empirical(ordered + width * offsets)
    return _core.Input("range", [low, high])
