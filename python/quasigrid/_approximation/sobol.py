"""Sobol indices and their table."""

from __future__ import annotations

from collections.abc import Callable
from functools import cache, cached_property, partial
from operator import getitem
from typing import Any

import numpy as np

from .. import _core
from .._base import remedies
from .._base.arguments import Floats
from .._base.messages import sentences
from .._problem.groups import parse_groups
from .._problem.inputs import Inputs
from .._problem.outputs import Output, Outputs, Presented
from .approximation import Approximation
from .sampling import power_of_two, units_of

_SHOWN_INPUTS = 40
_SHOWN_OUTPUTS = 4
_SHOWN_NAMES = 8
#: Limits on the size of a sample, and on the numbers in one table of it.
_FEWEST, _MOST, _HELD = 2**10, 2**17, 2**22


class SharesByInput:
    """Prints as a table, with one row per input."""

    names: tuple[str, ...]
    #: The heading of the column that decides which inputs are shown, and what a note calls it.
    _ranked_by, _ranking = "total", "total index"

    def _columns(self) -> dict[str, Presented]:
        raise NotImplementedError

    def _error_bars(self) -> dict[str, Presented]:
        """For some of the columns, half the width of the 95% interval."""
        return {}

    def __repr__(self) -> str:
        rows, notes = self._table()
        widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
        lines = [
            "  ".join([name.ljust(widths[0]), *map(str.rjust, cells, widths[1:])])
            for name, *cells in rows
        ]
        return "\n".join(lines + notes)

    def _repr_html_(self) -> str:
        from html import escape

        def line(tag: str, cells: list[str]) -> str:
            return "<tr>" + "".join(f"<{tag}>{escape(cell)}</{tag}>" for cell in cells) + "</tr>"

        (header, *rows), notes = self._table()
        body = "".join(line("td", row) for row in rows)
        # The two classes keep Jupyter's MathJax from reading dollar signs in names.
        return (
            '<table class="tex2jax_ignore mathjax_ignore">'
            f"<thead>{line('th', header)}</thead><tbody>{body}</tbody></table>"
        ) + "".join(f"<p>{note}</p>" for note in notes)

    def _table(self) -> tuple[list[list[str]], list[str]]:
        """The header and rows as text, and notes on what is left out."""
        columns = {heading: share_rows(shares)[1] for heading, shares in self._columns().items()}
        d, (layout, total) = len(self.names), share_rows(self._columns()[self._ranked_by])
        outputs = (
            np.linspace(0, len(total) - 1, min(len(total), _SHOWN_OUTPUTS)).round().astype(int)
        )
        if len(layout.parts) > 1 and len(total) > _SHOWN_OUTPUTS:
            # Or else a long series would crowd out the other names.
            outputs = np.array(
                [(own.start + own.stop) // 2 for own in layout.slices[:_SHOWN_NAMES]]
            )
        inputs = np.sort(np.argsort(-total.max(axis=0), kind="stable")[:_SHOWN_INPUTS])

        header = ["input"]
        for output in outputs:
            position = " " * bool(layout.names) + layout.label(output, unnamed="")
            header += [heading + position for heading in columns]
        bars = {heading: share_rows(own)[1] for heading, own in self._error_bars().items()}

        def cell(heading: str, j: int, k: int) -> str:
            bar = f" ± {bars[heading][j, k]:.4f}" if heading in bars else ""
            return f"{columns[heading][j, k]:.4f}{bar}"

        rows = [
            [self.names[k], *(cell(heading, j, k) for j in outputs for heading in columns)]
            for k in inputs
        ]
        notes = ["(± holds the model's own with a confidence of 95%)"] * bool(bars)
        if len(inputs) < d:
            notes.append(f"(the {len(inputs)} of {d} inputs with the largest {self._ranking})")
        if len(outputs) < len(total):
            notes.append(f"({len(outputs)} of {len(total)} outputs)")
        return [header, *rows], notes


class SobolIndices(SharesByInput):
    """The shares of each output's variance that the inputs cause.

    `Surrogate.sobol` makes it, and it prints as a table by name. All indices of an output that is
    constant up to rounding are 0. With named outputs, the indices are dicts.

    Attributes
    ----------
    names : tuple of str
        The inputs' names. With groups, they are the groups' and then the other inputs', and ``d``
        counts them.
    first : ndarray, shape (*out, d)
        The share that each input causes alone.
    total : ndarray, shape (*out, d)
        The share in which each input has a part, alone or with others.
    """

    #: The positions of each name's inputs, and the pairs of points if the indices are sampled.
    _groups: list[list[int]]
    _count = 0
    _find_errors: Callable[[], tuple[Presented, Presented] | None] | None = None

    def __init__(
        self,
        names: tuple[str, ...],
        first: Presented,
        total: Presented,
        second: Callable[[], Presented],
    ) -> None:
        self.names = names
        self.first = first
        self.total = total
        self._second = second

    @cached_property
    def second(self) -> Presented:
        """The share that each pair causes only together, of shape ``(*out, d, d)``.

        It is symmetric with a zero diagonal, and is computed when first asked for.
        """
        return self._second()

    @property
    def first_error(self) -> Presented | None:
        """How far the model's own `first` may lie from it, with a confidence of 95%.

        It comes from `Surrogate.draws` when first asked for, and is None without those.
        """
        return self._error_bars().get("first")

    @property
    def total_error(self) -> Presented | None:
        """The same for `total`."""
        return self._error_bars().get("total")

    def _columns(self) -> dict[str, Presented]:
        return {"first": self.first, "total": self.total}

    def _error_bars(self) -> dict[str, Presented]:
        errors = self._find_errors and self._find_errors()
        return dict(zip(self._columns(), errors or (), strict=False))


class Deferred:
    """Calls a function once, when needed. A pickle holds the result, and so needs no function."""

    def __init__(self, function: Callable[[], Any]) -> None:
        self._function = cache(function)

    def __call__(self) -> Any:
        return self._function()

    def __reduce__(self) -> tuple[object, ...]:
        return partial, (getitem, [self()], 0)


def share_rows(shares: Presented) -> tuple[Outputs, Floats]:
    """One row of shares per entry, and whose those rows are."""
    named = shares if isinstance(shares, dict) else {None: shares}
    layout = Outputs(tuple(Output(name, table.shape[:-1]) for name, table in named.items()))
    return layout, np.concatenate([table.reshape(-1, table.shape[-1]) for table in named.values()])


def sobol_indices(approximation: Approximation, groups: Any) -> SobolIndices:
    inputs, outputs = approximation.inputs, approximation.outputs
    if inputs.is_correlated or approximation.exact is None:
        function = partial(getattr, approximation, "to_sample")
        deviations = approximation.moments.deviations()
        return sampled_indices(inputs, outputs, function, deviations, groups)
    members = parse_groups(groups, inputs)
    group_of = np.empty(len(inputs), dtype=int)
    for group, positions in enumerate(members.values()):
        group_of[positions] = group
    shares = partial(_exact_shares, approximation, group_of.tolist())
    first, total = shares(_core.VariancePart.FirstOrder), shares(_core.VariancePart.TotalOrder)
    second = partial(second_order, approximation, group_of.tolist())
    indices = SobolIndices(tuple(members), first, total, second)
    indices._groups = list(members.values())
    return indices


def _exact_shares(
    approximation: Approximation, group_of: list[int], part: _core.VariancePart
) -> Presented:
    expansion = approximation.expansion
    shares = expansion.variance_part(part, group_of)
    return approximation.outputs.present_shares(shares, expansion.deviations())


def second_order(approximation: Approximation, group_of: list[int] | None = None) -> Presented:
    count = len(approximation.inputs) if group_of is None else max(group_of) + 1
    expansion = approximation.expansion
    shares = expansion.variance_part(_core.VariancePart.SecondOrder, group_of)
    return approximation.outputs.present_shares(
        shares.reshape(-1, count, count), expansion.deviations()
    )


def sampled_indices(
    inputs: Inputs,
    outputs: Outputs,
    function: Callable[[], _core.Quantity],
    deviations: Floats,
    groups: Any,
) -> SobolIndices:
    """For any function of the points, whose columns have these standard `deviations`."""
    members = parse_groups(groups, inputs)
    positions, units = list(members.values()), units_of(deviations)
    _require_independent(inputs, positions)
    count = min(max(power_of_two(_HELD // max(len(inputs), outputs.size)), _FEWEST), _MOST)
    first, total = (shares.T for shares in function().sobol(units, positions, count))
    present = partial(outputs.present_shares, deviations=deviations)
    second = partial(_sampled_second, function, units, positions, count, first, present)
    total = total.clip(0, 1)
    indices = SobolIndices(tuple(members), present(first.clip(0, total)), present(total), second)
    indices._groups, indices._count = positions, count
    return indices


def _sampled_second(
    function: Callable[[], _core.Quantity],
    units: list[float],
    groups: list[list[int]],
    count: int,
    first: Floats,
    present: Callable[[Floats], Presented],
) -> Presented:
    g, h = np.triu_indices(len(groups), 1)
    unions = [groups[a] + groups[b] for a, b in zip(g, h, strict=True)]
    closed = function().sobol(units, unions, count)[0].T
    pairs = np.zeros((*first.shape, len(groups)))
    pairs[:, g, h] = pairs[:, h, g] = (closed - first[:, g] - first[:, h]).clip(0, 1)
    return present(pairs)


def _require_independent(inputs: Inputs, groups: list[list[int]]) -> None:
    """Refuse `groups` of positions that split correlated inputs."""
    for block in inputs.blocks:
        if any(0 < len(set(block) & set(group)) < len(block) for group in groups):
            names = [inputs.names[k] for k in block]
            listed = ", ".join(map(repr, names[:8])) + ", ..." * (len(names) > 8)
            found = f"Sobol indices need independent inputs, but {listed} are correlated."
            raise ValueError(sentences(found, remedies.GROUP_INPUTS.format(names=listed)))
