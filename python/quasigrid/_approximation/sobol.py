"""Sobol indices and their table."""

from __future__ import annotations

from collections.abc import Callable
from functools import cached_property, partial

import numpy as np

from .. import _core
from .._base.arguments import Floats
from .approximation import Approximation

_SHOWN_INPUTS = 40
_SHOWN_OUTPUTS = 4


class SobolIndices:
    """The shares of each output's variance that the inputs cause.

    `Surrogate.sobol` makes it, and it prints as a table by name. All indices of an output that is
    constant up to rounding are 0.

    Attributes
    ----------
    names : tuple of str
        The inputs' names.
    first : ndarray, shape (*out, d)
        The share that each input causes alone.
    total : ndarray, shape (*out, d)
        The share in which each input has a part, alone or with others.
    """

    def __init__(
        self,
        names: tuple[str, ...],
        first: Floats,
        total: Floats,
        second: Callable[[], Floats],
    ) -> None:
        self.names = names
        self.first = first
        self.total = total
        self._second = second

    @cached_property
    def second(self) -> Floats:
        """The share that each pair causes only together, of shape ``(*out, d, d)``.

        It is symmetric with a zero diagonal, and is computed when first asked for.
        """
        return self._second()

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
        shape, d = self.first.shape[:-1], len(self.names)
        first, total = self.first.reshape(-1, d), self.total.reshape(-1, d)
        outputs = (
            np.linspace(0, len(first) - 1, min(len(first), _SHOWN_OUTPUTS)).round().astype(int)
        )
        inputs = np.sort(np.argsort(-total.max(axis=0), kind="stable")[:_SHOWN_INPUTS])

        header = ["input"]
        for output in outputs:
            position = str([int(i) for i in np.unravel_index(output, shape)]) if shape else ""
            header += [f"first{position}", f"total{position}"]
        rows = [
            [self.names[k], *(f"{part[j, k]:.4f}" for j in outputs for part in (first, total))]
            for k in inputs
        ]
        notes = []
        if len(inputs) < d:
            notes.append(f"(the {len(inputs)} of {d} inputs with the largest total index)")
        if len(outputs) < len(first):
            notes.append(f"({len(outputs)} of {len(first)} outputs)")
        return [header, *rows], notes


def sobol_indices(approximation: Approximation) -> SobolIndices:
    shape = (*approximation.output_shape, len(approximation.inputs))
    first, total = (
        approximation.expansion.variance_part(part).reshape(shape)
        for part in (_core.VariancePart.FirstOrder, _core.VariancePart.TotalOrder)
    )
    second = partial(second_order, approximation)
    return SobolIndices(approximation.inputs.names, first, total, second)


def second_order(approximation: Approximation) -> Floats:
    d = len(approximation.inputs)
    shares = approximation.expansion.variance_part(_core.VariancePart.SecondOrder)
    return shares.reshape(*approximation.output_shape, d, d)
