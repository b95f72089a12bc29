"""Pictures of how a fit went."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np

from .._approximation.decay import decay_model
from .._base.arguments import Floats, Ints
from ._common import (
    MAX_LEGEND,
    PLAIN,
    axes,
    columns_of,
    label_inputs,
    legend_of,
    output_title,
    pair_of,
    source_of,
)

if TYPE_CHECKING:
    from matplotlib.axes import Axes

    from .._surrogate import Surrogate

#: The most outliers that each get a label.
_MAX_LABELS = 12


def convergence(surrogate: Surrogate, *, output: Any = None, ax: Axes | None = None) -> Axes:
    """Plot the estimated error, relative to the output's spread, against the model runs.

    Parameters
    ----------
    surrogate : Surrogate
        From `learn`, `fit` or a `Study`.
    output : int, str or tuple, optional
        By default, the worst output at each step; for each name apart, if there are up to 7.
    ax : matplotlib.axes.Axes, optional

    Returns
    -------
    matplotlib.axes.Axes
    """
    history, names = surrogate.report.history, surrogate.output_names
    names = names if output is None and 1 < len(names) <= MAX_LEGEND else ()
    groups = [columns_of(surrogate, one) for one in names or [output]]
    if not history:
        raise ValueError(
            "the surrogate has no history of steps: it comes from a fixed grid, regress or compress"
        )
    runs, is_checked = np.array([(step.n_evals, step.is_checked) for step in history]).T
    rtols = surrogate._fitted.options.tolerances(surrogate._approximation.outputs)[0]

    ax, curves, notes = axes(ax), [], {}
    for k, chosen in enumerate(groups):
        worst = _worst_errors(surrogate, chosen)
        label = names[k] if names else "estimate" if is_checked.any() else "unchecked estimate"
        (curve,) = ax.plot(runs, worst, ".-", label=label)
        curves.append((curve, label))
        if not is_checked.all() and (names or is_checked.any()):
            unchecked = runs[is_checked == 0], worst[is_checked == 0]
            color: Any = "0.4" if names else None
            (notes["unchecked"],) = ax.plot(*unchecked, "o", mfc="none", c=color, label="unchecked")
        # The tolerance is drawn only if all the chosen outputs have the same.
        if np.ptp(rtols[chosen]) == 0 < (rtol := rtols[chosen[0]]):
            color = curve.get_color() if names and np.ptp(rtols) else "0.4"
            notes["rtol"] = ax.axhline(rtol, color=color, linestyle="--", label="rtol")
    legend_of(ax, curves + [(artist, label) for label, artist in notes.items()])
    ax.set(xlabel="model runs", ylabel="estimated largest error / spread", yscale="log")
    return ax


def _worst_errors(surrogate: Surrogate, chosen: Ints) -> Floats:
    """At each step, the largest error over the spread among some columns."""
    history, outputs = surrogate.report.history, surrogate._approximation.outputs
    errors = np.array([outputs.moduli(step._error)[chosen] for step in history])
    spreads = np.array([outputs.moduli(step._spread)[chosen] for step in history])
    varies = surrogate._approximation.moments.deviations()[chosen] > 0
    relative = np.divide(errors, spreads, out=np.zeros_like(errors), where=varies & (spreads > 0))
    worst: Floats = np.maximum(relative.max(axis=1), np.finfo(float).eps)
    worst[np.isinf(errors).any(axis=1)] = np.nan
    return worst


def decay(surrogate: Surrogate, *, output: Any = None, ax: Axes | None = None) -> Axes:
    """Plot the size of each term against the size that `Surrogate.decay` gives it.

    Where the fit describes the model well, the terms follow the line. Terms in one input alone
    are coloured by that input.

    Parameters
    ----------
    surrogate : Surrogate
    output : int, str or tuple, optional
        By default, the largest over the outputs, each relative to its own largest term.
    ax : matplotlib.axes.Axes, optional

    Returns
    -------
    matplotlib.axes.Axes
    """
    chosen = columns_of(surrogate, output)
    chosen = chosen[surrogate._approximation.moments.deviations()[chosen] > 0]
    if len(chosen) == 0:
        raise ValueError("the output is constant, so it has no terms that could decay")
    of_surpluses = decay_model(
        surrogate._with_runs("fit the decay to").record, surrogate._fitted.options
    ).of_surpluses
    expansion = surrogate._fitted.estimate.approximation.in_inputs
    table = expansion.interpolant.surpluses() if of_surpluses else expansion.coefficients
    sizes = np.abs(table[1:, chosen])
    sizes = (sizes / sizes.max(axis=0)).max(axis=1)

    grid = expansion.interpolant.grid
    ids, inputs, degrees = grid.entries(0).T.astype(np.intp)
    alpha, beta = surrogate.decay.alpha, surrogate.decay.beta
    exponents = np.bincount(ids - 1, alpha[inputs] * degrees + beta[inputs] * np.log1p(degrees))
    only_input = np.where(np.bincount(ids - 1) == 1, np.bincount(ids - 1, inputs), -1).astype(int)
    # Coefficients that are zero up to rounding would only stretch the logarithmic axis.
    shown = sizes > 1e-15
    sizes, exponents, only_input = sizes[shown], exponents[shown], only_input[shown]

    ax = axes(ax)
    counts = np.bincount(only_input[only_input >= 0])
    named = [k for k in np.argsort(-counts, kind="stable")[:MAX_LEGEND] if counts[k]]
    groups: list[tuple[str, Any, dict[str, Any]]] = [
        (surrogate.names[k], only_input == k, {"s": 18, "zorder": 3}) for k in sorted(named)
    ]
    groups.append(("other terms", ~np.isin(only_input, named), {"s": 6, "color": "0.7"}))
    legend: list[tuple[Any, str]] = [
        (ax.scatter(exponents[members], sizes[members], linewidths=0, **style), label)
        for label, members, style in groups
        if members.any()
    ]
    ends = np.array([exponents.min(), exponents.max()])
    line = np.exp(np.median(np.log(sizes) + exponents) - ends)
    legend_of(ax, [*legend, (ax.plot(ends, line, color="black", linewidth=1)[0], "fit")])
    what = "surplus" if of_surpluses else "coefficient"
    ax.set(xlabel="α · ν + β · log(ν + 1)", ylabel=f"|{what}| / largest", yscale="log")
    return ax


def left_out(surrogate: Surrogate, *, output: Any = None, ax: Axes | None = None) -> Axes:
    """Plot each run's prediction from the other runs against its value.

    Points off the diagonal show where the surrogate is weak. Outliers are crossed and numbered as
    in ``report.outliers``, or by their lines if the command made it from a table.

    Parameters
    ----------
    surrogate : Surrogate
        Of one on a grid, the check points are shown, or without those the newest nodes.
    output : int, str or tuple, optional
        By default, the output that is predicted worst, relative to its spread.
    ax : matplotlib.axes.Axes, optional

    Returns
    -------
    matplotlib.axes.Axes
    """
    chosen, found = columns_of(surrogate, output), surrogate._left_out
    if len(chosen := chosen[~np.isnan((errors := found.rms_error)[chosen])]) == 0:
        raise ValueError("there are too few runs to predict any from the others")
    is_sound = ~np.isnan(found.predicted) & ~found.is_outlier
    spreads = np.array([np.ptp(found.values[is_sound[:, k], k]) for k in chosen])
    worst = chosen[np.argmax(errors[chosen] / np.where(spreads > 0, spreads, np.inf))]
    dots = np.column_stack([found.values[:, worst], found.predicted[:, worst]])
    sound, odd = dots[is_sound[:, worst]], dots[found.is_outlier[:, worst]]

    ax, label = axes(ax), f"{len(sound)} runs, RMS error {errors[worst]:.2g}"
    ax.scatter(sound[:, 0], sound[:, 1], s=14, linewidths=0, label=label, zorder=3)
    ax.plot(*[[sound[:, 0].min(), sound[:, 0].max()]] * 2, color="0.4", linewidth=1)
    if len(odd) and found.ids is not None:
        ax.scatter(odd[:, 0], odd[:, 1], s=30, color="C3", marker="x", label="outlier", zorder=4)
        ids, source = found.ids[found.is_outlier[:, worst]].tolist(), source_of(surrogate)
        lines, row_of = source.node_lines if source else [], surrogate._fitted.options.row_of
        for run, dot in zip(ids[:_MAX_LABELS], odd, strict=False):
            text = f"line {lines[run]}" if run < len(lines) else row_of(run)
            place: dict[str, Any] = {"xytext": (0, 5), "textcoords": "offset points"}
            ax.annotate(str(text), dot, ha="center", color="C3", size="small", **place)
        ax.margins(0.08)
    ax.set_xlabel(f"{output_title(surrogate, np.array([worst]))} of the run", **PLAIN)
    ax.set_ylabel("predicted without that run")
    ax.legend()
    return ax


def nodes(
    surrogate: Surrogate, x: str | int = 0, y: str | int = 1, *, ax: Axes | None = None
) -> Axes:
    """Plot the nodes as seen in two inputs. A larger dot stands for more nodes.

    Parameters
    ----------
    surrogate : Surrogate
    x, y : str or int
        The inputs along the horizontal and the vertical axis.
    ax : matplotlib.axes.Axes, optional

    Returns
    -------
    matplotlib.axes.Axes
    """
    surrogate._with_runs("plot")
    pair = pair_of(surrogate, x, y)
    points, counts = np.unique(surrogate.nodes[:, pair], axis=0, return_counts=True)
    ax = axes(ax)
    ax.scatter(points[:, 0], points[:, 1], s=10 + 8 * np.log2(counts), linewidths=0)
    label_inputs(ax, surrogate, pair)
    return ax
