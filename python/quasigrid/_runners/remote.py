"""A worker's side: its copies of the model, and the reply that it sends back."""

from __future__ import annotations

import contextlib
import os
import pickle
import sys
import threading
import traceback
from collections.abc import Iterator
from typing import TYPE_CHECKING, NamedTuple

from .._base.arguments import Floats
from .._problem.results import Results
from . import module_state
from .model import Calling, Model, attempt, describe

if TYPE_CHECKING:
    from .packing import Packed

#: Held by the call that has its definitions in ``__main__``.
_lending = threading.Lock()


class Reply:
    """The result of one call. It survives pickling even if the model's exception does not."""

    def __init__(self, result: Results | BaseException) -> None:
        self.result = result
        self.warnings: list[str] = []
        #: Whether its worker had run this model before.
        self.is_repeat = False

    @classmethod
    def of(cls, model: Model, points: Floats, calling: Calling) -> Reply:
        try:
            return cls(attempt(model, points, calling))
        except BaseException as error:
            return cls(error)

    def __reduce__(self) -> tuple[object, ...]:
        import cloudpickle

        rest = {"warnings": self.warnings, "is_repeat": self.is_repeat}
        if not isinstance(error := self.result, BaseException):
            return Reply, (self.result,), rest
        pickled = b""
        with contextlib.suppress(Exception):
            pickled = cloudpickle.dumps(error)
        trace = "".join(traceback.format_exception(error))
        return _rebuild, (pickled, describe(error), trace), rest


def _rebuild(pickled: bytes, description: str, trace: str) -> Reply:
    error: BaseException = RuntimeError(description)
    with contextlib.suppress(Exception):
        # An exception whose constructor takes other arguments comes back garbled, or not at all.
        if describe(original := pickle.loads(pickled)) == description:
            error = original
    with contextlib.suppress(Exception):
        error.add_note(f"In the worker:\n{trace.rstrip()}")
    return Reply(error)


class NotLoaded(NamedTuple):
    """Sent in place of a reply by a worker that cannot unpickle the model."""

    why: Reply

    def error(self) -> TypeError:
        cause = self.why.result
        assert isinstance(cause, BaseException)
        error = TypeError(f"the model cannot be unpickled in a worker process ({describe(cause)})")
        error.__cause__ = cause
        return error


class Guest:
    """One fit's model in a worker's process.

    Calls that overlap each get a copy of their own, since a model may keep scratch data.
    """

    def __init__(self, packed: Packed) -> None:
        self._packed = packed
        self._has_run = False
        self._idle = [packed.unpack()]
        self._comparison = module_state.Comparison(packed.checksums)

    def run(self, points: Floats, calling: Calling) -> Reply:
        try:
            model, definitions = self._idle.pop()
        except IndexError:
            model, definitions = self._packed.unpack()
        # A Dask worker may be a thread of the caller, whose ``__main__`` must stay as it is.
        with _lent_to_main({} if self._packed.sender == os.getpid() else definitions):
            reply = Reply.of(model, points, calling)
        self._idle.append((model, definitions))
        reply.is_repeat, self._has_run = self._has_run, True
        if not reply.is_repeat:
            reply.warnings = self._comparison.warnings()
        return reply


@contextlib.contextmanager
def _lent_to_main(definitions: dict[str, object]) -> Iterator[None]:
    """A process pool inside the model pickles its functions by name, so they need their names."""
    if not (definitions and _lending.acquire(blocking=False)):
        yield
        return
    main = vars(sys.modules["__main__"])
    lent = {name: item for name, item in definitions.items() if name.isidentifier()}
    hidden = {name: main[name] for name in lent.keys() & main.keys()}
    main.update(lent)
    try:
        yield
    finally:
        for name in lent.keys() - hidden.keys():
            main.pop(name, None)
        main.update(hidden)
        _lending.release()
