"""The direction in which failed runs lie from the others, by logistic regression."""

from __future__ import annotations

import numpy as np

from .._base.arguments import Bools, Floats

#: The inputs that are tried: those in which the failed runs stand out most.
_MAX_INPUTS = 12
#: An input with less than this share of the largest effect is dropped.
_LEAST_EFFECT = 0.12
#: Keeps the weights finite where a plane separates the runs without fault.
_RIDGE = 1e-3
_STEPS = 25


def separating_direction(points: Floats, failed: Bools) -> tuple[list[int], Floats]:
    """Some inputs, and their weights in a sum that is high where runs fail."""
    low, widths = points.min(axis=0), np.ptp(points, axis=0)
    scaled = (points - low) / np.where(widths > 0, widths, 1)
    scaled -= scaled.mean(axis=0)
    contrasts = np.abs(scaled[failed].mean(axis=0))
    inputs = np.sort(np.argsort(-contrasts, kind="stable")[:_MAX_INPUTS])
    effects = np.abs(_regress(scaled[:, inputs], failed))
    inputs = inputs[effects > _LEAST_EFFECT * effects.max()]
    weights = _regress(scaled[:, inputs], failed) / widths[inputs]
    return inputs.tolist(), weights / np.abs(weights).max(initial=np.finfo(float).tiny)


def _regress(columns: Floats, failed: Bools) -> Floats:
    """Newton's method. Returns the weights without the constant."""
    design = np.column_stack([np.ones(len(columns)), columns])
    weights = np.zeros(design.shape[1])
    for _ in range(_STEPS):
        chances = (1 + np.tanh(design @ weights / 2)) / 2
        slope = design.T @ (failed - chances) - _RIDGE * weights
        bend = (design.T * (chances * (1 - chances))) @ design + _RIDGE * np.eye(len(weights))
        weights += np.linalg.solve(bend, slope)
    return weights[1:]
