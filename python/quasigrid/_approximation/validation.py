"""Measuring an approximation's error against the model."""

from __future__ import annotations

import math
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from .._base.arguments import Floats, PerOutput, per_output, read_only
from .._base.extras import WithExtras
from .evaluation import Evaluation


class _ValidationFields(NamedTuple):
    max_error: PerOutput
    rms_error: PerOutput


class Validation(WithExtras, _ValidationFields):
    """A surrogate's absolute errors on other runs, per output. It unpacks as the first two.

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
    values: Floats | None = None


def compare(surrogate: Evaluation, blocks: Iterable[tuple[Floats, Floats]]) -> Validation:
    """The errors on some blocks of points and values. A single block is kept in the result."""
    shape = surrogate._approximation.output_shape
    largest = norm = np.zeros(shape)
    count, runs = 0, {}
    for points, values in blocks:
        if values.shape[1:] != shape:
            raise ValueError(
                f"the values have outputs of shape {values.shape[1:]}, but the surrogate's have "
                f"shape {shape}"
            )
        errors = np.abs(surrogate(points) - values)
        largest = np.maximum(largest, errors.max(axis=0))
        norm = np.hypot(norm, np.hypot.reduce(errors, axis=0))
        runs = {} if count else {"points": read_only(points), "values": read_only(values)}
        count += len(points)
    sizes = per_output(largest, shape), per_output(norm / math.sqrt(count), shape)
    return Validation(*sizes)._with(**runs)
