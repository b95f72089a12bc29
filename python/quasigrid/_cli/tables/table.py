"""A table whose columns are found by name, and whose rows become numbers."""

from __future__ import annotations

import contextlib
import copy
import itertools
import math
import re
from collections.abc import Collection, Iterator, Mapping, Sequence
from functools import cached_property
from pathlib import Path
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from .. import limits
from ..messages import counted, listed, located, on_lines, suggestion
from . import names
from .header import Header, cells_under, find_header, numbers_only
from .lines import STANDARD_INPUT, Line, blocks_of, is_blank, is_comment, split
from .numbers import Notation, is_missing, is_number, is_summary, require_computed
from .workbooks import sheets_of

#: So many rows usually show the decimal mark.
_TELLING_ROWS = 20
_NUMBER_IN_TEXT = re.compile(r"(?<![\w^-])-?\d")
_UNIT = re.compile(r"\[.*\]|\([^\d].*\)|\(1\)|(1/|10\^-?\d+ ?)?[^\d\s.,+-]\S*( [^\d\s]\S*)*")


class Field(NamedTuple):
    """What a column holds."""

    name: str
    #: Where its values are expected. It only settles whether 1,234 is a thousand.
    bounds: tuple[float, float] = (-math.inf, math.inf)
    #: If there are any, a cell is one of them, and is read as its position.
    labels: tuple[str, ...] = ()

    @property
    def is_constant(self) -> bool:
        return self.bounds[0] == self.bounds[1]


class Dialect(NamedTuple):
    """What the user has said about a file, where it does not speak for itself."""

    decimal: str | None = None
    sheet: str | None = None
    #: How to say what the decimal mark is, for a message.
    remedy: str = ""

    @classmethod
    def of(cls, decimal: str | None, sheet: str | None) -> Dialect:
        """From the arguments of a command."""
        return cls(decimal, sheet, "pass --decimal . or --decimal ,")


class Rows(NamedTuple):
    lines: list[int]
    #: One column per field. NaN stands for an empty cell, #N/A and the like.
    values: NDArray[np.float64]


