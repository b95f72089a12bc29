"""From the gradients that a model returns, or a user hands in, to slopes beside the values."""

from __future__ import annotations

import re
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any

import numpy as np

from .._base.arguments import Floats, real_array
from .._base.labels import labelled
from .outputs import Output, Outputs
from .results import Arrange, Results, WrongShape, is_named

_SLOPE = re.compile(r"d(?:\((.+)\)|(.+?)) ?/ ?d(?:\((.+)\)|(.+))")


def is_pair(result: Any) -> bool:
    return isinstance(result, tuple) and len(result) == 2


def slope_of(name: object, outputs: Iterable[Any]) -> tuple[str, str] | None:
    """The output and the input, if a name is like "dsag/dload" or "d(sag)/d(load)"."""
    found = _SLOPE.fullmatch(name) if isinstance(name, str) else None
    output, by = (found[1] or found[2], found[3] or found[4]) if found else (None, "")
    return (output, by) if output is not None and output in outputs else None


def split_slopes(results: Mapping[str, Any]) -> tuple[dict[str, Any], dict[str, Any] | None]:
    """The values and the gradients among results by name, as solvers and tables give them."""
    values, gradients = {}, dict[str, dict[str, Any]]()
    for name, result in results.items():
        if found := slope_of(name, results):
            gradients.setdefault(found[0], {})[found[1]] = result
        else:
            values[name] = result
    return values, gradients or None


def of_pair(
    result: Any, names: Sequence[str], read: Callable[[Any], Results], arrange: Arrange | None
) -> Results:
    """From ``(value, gradient)``. Without `arrange`, they are those of one run."""
    if isinstance(result, list) and len(result) == 2 and np.ndim(result[1]) > np.ndim(result[0]):
        result = tuple(result)
    if is_named(result) and (pair := split_slopes(result))[1]:
        result = pair
    values = read(result[0] if is_pair(result) else result)
    try:
        if is_pair(result):
            return with_gradients(values, result[1], names, arrange)
        # A run that has failed has no gradient to give.
        if not values.are_finite().any():
            return values
        raise WrongShape(
            "the result has no gradient: it must be a tuple (value, gradient), or have outputs "
            'with names such as "dsag/dload"'
        )
    except (TypeError, ValueError) as cause:
        error = WrongShape(*cause.args)
        error.values = values if is_pair(result) else None
        raise error from None


def with_gradients(
    values: Results, gradients: Any, names: Sequence[str], arrange: Arrange | None
) -> Results:
    """`gradients` is shaped as `Surrogate.gradient` gives it, for inputs of these `names`."""
    outputs, runs = values.outputs, len(values.rows)
    is_list = arrange and isinstance(gradients, list | tuple)
    if is_list and any(own is None or is_named(own) for own in gradients):
        if len(gradients) != runs:
            raise WrongShape(f"there are {len(gradients)} gradients for {runs} runs")
        each = [
            with_gradients(values.part(slice(row, row + 1)), own, names, None)
            for row, own in enumerate(gradients)
        ]
        return Results(each[0].outputs, np.concatenate([own.rows for own in each]))
    by_output: Mapping[str | None, Any] = {None: gradients}
    if outputs.names and gradients is not None:
        if not is_named(gradients) or gradients.keys() - set(outputs.names):
            raise WrongShape(f"the gradient must be a dict by output: {outputs.listing()}")
        by_output = gradients
    rows = np.full((runs, 1 + len(names), outputs.size), np.nan)
    rows[:, 0] = values.rows
    for part, columns in zip(outputs.parts, outputs.slices, strict=True):
        if (given := by_output.get(part.name)) is not None:
            slopes = _slopes(part, given, names, arrange, runs)
            rows[:, 1:, columns] = np.where(np.isfinite(slopes), slopes, np.nan)
    return Results(Outputs(outputs.parts, len(names)), rows.reshape(runs, -1))


def _slopes(
    part: Output, given: Any, names: Sequence[str], arrange: Arrange | None, runs: int
) -> Floats:
    """Of shape ``(runs, inputs, columns)``."""
    what = "the gradient" + f" of {part.name!r}" * (part.name is not None)
    shape, found, source = (*[runs] * bool(arrange), *part.shape), labelled(given), given
    if isinstance(given, Mapping) or (found and set(found.labels) <= set(names)):
        assert found is not None
        if unknown := [label for label in found.labels if label not in names]:
            raise WrongShape(f"{what} names {unknown[0]!r:.60}, which is no input")
        own = {label: np.asarray(found.item(k)) for k, label in enumerate(found.labels)}
        if misfit := [name for name in own if own[name].shape not in (shape, ())]:
            raise WrongShape(
                f"in {what}, {misfit[0]!r} has shape {own[misfit[0]].shape}, not {shape}"
            )
        given = np.stack([np.broadcast_to(own.get(name, np.nan), shape) for name in names], -1)
    array = np.asarray(given, complex) if part.is_complex else real_array(what, given)
    if len(names) == 1 and array.shape == shape:
        array = array[..., None]
    if array.shape != (*shape, len(names)):
        raise WrongShape(
            f"{what} has shape {array.shape}, expected {(*shape, len(names))}: that of the value, "
            f"and then one slope for each of {len(names)} inputs, with NaN where none is known"
        )
    array = arrange(array, source, what) if arrange else array[None]
    layers = np.ascontiguousarray(np.moveaxis(array, -1, 1))
    return layers.reshape(-1).view(np.float64).reshape(runs, len(names), part.size)


def by_input(results: Results, theirs: Sequence[str], names: Sequence[str]) -> Results:
    """The slopes in inputs of other `names`, or in another order."""
    outputs, rows = results
    if not outputs.slopes:
        return results
    layers = dict(zip((None, *theirs), np.split(rows, 1 + len(theirs), axis=1), strict=True))
    unknown = np.full_like(layers[None], np.nan)
    rows = np.hstack([layers.get(name, unknown) for name in (None, *names)])
    return Results(Outputs(outputs.parts, len(names)), rows)
