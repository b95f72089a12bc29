"""Calling a model with one keyword argument per input."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

from .._base.arguments import Floats
from .._problem.inputs import Inputs
from .model import Model


def by_keywords(model: Model, inputs: Inputs) -> Callable[[Floats], Any]:
    """The same model as a function of points. It travels to workers as any model does."""
    # A misspelt name would fail every run, so it is refused before the first.
    if misfit := _misfit(model, **dict.fromkeys(inputs.names)):
        raise TypeError(
            f"with keywords=True the model gets the inputs {', '.join(inputs.names):.200} by name, "
            f"but {misfit}"
        )
    return _ByKeywords(model, inputs)


class _ByKeywords:
    def __init__(self, model: Model, inputs: Inputs) -> None:
        self.model, self.inputs = model, inputs

    def __call__(self, points: Floats) -> Any:
        return self.model(**self.inputs.by_name(points))


def by_position(model: Model, inputs: Inputs) -> Model:
    """The model itself, unless it seems to want keywords: then its failure says so."""
    if _misfit(model, None) and not _misfit(model, **dict.fromkeys(inputs.names)):
        return _WantsKeywords(model)
    return model


class _WantsKeywords:
    def __init__(self, model: Model) -> None:
        self.model = model

    def __call__(self, points: Floats) -> Any:
        try:
            return self.model(points)
        except TypeError as error:
            advice = "The model gets one array: for an argument per input, pass keywords=True"
            raise TypeError(f"{error}. {advice}") from error


def _misfit(model: Model, /, *positional: object, **named: object) -> str | None:
    """Why the model cannot take these arguments, if its signature shows that."""
    import inspect

    try:
        # A decorator may change the parameters, so those of what it wraps prove nothing.
        signature = inspect.signature(model, follow_wrapped=False)
    except Exception:  # Compiled code has no signature, and a proxy may raise anything.
        return None
    try:
        signature.bind(*positional, **named)
    except TypeError as error:
        return f"it takes {signature!s:.200}: {error}"
    return None
