"""Parameter files: SALib's, and tables of names with their bounds or distributions."""

from __future__ import annotations

import itertools
import math
import re
from pathlib import Path
from typing import NamedTuple

from .. import limits
from ..messages import listed, located, suggestion
from . import names
from .lines import SEPARATORS, Line, blocks_of, is_blank, is_comment, sheets_of, split
from .numbers import Notation, is_missing, is_number

_WORDS = {
    "name": "name names parameter parameters param variable variables input inputs factor",
    "lower": "lower low lo min minimum lb lowerbound lowerbounds lowerlimit from minvalue",
    "upper": "upper high hi max maximum ub upperbound upperbounds upperlimit to maxvalue",
    "mean": "mean mu average",
    "std": "std sd stdev stddev sigma standarddeviation",
    "group": "group groups",
    "kind": "dist dists distribution",
}
_ROLES = {word: role for role, words in _WORDS.items() for word in words.split()}
#: What R and pandas call columns that have no name.
_NAMELESS = re.compile(r"(V|X|X\.|p|col)?\d|\[,\d\]", re.IGNORECASE)
#: SALib's names. Their two numbers mean what they do there, whatever the header says.
_SALIB = ("unif", "logunif", "norm", "lognorm", "triang", "weibull")
#: For each other name, the columns that hold its numbers.
_KINDS = {
    "uniform": ("lower", "upper"),
    "loguniform": ("lower", "upper"),
    "normal": ("mean", "std"),
    "lognormal": ("mean", "std"),
}


class Parameter(NamedTuple):
    line: int
    name: str
    #: One of `_SALIB` or `_KINDS`.
    kind: str
    numbers: tuple[float, float]
    group: str | None


class _Row(NamedTuple):
    line: int
    cells: list[str]
    is_comment: bool = False


def read_parameters(path: Path) -> list[Parameter]:
    with located(str(path)):
        lines = _lines(path)
        separator = max(SEPARATORS, key=lambda mark: _fitness(lines, mark))
        rows = [row for line in lines if (row := _row(line, separator)).cells]
        rows = _transposed(rows) or rows
        start = next((k for k, row in enumerate(rows) if _is_data(row)), None)
        if start is None:
            found = f"line {rows[-1].line} is {listed(rows[-1].cells)}" if rows else "it is empty"
            raise ValueError(f"no line has a name and two numbers, as in 'load 1 3': {found}")
        roles, start = _roles(rows, start, separator)
        data = [row for row in rows[start:] if not row.is_comment]
        notation = Notation(separator)
        for cell in itertools.chain.from_iterable(row.cells for row in data):
            notation.observe(cell)
        parameters: dict[str, Parameter] = {}
        for row in data:
            with located(f"line {row.line}"):
                parameter = _parameter(row, roles, notation)
                if parameters.setdefault(parameter.name, parameter) is not parameter:
                    raise ValueError(f"{parameter.name!r} is named twice")
        return list(parameters.values())


def _lines(path: Path) -> list[Line]:
    if (sheets := sheets_of(path, None)) is None:
        return list(itertools.chain(*blocks_of(path, limits.SETTINGS)))
    filled = [title for title, lines in sheets.items() if _fitness(lines, "\t")]
    if len(filled) > 1:
        raise ValueError(f"the sheets {listed(filled)} all hold numbers: keep only the inputs'")
    return sheets[filled[0]] if filled else []


def _row(line: Line, separator: str) -> _Row:
    number, text = line
    if is_blank(text):
        return _Row(number, [])
    if is_comment(text):
        return _Row(number, split(text.lstrip('#%!/ "'), separator), is_comment=True)
    cells = split(re.split(r"\s#(?!N/A)", text)[0], separator)
    while cells and not cells[-1]:
        cells.pop()
    return _Row(number, cells)


def _fitness(lines: list[Line], separator: str) -> tuple[int, int] | tuple[()]:
    rows = [_row(line, separator) for line in lines[:1000]]
    counts = [sum(map(is_number, row.cells)) for row in rows if not row.is_comment]
    return (sum(count >= 2 for count in counts), sum(map(bool, counts))) if any(counts) else ()


def _role(cell: str) -> str | None:
    return _ROLES.get(names.letters(names.without_unit(cell)))


def _is_data(row: _Row) -> bool:
    words = [cell for cell in row.cells if cell and not is_number(cell)]
    return not row.is_comment and bool(words) and sum(map(is_number, row.cells)) >= 2


def _transposed(rows: list[_Row]) -> list[_Row] | None:
    """One row per input, if the file has one column per input."""
    rows = [row for row in rows if not row.is_comment]
    numeric = [k for k, row in enumerate(rows) if len(row.cells) > 0 and is_number(row.cells[-1])]
    labelled = [k for k in range(len(rows)) if _role(rows[k].cells[0]) not in (None, "name")]
    roles = {_role(rows[k].cells[0]) for k in labelled}
    if (roles >= {"lower", "upper"} or roles >= {"mean", "std"}) and numeric and len(labelled) > 1:
        start = min(labelled[0], len(rows) - 1)
        while start > 1 and start - 1 in numeric:
            start -= 1
        if start == 0 or len(labelled) < len(rows[start:]) - len(labelled):
            return None
        top, body = rows[start - 1], rows[start:]
        inputs = top.cells[len(top.cells) == max(len(row.cells) for row in body) :]
    elif len(rows) > 2 and all(is_number(cell) for row in rows[-2:] for cell in row.cells):
        if not any(cell and not is_number(cell) for cell in rows[-3].cells) or _is_data(rows[-3]):
            return None
        top, skipped = rows[-3], int(not rows[-3].cells[0])  # R and pandas number the rows.
        body = [
            _Row(row.line, [role, *row.cells[skipped:]])
            for role, row in zip(("lower", "upper"), rows[-2:], strict=True)
        ]
        inputs = top.cells[skipped:]
        if any(map(_role, inputs)):
            return None
    else:
        return None
    for row in body:
        if len(row.cells) > len(inputs) + 1:
            raise ValueError(f"line {row.line} has more numbers than line {top.line} has names")
    columns = itertools.zip_longest(["name", *inputs], *(row.cells for row in body), fillvalue="")
    return [_Row(top.line, list(cells)) for cells in columns]


