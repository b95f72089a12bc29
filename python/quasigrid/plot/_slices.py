"""Pictures of the outputs along one input or two."""

from __future__ import annotations

from collections.abc import Mapping
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np

from .._answers.quantity import Z
from .._answers.unlikely import are_unlikely
from .._base.arguments import Bools, Floats, Ints, real_array
from .._base.labels import as_dict
from .._surrogate import Surrogate
from ._common import (
    MAX_LEGEND,
    PLAIN,
    Drawn,
    axes,
    columns_of,
    label_inputs,
    legend_of,
    output_name,
    output_title,
    pair_of,
    position_of,
    some_of,
)

if TYPE_CHECKING:
    from matplotlib.axes import Axes

#: A curve looks flat if it spans less than this share of the axis.
_FLAT = 0.03
_ROUNDING = 1e-10
#: The label and the opacity of each band.
_BANDS = ("the model, 95%", 0.3), ("a new run, 95%", 0.12)


def slice_1d(
    surrogate: Drawn,
    x: str | int = 0,
    *,
    at: Any = None,
    output: Any = None,
    ax: Axes | None = None,
) -> Axes:
    """Plot the surrogate along one input, with the others held fixed.

    An input that is not uniform runs from its 0.01% to its 99.99% quantile. A choice shows as
    dots, and a kink or a jump that `learn` has found as a dashed line. It stops where correlated
    inputs are unlikely together. Around a surrogate's curve, a band holds the model with a
    confidence of 95%, and a paler one holds a new run if there is noise.

    Parameters
    ----------
    surrogate : Surrogate or Derived
    x : str or int
        The input that varies.
    at : dict by name, or array_like of shape (d,), optional
        Where the others are held. By default, each at its median.
    output : int, str or tuple, optional
        By default, one curve per output; of more than 7, an evenly spaced choice. Named outputs of
        unlike sizes are each scaled to their own range.
    ax : matplotlib.axes.Axes, optional

    Returns
    -------
    matplotlib.axes.Axes
    """
    position, chosen = position_of(surrogate, x), columns_of(surrogate, output)
    if (
        output is None
        and len(parts := surrogate._quantity.outputs.slices) > 1
        and len(chosen) > MAX_LEGEND
    ):
        # One curve per named output, so that a long series does not crowd out the others.
        chosen = np.array([(own.start + own.stop) // 2 for own in parts])
    chosen = some_of(chosen)
    steps = _steps(surrogate, position, 400)
    points = _line(_anchor(surrogate, at), position, steps)
    # Each has a row per step: the curves, and the half widths of their bands.
    layers = np.array([surrogate._columns(points), *_half_widths(surrogate, points)])[..., chosen]

    ax = axes(ax)
    shown = np.flatnonzero(~_hidden(ax, are_unlikely(surrogate._quantity.inputs, points)))
    steps, layers = steps[shown[0] : shown[-1] + 1], layers[:, shown[0] : shown[-1] + 1]
    labels = [output_name(surrogate, flat) for flat in chosen]
    is_one_output = len(labels) == 1 or not surrogate._quantity.outputs.names
    title = output_title(surrogate, chosen) if is_one_output else "output"
    if (ranges := _unlike_ranges(surrogate, chosen, layers[0])) is not None:
        layers[0] -= ranges[0]
        layers /= np.where(ranges[1] > ranges[0], ranges[1] - ranges[0], 1)
        labels = [f"{n}: {a:.5g} to {b:.5g}" for n, a, b in zip(labels, *ranges, strict=True)]
        title = "share of each output's range"
    for kind, low, high in _breaks(surrogate, position):
        if kind == "jump":
            # A row of NaN keeps the two sides from being joined.
            layers[:, (low <= steps) & (steps <= high)] = np.nan
            row = np.searchsorted(steps, low)
            steps, layers = np.insert(steps, row, low), np.insert(layers, row, np.nan, axis=1)
    is_discrete = surrogate._quantity.inputs.core[position].is_discrete
    lines = ax.plot(steps, layers[0], "o" if is_discrete else "-")
    _mark_breaks(ax, surrogate, [position])
    legend: list[tuple[Any, str]] = list(zip(lines, labels, strict=True)) if len(lines) > 1 else []
    for widths, (label, alpha) in zip(layers[1:], _BANDS, strict=False):
        shade: Any = (
            partial(ax.vlines, linewidth=10)
            if is_discrete
            else partial(ax.fill_between, linewidth=0)
        )
        shades = [
            shade(steps, curve - width, curve + width, color=line.get_color(), alpha=alpha)
            for line, curve, width in zip(lines, layers[0].T, widths.T, strict=True)
        ]
        legend += [(shades[0], label)] * (len(lines) == 1)
    if legend:
        legend_of(ax, legend)
    if is_discrete:
        ax.margins(x=0.2)
    ax.set_ylabel(title, **PLAIN)
    label_inputs(ax, surrogate, [position])
    return ax


def slice_2d(
    surrogate: Drawn,
    x: str | int = 0,
    y: str | int = 1,
    *,
    at: Any = None,
    output: Any = None,
    ax: Axes | None = None,
) -> Axes:
    """Plot filled contours of the surrogate over two inputs, with the others held fixed.

    It is blank where correlated inputs are unlikely together.

    Parameters
    ----------
    surrogate : Surrogate or Derived
    x, y : str or int
        The inputs along the horizontal and the vertical axis, over the span of `slice_1d`.
    at : dict by name, or array_like of shape (d,), optional
        Where the others are held. By default, each at its median.
    output : int, str or tuple, optional
        Needed if there are several. Of a complex one, the modulus is shown.
    ax : matplotlib.axes.Axes, optional

    Returns
    -------
    matplotlib.axes.Axes
    """
    pair, chosen = pair_of(surrogate, x, y), columns_of(surrogate, output)
    outputs = surrogate._quantity.outputs
    if (is_complex := outputs.is_imaginary[chosen].any()) + 1 < len(chosen):
        raise ValueError(f"choose one output of {outputs} with output=")
    across, up = (_steps(surrogate, position, 100) for position in pair)
    point, rows, unlikely = _anchor(surrogate, at), [], []
    for level in up:
        point[pair[1]] = level
        row = surrogate._columns(points := _line(point, pair[0], across))[:, chosen]
        rows.append(np.hypot(*row.T) if is_complex else row[:, 0])
        unlikely.append(are_unlikely(surrogate._quantity.inputs, points))

    ax = axes(ax)
    heights = np.where(_hidden(ax, np.array(unlikely)), np.nan, rows)
    contours: Any
    if any(surrogate._quantity.inputs.core[position].is_discrete for position in pair):
        # There is nothing between the members of a choice to draw contours through.
        contours = ax.pcolormesh(across, up, heights, shading="nearest")
    else:
        contours = ax.contourf(across, up, heights, levels=16)
    _mark_breaks(ax, surrogate, pair)
    outputs, column = surrogate._quantity.outputs, int(chosen[0])
    name = f"|{outputs.entry_label(column)}|" if is_complex else output_title(surrogate, chosen)
    ax.figure.colorbar(contours, ax=ax).set_label(name, **PLAIN)
    label_inputs(ax, surrogate, pair)
    return ax


def _half_widths(surrogate: Drawn, points: Floats) -> list[Floats]:
    """Of the `_BANDS` that it has."""
    if not isinstance(surrogate, Surrogate):
        return []
    if surrogate._fitted.estimate.learned is None:
        band = surrogate._quantity.band(points)
        return [np.where(np.isfinite(band.high), band.high - band.values, np.nan)]
    errors, noise = surrogate._standard_errors(points), surrogate._noise_levels(points)
    return [Z * errors, Z * np.hypot(errors, noise)] if noise.any() else [Z * errors]


def _anchor(surrogate: Drawn, at: Any) -> Floats:
    point = np.array([entry.bulk_quantile(0.5) for entry in surrogate._quantity.inputs.core])
    if isinstance(at := as_dict(at), Mapping):
        positions = [position_of(surrogate, which) for which in at]
        given = map(surrogate._quantity.inputs.number_of, positions, at.values())
        point[positions] = real_array("at", list(given))
    elif at is not None:
        point = real_array("at", at)
        if point.shape != (len(surrogate.names),):
            raise ValueError(f"at must be a dict by name or one point, but has shape {point.shape}")
    return point


def _steps(surrogate: Drawn, position: int, count: int) -> Floats:
    entry = surrogate._quantity.inputs.core[position]
    low, high = entry.bulk_quantile(0), entry.bulk_quantile(1)
    if entry.is_constant:
        raise ValueError(
            f"input {surrogate.names[position]!r} is a constant: choose one that varies"
        )
    if entry.is_discrete:
        return np.array([member for member in entry.members if low <= member <= high])
    return np.geomspace(low, high, count) if entry.is_logarithmic else np.linspace(low, high, count)


def _line(point: Floats, position: int, steps: Floats) -> Floats:
    points = np.tile(point, (len(steps), 1))
    points[:, position] = steps
    return points


def _hidden(ax: Axes, is_unlikely: Bools) -> Bools:
    """Mask the points that correlation makes unlikely, unless all are, and say so in the title."""
    if is_unlikely.any():
        words = "all of this lies" if is_unlikely.all() else "left out"
        ax.set_title(f"{words} where the inputs are unlikely together", loc="right", size="small")
    return is_unlikely & ~is_unlikely.all()


def _unlike_ranges(surrogate: Drawn, chosen: Ints, curves: Floats) -> Floats | None:
    """Each curve's named output's (min, max), or None unless one looks flat on a common axis."""
    quantity = surrogate._quantity
    parts = np.searchsorted([own.stop for own in quantity.outputs.slices], chosen, "right")
    if parts[0] == parts[-1]:
        return None
    typical = quantity.typical_points(quantity.affordable(256, 16, 2**21), 0)
    seen = np.ma.masked_invalid(np.vstack([curves, quantity.values(typical)[:, chosen]]))
    ends = np.array([(seen[:, parts == k].min(), seen[:, parts == k].max()) for k in parts]).T
    widths = ends[1] - ends[0]
    # An output that is constant but for rounding must stay flat.
    varies = widths > _ROUNDING * np.abs(ends[1])
    ends[1] = np.where(varies, ends[1], ends[0])
    return ends if np.any(varies & (widths < _FLAT * np.ptp(ends))) else None


def _breaks(surrogate: Drawn, position: int) -> list[tuple[str, float, float]]:
    breaks = surrogate._approximation.core.breaks if isinstance(surrogate, Surrogate) else []
    return [
        (kind, low, high)
        for k, kind, low, high in breaks
        if k == position and kind in ("kink", "jump", "cusp")
    ]


def _mark_breaks(ax: Axes, surrogate: Drawn, positions: list[int]) -> None:
    for position, draw in zip(positions, (ax.axvline, ax.axhline), strict=False):
        for _, low, high in _breaks(surrogate, position):
            draw((low + high) / 2, color="0.4", linestyle="--", linewidth=0.8)
