"""A picture of the inputs' shares of the variance."""

from __future__ import annotations

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np

from .._approximation.sobol import share_rows
from .._base.arguments import Floats, Ints
from ._common import (
    MAX_LEGEND,
    PLAIN,
    Drawn,
    axes,
    columns_of,
    legend_of,
)

if TYPE_CHECKING:
    from matplotlib.axes import Axes


_MAX_BARS = 20


def sobol(
    surrogate: Drawn,
    *,
    output: Any = None,
    groups: Mapping[str, Any] | None = None,
    ax: Axes | None = None,
) -> Axes:
    """Plot the first-order and total Sobol indices of the 20 most important inputs as bars.

    With `Surrogate.draws`, a black line on each is its 95% interval.

    Parameters
    ----------
    surrogate : Surrogate or Derived
    output : int, str or tuple, optional
        By default, the shares of the variance summed over the outputs; for each name apart, of up
        to 7.
    groups : dict, optional
        As for `Surrogate.sobol`. Correlated inputs without groups get their Shapley effects.
    ax : matplotlib.axes.Axes, optional

    Returns
    -------
    matplotlib.axes.Axes
    """
    inputs, outputs = surrogate._quantity.inputs, surrogate._quantity.outputs
    names = outputs.names[:MAX_LEGEND] if output is None else ()
    chosen = [columns_of(surrogate, one) for one in names or [output]]
    if inputs.is_correlated and groups is None and not inputs.groups:
        effects = surrogate.shapley()
        labels, kinds = effects.names, {"Shapley effect": effects.shares}
        errors = {}
    else:
        indices = surrogate.sobol(groups)
        labels, kinds = indices.names, {"first order": indices.first, "total": indices.total}
        errors = indices._error_bars()
    tables = np.array([share_rows(table)[1] for table in kinds.values()])
    # The variances of named outputs have different units, so they are not summed.
    shares = np.array([_summed(surrogate, tables, columns) for columns in chosen])
    order = np.argsort(-shares[:, -1].max(axis=0), kind="stable")[:_MAX_BARS]
    ax, rows = axes(ax), -np.arange(len(order))
    # The entries of one output may all err the same way, so their bars are summed as they are.
    bars = np.array([share_rows(table)[1] for table in errors.values()])

    def whiskers(output: int, kind: int, places: Floats) -> None:
        if errors:
            middle = shares[output, kind, order]
            half = _summed(surrogate, bars, chosen[output])[kind, order]
            ax.hlines(places, (middle - half).clip(0), (middle + half).clip(0, 1), "k", lw=1)

    if len(names) > 1:
        height, legend = 0.8 / len(names), []
        for k, own in enumerate(shares[..., order]):
            places = rows + 0.4 - (k + 0.5) * height
            ax.barh(places, own[-1], height=height, color=f"C{k}", alpha=0.4)
            legend.append((ax.barh(places, own[0], height=height, color=f"C{k}"), names[k]))
            whiskers(k, 0, places + height / 6)
            whiskers(k, -1, places - height / 6)
        legend_of(ax, legend)
        shades = ": first order (dark) and total" if len(kinds) > 1 else ": Shapley effect"
    else:
        height, shades = 0.8 / len(kinds), ""
        for k, kind in enumerate(kinds):
            ax.barh(rows + 0.4 - (k + 0.5) * height, shares[0, k, order], height=height, label=kind)
            whiskers(0, k, rows + 0.4 - (k + 0.5) * height)
        ax.legend()
    ax.set_yticks(rows, [labels[k] for k in order], **PLAIN)
    cut = f" ({len(order)} of {len(labels)} inputs)" if len(order) < len(labels) else ""
    ax.set(xlabel=f"share of the variance{shades}{cut}", xlim=(0, None))
    return ax


def _summed(surrogate: Drawn, tables: Floats, columns: Ints) -> Floats:
    """From tables with a row per entry, the shares of the variance summed over some columns."""
    entries = np.cumsum(~surrogate._quantity.outputs.is_imaginary)[columns] - 1
    deviations = surrogate._deviations()[columns]
    weights = (deviations / deviations.max()) ** 2 if deviations.any() else None
    return np.asarray(np.average(tables[:, entries], axis=1, weights=weights))
