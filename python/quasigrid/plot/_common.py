"""What the pictures share: their arguments, labels and legends."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any, TypeAlias

import numpy as np

from .._answers.derived import Derived
from .._base.arguments import Ints
from .._record.source import Source
from .._surrogate import Surrogate

if TYPE_CHECKING:
    from matplotlib.axes import Axes

Drawn: TypeAlias = Surrogate | Derived

#: Keeps matplotlib from reading a name as TeX.
PLAIN: dict[str, Any] = {"parse_math": False, "usetex": False}
#: The next colour of the default cycle is grey, which is kept for other terms.
MAX_LEGEND = 7
#: The most members of a choice that each get a tick.
_MAX_TICKS = 12


def axes(ax: Axes | None) -> Axes:
    own: Axes = pyplot().subplots(layout="constrained")[1] if ax is None else ax
    return own


def pyplot() -> Any:
    try:
        from matplotlib import pyplot
    except ImportError as error:
        raise ImportError("quasigrid.plot needs matplotlib: install the 'plot' extra") from error
    return pyplot


def position_of(surrogate: Drawn, which: str | int) -> int:
    names = surrogate.names
    if isinstance(which, str) and which in names:
        return names.index(which)
    if isinstance(which, int | np.integer) and -len(names) <= which < len(names):
        return int(which) % len(names)
    raise ValueError(f"there is no input {which!r}: the inputs are {names!r:.200}")


def pair_of(surrogate: Drawn, x: str | int, y: str | int) -> list[int]:
    pair = [position_of(surrogate, x), position_of(surrogate, y)]
    if pair[0] == pair[1]:
        raise ValueError(f"x and y are both input {surrogate.names[pair[0]]!r}")
    return pair


def columns_of(surrogate: Drawn, output: Any) -> Ints:
    return surrogate._quantity.outputs.columns(output)


def output_name(surrogate: Drawn, column: int | np.intp) -> str:
    return surrogate._quantity.outputs.label(int(column), _own_name(surrogate))


def _own_name(surrogate: Drawn) -> str:
    """``s[name]`` remembers its name."""
    return (isinstance(surrogate, Surrogate) and surrogate._fitted.options.output_name) or "output"


def source_of(surrogate: Drawn) -> Source | None:
    return surrogate._fitted.source if isinstance(surrogate, Surrogate) else None


def output_title(surrogate: Drawn, columns: Ints) -> str:
    """For an axis: of one column, or of the output that holds them, in its table's terms."""
    part, source = surrogate._quantity.outputs.locate(int(columns[0]))[0], source_of(surrogate)
    name = _own_name(surrogate) if part.name is None else part.name
    title = output_name(surrogate, columns[0]) if len(columns) == 1 else name
    if source and not part.shape:
        return source.title(name)
    return f"{title} [{source.units[name]}]" if source and name in source.units else title


def label_inputs(ax: Axes, surrogate: Drawn, positions: list[int]) -> None:
    axis: Any
    sides = [(ax.xaxis, ax.set_xscale), (ax.yaxis, ax.set_yscale)]
    for position, (axis, set_scale) in zip(positions, sides, strict=False):
        name, source = surrogate.names[position], source_of(surrogate)
        axis.set_label_text(source.title(name) if source else name, **PLAIN)
        low, high = axis.get_data_interval()
        inputs = surrogate._quantity.inputs
        if 0 < len(places := inputs.core[position].members) <= _MAX_TICKS:
            labels = inputs.members[position] if inputs.is_labelled(position) else None
            axis.set_ticks(
                places, list(map(str if labels else "{:g}".format, labels or places)), **PLAIN
            )
        # Over a shorter span, the labels of a logarithmic axis run into each other.
        if inputs.core[position].is_logarithmic and high >= 100 * low:
            set_scale("log")


def legend_of(ax: Axes, entries: list[tuple[Any, str]]) -> None:
    # The labels are set afterwards, since matplotlib would drop one that starts with "_".
    legend = ax.legend([artist for artist, _ in entries], ["-"] * len(entries), fontsize="small")
    for text, (_, label) in zip(legend.get_texts(), entries, strict=True):
        text.set(text=label, **PLAIN)


def some_of(columns: Ints) -> Ints:
    """As many as a legend can hold, evenly spaced."""
    places = np.linspace(0, len(columns) - 1, min(len(columns), MAX_LEGEND))
    return np.asarray(columns[places.round().astype(int)])
