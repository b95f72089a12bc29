"""Numbers as they are written: with either decimal mark, in groups, or by Fortran."""

from __future__ import annotations

import contextlib
import math
import re
from collections.abc import Hashable
from typing import NamedTuple

#: It begins a cell that names a formula with no result. That is refused only where it is read.
UNCOMPUTED = "\ufdd0"

_OTHER = {".": ",", ",": "."}
_PLAIN = str.maketrans("−．，\xa0\u202f\u2009’", "-.,   '")
_MISSING = re.compile(
    r"|[-–—?]|--|\*+|#+|#[^\W\d_][\w/]*[!?]?|n[/.]?a\.?|<na>|null|none|missing|error|err:\d+"
    r"|fail(ed|ure)?|[+-]?(nan(\(\w*\))?|inf(inity)?|∞|1[.,]#\w+)",
    re.IGNORECASE,
)
_VECTOR = re.compile(r"\(+\s*([^\s()]+(?:\s+[^\s()]+)+)\s*\)+")
#: A sign with no point after it begins Fortran's exponent of three digits, and no number.
_JOINT = re.compile(r"(?<=[\d.])(?=[+-]\d*\.\d)|(?<=[eEdD][+-]\d\d)(?=\d\.\d)")
_SUMMARY = re.compile(
    r"((grand |sub)?totals?|sum|summe|gesamt|mean|average|avg|mittelwert|moyenne|median|min|max"
    r"|minimum|maximum|std|stdev|count):?",
    re.IGNORECASE,
)


def _grammar(mark: str) -> re.Pattern[str]:
    groups = rf"[1-9]\d{{0,2}}(?P<gap>[{_OTHER[mark]} '])\d{{3}}(?:(?P=gap)\d{{3}})*"
    # Fortran drops the letter from an exponent of three digits.
    exponent = r"[eEdDqQ](?P<power>[+-]?\d+)|(?<=\d)(?(fraction)(?P<bare>[+-]\d{3})|(?!))"
    return re.compile(
        rf"(?P<sign>[+-]?)(?=[{mark}]?\d)(?P<whole>\d*|{groups})(?:[{mark}](?P<fraction>\d*))?"
        rf"(?(gap)|(?:{exponent})?)"
    )


_GRAMMARS = {mark: _grammar(mark) for mark in _OTHER}


def is_missing(cell: str) -> bool:
    """Whether a cell says that there is no number: empty, NaN, #N/A and the like."""
    return _MISSING.fullmatch(cell) is not None


def is_summary(cell: str) -> bool:
    """Whether a cell marks its row as a total or the like."""
    return _SUMMARY.fullmatch(cell) is not None


def readings(cell: str) -> dict[str, float]:
    """The number in a cell, for each decimal mark that makes it one."""
    text, found = cell.translate(_PLAIN), {}
    for mark, grammar in _GRAMMARS.items():
        if parts := grammar.fullmatch(text):
            whole = parts["whole"].replace(parts["gap"] or " ", "")
            power = parts["power"] or parts["bare"] or 0
            found[mark] = float(f"{parts['sign']}0{whole}.{parts['fraction'] or 0}e{power}")
    return found


def is_number(cell: str) -> bool:
    return bool(readings(cell)) or cell.startswith(UNCOMPUTED)


def require_computed(cell: str) -> None:
    if cell.startswith(UNCOMPUTED):
        raise ValueError(
            f"the workbook holds no computed result for {cell[1:]}: open it in a spreadsheet, "
            "recalculate all (Ctrl+Shift+F9 in LibreOffice) and save it"
        )


def set_apart(text: str) -> list[str]:
    """The numbers of a row that has vectors in parentheses, or fixed columns that touch."""
    return _JOINT.sub(" ", _VECTOR.sub(r" \1 ", text)).split()


class _Sign(NamedTuple):
    """A cell has shown which mark is decimal, in a column or (None) anywhere in the file."""

    mark: str
    column: Hashable = None


class Notation:
    """One file's way of writing numbers. 1,234 and 1.234 are read only as its other cells show.

    First `observe` the cells, then `read` them.
    """

    def __init__(self, separator: str, decimal: str | None = None, remedy: str = "") -> None:
        self._decimal, self._remedy = decimal, remedy
        # Spreadsheets separate by semicolons where the comma is decimal.
        self._usual = "," if separator == ";" else "."
        self._signs = set[_Sign]()
        #: The marks that some cell is known to have between thousands.
        self._grouping = set[str]()
        #: The decimal marks without which a doubtful cell would lie outside its input's range.
        self._plausible = set[str]()

    def read_quickly(self, columns: list[list[str]]) -> list[list[float]] | None:
        """All cells at once, if their one mark is known to be decimal. Otherwise None."""
        seen = [mark for mark in _OTHER if _Sign(mark) in self._signs]
        mark = self._decimal or "".join(seen) or ("." if self._usual == "." else "")
        joined = "".join(map("".join, columns))
        if mark not in _OTHER or _OTHER[mark] in joined or "_" in joined:
            return None

        def number(cell: str) -> float:
            try:
                return float(cell.replace(",", "."))
            except ValueError:
                return self.read(cell)

        with contextlib.suppress(ValueError):
            return [list(map(number, cells)) for cells in columns]
        return None

    def observe(
        self, cell: str, column: Hashable = 0, bounds: tuple[float, float] = (-math.inf, math.inf)
    ) -> None:
        if len(found := readings(cell)) == 1:
            (mark,) = found
            self._signs |= {_Sign(mark), _Sign(mark, column)}
            if _OTHER[mark] in cell:
                self._grouping.add(_OTHER[mark])
        elif len(inside := [m for m, x in found.items() if bounds[0] <= x <= bounds[1]]) == 1:
            self._plausible.update(inside)

    def read(self, cell: str, column: Hashable = 0) -> float:
        """The number, or NaN if the cell says that there is none."""
        if not (found := readings(cell)):
            if is_missing(cell):
                return math.nan
            require_computed(cell)
            raise ValueError(f"{cell!r:.60} is not a number")
        if self._decimal and self._decimal not in found:
            raise ValueError(f"{cell!r:.60} is not a number with decimal mark {self._decimal!r}")
        if len(values := set(found.values())) == 1:
            return values.pop()
        if mark := self._decimal or self._decide("." if "." in cell else ",", column):
            return found[mark]
        low, high = sorted(values, key=abs)
        raise ValueError(
            f"{cell!r} could be {low:g} or {high:g}, and the other numbers do not show which: "
            + (self._remedy or "write it with an exponent, or with no mark between thousands")
        )

    def _decide(self, written: str, column: Hashable) -> str | None:
        """The decimal mark of a cell whose one mark, `written`, stands before three digits."""
        other, signs = _OTHER[written], self._signs
        if _Sign(other) not in signs:
            if _Sign(written) in signs or written == self._usual == ".":
                return written
            if len(self._plausible) == 1:
                return next(iter(self._plausible))
            return written if written == self._usual and not self._plausible else None
        if _Sign(written) in signs:
            is_apart = _Sign(written, column) in signs and _Sign(other, column) not in signs
            return written if is_apart else None
        return other if written in self._grouping or self._plausible == {other} else None


def lone_number(cell: str) -> float:
    """A number with no others around it to show the decimal mark."""
    return Notation(" ").read(cell.strip())