def _roles(rows: list[_Row], start: int, separator: str) -> tuple[dict[str, int] | None, int]:
    """The column of each role, or None for SALib's order; and the first row that is an input."""
    first = rows[start].cells
    for k in reversed(range(start)):
        cells = rows[k].cells
        if len(cells) == len(first) - 1 and _role(cells[0]) not in (None, "name"):
            cells = ["", *cells]  # R leaves out the header of the names.
        found = [(role, column) for column, cell in enumerate(cells) if (role := _role(cell))]
        roles = dict(found)
        pairs = [pair for pair in _KINDS.values() if roles.keys() >= set(pair)]
        columns = [roles[role] for pair in pairs for role in pair]
        over = [first[column] if column < len(first) else "" for column in columns]
        if pairs and all(is_number(cell) or is_missing(cell) for cell in over):
            if len(roles) < len(found):
                raise ValueError(f"line {rows[k].line}: two columns mean the same: {listed(cells)}")
            if not rows[k].is_comment or len(cells) == len(first):
                words = (c for c, cell in enumerate(first) if cell and not is_number(cell))
                is_units = k + 1 < start and not any(map(is_number, rows[k + 1].cells))
                return {"name": next(words)} | roles, k + 1 + (
                    is_units and not rows[k + 1].cells[0]
                )
    for row in rows[:start]:
        if row.is_comment or all(map(_NAMELESS.fullmatch, row.cells[-2:])):
            continue
        cells, is_aligned = row.cells, len(row.cells) == len(first)
        is_header = row is rows[start - 1] and len(cells) >= 3
        if is_header and (separator != " " or (is_aligned and _role(cells[0]))):
            raise ValueError(
                f"line {row.line}: it is not clear what the columns {listed(cells)} hold: "
                "name them lower and upper, or mean and std"
            )
        is_broken = 2 <= len(cells) <= len(first) and any(map(is_number, cells[1:3]))
        if is_broken and (is_aligned or separator == " "):
            raise ValueError(f"line {row.line}: {listed(cells)} is not a name and two numbers")
    return None, start


def _parameter(row: _Row, roles: dict[str, int] | None, notation: Notation) -> Parameter:
    cells = row.cells
    if roles is None:
        if (
            len(cells) > 5
            or (len(cells) == 4 and is_number(cells[3]))
            or is_number(cells[-1]) > (len(cells) <= 3)
        ):
            raise ValueError(
                f"it is not clear which of {listed(cells)} are the bounds: add a header that "
                "names the columns lower and upper"
            )
        roles = {"name": 0, "lower": 1, "upper": 2, "group": 3, "kind": 4}
        if len(cells) == 4 and cells[3].lower() in (*_SALIB[1:], *list(_KINDS)[1:]):
            raise ValueError(
                f"{cells[3]!r} stands where SALib has the group: write NA before it, if it is the "
                "distribution"
            )
    held = {role: cells[k] for role, k in roles.items() if k < len(cells)}
    name = names.without_unit(held.get("name", ""))
    held = {role: cell for role, cell in held.items() if not is_missing(cell)}
    if not name:
        raise ValueError("the name is missing")
    has_bounds, has_moments = (held.keys() >= set(_KINDS[kind]) for kind in ("uniform", "normal"))
    kind = names.letters(held.get("kind", "normal" if has_moments else "uniform"))
    if kind not in _KINDS and kind not in _SALIB:
        raise ValueError(f"unknown distribution {kind!r}: {suggestion(kind, [*_SALIB, *_KINDS])}")
    if has_bounds and has_moments and kind not in ("unif", "uniform", "logunif", "loguniform"):
        raise ValueError(f"{name!r} has both bounds and a mean and std: keep one pair")
    if (kind == "lognorm" and has_moments) or (kind == "lognormal" and "mu" in cells):
        raise ValueError("write 'lognormal' if mean and std are those of the input itself")
    pair = _KINDS.get(kind, _KINDS["normal" if kind == "norm" and has_moments else "uniform"])
    if lacking := [role for role in pair if role not in held]:
        raise ValueError(f"{name!r:.60} is {kind}, but has no number for {lacking[0]!r}")
    first, second = (notation.read(held[role]) for role in pair)
    if not math.isfinite(first + second) or (kind.endswith(("unif", "uniform")) and first > second):
        raise ValueError(f"the lower bound of {name!r}, {first:g}, is above its upper, {second:g}")
    return Parameter(row.line, name, kind, (first, second), held.get("group"))
