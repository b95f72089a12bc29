"""Calling the user's model, and checking what it returns."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from functools import partial
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from .._base.arguments import Bools, Floats, Ints
from .._base.errors import ModelError, ModelShapeError
from .._base.interrupts import came_from_signal
from .._base.labels import SHUFFLED, has_shuffled_rows
from .._base.messages import Message, Wording
from .._problem.gradients import is_pair, of_pair, split_slopes
from .._problem.inputs import Inputs
from .._problem.options import Options
from .._problem.outputs import Outputs
from .._problem.results import Results, is_named, of_one_run, of_runs
from .._problem.results import WrongShape as WrongShape

Model: TypeAlias = Callable[..., Any]
#: The outputs of some runs, or why they all failed.
Result: TypeAlias = "Results | Exception"
#: Some runs' ids, and their result.
Outcome: TypeAlias = "tuple[Ints, Result]"

#: A solver's exception may hold its whole log, and a reason is stored for every failure.
_MAX_REASON = 1000


class Calling(NamedTuple):
    """How the model is called, and what it may return."""

    vectorized: bool
    keywords: bool
    allows_complex: bool
    #: What to take if it returns a dict with this key.
    output_name: str | None
    #: If it returns gradients: the inputs' names, or none if the gradients are not wanted.
    gradient: tuple[str, ...] | None = None

    @staticmethod
    def of(options: Options, vectorized: bool, names: tuple[str, ...] = ()) -> Calling:
        own = options.keywords, options.allows_complex, options.output_name
        return Calling(vectorized, *own, names if options.gradient else None)

    def results(self, output: Any, shape: tuple[int, ...]) -> Results:
        """Of what the model has returned for points of this `shape`."""
        arrange = partial(_one_row_per_point, shape) if self.vectorized else None

        def own(item: Any) -> Any:
            is_dict = self.output_name is not None and isinstance(item, Mapping)
            return item.get(self.output_name, item) if is_dict else item

        def read(value: Any) -> Results:
            if arrange is None:
                return of_one_run("the output", own(value), self.allows_complex)
            return of_runs("the output", own(value), self.allows_complex, arrange)

        if self.gradient is None:
            return read(output)
        if is_named(output) and (pair := split_slopes(output))[1]:
            output = pair
        if not self.gradient:
            return read(output[0] if is_pair(output) else output)
        output = (output[0], own(output[1])) if is_pair(output) else output
        return of_pair(output, self.gradient, read, arrange)


class NotFinite(ValueError):
    """The model's output holds NaN or infinity."""

    outputs: Outputs
    #: Which of its columns do.
    columns: Bools


class Chunk(NamedTuple):
    """The runs of one call of the model: a single one, unless the model is vectorized."""

    ids: Ints
    points: Floats

    def part(self, rows: slice | Ints) -> Chunk:
        return Chunk(self.ids[rows], self.points[rows])

    def halves_to_blame(self, result: Result) -> list[Chunk]:
        """What to run in order to find the points that made this call fail, if it did."""
        if len(self.ids) == 1 or not isinstance(result, Exception):
            return []
        middle = len(self.ids) // 2
        halves = [self.part(slice(middle)), self.part(slice(middle, None))]
        return [] if isinstance(result, WrongShape) else halves


def attempt(model: Model, points: Floats, calling: Calling) -> Result:
    """One call. Both ways go copies, so the model may modify its argument and reuse its output."""
    output = None
    try:
        output = model(points.copy() if calling.vectorized else points[0].copy())
        return calling.results(output, points.shape)
    except Exception as error:
        if came_from_signal(error):
            raise
        if isinstance(error, WrongShape):
            error.returned = points, output
        return error
    except SystemExit as error:
        if came_from_signal(error):
            raise
        failure = RuntimeError(f"the model called sys.exit({error.code!r:.200})")
        failure.__cause__ = error
        return failure


