"""Matching the names that are wanted to those of a header."""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Callable, Iterable, Sequence

#: What a spreadsheet would take for the start of a formula.
FORMULA = ("=", "+", "-", "@", "\t", "\r")
#: As in "Load [kN]", "Load (kN)", "Load / kN", "Load, kN", "Load in kN", and R's "Load..kN.".
_UNIT = re.compile(r"(\[[^\[\]]*\]|\(([^()]|\([^()]*\))*\)|\s/\s.*|,\s.*|\sin\s\S+|\.\..*\.)$")
_INDEX = re.compile(r"(.*\S)\[(\d+(?:, ?\d+)*)\]")


def as_typed(cell: str) -> str:
    """Without the apostrophe that keeps a spreadsheet from running a cell."""
    return cell[1:] if cell.startswith("'") and cell[1:].startswith(FORMULA) else cell


def without_unit(name: str) -> str:
    return (len(name) < 500 and _UNIT.sub("", name).strip()) or name


def unit_of(header: str) -> str:
    """What `without_unit` takes off, without its brackets or the mark before it."""
    rest = header.strip().removeprefix(without_unit(header)).strip()
    return re.sub(
        r"^(?:[/,]|in)\s|^[\[(]|^\.\.", "", rest[: -1 if rest[:1] in "[(." else None]
    ).strip()


def folded(name: str) -> str:
    return " ".join(unicodedata.normalize("NFKC", as_typed(name)).casefold().split())


def as_label(cell: str) -> str:
    """So that "Oak." and "oak" are alike."""
    return folded(cell).rstrip(".")


def letters(name: str) -> str:
    """So that "wind load", "Wind_Load" and R's "wind.load" are alike."""
    return re.sub(r"[\s_.-]+", "", folded(name)) or name


def indexed(header: str) -> tuple[str, tuple[int, ...]] | None:
    """The name and index of a column such as "stress[3]"."""
    found = _INDEX.fullmatch(header) or _INDEX.fullmatch(without_unit(header))
    return found and (found[1], tuple(map(int, found[2].split(","))))


#: How a header and a name are each reduced before they are compared, strictest first.
_LIKENESSES: list[tuple[Callable[[str], str], Callable[[str], str]]] = [
    (as_typed, str),
    (without_unit, str),
    (folded, folded),
    (lambda header: folded(without_unit(header)), folded),
    (letters, letters),
    (lambda header: letters(without_unit(header)), letters),
]


def candidates(names: Iterable[str], headers: Sequence[str]) -> dict[str, list[int]]:
    """For each name that has any, the columns that are most like it."""
    found: dict[str, list[int]] = {}
    left, free = list(dict.fromkeys(names)), dict(enumerate(headers))
    for of_header, of_name in _LIKENESSES:
        columns: dict[str, list[int]] = {}
        for column, header in free.items():
            columns.setdefault(of_header(header), []).append(column)
        found |= {name: columns[key] for name in left if (key := of_name(name)) in columns}
        if not (left := [name for name in left if name not in found]):
            break
        taken = {column for columns in found.values() for column in columns}
        free = {column: header for column, header in free.items() if column not in taken}
    return found


def match(names: Iterable[str], headers: Sequence[str]) -> dict[str, int]:
    """The column of each name that has one."""
    owners: dict[int, str] = {}
    for name, (column, *others) in candidates(names, headers).items():
        if others:
            raise ValueError(
                f"columns {column + 1} ({headers[column]!r}) and {others[0] + 1} "
                f"({headers[others[0]]!r}) could both be {name!r}: rename or remove one"
            )
        if column in owners:
            raise ValueError(
                f"column {headers[column]!r} could be {owners[column]!r} or {name!r}: "
                "spell it as one of them"
            )
        owners[column] = name
    return {name: column for column, name in owners.items()}
