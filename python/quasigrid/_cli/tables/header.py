"""Finding a table's header, and with it the separator, under any titles and comments."""

from __future__ import annotations

import re
from collections.abc import Collection, Iterator
from typing import NamedTuple

from . import names
from .lines import SEPARATORS, Line, is_blank, is_comment, split
from .numbers import is_missing, is_number, set_apart

#: How many lines that are not blank may precede the header.
_DEPTH = 1000
_COMMENT_MARK = re.compile(r"^\s*([#%!]+|//)(?![\t;,|])\s*")
_BRACKETED = re.compile(r"\[.*\]|\(.*\)")
_VECTOR = re.compile(r"(?<!\S)\w*\(([^\s()]+(?:\s+[^\s()]+)+)\)")


class Header(NamedTuple):
    line: int
    cells: list[str]
    separator: str
    #: The wanted names that it holds.
    found: frozenset[str] = frozenset()
    is_comment: bool = False
    is_quoted: bool = False


def find_header(
    blocks: Iterator[list[Line]], wanted: Collection[str], required: Collection[str]
) -> tuple[Header | None, list[Line]]:
    """The line that holds the most of the `wanted` names, and all lines that were read.

    It reads no further than the first row of data under a header with all `required` names.
    """
    best, seen, depth = None, list[Line](), 0
    for block in blocks:
        seen += block
        for line in block:
            if is_blank(line[1]):
                continue
            if best and best.found >= set(required) and _is_data_under(best, line[1]):
                return _with_separator_of(best, line[1]), seen
            if (depth := depth + 1) > _DEPTH:
                return best, seen
            # Of two equal lines the later is the header, unless it only repeats the earlier.
            new = _as_header(line, wanted)
            if new and (not best or (_rank(new) >= _rank(best) and new.cells != best.cells)):
                best = new
    return best, seen


def numbers_only(lines: list[Line], count: int) -> Header | None:
    """The layout of a table without a header, if its first row is `count` numbers."""
    for number, text in lines:
        if not (is_blank(text) or is_comment(text)):
            for separator in SEPARATORS:
                if len(cells := split(text, separator)) == count and all(map(is_number, cells)):
                    return Header(number - 1, [""] * count, separator)
            break
    return None


def cells_under(header: Header, text: str) -> list[str]:
    cells, width = split(text, header.separator), len(header.cells)
    if header.separator == " " and (len(cells) < width or "(" in text):
        apart = set_apart(text)
        if len(apart) == width and all(is_number(cell) or is_missing(cell) for cell in apart):
            return apart
    return cells


def _rank(header: Header) -> tuple[int, bool]:
    return len(header.found), header.separator != " " and not header.is_comment


def _as_header(line: Line, wanted: Collection[str]) -> Header | None:
    number, whole = line
    if not any(map(str.isalpha, whole)) and not any(name in whole for name in wanted):
        return None
    # numpy and Dakota write the header as a comment.
    text, best = _COMMENT_MARK.sub("", whole), None
    for separator in [s for s in SEPARATORS if s in text] or SEPARATORS[:1]:
        for cells in _spellings(text, separator):
            stems = [index[0] for cell in cells if (index := names.indexed(cell))]
            found = frozenset(names.candidates(wanted, cells + stems))
            if found and (best is None or len(found) > len(best.found)):
                best = Header(number, cells, separator, found, text != whole, text.startswith('"'))
    return best


def _spellings(text: str, separator: str) -> Iterator[list[str]]:
    if separator != " ":
        yield split(text, separator)
        return
    words: list[str] = []
    for word in split(text, " "):
        if words and _BRACKETED.fullmatch(word):
            words[-1] += f" {word}"
        else:
            words.append(word)
    yield words
    # Names that hold a space, in aligned columns.
    yield re.split(r"\s{2,}", text.strip())
    # OpenFOAM's vectors.
    yield _VECTOR.sub(r" \1 ", text).split()


def _is_data_under(header: Header, text: str) -> bool:
    if is_comment(text):
        return False
    cells = cells_under(_with_separator_of(header, text), text)
    if header.separator == " " and not is_number(cells[0]) and len(cells) < len(header.cells):
        return False
    stems = [(names.indexed(cell) or [cell])[0] for cell in header.cells]
    columns = [
        column for found in names.candidates(header.found, stems).values() for column in found
    ]
    own = [cells[column] for column in columns if column < len(cells)]
    return any(map(is_number, own)) or (len(own) == len(columns) and all(map(is_missing, own)))


def _with_separator_of(header: Header, text: str) -> Header:
    """A header that was written as a comment may be separated otherwise than its rows."""
    if header.is_comment and len(split(text, header.separator)) != len(header.cells):
        for separator in SEPARATORS:
            if len(cells := split(text, separator)) == len(header.cells) and is_number(cells[0]):
                return header._replace(separator=separator)
    return header
