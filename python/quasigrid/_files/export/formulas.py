"""The links of the chain, stated once, and their translation into each language.

A formula is a few assignments in Python's syntax. ``where(test, a, b)`` may compute both `a` and
`b`, and be differentiated through both, so neither may become NaN. One of them must be an array.
Names that start with ``is_`` are truth values.

These restate the core's `Coordinate`, `Warp`, `Scale` and `Pick`, and the tests compare the two.
"""

from __future__ import annotations

import ast
import textwrap
from collections.abc import Callable, Mapping
from typing import NamedTuple


class Formula(NamedTuple):
    """A link takes `v` and its parameters to `value`, and gives the `slope` of that by `v`."""

    name: str
    #: One line, for the reader of the exported code.
    purpose: str
    parameters: tuple[str, ...]
    #: Harmless parameters, for where the link is not used but is computed all the same, at v = 1.
    idle: tuple[float, ...]
    text: str

    def assignments(self, syntax: Syntax) -> list[tuple[str, str]]:
        """Each name, with its expression in some language."""
        lines = (line.split(" = ", 1) for line in textwrap.dedent(self.text).strip().splitlines())
        return [(name, syntax.translate(expression)) for name, expression in lines]


LABEL = Formula(
    "label",
    "Labels have no slope. Rounding their numbers tells automatic differentiation so.",
    ("flat",),
    (0,),
    """
    value = round(v)
    slope = flat
    """,
)

LOGARITHM = Formula(
    "logarithm",
    "Inputs in whose logarithm the surrogate is a polynomial.",
    ("origin",),
    (0,),
    """
    value = log(v - origin)
    slope = 1 / (v - origin)
    """,
)

STANDARDIZE = Formula(
    "standardize",
    "From the inputs' units to coordinates of about -1 to 1.",
    ("center", "per_unit"),
    (0, 1),
    """
    value = (v - center) * per_unit
    slope = per_unit
    """,
)

PIECE = Formula(
    "piece",
    "Variables that follow an input between two breaks. Powers under 1 unfold singular ends.",
    ("low", "width", "bottom", "top", "p", "q"),
    (0, 2, 0, 2, 1, 1),
    """
    is_under = v < bottom
    is_over = v >= top
    share = where(is_under, 0, where(is_over, 1, (v - low) / width))
    rest = 1 - where(share > 0, where(share > 0, share, 1) ** p, share)
    value = 1 - 2 * where(rest > 0, where(rest > 0, rest, 1) ** q, rest)
    inner = p * where(share > 1e-12, share, 1e-12) ** (p - 1)
    outer = q * where(rest > 1e-12, rest, 1e-12) ** (q - 1)
    slope = where(is_under or is_over, 0, 2 * inner * outer / width)
    """,
)

STEP = Formula(
    "step",
    "Variables that tell the two sides of a jump apart.",
    ("place", "height"),
    (0, 1),
    """
    value = where(v >= place, height, -height)
    slope = 0 * height
    """,
)

BEND = Formula(
    "bend",
    "Learned warps. Beyond their intervals they go on in straight lines.",
    ("skew", "stretch", "center", "per_unit", "target", "radius"),
    (0, 0, 0, 1, 0, 1),
    """
    t = (v - center) * per_unit
    inside = where(t < -1, -1, where(t > 1, 1, t))
    above = inside + skew
    below = 1 + skew * inside
    square = below * below + stretch * above * above
    root = sqrt((1 + stretch) / square)
    rise = (1 - skew * skew) * below * root / square
    value = target + radius * (above * root + (t - inside) * rise)
    slope = radius * rise * per_unit
    """,
)

UNSCALE = Formula(
    "unscale",
    "Undoes learned Box-Cox scales. Beyond their ends they go on in straight lines.",
    ("origin", "unit", "power", "low", "high", "bottom", "top"),
    (0, 1, 1, 1, 3, 0, 2),
    """
    is_under = v <= bottom
    is_over = v >= top
    curved = exp(log1p(power * where(is_under or is_over, 0, v)) / power)
    inside = where(is_under, low, where(is_over, high, curved))
    beyond = where(is_under, v - bottom, where(is_over, v - top, 0))
    slope = unit * inside ** (1 - power)
    value = origin + unit * inside + beyond * slope
    """,
)

#: Of the parts `a`, `b` and `c`, whether the first is picked, and failing that the second. With two
#: parts, the last is given twice.
PICKS = {
    "largest": ("a >= b and a >= c", "b >= c"),
    "smallest": ("a <= b and a <= c", "b <= c"),
    "median": ("b <= a and a <= c or c <= a and a <= b", "a <= b and b <= c or c <= b and b <= a"),
    # The last comparison decides nothing. Without it, compilers warn that `a` and `b` are unused.
    "switch": ("c < 0", "c >= 0 or a <= b"),
}


def pick(kind: str, syntax: Syntax) -> str:
    """`of_a`, `of_b` or `of_c`, as the part `a`, `b` or `c` is picked."""
    return syntax.translate("where({}, of_a, where({}, of_b, of_c))".format(*PICKS[kind]))


_SIGNS: dict[type[ast.AST], str] = {
    ast.Or: "or",
    ast.And: "and",
    ast.Lt: "<",
    ast.LtE: "<=",
    ast.Gt: ">",
    ast.GtE: ">=",
    ast.Add: "+",
    ast.Sub: "-",
    ast.Mult: "*",
    ast.Div: "/",
    ast.Pow: "**",
}


class Syntax(NamedTuple):
    """How a language spells expressions."""

    #: Format strings for the operators and functions that it does not spell as Python does.
    spellings: Mapping[str, str]
    number: Callable[[float], str] = repr

    def translate(self, expression: str) -> str:
        return self._spell(ast.parse(expression, mode="eval").body)

    def _spell(self, node: ast.expr) -> str:
        match node:
            case ast.Name(name):
                return name
            case ast.Constant(int() | float() as number):
                return self.number(float(number))
            case ast.UnaryOp(ast.USub(), operand):
                return f"-{self._operand(operand, node)}"
            case ast.Call(ast.Name(function), arguments):
                usual = f"{function}({', '.join(['{}'] * len(arguments))})"
                return self.spellings.get(function, usual).format(*map(self._spell, arguments))
            case (
                ast.BinOp(left, operator, right)
                | ast.BoolOp(operator, [left, right])
                | ast.Compare(left, [operator], [right])
            ):
                sign = _SIGNS[type(operator)]
                sides = self._operand(left, node, is_left=True), self._operand(right, node)
                return self.spellings.get(sign, f"{{}} {sign} {{}}").format(*sides)
        raise AssertionError(f"a formula cannot hold {ast.unparse(node)}")

    def _operand(self, node: ast.expr, parent: ast.expr, is_left: bool = False) -> str:
        """In brackets, unless it is arithmetic that every language groups alike."""
        is_bare = isinstance(node, ast.Name | ast.Constant | ast.Call) or (
            isinstance(node, ast.BinOp) and _rank(node) + is_left > _rank(parent)
        )
        return self._spell(node) if is_bare else f"({self._spell(node)})"


def _rank(node: ast.expr) -> int:
    sign = _SIGNS[type(node.op)] if isinstance(node, ast.BinOp) else ""
    return {"+": 1, "-": 1, "*": 2, "/": 2}.get(sign, 3)
