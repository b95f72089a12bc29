"""Calling the user's model, and checking what it returns."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from typing import Any, TypeAlias

import numpy as np

from ._arguments import Floats, Ints, real_array
from ._errors import ModelError, ModelShapeError

Model: TypeAlias = Callable[..., Any]
#: Some runs' ids, with their results of shape ``(n, *out)`` or with why they all failed.
Outcome: TypeAlias = "tuple[Ints, Floats | Exception]"


class WrongShape(ValueError):
    """The model's output does not have the shape that it must."""


def call(model: Model, points: Floats, vectorized: bool) -> Floats:
    """One call, giving shape ``(n, *out)``. Unless `vectorized`, `points` has one row.

    Both ways go copies, so the model may modify its argument and reuse its output.
    """
    values = real_array("the output", model(points.copy() if vectorized else points[0].copy()))
    if not vectorized:
        values = values[None]
    elif values.shape[:1] != (len(points),):
        raise WrongShape(
            f"a vectorized model must return one row per point, but gave shape {values.shape} "
            f"for points of shape {points.shape}"
        )
    if values.size == 0:
        raise WrongShape(f"the output is empty, of shape {values.shape[1:]}")
    return values


def run_here(model: Model, ids: Ints, points: Floats, vectorized: bool) -> Iterator[Outcome]:
    """Run the model in this process. A vectorized call that raises is halved to find the cause."""
    size = max(1, len(ids)) if vectorized else 1
    chunks = [slice(start, start + size) for start in reversed(range(0, len(ids), size))]
    while chunks:
        chunk = chunks.pop()
        result: Floats | Exception
        try:
            result = call(model, points[chunk], vectorized)
        except Exception as error:
            if chunk.stop - chunk.start > 1 and not isinstance(error, WrongShape):
                middle = (chunk.start + chunk.stop) // 2
                chunks += [slice(middle, chunk.stop), slice(chunk.start, middle)]
                continue
            result = error
        yield ids[chunk], result


def sort_out(outcome: Outcome, output_shape: tuple[int, ...] | None) -> list[Outcome]:
    """Split an outcome into usable results, which come first, and failures."""
    ids, values = outcome
    if isinstance(values, Exception):
        return [outcome]
    finite = np.isfinite(values).reshape(len(ids), -1).all(axis=1)
    outcomes: list[Outcome] = []
    if finite.any():
        usable: Floats | Exception = values[finite]
        if output_shape not in (None, values.shape[1:]):
            change = f"from {output_shape} to {values.shape[1:]}"
            usable = WrongShape(f"the output changed shape {change}")
        outcomes.append((ids[finite], usable))
    for row in np.flatnonzero(~finite):
        what = "NaN" if np.isnan(values[row]).any() else "infinity"
        outcomes.append((ids[row : row + 1], ValueError(f"the output is not finite: {what}")))
    return outcomes


def describe(cause: BaseException) -> str:
    return f"{type(cause).__name__}: {cause}"


def model_error(point: Floats, names: Sequence[str], cause: Exception) -> ModelError:
    """The error for a failed run, with its cause chained."""
    coordinates = [repr(x) for x in point[:50].tolist()]
    if names:
        coordinates = [f"{name}={x}" for name, x in zip(names, coordinates, strict=False)]
    where = ", ".join(coordinates) + (", ..." if len(point) > 50 else "")
    kind = ModelShapeError if isinstance(cause, WrongShape) else ModelError
    error = kind(f"the model failed at ({where}): {describe(cause)}")
    error.point, error.__cause__ = point, cause
    return error


def evaluate(
    model: Model, points: Floats, vectorized: bool, output_shape: tuple[int, ...]
) -> Floats:
    """The model's outputs outside a study, where the first failure is the end."""
    outputs = np.empty((len(points), *output_shape))
    for outcome in run_here(model, np.arange(len(points)), points, vectorized):
        for rows, values in sort_out(outcome, output_shape):
            if isinstance(values, Exception):
                raise model_error(points[rows[0]], (), values)
            outputs[rows] = values
    return outputs
