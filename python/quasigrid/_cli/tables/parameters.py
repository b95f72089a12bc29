"""Parameter files: SALib's, and tables of names with their bounds or distributions."""

from __future__ import annotations

import itertools
import math
import re
from collections.abc import Iterable
from functools import partial
from pathlib import Path
from typing import NamedTuple

from .. import limits
from ..messages import listed, located, suggestion
from . import names
from .lines import SEPARATORS, Line, blocks_of, is_blank, is_comment, split
from .numbers import Notation, is_missing, is_number, is_summary
from .workbooks import sheets_of

_WORDS = {
    "name": "name names parameter parameters param variable variables input inputs factor",
    "lower": "lower low lo min minimum lb lowerbound lowerbounds lowerlimit from minvalue",
    "upper": "upper high hi max maximum ub upperbound upperbounds upperlimit to maxvalue",
    "mean": "mean average",
    "std": "std sd stdev stddev standarddeviation",
    "group": "group groups",
    "kind": "dist dists distribution",
}
_ROLES = {word: role for role, words in _WORDS.items() for word in words.split()}
#: What R and pandas call columns that have no name.
_NAMELESS = re.compile(r"(V|X|X\.|p|col)?\d|\[,\d\]", re.IGNORECASE)
#: A row of only these holds units.
_NO_CONTENT = re.compile(r"[-–]?|\[[^,]*\]|\(.*\)")
#: The rows of a file with a column per input, titles included.
_MOST_TRANSPOSED = 50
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
        rows = [_row(line, separator) for line in lines]
        rows = [row for row in rows if not all(map(_NO_CONTENT.fullmatch, row.cells))]
        rows = _transposed([row for row in rows if not row.is_comment]) or rows
        roles, data = _under_header(rows) or (None, _without_header(rows, separator))
        if not data:
            found = f"line {rows[-1].line} is {listed(rows[-1].cells)}" if rows else "it is empty"
            raise ValueError(f"no line has a name and two numbers, as in 'load 1 3': {found}")
        notation = Notation(separator)
        for cell in itertools.chain.from_iterable(row.cells for row in data):
            notation.observe(cell)
        parameters: dict[str, Parameter] = {}
        groups: dict[str, str] = {}
        for row in data:
            with located(f"line {row.line}"):
                parameter = _parameter(row, roles or _salib_roles(row.cells), notation)
                if parameter.name in parameters:
                    raise ValueError(f"{parameter.name!r} is named twice")
            if group := parameter.group:
                group = groups.setdefault(names.letters(group), group)
            if not _is_total(parameter, parameters.values()):
                parameters[parameter.name] = parameter._replace(group=group)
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


def _has_pair(cells: Iterable[str]) -> bool:
    roles = set(map(_role, cells))
    return any(roles.issuperset(pair) for pair in _KINDS.values())


def _has_number(row: _Row) -> bool:
    return any(map(is_number, row.cells))


def _looks_like(row: _Row, cells: list[str]) -> bool:
    return list(map(is_number, row.cells)) == list(map(is_number, cells))


def _transposed(rows: list[_Row]) -> list[_Row] | None:
    """A header and a row per input, if the file has a column per input."""
    if len(rows) > _MOST_TRANSPOSED or any(_has_pair(row.cells) for row in rows):
        return None
    grid = list(itertools.zip_longest(*(row.cells for row in rows), fillvalue=""))
    at = next((k for k, column in enumerate(grid) if _has_pair(column)), None)
    if at is not None:
        start = next(k for k, cell in enumerate(grid[at]) if _role(cell) not in (None, "name"))
        if start == 0 or _has_number(rows[start - 1]):
            return None
        top, body = rows[start - 1], rows[start:]
    elif len(rows) > 2 and all(is_number(cell) for row in rows[-2:] for cell in row.cells):
        start, at, top = len(rows) - 2, 0, rows[-3]
        skipped = int(not top.cells[0])  # R and pandas number the rows.
        pairs = zip(_KINDS["uniform"], rows[start:], strict=True)
        body = [_Row(row.line, [role, *row.cells[skipped:]]) for role, row in pairs]
        if _has_number(top) or any(map(_role, top.cells)) or "V1" in top.cells:
            return None
    else:
        return None
    width = max(len(row.cells) for row in body)
    inputs = ["", *top.cells] if at == 0 and len(top.cells) == width - 1 else top.cells
    if start > 1 and len(over := rows[start - 2].cells) == len(top.cells) and all(over[1:]):
        raise ValueError(
            f"line {rows[start - 2].line} or {top.line} could hold the names: keep one"
        )
    columns = list(itertools.zip_longest(inputs, *(row.cells for row in body), fillvalue=""))
    header = _Row(top.line, ["name", *columns.pop(at)[1:]])
    found = [_Row(top.line, list(cells)) for cells in columns]
    return [header, *(row for row in found if _has_number(row) or not all(row.cells[1:]))]


