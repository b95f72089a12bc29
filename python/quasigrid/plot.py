"""Pictures of a surrogate. They need matplotlib, which the ``plot`` extra installs.

Each function draws on the axes ``ax``, or on those of a new figure, and returns them. An input is
given by name or by position, and ``output`` is an index into one output of the model. If that is a
dict, ``output`` is a name or ``(name, *index)``. A complex number shows as its two parts.
"""

from __future__ import annotations

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np

from ._approximation.decay import decay_model
from ._approximation.dependence import require_independent
from ._base.arguments import Floats, Ints, real_array
from ._base.labels import as_dict
from ._core import VariancePart
from ._record.record import CHECK, FINISHED

if TYPE_CHECKING:
    from matplotlib.axes import Axes

    from ._surrogate import Surrogate

__all__ = ["convergence", "decay", "left_out", "nodes", "slice_1d", "slice_2d", "sobol"]

#: Keeps matplotlib from reading a name as TeX.
_PLAIN: dict[str, Any] = {"parse_math": False, "usetex": False}
#: The next colour of the default cycle is grey, which is kept for other terms.
_MAX_LEGEND = 7
_MAX_BARS = 20


def convergence(surrogate: Surrogate, *, output: Any = None, ax: Axes | None = None) -> Axes:
    """Plot the estimated error, relative to the output's spread, against the model runs.

    Parameters
    ----------
    surrogate : Surrogate
        From `learn`, `fit` or a `Study`.
    output : int, str or tuple, optional
        By default, the worst output at each step.
    ax : matplotlib.axes.Axes, optional

    Returns
    -------
    matplotlib.axes.Axes
    """
    history, chosen = surrogate.report.history, _outputs(surrogate, output)
    if not history:
        raise ValueError(
            "the surrogate has no history of steps: it comes from a fixed grid, regress or compress"
        )
    outputs = surrogate._approximation.outputs
    errors = np.array([outputs.moduli(step._error)[chosen] for step in history])
    spreads = np.array([outputs.moduli(step._spread)[chosen] for step in history])
    varies = surrogate._approximation.moments.deviations()[chosen] > 0
    relative = np.divide(errors, spreads, out=np.zeros_like(errors), where=varies & (spreads > 0))
    worst = np.maximum(relative.max(axis=1), np.finfo(float).eps)
    worst[np.isinf(errors).any(axis=1)] = np.nan

    ax = _axes(ax)
    runs, is_checked = np.array([(step.n_evals, step.is_checked) for step in history]).T
    ax.plot(runs, worst, ".-", label="estimate" if is_checked.any() else "unchecked estimate")
    if 0 < is_checked.sum() < len(history):
        ax.plot(runs[is_checked == 0], worst[is_checked == 0], "o", mfc="none", label="unchecked")
    # Outputs with tolerances of their own share no line.
    rtol, *others = np.unique(surrogate._fitted.options.tolerances(outputs)[0][chosen])
    if rtol > 0 and not others:
        ax.axhline(rtol, color="0.4", linestyle="--", label="rtol")
    ax.legend()
    ax.set(xlabel="model runs", ylabel="estimated largest error / spread", yscale="log")
    return ax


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
    chosen = _outputs(surrogate, output)
    chosen = chosen[surrogate._approximation.moments.deviations()[chosen] > 0]
    if len(chosen) == 0:
        raise ValueError("the output is constant, so it has no terms that could decay")
    of_surpluses = decay_model(
        surrogate._with_runs("fit the decay to").record, surrogate._fitted.options
    ).of_surpluses
    expansion = surrogate._approximation.in_inputs
    table = expansion.interpolant.surpluses() if of_surpluses else expansion.coefficients
    sizes = np.abs(table[1:, chosen])
    sizes = (sizes / sizes.max(axis=0)).max(axis=1)

    grid = expansion.interpolant.grid
    ids, inputs, degrees = grid.entries(0).T.astype(np.intp)
    alpha, beta = surrogate.decay.alpha, surrogate.decay.beta
    exponents = np.bincount(ids - 1, alpha[inputs] * degrees + beta[inputs] * np.log1p(degrees))
    only_input = np.where(np.bincount(ids - 1) == 1, np.bincount(ids - 1, inputs), -1).astype(int)
    # What is left of an exact zero would stretch the picture and say nothing.
    shown = sizes > 1e-15
    sizes, exponents, only_input = sizes[shown], exponents[shown], only_input[shown]

    ax = _axes(ax)
    counts = np.bincount(only_input[only_input >= 0])
    named = [k for k in np.argsort(-counts, kind="stable")[:_MAX_LEGEND] if counts[k]]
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
    _legend(ax, [*legend, (ax.plot(ends, line, color="black", linewidth=1)[0], "fit")])
    what = "surplus" if of_surpluses else "coefficient"
    ax.set(xlabel="α · ν + β · log(ν + 1)", ylabel=f"|{what}| / largest", yscale="log")
    return ax


