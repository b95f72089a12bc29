"""What travels between processes: the model on the way out, and its exception on the way back."""

from __future__ import annotations

import contextlib
import pickle
import traceback

from .._base.arguments import Floats
from .model import Model, attempt, describe


def pickled_model(model: Model) -> bytes:
    """By value where need be, so that lambdas and a notebook's functions work."""
    import cloudpickle

    try:
        return bytes(cloudpickle.dumps(model))
    except Exception as error:
        raise TypeError(
            f"the model cannot be pickled, so it cannot run in another process "
            f"({describe(error)}). Open files, locks and connections inside the model "
            "rather than outside it, or use executor=ThreadPoolExecutor()."
        ) from error


class Reply:
    """The result of one call. It survives pickling even if the model's exception does not."""

    def __init__(self, result: Floats | BaseException) -> None:
        self._result = result

    @classmethod
    def of(cls, model: Model, points: Floats, vectorized: bool) -> Reply:
        try:
            return cls(attempt(model, points, vectorized))
        except BaseException as error:
            return cls(error)

    def opened(self) -> Floats | BaseException:
        return self._result

    def __reduce__(self) -> tuple[object, ...]:
        import cloudpickle

        if not isinstance(error := self._result, BaseException):
            return Reply, (self._result,)
        pickled = b""
        with contextlib.suppress(Exception):
            pickled = cloudpickle.dumps(error)
        trace = "".join(traceback.format_exception(error))
        return _rebuild, (pickled, describe(error), trace)


def _rebuild(pickled: bytes, description: str, trace: str) -> Reply:
    error: BaseException = RuntimeError(description)
    with contextlib.suppress(Exception):
        # An exception whose constructor takes other arguments comes back garbled, or not at all.
        if describe(original := pickle.loads(pickled)) == description:
            error = original
    with contextlib.suppress(Exception):
        error.add_note(f"In the worker:\n{trace.rstrip()}")
    return Reply(error)
