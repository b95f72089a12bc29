"""A column of a table that a solver prints, among its other output."""

from __future__ import annotations

import re
from pathlib import Path

from .. import limits
from ..messages import located
from ..tables import names
from ..tables.header import Header, cells_under, find_header
from ..tables.lines import Line, decode, is_blank, is_comment, lines_of
from ..tables.numbers import is_missing, is_number
from ..tables.table import Field, Table
from ..tables.workbooks import sheets_of

_TROUBLE = re.compile(
    r"(?<!\bno )(?<!\b0 )(?<!without )\b(?:errors?|fatal|fail\w*|diverg\w*|abort\w*|abnormal\w*"
    r"|exception|crash\w*|killed|interrupted|stopped|singular|overflow|unstable|blew|nan|traceback"
    r"|segmentation|too (?:small|many)|exceeded|(?:not?|non|un)[ -]?converg\w*)\b"
    # "max error = 1e-9" and "errors: 0" are figures.
    r"(?![\w ]*[=:] *(?:0\b|none|-?\d*\.\d|\de))",
    re.IGNORECASE,
)
_NUMERIC = re.compile(r"\s*[+-]?\.?\d")


def column_of(path: Path, name: str) -> list[float]:
    """Over all pages of its table. It must not end in a sign that the solver gave up."""
    with located(str(path)):
        parts: list[list[Line] | None] = [None]
        if sheets_of(path, None) is None:
            lines = lines_of(decode(limits.read_bytes(path, limits.FILE)))
            if header := find_header(iter([lines]), [name], [name])[0]:
                parts = list(_tables(lines, header, name))
    found: list[list[float]] = []
    for part in parts:
        table = Table(path, [name], lines=part)
        found.append(table.read({table.columns([name])[name]: Field(name)}).values[:, 0].tolist())
    if len(set(map(repr, found))) > 1:
        raise ValueError(f"{path}: tables with different headers have different columns {name!r}")
    return found[0]


def _tables(lines: list[Line], header: Header, name: str) -> list[list[Line]]:
    """The header and the rows of each table that has the column, without the text around them."""
    titles = {text.strip() for number, text in lines if number < header.line}
    own = [line for line in lines if line[0] == header.line]
    tables, rows = {tuple(header.cells): own}, own
    body = [line for line in lines if line[0] > header.line]
    latest: list[str] = []
    ending = None
    for k, (number, text) in enumerate(body):
        cells = cells_under(header, text)
        if latest and _NUMERIC.match(text):
            rows.append((number, text))
            latest, ending = cells, None
        elif is_blank(text):
            # That is how pandas writes NaN in a lone column. Bare separators only pad a sheet.
            if latest and text == '""' and len(header.cells) == 1:
                ending = ending or (number, text)
        elif not latest or (not is_comment(text) and _is_row(cells, latest, header.separator)):
            rows.append((number, text))
            if any(map(is_number, cells)) and not is_comment(text):
                latest, ending = cells, None
        elif cells[:1] == header.cells[:1] and _is_over_rows(body[k + 1 : k + 4], header):
            rows = tables.setdefault(tuple(cells), [(number, text)])
        elif text.strip() not in titles and (_TROUBLE.search(text) or _is_next(cells, latest)):
            ending = ending or (number, text)
    if ending:
        raise ValueError(f"the table ends in line {ending[0]} with {ending[1].strip()!r:.160}")
    return [
        part for cells, part in tables.items() if part is own or names.candidates([name], cells)
    ]


def _is_row(cells: list[str], latest: list[str], separator: str) -> bool:
    """Whether a line is like the `latest` row. One that is damaged or short must count too."""
    if not cells or _NUMERIC.match(cells[0]) or all(map(is_missing, cells)):
        return True
    has_numbers, is_troubled = any(map(is_number, cells)), _TROUBLE.search(cells[0])
    if has_numbers and not is_troubled:
        if is_missing(cells[0]):
            return len(cells) <= len(latest)
        if separator != " ":
            return len(cells) == len(latest) or not is_number(latest[0])
    is_like = all(
        is_number(cell) or is_missing(cell) or not is_number(above)
        for cell, above in zip(cells[1:], latest[1:], strict=False)
    )
    if is_number(latest[0]):
        # "final 0.25" is a row, but "Step 2" and "ERROR 12" are not.
        has_figures = any(is_number(cell) and not cell.isdigit() for cell in cells)
        is_whole = all(map(str.isdigit, latest[1:])) and not is_troubled
        return len(cells) == len(latest) > 1 and is_like and (has_figures or is_whole)
    if not has_numbers:
        return len(cells) > 1 and all(cells) and is_like and not is_troubled
    return len(cells) > 1 and (is_like or is_number(cells[1]))


def _is_next(cells: list[str], latest: list[str]) -> bool:
    """As "step4" is after "step3": a row that has lost its numbers."""
    return len({re.sub(r"\d+", "0", row[0]) for row in (cells, latest) if row}) == 1


def _is_over_rows(following: list[Line], header: Header) -> bool:
    cells = next((cells_under(header, text) for _, text in following if not is_blank(text)), [])
    return any(map(is_number, cells))