def _under_header(rows: list[_Row]) -> tuple[dict[str, int], list[_Row]] | None:
    """The column of each role and the inputs' rows, if a line names the columns."""
    start = next((k for k, row in enumerate(rows) if _has_pair(row.cells)), len(rows))
    data = [row for row in rows[start + 1 :] if not row.is_comment]
    if not (first := next((row.cells for row in data if _has_number(row)), None)):
        return None
    line, cells, is_comment = rows[start]
    if len(cells) == len(first) - 1 and _role(cells[0]) not in (None, "name"):
        cells = ["", *cells]  # R leaves out the header of the names.
    misfits = [row for row in data if len(row.cells) > len(cells)]
    misfits += [row for row in rows[:start] if not row.is_comment and _looks_like(row, first)]
    if is_comment and (misfits or len(cells) != len(first)):  # It only speaks of the columns.
        return None
    if misfits:
        raise ValueError(f"line {misfits[0].line} does not fit under the header in line {line}")
    found = [(role, column) for column, cell in enumerate(cells) if (role := _role(cell))]
    if len(roles := dict(found)) < len(found):
        raise ValueError(f"line {line}: two columns mean the same: {listed(cells)}")
    words = (k for k, cell in enumerate(first) if cell and not is_number(cell))
    at = roles.setdefault("name", next((k for k in words if k not in roles.values()), len(first)))
    # A row with neither a name nor a number holds units or a remark.
    return roles, [row for row in data if _has_number(row) or any(row.cells[at : at + 1])]


def _without_header(rows: list[_Row], separator: str) -> list[_Row]:
    """The rows from the first with a number on. Above it there may be titles."""
    rows = [row for row in rows if not row.is_comment]
    is_data = [len(row.cells) > 1 and any(map(is_number, row.cells[1:3])) for row in rows]
    start = is_data.index(True) if any(is_data) else len(rows)
    if 0 < start < len(rows) and len(cells := rows[start - 1].cells) >= 3:
        is_header = separator != " " or (len(cells) == len(rows[start].cells) and _role(cells[0]))
        if is_header and not (len(cells) == 3 and all(map(_NAMELESS.fullmatch, cells[1:]))):
            raise ValueError(
                f"line {rows[start - 1].line}: it is not clear what the columns {listed(cells)} "
                "hold: name them lower and upper, or mean and std"
            )
    return rows[start:]


def _salib_roles(cells: list[str]) -> dict[str, int]:
    if len(cells) > 5 or is_number(cells[0]) or (len(cells) > 3 and is_number(cells[-1])):
        raise ValueError(
            f"it is not clear which of {listed(cells)} are the name and the bounds: add a header "
            "that names the columns name, lower and upper"
        )
    return {"name": 0, "lower": 1, "upper": 2, "group": 3, "kind": 4}


def _is_total(row: Parameter, above: Iterable[Parameter]) -> bool:
    if not is_summary(row.name):
        return False
    sums = [sum(column) for column in zip(*(other.numbers for other in above), strict=True)]
    return bool(sums) and all(map(partial(math.isclose, rel_tol=1e-3), sums, row.numbers))


def _parameter(row: _Row, roles: dict[str, int], notation: Notation) -> Parameter:
    cells = row.cells
    for k, cell in enumerate(cells):
        is_kind = names.letters(cell) in {*_SALIB, *_KINDS} - {"unif", "uniform"}
        if is_kind and k != roles["name"] and roles.get("kind", len(cells)) >= len(cells):
            raise ValueError(
                f"{cell!r} is not in the place of a distribution: that is the column of that name, "
                "or the fifth, after a group or NA"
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
    if kind == "lognorm" and has_moments:
        raise ValueError("write 'lognormal' if mean and std are those of the input itself")
    pair = _KINDS.get(kind, _KINDS["normal" if kind == "norm" and has_moments else "uniform"])
    if lacking := [role for role in pair if role not in held]:
        raise ValueError(f"{name!r:.60} is {kind}, but has no number for {lacking[0]!r}")
    first, second = (notation.read(held[role]) for role in pair)
    if kind.endswith(("unif", "uniform")) and first > second:
        raise ValueError(f"the lower bound of {name!r}, {first:g}, is above its upper, {second:g}")
    return Parameter(row.line, name, kind, (first, second), held.get("group"))
