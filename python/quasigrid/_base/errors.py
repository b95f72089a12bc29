"""Exceptions and warnings."""

from __future__ import annotations

import contextlib
import functools
import os
import sys
import warnings
from typing import Any

from .arguments import Floats

#: Frames that `warn` skips to reach the user's line. Cached properties go through functools.
_OURS = os.path.dirname(os.path.dirname(__file__)) + os.sep, functools.__file__


class ModelError(RuntimeError):
    """The model raised, or did not return finite numbers: real ones, unless ``dtype=complex``.

    What the model raised is chained as ``__cause__``. If an output has the wrong shape or keys, the
    error is a ValueError too, and shows as ``ModelShapeError``; see `Study.set_aside`.

    Attributes
    ----------
    point : ndarray, shape (d,)
        Where it failed.
    study : Study or None
        The study, with every finished run; the failed point is pending in it, and
        `Study.resume` goes on from there. None if the model ran outside a study, as in
        `Surrogate.validate`.
    """

    point: Floats
    #: A `Study`, which this layer must not import.
    study: Any = None


class ModelShapeError(ModelError, ValueError):
    """An output of the wrong shape is both a failed run and a bad argument."""


class NoSurpluses(AttributeError, ValueError):
    """As an AttributeError it lets `hasattr` and debuggers go on."""


class FormatError(ValueError):
    """A file is not a surrogate or checkpoint that this release can read."""


class CheckpointRefused(ValueError):
    """A checkpoint is sound, but belongs to another study."""

    #: Whether its runs are still runs of this model, which a new study could take as data.
    has_usable_runs = False


class ConflictingResult(ValueError):
    """A run was told a value other than the one that it has."""


class ConvergenceWarning(UserWarning):
    """A fit ended without meeting its tolerance, or had to fill in failed runs."""


class AccuracyWarning(UserWarning):
    """A result may be far off, for the reason that the message gives."""


def attach_study(error: BaseException, study: object) -> None:
    """Keep the finished runs within reach of whoever catches the error."""
    with contextlib.suppress(AttributeError, TypeError):
        if error.__dict__.get("study") is not study:
            error.study = study  # type: ignore[attr-defined]
            error.add_note(
                "Every finished run is kept in this exception's .study (at a prompt: "
                "sys.last_value.study). To go on, call its resume(model)."
            )


def warn(message: str, kind: type[Warning] = ConvergenceWarning) -> None:
    """Warn at the line that called into this package."""
    level, frame = 1, sys._getframe()
    while frame.f_back is not None and frame.f_code.co_filename.startswith(_OURS):
        level, frame = level + 1, frame.f_back
    warnings.warn(message, kind, stacklevel=level)