def _one_row_per_point(shape: tuple[int, ...], array: Floats, given: Any, what: str) -> Floats:
    if has_shuffled_rows(given):
        raise WrongShape(f"the index of {what} {SHUFFLED}")
    if array.shape[:1] != shape[:1]:
        where = "" if what == "the output" else f" as {what}"
        raise WrongShape(
            f"a vectorized model must return one row per point, but gave shape {array.shape}"
            f"{where} for points of shape {shape}"
        )
    return array


def sort_out(outcome: Outcome) -> list[Outcome]:
    """Split an outcome into finite results, which come first, and failures."""
    ids, results = outcome
    if isinstance(results, Exception):
        return [outcome]
    failures: list[Outcome] = []
    if not np.isfinite(results.values).all():
        usable = results.are_finite()
        for row in np.flatnonzero(~usable):
            failures.append((ids[row : row + 1], _not_finite(results.outputs, results.values[row])))
        if not usable.any():
            return failures
        ids, results = ids[usable], results.part(usable)
    return [(ids, results), *failures]


def _not_finite(outputs: Outputs, row: Floats) -> NotFinite:
    what, columns = "infinity", np.isinf(row)
    if np.isnan(row).any():
        what, columns = "NaN", np.isnan(row)
    is_all = columns[~outputs.is_imaginary].all()
    where = "" if is_all else f" in {name_entries(outputs, columns)}"
    error = NotFinite(f"the output is not finite: {what}{where}")
    error.outputs, error.columns = outputs, ~np.isfinite(row)
    return error


def name_entries(outputs: Outputs, columns: Bools) -> str:
    """As in "entries [2], [5] and 7 more"."""
    found = np.flatnonzero(columns)
    found = np.unique(found - outputs.is_imaginary[found])
    listed = ", ".join(
        str(index) if part.name is None else f"{part.name!r}{index or ''}"
        for part, index in map(outputs.locate, found[:5].tolist())
    )
    rest = f" and {len(found) - 5} more" if len(found) > 5 else ""
    return f"{'entry' if len(found) == 1 else 'entries'} {listed}{rest}"


def _type_and_text(cause: BaseException) -> tuple[str, str]:
    """Printable, whatever the exception does."""
    try:
        text = str(cause).replace("\0", " ").encode(errors="replace").decode()
    except Exception:
        text = ""
    if len(text) > _MAX_REASON:
        text = f"{text[: _MAX_REASON // 2]} ... {text[-_MAX_REASON // 2 :]}"
    kind = "ValueError" if isinstance(cause, NotFinite | WrongShape) else type(cause).__name__
    return kind, text


def describe(cause: BaseException) -> str:
    """A failure's reason, as files and `Failure.reason` hold it: "Type: text", or only "Type"."""
    return ": ".join(filter(None, _type_and_text(cause)))


def without_type(reason: str) -> str:
    """The text of a stored reason, whose format `describe` fixes."""
    return reason.partition(": ")[2] or reason


def model_error(
    point: Floats, inputs: Inputs | None, cause: BaseException | str, advice: str = ""
) -> ModelError:
    """The error for a failed run, with its cause chained. That may be a stored reason."""
    if isinstance(cause, str):
        text, cause = without_type(cause), RuntimeError(cause)
    else:
        name, text = _type_and_text(cause)
        text = text or name
    coordinates = [repr(x) for x in point[:50].tolist()]
    if inputs is not None and inputs.named:
        coordinates = [f"{name}={x!r}" for name, x in inputs.by_name(point).items()][:50]
    where = ", ".join(coordinates) + (", ..." if len(point) > 50 else "")
    reason = Wording(describe(cause).rstrip(), text.rstrip())
    kind = ModelShapeError if isinstance(cause, WrongShape) else ModelError
    error = kind(Message(f"the model failed at ({where}): ", reason, "\n" * bool(advice), advice))
    error.point, error.__cause__ = point, cause
    return error


def split(runs: Chunk, size: int) -> list[Chunk]:
    return [runs.part(slice(start, start + size)) for start in range(0, len(runs.ids), size)]