def left_out(surrogate: Surrogate, *, output: Any = None, ax: Axes | None = None) -> Axes:
    """Plot each run's prediction from the other runs against its value.

    Points off the diagonal show where the surrogate is weak, or which runs are outliers.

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
    chosen = _outputs(surrogate, output)
    runs, predicted = (table[:, chosen] for table in _left_out(surrogate))
    if len(runs) == 0:
        raise ValueError("there are too few runs to predict any from the others")
    spreads = np.ptp(runs, axis=0)
    errors = np.hypot.reduce(np.abs(predicted - runs), axis=0) / np.sqrt(len(runs))
    worst = np.argmax(errors / np.where(spreads > 0, spreads, np.inf))

    ax, name = _axes(ax), _output_name(surrogate, chosen[worst])
    label = f"{len(runs)} runs, RMS error {errors[worst]:.2g}"
    ax.scatter(runs[:, worst], predicted[:, worst], s=14, linewidths=0, label=label, zorder=3)
    ends = [runs[:, worst].min(), runs[:, worst].max()]
    ax.plot(ends, ends, color="0.4", linewidth=1)
    ax.set_xlabel(f"{name} of the run", **_PLAIN)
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
    pair = _pair(surrogate, x, y)
    points, counts = np.unique(surrogate.nodes[:, pair], axis=0, return_counts=True)
    ax = _axes(ax)
    ax.scatter(points[:, 0], points[:, 1], s=10 + 8 * np.log2(counts), linewidths=0)
    _label(ax, surrogate, pair)
    return ax


def sobol(surrogate: Surrogate, *, output: Any = None, ax: Axes | None = None) -> Axes:
    """Plot the first-order and total Sobol indices of the 20 most important inputs as bars.

    Parameters
    ----------
    surrogate : Surrogate
    output : int, str or tuple, optional
        By default, the shares of the variance summed over the outputs; for each name apart, of up
        to 7.
    ax : matplotlib.axes.Axes, optional

    Returns
    -------
    matplotlib.axes.Axes
    """
    names = surrogate.output_names[:_MAX_LEGEND] if output is None else ()
    surrogate._doubt()
    # The variances of named outputs have different units, so they are not summed.
    shares = np.array([_shares(surrogate, _outputs(surrogate, one)) for one in names or [output]])
    order = np.argsort(-shares[:, 1].max(axis=0), kind="stable")[:_MAX_BARS]
    rows, d = -np.arange(len(order)), len(surrogate.names)

    ax = _axes(ax)
    if len(names) > 1:
        height, legend = 0.8 / len(names), []
        for k, (first, total) in enumerate(shares[..., order]):
            places = rows + 0.4 - (k + 0.5) * height
            ax.barh(places, total, height=height, color=f"C{k}", alpha=0.4)
            legend.append((ax.barh(places, first, height=height, color=f"C{k}"), names[k]))
        _legend(ax, legend)
    else:
        ax.barh(rows + 0.2, shares[0, 0, order], height=0.4, label="first order")
        ax.barh(rows - 0.2, shares[0, 1, order], height=0.4, label="total")
        ax.legend()
    ax.set_yticks(rows, [surrogate.names[k] for k in order], **_PLAIN)
    shades = ": first order (dark) and total" if len(names) > 1 else ""
    cut = f" ({len(order)} of {d} inputs)" if len(order) < d else ""
    ax.set(xlabel=f"share of the variance{shades}{cut}", xlim=(0, None))
    return ax


def _shares(surrogate: Surrogate, chosen: Ints) -> list[Floats]:
    """The first-order and the total indices of the variance summed over some columns."""
    require_independent(surrogate._approximation.inputs)
    expansion = surrogate._approximation.expansion
    deviations = expansion.deviations()[chosen]
    weights = (deviations / deviations.max()) ** 2 if deviations.any() else None
    return [
        np.average(expansion.variance_part(part)[chosen], axis=0, weights=weights)
        for part in (VariancePart.FirstOrder, VariancePart.TotalOrder)
    ]


def slice_1d(
    surrogate: Surrogate,
    x: str | int = 0,
    *,
    at: Any = None,
    output: Any = None,
    ax: Axes | None = None,
) -> Axes:
    """Plot the surrogate along one input, with the others held fixed.

    An input that is not uniform runs from its 0.01% to its 99.99% quantile.

    Parameters
    ----------
    surrogate : Surrogate
    x : str or int
        The input that varies.
    at : dict by name, or array_like of shape (d,), optional
        Where the others are held. By default, each at its median.
    output : int, str or tuple, optional
        By default, one curve per output; of more than 7, an evenly spaced choice.
    ax : matplotlib.axes.Axes, optional

    Returns
    -------
    matplotlib.axes.Axes
    """
    position, chosen = _position(surrogate, x), _outputs(surrogate, output)
    if len(chosen) > _MAX_LEGEND:
        chosen = chosen[np.linspace(0, len(chosen) - 1, _MAX_LEGEND).round().astype(int)]
    steps = _steps(surrogate, position, 400)
    curves = _evaluate(surrogate, _anchor(surrogate, at), position, steps, chosen)

    ax = _axes(ax)
    lines = ax.plot(steps, curves)
    labels = [_output_name(surrogate, flat) for flat in chosen]
    if len(lines) > 1:
        _legend(ax, list(zip(lines, labels, strict=True)))
    ax.set_ylabel(labels[0] if len(lines) == 1 else "output", **_PLAIN)
    _label(ax, surrogate, [position])
    return ax


def slice_2d(
    surrogate: Surrogate,
    x: str | int = 0,
    y: str | int = 1,
    *,
    at: Any = None,
    output: Any = None,
    ax: Axes | None = None,
) -> Axes:
    """Plot filled contours of the surrogate over two inputs, with the others held fixed.

    Parameters
    ----------
    surrogate : Surrogate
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
    pair, chosen = _pair(surrogate, x, y), _outputs(surrogate, output)
    outputs = surrogate._approximation.outputs
    if (is_complex := outputs.is_imaginary[chosen].any()) + 1 < len(chosen):
        raise ValueError(f"choose one output of {outputs} with output=")
    across, up = (_steps(surrogate, position, 100) for position in pair)
    point, heights = _anchor(surrogate, at), []
    for level in up:
        point[pair[1]] = level
        row = _evaluate(surrogate, point, pair[0], across, chosen)
        heights.append(np.hypot(*row.T) if is_complex else row[:, 0])

    ax = _axes(ax)
    contours = ax.contourf(across, up, heights, levels=16)
    name = _output_name(surrogate, chosen[0])
    name = f"|{name.removesuffix('.real')}|" if is_complex else name
    ax.figure.colorbar(contours, ax=ax).set_label(name, **_PLAIN)
    _label(ax, surrogate, pair)
    return ax