class Table:
    """An open table, read as far as its header. Errors name the file, the line and the cause."""

    def __init__(
        self,
        path: Path,
        required: Sequence[str],
        optional: Collection[str] = (),
        dialect: Dialect | None = None,
        *,
        limit: int | None = limits.FILE,
        may_lack_header: bool = False,
        lines: list[Line] | None = None,
    ) -> None:
        """The header holds `required` names, and perhaps `optional` ones; see `columns`.

        `lines` stand for the file, if only a part of it is the table.
        """
        self.name = "standard input" if path == STANDARD_INPUT else str(path)
        #: Sentences on what was assumed or left out.
        self.notes: list[str] = []
        dialect, wanted = dialect or Dialect(), [*required, *optional]
        with located(self.name):
            if lines is not None:
                self._blocks: Iterator[list[Line]] = iter([lines])
            elif (sheets := sheets_of(path, dialect.sheet)) is None:
                self._blocks = blocks_of(path, limit)
            else:
                self._blocks = iter([_the_sheet(sheets, wanted, required)])
            header, seen = find_header(self._blocks, wanted, required)
            if header is None and may_lack_header and (header := numbers_only(seen, len(required))):
                header = header._replace(cells=list(required))
                self._note(f"there is no header, so the columns are taken as {listed(required)}")
            if header is None:
                raise ValueError(_no_header(seen, required or wanted))
        self._header = header
        self._first = [line for line in seen if line[0] > header.line]
        self._notation = Notation(header.separator, dialect.decimal, dialect.remedy)
        self._has_data = False
        self._empty: list[int] = []
        self._commented: list[int] = []
        self.headers = header.cells
        #: The cells of a row of units, once it is read.
        self.units: list[str] = []

    def columns(self, required: Collection[str], optional: Collection[str] = ()) -> dict[str, int]:
        """The column of each name. Case, units and the marks between words do not count."""
        with self.at_header():
            found = names.match([*required, *optional], self.headers)
            free = [h for k, h in enumerate(self.headers) if h and k not in found.values()]
            for name in required:
                if name not in found:
                    near = suggestion(name, free)
                    hint = near if near.endswith("?") else f"there are {listed(self.headers)}"
                    raise ValueError(f"no column is named {name!r}: {hint}")
        return found

    def at_header(self) -> contextlib.AbstractContextManager[None]:
        return located(f"{self.name}: line {self._header.line}")

    def read(self, fields: Mapping[int, Field]) -> Rows:
        """All rows, of the columns that `fields` has as its keys."""
        with located(self.name):
            return self._convert([*self._first, *itertools.chain(*self._blocks)], fields)

    def stream(self, fields: Mapping[int, Field]) -> Iterator[Rows]:
        """The same, a block at a time, without waiting for more than has arrived."""
        with located(self.name):
            for block in itertools.chain([self._first], self._blocks):
                if (rows := self._convert(block, fields)).lines:
                    yield rows

    def texts(self, fields: Mapping[int, Field]) -> list[tuple[str, ...]]:
        """The cells of each column, in the rows that `read` is still going to give."""
        with located(self.name):
            self._first += itertools.chain(*self._blocks)
            trial = copy.copy(self)
            trial.notes, trial._empty, trial._commented = [], [], []
            rows = [trial._cells(number, text, fields, set()) for number, text in self._first]
        return list(zip(*filter(None, rows), strict=True))

    def text_columns(self) -> set[int]:
        """The columns that hold words and no number, in the rows that were read with the header."""
        rows = [cells_under(self._header, text) for _, text in self._first[:1000]]
        rows = [cells for cells in rows if any(map(is_number, cells))]
        shift = int(bool(rows) and self._header.is_quoted and len(rows[0]) == len(self.headers) + 1)
        columns = list(itertools.zip_longest(*rows, fillvalue=""))[shift:]
        return {k for k, cells in enumerate(columns) if not any(map(is_number, cells))}

    def _note(self, text: str) -> None:
        self.notes.append(f"{self.name}: {text}")

    def _convert(self, block: list[Line], fields: Mapping[int, Field]) -> Rows:
        labels = {label for field in fields.values() for label in field.labels}
        lines, rows = [], []
        for number, text in block:
            if (cells := self._cells(number, text, fields, labels)) is not None:
                lines.append(number)
                rows.append(cells)
        self._note_skipped(lines[-1] if lines else 0)
        columns = {column: [cells[column] for cells in rows] for column in fields}
        values = np.empty((len(rows), len(fields)))
        numeric = {column: columns[column] for column in fields if not fields[column].labels}
        self._observe(numeric, fields, _TELLING_ROWS)
        if (quick := self._notation.read_quickly(list(numeric.values()))) is None:
            self._observe(numeric, fields, len(rows))
        for k, (column, field) in enumerate(fields.items()):
            if quick and not field.labels:
                values[:, k] = quick.pop(0)
                continue
            for row, cell in enumerate(columns[column]):
                try:
                    values[row, k] = self._value(cell, column, field)
                except ValueError as error:
                    place = f"line {lines[row]}, column {self.headers[column]!r}"
                    raise ValueError(f"{place}: {error}") from None
        return Rows(lines, np.where(np.isfinite(values), values, np.nan))

    def _observe(self, columns: dict[int, list[str]], fields: Mapping[int, Field], n: int) -> None:
        for column, cells in columns.items():
            for cell in cells[:n]:
                self._notation.observe(cell, column, fields[column].bounds)

    def _value(self, cell: str, column: int, field: Field) -> float:
        if not field.labels:
            return self._notation.read(cell.partition(" #")[0].rstrip(), column)
        if (cell := names.as_typed(cell)) in field.labels:
            return field.labels.index(cell)
        alike = [
            k
            for k, label in enumerate(field.labels)
            if names.as_label(label) == names.as_label(cell)
        ]
        if len(alike) == 1:
            return alike[0]
        if is_missing(cell):
            return math.nan
        require_computed(cell)
        raise ValueError(f"unknown label {cell!r:.60}: {suggestion(cell, field.labels)}")

    def _cells(
        self, number: int, text: str, fields: Mapping[int, Field], labels: set[str]
    ) -> list[str] | None:
        """The cells of a row of data, one per header; or None for a line that is something else."""
        header, width = self._header, len(self.headers)
        cells = cells_under(header, text)
        if self._has_data and len(cells) == width and cells[0][:1].isdigit():
            return cells
        if is_blank(text):
            if self._has_data and not any(cells) and (text.strip() or width == 1):
                self._empty.append(number)
            return None
        if is_comment(text) and cells[0] not in labels:
            if len(cells) == width and 0 not in fields and self._is_case_name(cells[0]):
                self._has_data = True
                return cells
            rest = split(text.lstrip("#%/! \t"), header.separator)
            if len(rest) == width and any(map(is_number, rest[width > 1 :])):
                self._commented.append(number)
            return None
        if header.separator == " ":
            cells = list(
                itertools.takewhile(lambda cell: is_missing(cell) or cell[0] != "#", cells)
            )
            cells = cells[: cells.index("#")] if "#" in cells else cells
        if cells == self.headers or self._is_remark(number, text, cells, fields, labels):
            return None
        # R writes the rows' names with no header above them. Its numbers are never quoted.
        is_named = header.is_quoted and text.startswith('"') and len(cells) == width + 1
        if is_named and cells[-1] and not (text.endswith('"') and is_number(cells[-1])):
            cells = cells[1:]
        self._has_data = True
        while len(cells) > width and not cells[-1]:
            cells.pop()
        lacking = range(len(cells), width)
        # A row may stop short of its result. If all that is wanted is there, it may be shifted.
        if len(cells) > width or (
            any(self.headers[k] for k in lacking) and not any(k in fields for k in lacking)
        ):
            cause = (
                ": is a comma inside a number?" if header.separator == "," and not lacking else ""
            )
            raise ValueError(
                f"line {number} has {counted(len(cells), 'cell')}, but the header in line "
                f"{header.line} has {width}{cause}"
            )
        return cells + [""] * len(lacking)

    def _is_case_name(self, cell: str) -> bool:
        """Whether it is one like "#1". Among bare numbers, that is a row that was commented out."""
        return re.fullmatch(r"#\d+", cell) is not None and not self._has_bare_ids

    @cached_property
    def _has_bare_ids(self) -> bool:
        rows = (split(text, self._header.separator) for _, text in self._first[:1000])
        return any(cells and is_number(cells[0]) for cells in rows)

    def _note_skipped(self, last_row: int) -> None:
        """Of lines that could be taken for rows. Empty ones at the end shift nothing."""
        if between := [line for line in self._empty if line < last_row]:
            self._note(f"{on_lines(between)} left out: empty")
        if self._commented:
            self._note(f"{on_lines(self._commented)} left out: marked as a comment")
        self._empty, self._commented = self._empty[len(between) :], []

    def _is_remark(
        self,
        number: int,
        text: str,
        cells: list[str],
        fields: Mapping[int, Field],
        labels: set[str],
    ) -> bool:
        """Whether a line is a row of units, a total or a footnote. If so, a note says it."""
        filled = [cell for cell in cells if cell]
        if not filled or not labels.isdisjoint(map(names.as_typed, filled)):
            return False
        if is_summary(filled[0]) and self._has_data:
            self._note(f"line {number} is left out, since {filled[0]!r} marks a summary")
            return True
        own = [cells[column] for column in fields if column < len(cells)]
        is_lone = len(filled) == 1 < len(self.headers) and not is_missing(filled[0])
        if not self._has_data and _are_units(cells, own):
            self.units = cells if len(cells) == len(self.headers) else []
            self._note(f"line {number} is left out, since it holds no number")
            return True
        if any(map(is_number, filled)) or (all(map(is_missing, own)) and not is_lone):
            return False
        is_prose = is_lone or (self._header.separator == " " and len(self.headers) > 1)
        is_units = not self._has_data and any(not field.labels for field in fields.values())
        if (is_prose or is_units) and not _NUMBER_IN_TEXT.search(text.replace("1/", "/")):
            self._note(f"line {number} is left out, since it holds no number")
            return True
        return False


