"""Calling a model with one keyword argument per input."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

from .._base.arguments import Floats
from .._problem.inputs import Inputs
from .model import Model


def arguments(inputs: Inputs, points: Floats) -> dict[str, Any]:
    """By name: numbers for one point of shape ``(d,)``, and arrays for ``(n, d)``."""
    columns = points.tolist() if points.ndim == 1 else points.T.copy()
    return dict(zip(inputs.names, columns, strict=True))


def by_keywords(model: Model, inputs: Inputs) -> Callable[[Floats], Any]:
    """The same model as a function of points. It travels to workers as any model does."""
    _require_parameters(model, inputs.names)
    return _ByKeywords(model, inputs)


class _ByKeywords:
    def __init__(self, model: Model, inputs: Inputs) -> None:
        self.model, self.inputs = model, inputs

    def __call__(self, points: Floats) -> Any:
        return self.model(**arguments(self.inputs, points))


def _require_parameters(model: Model, names: tuple[str, ...]) -> None:
    """A misspelt name would fail every run, so it is refused before the first."""
    import inspect

    try:
        # A decorator may change the parameters, so those of what it wraps prove nothing.
        signature = inspect.signature(model, follow_wrapped=False)
    except (TypeError, ValueError):
        return
    try:
        signature.bind(**dict.fromkeys(names))
    except TypeError as error:
        raise TypeError(
            f"with keywords=True the model gets the inputs {', '.join(names):.200} by name, but it "
            f"takes {signature!s:.200}: {error}"
        ) from None
