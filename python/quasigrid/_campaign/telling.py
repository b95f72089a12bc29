"""Checks of the ids and results that are handed to a study. They change nothing."""

from __future__ import annotations

import contextlib
from collections import Counter
from collections.abc import Hashable, Mapping, Sequence
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np

from .._base.arguments import Floats, Ints, real_array
from .._base.errors import ConflictingResult
from .._base.labels import row_labels
from .._problem.gradients import is_pair, of_pair
from .._problem.options import Options
from .._problem.outputs import Outputs
from .._problem.results import Results, by_known_names, is_named, of_one_run, of_runs
from .._record.record import FINISHED, PENDING, QUEUED, Record
from .._runners.model import Outcome

if TYPE_CHECKING:
    from numpy.typing import ArrayLike, NDArray


def in_order_of(ids: ArrayLike, values: Any, options: Options, record: Record) -> Results:
    """One row of results per id. Results that are labelled with ids are matched by label."""
    asked, is_one = _whole(ids).tolist(), np.ndim(ids) == 0

    def in_order(given: Any) -> Any:
        is_by_id = isinstance(given, Mapping) and not is_named(given)
        return [given[label] for label in _matched(list(given), asked)] if is_by_id else given

    first = values[0] if options.gradient and is_pair(values) else values
    if isinstance(first, Mapping) and not is_named(first):
        ids, is_one = asked, False
    arrange = None if is_one else partial(_arranged, ids, asked)

    def read(given: Any) -> Results:
        given = in_order(by_known_names(given, record.outputs))
        if arrange is None:
            return of_one_run("values", given, options.allows_complex)
        return of_runs("values", given, options.allows_complex, arrange)

    if not options.gradient:
        return read(values)
    values = in_order(values)
    if arrange and isinstance(values, list) and any(map(is_pair, values)):
        # One pair per run, as the model returns them.
        values = tuple(
            map(list, zip(*(v if is_pair(v) else (v, None) for v in values), strict=True))
        )
    values = (values[0], in_order(values[1])) if is_pair(values) else values
    return of_pair(values, record.inputs.names, read, arrange)


def _matched(labels: list[Hashable], asked: list[int]) -> list[Hashable]:
    return [labels[row] for row in _rows(labels, asked)]


def _arranged(ids: ArrayLike, asked: list[int], results: Floats, values: Any, what: str) -> Floats:
    results = _by_index(ids, asked, results, values)
    if results.shape[:1] != (len(asked),):
        raise ValueError(
            f"{what} has shape {results.shape}, expected one row for each of {len(asked)} ids"
        )
    return results


def _by_index(ids: ArrayLike, asked: list[int], results: Floats, values: Any) -> Floats:
    if (index := row_labels(values)) is None or not asked:
        return results
    if (shared := row_labels(ids)) is not None and set(shared) == set(index):
        # Two columns of one table: the index says which value goes with which id.
        return results if shared == index else results[_rows(index, shared)]
    numbers = list(range(len(index)))
    is_unnamed = getattr(getattr(values, "index", None), "names", None) == [None]
    if index == asked or (is_unnamed and index == numbers and not set(asked) <= set(index)):
        return results
    # An unnamed index of 0, 1, 2, …, in any order, may be mere row numbers rather than ids.
    is_from_table = values.ndim > 1 or values.name is not None
    if (
        is_unnamed
        and set(asked) == set(numbers) == set(index)
        and (index == numbers or is_from_table)
    ):
        raise ValueError(
            "the index of values could hold ids or only row numbers, and the two differ: call "
            "rename_axis('id') on it to go by the index, or to_numpy() to go by position"
        )
    return results[_rows(index, asked)]


def _rows(labels: Sequence[Hashable], wanted: Sequence[Hashable]) -> list[int]:
    counts, rows = Counter(labels), {label: row for row, label in enumerate(labels)}
    for label in wanted:
        if counts[label] != 1:
            raise ValueError(
                f"values are matched to ids by their labels, and {label!r} is "
                f"{'repeated in' if counts[label] else 'missing from'} those; pass a plain array "
                "or list to go by position"
            )
    return [rows[label] for label in wanted]


