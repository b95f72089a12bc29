"""Runs that exist, as the user hands them in: checked, and cleared of rows that cannot be used."""

from __future__ import annotations

from collections.abc import Hashable, Mapping
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from .. import _core
from .._base.arguments import Bools, Floats, Ints
from .._base.labels import labelled, row_labels
from .._base.messages import Message, Rows, Wording, sentences
from .gradients import with_gradients
from .inputs import Inputs
from .per_output import rows_of_noise
from .points import as_points, goes_by_name
from .results import Results, of_runs

#: Among unlabelled columns, a larger share of rows outside the bounds suggests another order.
_MOST_OUTSIDE = 0.1


class Data(NamedTuple):
    points: Floats
    results: Results
    #: Each row's position in what the user gave.
    rows: Ints
    #: Sentences on what was left out.
    notes: tuple[str, ...] = ()
    #: How many rows the user gave.
    n_rows: int = 0
    #: The coordinates of the rows without any value, at which the model has failed.
    failed: tuple[float, ...] = ()

    def without(self, is_bad: Bools, why: str) -> Data:
        if not is_bad.any():
            return self
        if is_bad.all():
            refusal = Message("No row of the data can be used: ", why, ".")
            raise ValueError(sentences(*self.notes, refusal))
        bad = self.rows[is_bad].tolist()
        verb = "is" if len(bad) == 1 else "are"
        note = Message("Of the data, ", Rows(bad), f" {verb} left out: ", why, ".")
        kept = ~is_bad
        return self._replace(
            points=self.points[kept],
            results=self.results.part(kept),
            rows=self.rows[kept],
            notes=(*self.notes, note),
        )


def parse_data(
    points: Any,
    values: Any,
    inputs: Inputs,
    allows_complex: bool,
    *,
    is_matched: bool = False,
    gradients: Any = None,
) -> Data:
    """The usable rows. `is_matched` says that the columns are known to be in the right order."""
    found = labelled(points)
    is_matched |= found is not None and goes_by_name(found, inputs)
    x = np.array(as_points(points, inputs, "points"), np.float64, order="C")
    d = len(inputs)
    x = x[:, None] if x.ndim == 1 and d == 1 else x
    if x.ndim != 2 or x.shape[1] != d or len(x) == 0:
        raise ValueError(f"points must have one row per run, shape (n, {d}), but have {x.shape}")
    values = _results(points, values, len(x), allows_complex)
    if gradients is not None:
        values = with_gradients(values, gradients, inputs.names, partial(_arranged, points, len(x)))
    data = Data(x, values, np.arange(len(x)))
    data = data.without(_is_broken(data.points), "a coordinate is NaN or infinite")
    failed = failed_points(data.points[~rows_with_results(None, data.results, 0)], inputs)
    data = _with_holes(data._replace(n_rows=len(x), failed=failed))
    return _on_members(_within_bounds(data, inputs, is_matched), inputs)


def failed_points(points: Floats, inputs: Inputs) -> tuple[float, ...]:
    """For `Data.failed`: those of some `points` that the inputs can take."""
    points = np.array(points, np.float64)
    for k, entry in enumerate(inputs.core):
        if entry.is_discrete:
            points[:, k] = entry.as_members(points[:, k])
    low, high = inputs.finite_bounds
    return tuple(points[((low <= points) & (points <= high)).all(axis=1)].ravel().tolist())


def _with_holes(data: Data) -> Data:
    """An output that is not finite in a row loses that row, and is NaN there. The entries of a
    field, and the parts of a complex number, stay together."""
    (outputs, whole), rows = data.results, data.results.values
    if np.isfinite(rows).all():
        return data
    is_hole, start = ~np.isfinite(rows), 0
    for part in outputs.parts:
        size = part.size if part.size > _core.MOST_ENTRIES else 1 + part.is_complex
        own = is_hole[:, start : (start := start + part.size)]
        own[:] = own.reshape(len(own), -1, size).any(axis=2).repeat(size, axis=1)
    data = data._replace(
        results=Results(outputs, np.where(np.tile(is_hole, 1 + outputs.slopes), np.nan, whole))
    )
    earlier = data.notes
    data = data.without(np.asarray(is_hole.all(axis=1)), "the value is NaN or infinite")
    # The command has named the failed rows as it read them.
    failed = (Message(Wording(note, "")) for note in data.notes[len(earlier) :])
    data = data._replace(notes=(*earlier, *failed))
    is_hole = np.isnan(data.results.values)
    if (is_empty := is_hole.all(axis=0)).any():
        raise ValueError(
            f"{outputs.phrase(int(is_empty.argmax()))} has no finite value in the data"
        )
    if len(partial := data.rows[is_hole.any(axis=1)]) == 0:
        return data
    why = ": some outputs are NaN or infinite, and only the others are used."
    return data._replace(notes=(*data.notes, Message("In ", Rows(partial.tolist()), why)))


def options_for(data: Data, options: Mapping[str, Any]) -> dict[str, Any]:
    """The changes to the `options` that go with these rows."""
    noise = rows_of_noise(
        options.get("noise", "auto"), data.results.outputs, data.n_rows, data.rows
    )
    changes: dict[str, Any] = {} if noise is None else {"noise": "auto", "run_noise": noise}
    changes |= {"failed_points": data.failed} if data.failed else {}
    return changes | ({"given_rows": data.rows} if len(data.rows) < data.n_rows else {})


def rows_with_results(points: Any, values: Any, count: int) -> Bools:
    results = _results(points, values, count, True)
    return np.asarray(np.isfinite(results.values[:, ~results.outputs.is_imaginary]).any(axis=1))


