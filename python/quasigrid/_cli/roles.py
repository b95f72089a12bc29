"""Which columns of a table are inputs, where no study file says it."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Sequence
from typing import NamedTuple

from .messages import listed
from .results import COUNTER, Outputs, output_columns
from .tables import names
from .tables.numbers import is_missing, is_number, readings
from .tables.table import Field, Table

#: The most labels that a column of text has as a choice, unless it is named as an input.
_MOST_LABELS = 30
_ID = re.compile(
    r"(?i:(run|case|job|sample|sim|simulation|eval|trial|experiment|test|design|point|lauf)"
    r"[\s_.#-]*(id|no|nr|num|number|index|name)?\.?|(.*[\s_.-])?(id|uuid|seed))|.*[a-z]I[Dd]"
)
_DATE_NAME = re.compile(r"(?i)(.*[\s_.-])?(date|datum|datetime|timestamp|created|started|finished)")
_DATE = re.compile(
    r"(?i)\d{1,4}([-/.])\d\d?\1\d{2,4}\b|\d\d?:\d\d\b|.*\b(jan|feb|mar|apr|may|jun|jul|aug|sep|oct"
    r"|nov|dec)[a-z]*\b.*\d\d"
)
_NOTE_NAME = re.compile(
    r"(?i)(note|comment|remark|description|status|user|author|operator|host|file|path|bemerkung"
    r"|kommentar|notiz|(wall|cpu|run|elapsed)[\s_-]*(clock|time)|elapsed)s?"
)
_WITH_UNIT = re.compile(r"[+-]?[\d.,]*\d ?[^\d\s:/.,-]\S*")


class Roles(NamedTuple):
    fields: list[Field]
    columns: dict[str, int]
    #: The headers of the columns that are neither inputs nor outputs, by reason.
    dropped: dict[str, list[str]]


def roles_of(table: Table, outputs: Outputs, chosen: Sequence[str]) -> Roles:
    """The `chosen` inputs, or else all columns but the outputs, ids, dates and notes."""
    named = {column: name for name, column in table.columns(chosen).items()}
    with table.at_header():
        results = [int(k) for at in output_columns(table, named, outputs).values() for k in at.flat]
    if not (texts := table.texts({k: Field(table.headers[k]) for k in [*named, *results]})):
        raise ValueError(f"{table.name}: there are no rows under the header")
    # What a failed run has in a column, such as the reason, says nothing of that column.
    rows = [r for r in range(len(texts[0])) if any(is_number(texts[k][r]) for k in results)]
    reasons = {}
    for k, header in enumerate(table.headers):
        cells = [texts[k][r] for r in rows or range(len(texts[k]))]
        # A sweep may count too, but it has a unit, or is the only input, or is not first.
        may_count = k == 0 and not names.unit_of(header) and len(texts) > len(results) + 1
        if k in named:
            reasons[k] = ""
        elif k not in results and (header or any(cells)):
            reasons[k] = "not among --inputs" if chosen else _reason(header, cells, may_count)
    if not (kept := [k for k in reasons if not reasons[k]]):
        raise ValueError(
            f"{table.name}: none of the columns {listed(table.headers)} is taken for an input: "
            "name them with --inputs"
        )
    headers = {k: names.as_typed(named.get(k, table.headers[k])) for k in kept}
    # "v(in)" and "v(out)" differ only in what looks like a unit.
    stems = Counter([*map(names.without_unit, headers.values()), *outputs])
    roles = Roles([], {}, {})
    for k, header in headers.items():
        name = stem if stems[stem := names.without_unit(header)] == 1 else header
        if name in roles.columns or name in outputs:
            raise ValueError(f"{table.name}: two columns are named {name!r}: rename or remove one")
        roles.columns[name] = k
        roles.fields.append(Field(name, labels=_labels(texts[k])))
    for k, reason in reasons.items():
        if reason:
            roles.dropped.setdefault(reason, []).append(table.headers[k] or f"column {k + 1}")
    return roles


def _reason(header: str, cells: list[str], may_count: bool) -> str:
    """Why a column is no input, if it is none."""
    name, filled = names.without_unit(header), _filled(cells)
    if _DATE_NAME.fullmatch(name) or (filled and all(map(_DATE.match, filled))):
        return "dates"
    if _NOTE_NAME.fullmatch(name):
        return "notes"
    labels = _labels(filled)
    numbers = [next(iter(readings(cell).values()), 0.5) for cell in filled]
    is_whole = not labels and all(number % 1 == 0 for number in numbers)
    is_count = may_count and len(numbers) > 4 and numbers[0] <= 1 and numbers == _counting(numbers)
    if (_ID.fullmatch(name) and (is_whole or len(labels) > len(filled) / 2)) or not name:
        return "ids"
    # "x" and "NO" are also names of inputs.
    is_counter = COUNTER.fullmatch(names.letters(name)) and len(set(numbers)) == len(numbers)
    if is_whole and (is_count or (is_counter and name != "x")):
        return "ids"
    if 2 * len(filled) <= len(cells):
        return "notes" if labels else "mostly empty"
    if len(labels) == 1:
        return "the same text throughout"
    return "notes" if len(labels) > min(_MOST_LABELS, max(len(filled) / 3, 2)) else ""


def _counting(numbers: list[float]) -> list[float]:
    """From 0 or 1 on. A few numbers may be missing, as those of failed runs are."""
    rising = sorted(set(numbers))
    return rising if rising[0] >= 0 and rising[-1] <= 1.25 * len(rising) else []


def _filled(cells: Sequence[str]) -> list[str]:
    # As a coating, "none" is a label.
    return [cell for cell in cells if not is_missing(cell) or cell.lower() == "none"]


def _labels(cells: Sequence[str]) -> tuple[str, ...]:
    """Those of a column of text. Among numbers, a word is a mistake, which reading names."""
    filled = [names.as_typed(cell) for cell in _filled(cells)]
    spellings = {names.as_label(cell): cell for cell in reversed(filled)}
    has_units = len(spellings) > max(len(filled) / 3, 2) and all(map(_WITH_UNIT.fullmatch, filled))
    if has_units or 2 * sum(map(is_number, filled)) >= len(filled):
        return ()
    return tuple(sorted(spellings.values()))