def _are_units(cells: list[str], wanted: list[str]) -> bool:
    """Whether a first row holds units, among which a dash or a 1 stands for none."""
    filled = [cell for cell in cells if cell]
    if len(cells) < 2 or not all(cell in ("-", "1") or _UNIT.fullmatch(cell) for cell in filled):
        return False
    words = [cell for cell in wanted if cell != "1" and not is_missing(cell)]
    if "1" in filled:
        return len(words) > 1
    return bool(words) or (set(wanted) <= {"", "-"} and ("-" in wanted or set(filled) == {"-"}))


def _the_sheet(
    sheets: dict[str, list[Line]], wanted: Sequence[str], required: Sequence[str]
) -> list[Line]:
    headers: dict[str, Header | None] = {
        title: find_header(iter([lines]), wanted, required)[0] for title, lines in sheets.items()
    }
    counts = {title: len(header.found) if header else 0 for title, header in headers.items()}
    best = [title for title, count in counts.items() if count == max(counts.values())]
    if len(best) > 1 and counts[best[0]]:
        raise ValueError(f"the sheets {listed(best)} all have the columns: name one with --sheet")
    return sheets[best[0]] if best else []


def _no_header(seen: list[Line], wanted: Sequence[str]) -> str:
    for number, text in seen:
        if not is_blank(text):
            return f"no line names the columns {listed(wanted)}: line {number} is {text!r:.100}"
    return "it is empty"