def _results(points: Any, values: Any, count: int, allows_complex: bool) -> Results:
    if isinstance(values, Results):
        return values
    return of_runs("values", values, allows_complex, partial(_arranged, points, count))


def _arranged(points: Any, count: int, y: Floats, given: Any, what: str) -> Floats:
    if y.shape[:1] != (count,) or y.size == 0:
        raise ValueError(
            f"{what} needs one row for each of {count} points, but has shape {y.shape}"
        )
    return _aligned(y, row_labels(given), row_labels(points))


def without_repeats(data: Data) -> Data:
    """Drop exact duplicates, which would make leave-one-out errors look too small.

    Different values at one point stay, since they show the noise.
    """
    _, first, group = np.unique(data.points, axis=0, return_index=True, return_inverse=True)
    is_copy = np.zeros(len(data.points), dtype=bool)
    seen = set()
    for row in np.flatnonzero(np.bincount(group.ravel(), minlength=len(first))[group.ravel()] > 1):
        key = data.points[row].tobytes(), data.results.rows[row].tobytes()
        is_copy[row] = key in seen
        seen.add(key)
    return data.without(is_copy, "the same point and value came before")


def gaps(data: Data, inputs: Inputs, has_gaps: bool) -> list[str]:
    """Sentences on what these runs cannot show."""
    notes, names = [], np.array(inputs.names)
    if len(data.points) <= (d := len(inputs.finest.varying)) and not data.results.outputs.slopes:
        notes.append(
            f"With {len(data.points)} runs for {d} inputs, not even the slope in each can be told."
        )
    for k, cases in inputs.finest.cases.items():
        if len(lacking := np.setdiff1d(cases, data.points[:, k])):
            notes.append(
                f"In the data, input {inputs.names[k]!r} is never {inputs.list_members(k, lacking)}"
                ". There the surrogate is a guess, and so are its statistics and error estimate."
            )
    is_open = np.less(*inputs.bounds.T)
    is_open[list(inputs.cases)] = False
    low, high = np.transpose([entry.quantiles([0.25, 0.75]) for entry in inputs.core])
    least, most = data.points.min(axis=0), data.points.max(axis=0)
    is_narrow = (least < most) & ((least > low) | (most < high)) & (len(data.points) >= 30)
    for chosen, what in (
        (is_open & (least == most), "has only one value"),
        (is_open & is_narrow, "lacks a quarter or more of its distribution"),
    ):
        if chosen.any():
            listed = ", ".join(map(repr, names[chosen][:5].tolist()))
            listed += ", ..." if chosen.sum() > 5 else ""
            notes.append(
                f"In the data, input {listed} {what}. Beyond that the surrogate is a guess, and so "
                "are its statistics and its error estimate."
            )
    if has_gaps:
        notes.append(
            "The runs leave gaps that predicting each from the others does not test, as a pattern "
            "of a few levels, sweeps or matching columns does. There the error estimate assumes a "
            "typical smooth model. Runs at scattered points would measure it."
        )
    return notes


def _is_broken(table: Floats) -> Bools:
    return np.asarray(~np.isfinite(table).reshape(len(table), -1).all(axis=1))


def _aligned(
    values: Floats, labels: list[Hashable] | None, wanted: list[Hashable] | None
) -> Floats:
    """The values in the order of the points, if both have an index."""
    if labels is None or wanted is None or labels == wanted:
        return values
    rows = {label: row for row, label in enumerate(labels)}
    if len(rows) < len(labels) or rows.keys() != set(wanted):
        raise ValueError(
            "points and values have different indexes, so their rows cannot be matched: pass "
            "values.to_numpy() to go by position"
        )
    return values[[rows[label] for label in wanted]]


def _on_members(data: Data, inputs: Inputs) -> Data:
    """Without the rows that lie between the members of a choice. Rounding is undone."""
    for k, entry in enumerate(inputs.core):
        if entry.is_discrete:
            members = np.array(entry.as_members(data.points[:, k]))
            is_between = np.isnan(members)
            why = (
                f"input {inputs.names[k]!r} is {data.points[is_between.argmax(), k]:.10g}, which "
                f"is none of {inputs.list_members(k, np.array(entry.members[:13]))}"
            )
            data.points[:, k] = members
            data = data.without(is_between, why)
    return data


def _within_bounds(data: Data, inputs: Inputs, is_matched: bool) -> Data:
    low, high = inputs.finite_bounds
    # A bound that was written with seven digits may lie just outside.
    leeway = np.minimum(1e-6 * np.abs([low, high]), 1e-3 * (high - low)) + 1e-12 * (high - low)
    leeway[:, low == high] = 1e-6 * np.abs(low[low == high])
    leeway *= np.isfinite(inputs.bounds).all(axis=1)
    is_outside = (data.points < low - leeway[0]) | (data.points > high + leeway[1])
    if is_outside.any():
        row, column = np.argwhere(is_outside)[0]
        example = Message(
            "in ",
            Rows([int(data.rows[row])]),
            f", input {inputs.names[column]!r} is "
            f"{data.points[row, column]:.10g}, outside [{low[column]:.10g}, {high[column]:.10g}]",
        )
        is_bad = is_outside.any(axis=1)
        if not is_matched and is_bad.mean() > _MOST_OUTSIDE and is_bad.sum() > 1:
            found = f"{is_bad.sum()} of {len(is_bad)} points lie outside the inputs' ranges: "
            remedy = (
                f"Are the columns in the order {', '.join(inputs.names):.200}? If so, widen the "
                "ranges or leave those rows out"
            )
            raise ValueError(Message(found, example, ". ", remedy))
        data = data.without(is_bad, example)
    return data._replace(points=data.points.clip(low, high))
