"""Measuring an approximation's error against the model."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from .._base.arguments import PerOutput, per_output, whole_number
from .._runners.model import Model, evaluate
from .evaluation import Evaluation
from .sampling import check_size, sample_points


class Validation(NamedTuple):
    """A surrogate's absolute errors on fresh points, per output.

    Attributes
    ----------
    max_error : float or ndarray
        The largest error.
    rms_error : float or ndarray
        The root of the mean squared error.
    """

    max_error: PerOutput
    rms_error: PerOutput


def validate(
    surrogate: Evaluation, model: Model, n: int, vectorized: bool, seed: int | None
) -> Validation:
    if not callable(model):
        raise TypeError(f"model must be callable, not {model!r:.60}")
    n = whole_number("n", n, least=1)
    check_size("points", n)
    shape = surrogate._approximation.output_shape
    largest = norm = np.zeros(shape)
    for points in sample_points(surrogate._approximation, n, seed, bulk_only=True):
        errors = np.abs(surrogate(points) - evaluate(model, points, vectorized, shape))
        largest = np.maximum(largest, errors.max(axis=0))
        norm = np.hypot(norm, np.hypot.reduce(errors, axis=0))
    return Validation(per_output(largest, shape), per_output(norm / math.sqrt(n), shape))