def _whole(ids: ArrayLike) -> NDArray[np.integer]:
    """Floats pass if they are whole, as `numpy.loadtxt` gives them."""
    asked = np.atleast_1d(ids)
    if asked.dtype.kind in "fO":
        with contextlib.suppress(TypeError):
            numbers = real_array("ids", asked)
            if np.all((np.abs(numbers) < 2**53) & (numbers == np.floor(numbers))):
                asked = numbers.astype(np.int64)
    if asked.ndim != 1 or (asked.size and asked.dtype.kind not in "iu"):
        raise TypeError(f"ids must be an integer or a flat list of them, not {ids!r:.60}")
    return asked


def asked_ids(record: Record, ids: ArrayLike) -> Ints:
    asked = _whole(ids)
    for run in asked.tolist():
        is_planned = 0 <= run < len(record)
        if not is_planned or (record.state[run] == QUEUED and run not in record.errors):
            raise ValueError(f"unknown id {run}: it was never asked")
    return asked.astype(np.intp)


def checked(record: Record, ids: ArrayLike, results: Results) -> list[Outcome]:
    """The results with each id once, or an error if any one of them cannot be taken."""
    asked = asked_ids(record, ids)
    if len(asked) == 0:
        return []
    if (known := record.outputs) is not None and known is not results.outputs:
        if (
            known.names
            and results.outputs.parts[0][:2] == (None, ())
            and not results.are_finite().any()
        ):
            # A single NaN marks the run as failed, even where results are dicts.
            results = Results(known, np.full((len(asked), known.width), np.nan))
        _require_outputs(known, results.outputs, len(asked))
        outputs = known.joined(results.outputs)
        results = Results(outputs, outputs.converted(results.rows, results.outputs))
    told = record.state[asked] == FINISHED
    if len(asked) == 1 and not told[0]:
        return _without_stale_failures(record, asked, results)
    rows = results.rows
    unique, first, inverse = np.unique(asked, return_index=True, return_inverse=True)
    earlier = rows[first[inverse]]
    if known is not None and told.any():
        earlier[told] = results.outputs.converted(record.values_of(asked[told]), known)
    same = (rows == earlier) | (np.isnan(rows) & np.isnan(earlier))
    if not same.all():
        (row, column), size = np.argwhere(~same)[0].tolist(), results.outputs.size
        raise ConflictingResult(
            f"the value for id {asked[row]} conflicts with an earlier one: "
            f"{'a slope of ' * (column >= size)}{results.outputs.phrase(column % size)} was "
            f"{earlier[row, column]}, and is now {rows[row, column]}"
        )
    return _without_stale_failures(record, unique, results.part(first))


def _require_outputs(known: Outputs, given: Outputs, count: int) -> None:
    if (change := known.difference(given)) is None:
        return
    if known.names or given.names:
        raise ValueError(f"values does not match the earlier results: the output {change}")
    found, expected = ((count, *outputs.parts[0].shape) for outputs in (given, known))
    raise ValueError(f"values has shape {found}, expected {expected}")


def checked_failure(record: Record, ids: ArrayLike, reason: str) -> list[Outcome]:
    asked = np.unique(asked_ids(record, ids))
    if finished := asked[record.state[asked] == FINISHED].tolist():
        raise ValueError(f"id {finished[0]} cannot fail: it already has a result")
    return [(asked[record.state[asked] == PENDING], RuntimeError(reason))]


def _without_stale_failures(record: Record, ids: Ints, results: Results) -> list[Outcome]:
    """A failure that is told twice must not use up two retries, so it counts only while pending."""
    if not (counts := record.state[ids] == PENDING).all():
        counts |= results.are_finite()
        ids, results = ids[counts], results.part(counts)
    return [(ids, results)] if len(ids) else []
