"""Calling the user's model, and checking what it returns."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING, Any, NamedTuple, TypeAlias

import numpy as np

from .._base.arguments import Floats, Ints, real_array
from .._base.errors import ModelError, ModelShapeError
from .._base.interrupts import came_from_signal
from .._base.labels import SHUFFLED, has_shuffled_rows

if TYPE_CHECKING:
    from numpy.typing import NDArray

Model: TypeAlias = Callable[..., Any]
#: The outputs of some runs, of shape ``(n, *out)``, or why they all failed.
Result: TypeAlias = "Floats | Exception"
#: Some runs' ids, and their result.
Outcome: TypeAlias = "tuple[Ints, Result]"

#: A solver's exception may hold its whole log, and a reason is stored for every failure.
_MAX_REASON = 1000


class WrongShape(ValueError):
    """The model's output does not have the shape that it must."""


class NotFinite(ValueError):
    """The model's output holds NaN or infinity."""

    #: Which of its entries do.
    entries: NDArray[np.bool_]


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


def attempt(model: Model, points: Floats, vectorized: bool) -> Result:
    """One call. Both ways go copies, so the model may modify its argument and reuse its output."""
    try:
        output = model(points.copy() if vectorized else points[0].copy())
        values = real_array("the output", output)
    except Exception as error:
        if came_from_signal(error):
            raise
        return error
    except SystemExit as error:
        if came_from_signal(error):
            raise
        failure = RuntimeError(f"the model called sys.exit({error.code!r:.200})")
        failure.__cause__ = error
        return failure
    if not vectorized:
        values = values[None]
    elif has_shuffled_rows(output):
        return WrongShape(f"the index of the output {SHUFFLED}")
    elif values.shape[:1] != (len(points),):
        return WrongShape(
            f"a vectorized model must return one row per point, but gave shape {values.shape} "
            f"for points of shape {points.shape}"
        )
    if values.size == 0:
        return WrongShape(f"the output is empty, of shape {values.shape[1:]}")
    return values


def sort_out(outcome: Outcome, output_shape: tuple[int, ...] | None) -> list[Outcome]:
    """Split an outcome into usable results, which come first, and failures."""
    ids, values = outcome
    if isinstance(values, Exception):
        return [outcome]
    failures: list[Outcome] = []
    if not (is_finite := np.isfinite(values)).all():
        usable = is_finite.reshape(len(ids), -1).all(axis=1)
        for row in np.flatnonzero(~usable):
            failures.append((ids[row : row + 1], _not_finite(values[row])))
        if not usable.any():
            return failures
        ids, values = ids[usable], values[usable]
    if output_shape not in (None, values.shape[1:]):
        change = f"from {output_shape} to {values.shape[1:]}"
        return [(ids, WrongShape(f"the output changed shape {change}")), *failures]
    return [(ids, values), *failures]


def _not_finite(output: Floats) -> NotFinite:
    what, entries = "infinity", np.isinf(output)
    if np.isnan(output).any():
        what, entries = "NaN", np.isnan(output)
    where = "" if entries.all() else f" in {name_entries(entries)}"
    error = NotFinite(f"the output is not finite: {what}{where}")
    error.entries = ~np.isfinite(output)
    return error


def name_entries(mask: NDArray[np.bool_]) -> str:
    """As in "entries [2], [5] and 7 more"."""
    indices = np.argwhere(mask)
    listed = ", ".join(map(str, indices[:5].tolist()))
    rest = f" and {len(indices) - 5} more" if len(indices) > 5 else ""
    return f"{'entry' if len(indices) == 1 else 'entries'} {listed}{rest}"


def describe(cause: BaseException) -> str:
    """One printable string, whatever the exception does."""
    try:
        text = str(cause).replace("\0", " ").encode(errors="replace").decode()
    except Exception:
        text = ""
    if len(text) > _MAX_REASON:
        text = f"{text[: _MAX_REASON // 2]} ... {text[-_MAX_REASON // 2 :]}"
    kind = "ValueError" if isinstance(cause, NotFinite) else type(cause).__name__
    return f"{kind}: {text}" if text else kind


def model_error(
    point: Floats, names: Sequence[str], cause: BaseException, advice: str = ""
) -> ModelError:
    """The error for a failed run, with its cause chained."""
    coordinates = [repr(x) for x in point[:50].tolist()]
    if names:
        coordinates = [f"{name}={x}" for name, x in zip(names, coordinates, strict=False)]
    where = ", ".join(coordinates) + (", ..." if len(point) > 50 else "")
    kind = ModelShapeError if isinstance(cause, WrongShape) else ModelError
    error = kind(f"the model failed at ({where}): {describe(cause)}\n{advice}".rstrip())
    error.point, error.__cause__ = point, cause
    return error


def split(runs: Chunk, size: int) -> list[Chunk]:
    return [runs.part(slice(start, start + size)) for start in range(0, len(runs.ids), size)]
