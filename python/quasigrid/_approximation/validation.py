"""Measuring an approximation's error against the model."""

from __future__ import annotations

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from .._base.arguments import Floats, read_only
from .._base.extras import WithExtras
from .._problem.outputs import Outputs, Presented
from .._problem.results import Results
from .evaluation import Evaluation


class _ValidationFields(NamedTuple):
    max_error: Presented
    rms_error: Presented


class Validation(WithExtras, _ValidationFields):
    """A surrogate's absolute errors on other runs, per output. It unpacks as the first two.

    With named outputs, the errors and the values are dicts.

    Attributes
    ----------
    max_error : float or ndarray
        The largest error.
    rms_error : float or ndarray
        The root of the mean squared error.
    points : ndarray of shape (n, d), or None
        The runs, which `learn` can take as ``data``. None if they would fill over 256 MB.
    values : ndarray of shape (n, *out), or None
        The model's outputs there.
    """

    points: Floats | None = None
    values: Presented = None


def compare(surrogate: Evaluation, blocks: Iterable[tuple[Floats, Results]]) -> Validation:
    """The errors on some blocks of points and values. A single block is kept in the result."""
    ours = surrogate._approximation.outputs
    real = Outputs(tuple(part._replace(is_complex=False) for part in ours.parts))
    largest = norm = known = np.zeros(real.size)
    count, runs = 0, {}
    for points, results in blocks:
        theirs, rows = results.outputs.bare, results.values
        if ours.difference(theirs):
            raise ValueError(
                f"the values have outputs of {_kind(theirs)}, but the surrogate's have "
                f"{_kind(ours)}"
            )
        errors = _entry_errors(Results(ours, surrogate._columns(points)), Results(theirs, rows))
        # A row of data may lack some outputs.
        is_known = ~np.isnan(
            _entry_errors(Results(ours, np.zeros((1, ours.size))), Results(theirs, rows))
        )
        errors, known = np.where(is_known, errors, 0), known + is_known.sum(axis=0)
        largest = np.maximum(largest, errors.max(axis=0))
        norm = np.hypot(norm, np.hypot.reduce(errors, axis=0))
        runs = (
            {"points": read_only(points), "values": theirs.present(read_only(rows))}
            if not count
            else {}
        )
        count += len(points)
    return Validation(real.present(largest), real.present(norm / np.sqrt(known)))._with(**runs)


def _entry_errors(predicted: Results, found: Results) -> Floats:
    """One column per entry: a complex one gets the modulus of its error."""
    outputs = predicted.outputs.joined(found.outputs)
    ours, theirs = (outputs.converted(rows, source) for source, rows in (predicted, found))
    errors = np.abs(ours - theirs)
    if outputs.is_complex:
        return np.hypot.reduceat(errors, np.flatnonzero(~outputs.is_imaginary), axis=1)
    return errors


def _kind(outputs: Outputs) -> str:
    return str(outputs) if outputs.names else f"shape {outputs.parts[0].shape}"