def _left_out(surrogate: Surrogate) -> tuple[Floats, Floats]:
    """Some runs' values, and what was predicted for them: one row of outputs each."""
    estimate, _, record, *_ = surrogate._with_runs("leave out")
    if estimate.learned:
        predicted = surrogate._learning.left_out()
        is_known = np.isfinite(predicted).all(axis=1)
        return estimate.values[is_known], predicted[is_known]
    if len(ids := np.intersect1d(record.with_role(CHECK), record.with_state(FINISHED))):
        return record.values[ids], surrogate._columns(record.points(ids))
    # A surplus is what the nodes below one fail to predict of its value.
    nodes = len(estimate.values)
    rows = np.setdiff1d(np.arange(max(1, nodes * 9 // 10), nodes), estimate.filled)
    surpluses = surrogate._approximation.core.polynomial.surpluses()
    return estimate.values[rows], (estimate.values - surpluses)[rows]


def _axes(ax: Axes | None) -> Axes:
    if ax is not None:
        return ax
    try:
        from matplotlib import pyplot
    except ImportError as error:
        raise ImportError("quasigrid.plot needs matplotlib: install the 'plot' extra") from error
    return pyplot.subplots(layout="constrained")[1]


def _position(surrogate: Surrogate, which: str | int) -> int:
    names = surrogate.names
    if isinstance(which, str) and which in names:
        return names.index(which)
    if isinstance(which, int | np.integer) and -len(names) <= which < len(names):
        return int(which) % len(names)
    raise ValueError(f"there is no input {which!r}: the inputs are {names!r:.200}")


def _pair(surrogate: Surrogate, x: str | int, y: str | int) -> list[int]:
    pair = [_position(surrogate, x), _position(surrogate, y)]
    if pair[0] == pair[1]:
        raise ValueError(f"x and y are both input {surrogate.names[pair[0]]!r}")
    return pair


def _outputs(surrogate: Surrogate, output: Any) -> Ints:
    return surrogate._approximation.outputs.columns(output)


def _output_name(surrogate: Surrogate, column: int | np.intp) -> str:
    return surrogate._approximation.outputs.label(int(column))


def _anchor(surrogate: Surrogate, at: Any) -> Floats:
    point = np.array([entry.bulk_quantile(0.5) for entry in surrogate._approximation.inputs.core])
    if isinstance(at := as_dict(at), Mapping):
        point[[_position(surrogate, which) for which in at]] = real_array("at", list(at.values()))
    elif at is not None:
        point = real_array("at", at)
        if point.shape != (len(surrogate.names),):
            raise ValueError(f"at must be a dict by name or one point, but has shape {point.shape}")
    return point


def _steps(surrogate: Surrogate, position: int, count: int) -> Floats:
    entry = surrogate._approximation.inputs.core[position]
    low, high = entry.bulk_quantile(0), entry.bulk_quantile(1)
    return np.geomspace(low, high, count) if entry.is_logarithmic else np.linspace(low, high, count)


def _evaluate(
    surrogate: Surrogate, point: Floats, position: int, steps: Floats, chosen: Ints
) -> Floats:
    points = np.tile(point, (len(steps), 1))
    points[:, position] = steps
    return surrogate._columns(points)[:, chosen]


def _label(ax: Axes, surrogate: Surrogate, positions: list[int]) -> None:
    axis: Any
    sides = [(ax.xaxis, ax.set_xscale), (ax.yaxis, ax.set_yscale)]
    for position, (axis, set_scale) in zip(positions, sides, strict=False):
        axis.set_label_text(surrogate.names[position], **_PLAIN)
        low, high = axis.get_data_interval()
        # Over a shorter span, the labels of a logarithmic axis run into each other.
        if surrogate._approximation.inputs.core[position].is_logarithmic and high >= 100 * low:
            set_scale("log")


def _legend(ax: Axes, entries: list[tuple[Any, str]]) -> None:
    # The labels are set afterwards, since matplotlib would drop one that starts with "_".
    legend = ax.legend([artist for artist, _ in entries], ["-"] * len(entries), fontsize="small")
    for text, (_, label) in zip(legend.get_texts(), entries, strict=True):
        text.set(text=label, **_PLAIN)
