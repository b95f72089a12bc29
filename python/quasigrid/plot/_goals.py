"""Pictures of a calibration and of an optimisation, which their methods document."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from .._answers.quantity import Z
from .._base.arguments import real_array
from .._calibration import Calibration
from .._optimum import Optimum
from ._common import PLAIN, axes, label_inputs, legend_of, output_title, position_of, pyplot

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure
    from numpy.typing import ArrayLike

#: By default a corner plot has at most so many parameters, and shows so many samples as dots.
_MOST_PARAMETERS, _DOTS = 10, 1000


def corner(found: Calibration, parameters: Sequence[str | int] | None, fig: Figure | None) -> Any:
    surrogate = found.surrogate
    names = [parameters] if isinstance(parameters, str | int) else parameters
    chosen = [position_of(surrogate, name) for name in names or found._varying[:_MOST_PARAMETERS]]
    size = 1.5 + 1.3 * len(chosen)
    fig = pyplot().figure(figsize=(size, size), layout="constrained") if fig is None else fig
    grid: Any = fig.subplots(len(chosen), len(chosen), sharex="col", squeeze=False)
    samples, prior = found.samples, surrogate._quantity.typical_points(2**14, 0)
    dots = samples[:: max(1, len(samples) // _DOTS)]
    for (row, column), ax in np.ndenumerate(grid):
        across, up = chosen[column], chosen[row]
        if column > row:
            ax.set_visible(False)
            continue
        if column == row:
            counts, edges = np.histogram(samples[:, across], 40)
            ax.stairs(counts / len(samples), edges, fill=True, alpha=0.8)
            ax.stairs(np.histogram(prior[:, across], edges)[0] / len(prior), edges, color="0.4")
            ax.set_yticks([])
        else:
            ax.scatter(dots[:, across], dots[:, up], 3, alpha=0.3, linewidths=0, rasterized=True)
        label_inputs(ax, surrogate, [across] if column == row else [across, up])
        ax.tick_params("x", labelrotation=45)
        ax.label_outer()
    return grid


def predictions(found: Calibration, x: ArrayLike | None, output: Any, ax: Axes | None) -> Axes:
    surrogate = found.surrogate
    outputs = surrogate._approximation.outputs
    columns = outputs.columns(found._series[0].name if output is None else output)
    observed = np.full(outputs.size, np.nan)
    for series in found._series:
        observed[series.columns] = series.values
    values = found._predictions(found.samples[:: max(1, len(found.samples) // _DOTS)])
    bands = np.quantile(values[:, columns], [0.025, 0.5, 0.975], axis=0)
    is_imaginary = outputs.is_imaginary[columns]
    count = int(np.sum(~is_imaginary))
    places = np.arange(count) if x is None else real_array("x", x).ravel()
    if len(places) != count:
        raise ValueError(f"x has {len(places)} places, but the output has {count} entries")
    ax = axes(ax)
    for side in np.unique(is_imaginary):
        own, (low, middle, high) = columns[is_imaginary == side], bands[:, is_imaginary == side]
        # One number is shown as a short stretch.
        along = places + np.array([-0.5, 0.5]) if count == 1 else places
        band = ax.fill_between(along, low, high, color="C0", alpha=0.3, linewidth=0)
        ax.plot(along, np.resize(middle, len(along)), color="C0")
        bars = ax.errorbar(
            places, observed[own], Z * found._noise[own], fmt=".", color="k", linewidth=0.7
        )
    legend_of(ax, [(band, "posterior"), (bars, "measured")])
    ax.set_xlabel("entry" if x is None else "")
    ax.set_ylabel(output_title(surrogate, columns), **PLAIN)
    return ax


def progress(best: Optimum, ax: Axes | None) -> Axes:
    record, task, ax = best.surrogate._fitted.record, best._task, axes(ax)
    values = record.values[runs := record.at_finest()]
    is_met = np.all(
        [np.ones(len(runs)), *(own.excess(values).max(axis=1) <= 0 for own in task.limits)], axis=0
    )
    legend: list[tuple[Any, str]] = [(ax.axhline(best.value, color="C1", linewidth=1), "result")]
    for rows, style, label in (is_met, "C0.", "within the limits"), (~is_met, "kx", "beyond them"):
        if rows.any():
            (marks,) = ax.plot(runs[rows], values[rows, task.column], style, markersize=4)
            legend.append((marks, label if task.limits else "run"))
    legend_of(ax, legend)
    ax.set_xlabel("run")
    ax.set_ylabel(output_title(best.surrogate, np.array([task.column])), **PLAIN)
    return ax
