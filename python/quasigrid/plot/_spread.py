"""Pictures of how the outputs scatter under the inputs' distribution."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np

from .._answers.derived import Derived
from .._answers.probability import probability
from .._base import remedies
from .._base.arguments import Floats, Ints, real_array, real_number
from .._base.messages import Message
from .._problem.levels import levels_by_output
from .._surrogate import Surrogate
from ._common import PLAIN, Drawn, axes, columns_of, legend_of, output_name, output_title, some_of

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from numpy.typing import ArrayLike

_BINS, _SAMPLE = 80, 2**17
#: The share of the sample at each end that the histogram leaves out, so that no outlier dwarfs it.
_TRIMMED = 2e-4
#: A positive output gets a logarithmic axis if it reaches this many times its median.
_SKEWED = 30
#: A value with this share of the sample is an atom: its bar's height only depends on the bins.
_SPIKE = 0.02


def distribution(
    surrogate: Drawn, threshold: float | None = None, *, output: Any = None, ax: Axes | None = None
) -> Axes:
    """Plot the density of an output, and the probability of passing a threshold.

    Parameters
    ----------
    surrogate : Surrogate or Derived
    threshold : float, optional
        Its less likely side is shaded, and the legend gives that side's `Surrogate.probability`.
        By default, the one that `learn` was given.
    output : int, str or tuple, optional
        By default, all of an output without a name, or of the first with one; of more than 7
        entries, an evenly spaced choice.
    ax : matplotlib.axes.Axes, optional

    Returns
    -------
    matplotlib.axes.Axes
    """
    quantity = surrogate._quantity
    chosen = some_of(columns_of(surrogate, _first(surrogate) if output is None else output))
    level = (
        _own_level(surrogate, chosen) if threshold is None else real_number("threshold", threshold)
    )
    if level is not None and not np.isfinite(level):
        raise ValueError(f"threshold must be finite, but is {level}")
    surrogate._doubt()
    blocks = quantity.sampled(quantity.affordable(_SAMPLE, 2**12, 2**26), 0)
    samples = np.concatenate([rows[:, chosen] for rows in blocks]).T
    if not np.isfinite(samples).all():
        raise ValueError("the quantity is infinite at some points, so it has no density")
    sides = [_side(surrogate, *pair, level) for pair in zip(chosen, samples, strict=True)]

    lows, medians, tops = np.quantile(samples, [_TRIMMED, 0.5, 1 - _TRIMMED], axis=1)
    is_positive = lows.min() > 0 and (level is None or level > 0)
    if is_logarithmic := is_positive and np.any(tops > _SKEWED * medians):
        samples = np.log10(samples.clip(lows.min() / 2))

    ax, legend, peak = axes(ax), list[tuple[Any, str]](), 0.0
    for column, sample, (sign, text) in zip(chosen, samples, sides, strict=True):
        edges, density, own_peak = _histogram(sample)
        edges, peak = 10**edges if is_logarithmic else edges, max(peak, own_peak)
        outline = ax.stairs(density, edges, linewidth=1.5)
        color = outline.get_edgecolor()
        ax.stairs(density, edges, fill=True, color=color, alpha=0.15)
        if level is not None:
            beyond = np.maximum(edges, level) if sign > 0 else np.minimum(edges, level)
            ax.stairs(density, beyond, fill=True, color=color, alpha=0.6)
        if len(chosen) > 1:
            legend.append((outline, output_name(surrogate, column) + (text and f"\n{text}")))
        elif text:
            legend.append((outline, text))
    if level is not None:
        legend.append((ax.axvline(level, color="C3", linestyle="--"), f"threshold {level:.6g}"))
    if legend:
        legend_of(ax, legend)
    # Room for the legend, above the peak.
    lines = sum(1 + text.count("\n") for _, text in legend)
    ax.set_ylim(0, (peak or ax.get_ylim()[1]) * (1.1 + 0.08 * lines))
    if is_logarithmic:
        ax.set_xscale("log")
    ax.set_xlabel(output_title(surrogate, chosen), **PLAIN)
    ax.set_ylabel("probability per decade" if is_logarithmic else "probability density")
    return ax


def band(
    surrogate: Drawn,
    x: ArrayLike | None = None,
    *,
    q: ArrayLike = (0.05, 0.95),
    output: Any = None,
    ax: Axes | None = None,
) -> Axes:
    """Plot the mean of a series, with the band between two quantiles at each of its entries.

    With `Surrogate.draws`, black lines are the 95% intervals of all three.

    Parameters
    ----------
    surrogate : Surrogate or Derived
    x : array_like, optional
        The time or place of each entry. By default, its position.
    q : (float, float)
        The probabilities of the two quantiles.
    output : int, str or tuple, optional
        The series; of a table, one row. By default, the first output that has several entries.
    ax : matplotlib.axes.Axes, optional

    Returns
    -------
    matplotlib.axes.Axes
    """
    outputs, levels = surrogate._quantity.outputs, real_array("q", q)
    if levels.shape != (2,) or not 0 <= levels[0] < levels[1] <= 1:
        raise ValueError(f"q must be two rising probabilities, such as (0.05, 0.95), not {q!r:.60}")
    if output is None:
        output = next((part.name for part in outputs.parts if part.shape), _first(surrogate))
    chosen = columns_of(surrogate, output)
    if outputs.is_imaginary[chosen].any():
        raise ValueError(Message("a complex series has no quantiles: ", remedies.DERIVE_REAL))
    ends = np.array([outputs.locate(column)[1] for column in chosen[[0, -1]]])
    if np.count_nonzero(ends[0] != ends[1]) > 1:
        raise ValueError(f"choose one row of {outputs} with output=")
    axis = np.flatnonzero(ends[0] != ends[1])
    first, last = ends[:, axis].sum(axis=1)
    places = np.linspace(first, last, len(chosen)) if x is None else np.asarray(x)
    if places.shape != chosen.shape:
        raise ValueError(f"x has shape {places.shape}, but the series has {len(chosen)} entries")
    series = _picked(surrogate, chosen)
    mean, (low, high) = series.mean(), series.quantile(levels)

    ax = axes(ax)
    (line,) = ax.plot(places, mean, "o-" if len(chosen) <= 12 else "-")
    label = f"{100 * levels[0]:g}% to {100 * levels[1]:g}%"
    shade = ax.fill_between(places, low, high, color=line.get_color(), alpha=0.25, linewidth=0)
    if len(chosen) == 1:
        ax.vlines(places, low, high, color=line.get_color(), alpha=0.25, linewidth=12)
    legend: list[tuple[Any, str]] = [(line, "mean"), (shade, label)]
    if errors := series._statistics_errors(levels.tolist()):
        middles, halves = np.ravel([mean, low, high]), np.ravel([errors[0], *errors[2:]])
        bars = ax.vlines(np.tile(places, 3), middles - halves, middles + halves, "k", lw=0.8)
        legend.append((bars, "95% intervals of these"))
    legend_of(ax, legend)
    ax.set_ylabel(output_title(surrogate, chosen), **PLAIN)
    if x is None:
        ax.set_xlabel("entry")
        ax.locator_params("x", integer=True)
    return ax


def _first(surrogate: Drawn) -> str | None:
    return surrogate._quantity.outputs.parts[0].name


def _picked(surrogate: Drawn, columns: Ints) -> Derived:
    """Some real columns, as a series."""
    outputs = surrogate._quantity.outputs
    part, _ = outputs.locate(int(columns[0]))
    places = columns - outputs.slices[outputs.parts.index(part)].start

    def pick(given: Any) -> Any:
        own = np.ascontiguousarray(given if part.name is None else given[part.name])
        return own.reshape(len(own), -1).view(np.float64)[:, places]

    return surrogate.map(pick)


def _own_level(surrogate: Drawn, columns: Ints) -> float | None:
    """The threshold that the surrogate was learned for, if these columns share one."""
    if not isinstance(surrogate, Surrogate) or surrogate._fitted.options.threshold is None:
        return None
    outputs, levels = surrogate._quantity.outputs, np.full(surrogate._quantity.outputs.size, np.nan)
    for own in levels_by_output("threshold", surrogate._fitted.options.threshold, outputs).values():
        levels[own.columns] = own.levels
    return float(levels[columns[0]]) if np.ptp(levels[columns]) == 0 else None


def _side(surrogate: Drawn, column: int, sample: Floats, level: float | None) -> tuple[int, str]:
    """The less likely side of the level as a sign, and its probability in words."""
    if level is None:
        return 0, ""
    sign, side = (1, "above") if np.mean(sample > level) <= 0.5 else (-1, "below")
    above, below = (level, None) if sign > 0 else (None, level)
    # The warnings are dropped, since the legend shows the interval and any extrapolation.
    quantity = _picked(surrogate, np.array([column]))._quantity
    found = probability(quantity, above, below, _SAMPLE, 0)[0]
    value, low, high = (x.item() for x in (found.value, *found.interval))
    beyond = ", beyond the runs" if found.is_extrapolated.item() else ""
    return sign, f"P({side}) = {value:.2g} ({low:.2g} to {high:.2g}{beyond})"


def _histogram(sample: Floats) -> tuple[Floats, Floats, float]:
    """The edges, the density, and its peak apart from spikes, which would dwarf all the rest."""
    edges = _edges(sample)
    areas = len(sample) * np.diff(edges)
    # Round first, so that values which differ by rounding errors count as one.
    steps = np.round(sample / np.ptp(edges), 9)
    _, which, counts = np.unique(steps, return_inverse=True, return_counts=True)
    rest = sample[counts[which] < _SPIKE * len(sample)]
    peak = np.max(np.histogram(rest, edges)[0] / areas) if len(rest) > len(sample) / 10 else 0
    return edges, np.histogram(sample, edges)[0] / areas, float(peak)


def _edges(sample: Floats) -> Floats:
    low, high = np.quantile(sample, [_TRIMMED, 1 - _TRIMMED])
    if high - low <= 1e-12 * abs(low):
        return np.asarray(low + max(abs(low), 1) * np.array([-0.01, -1e-4, 1e-4, 0.01]))
    return np.linspace(low, high, _BINS + 1)
