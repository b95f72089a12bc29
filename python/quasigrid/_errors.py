"""Exceptions and warnings."""

from __future__ import annotations

from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from ._arguments import Floats
    from ._study import Study


class ModelError(RuntimeError):
    """The model raised, or returned something other than finite real numbers.

    What the model raised is chained as ``__cause__``.

    Attributes
    ----------
    point : ndarray, shape (d,)
        Where it failed.
    study : Study or None
        The study, with every finished run; the failed point is still pending in it. None if
        the model ran outside a study, as in `Surrogate.validate`.
    """

    point: Floats
    study: Study | None = None


class ModelShapeError(ModelError, ValueError):
    """An output of the wrong shape is both a failed run and a bad argument."""


class FormatError(ValueError):
    """A file is not a surrogate or checkpoint that this release can read."""


class ConvergenceWarning(UserWarning):
    """A fit ended without meeting its tolerance, or had to fill in failed runs."""
