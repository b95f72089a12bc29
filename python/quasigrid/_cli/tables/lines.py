"""From a text file, a pipe or a workbook to numbered lines, and from a line to its cells."""

from __future__ import annotations

import codecs
import contextlib
import csv
import io
import math
import os
import re
import sys
import warnings
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import TypeAlias

from .. import limits
from ..messages import require_known

Line: TypeAlias = tuple[int, str]

#: In the order in which they win a tie. A space stands for any run of blanks.
SEPARATORS = ("\t", ";", ",", "|", " ")
STANDARD_INPUT = Path("-")

_BLOCK = 2**18
_MARKS = [
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
]
_WORD = re.compile(r'"((?:[^"]|"")*)"(?!\S)|(\S+)')
_QUOTED = re.compile(r'(?<![^\t;,| ])"(?:[^"]|"")*+("?)')
#: An error value of a spreadsheet, such as #N/A, also begins with a hash.
_COMMENT = re.compile(r'\s*"?(#(?!N/?[AVDB]\b|[^\W\d_]+(/0)?[!?](?![^\t;,|" ]))|%|//|!|```)')
_RULE = re.compile(r"[\s|:+]*([-=_]{3,}[\s|:+;,]*)+$")


def _as_windows_text(error: UnicodeError) -> tuple[str, int]:
    assert isinstance(error, UnicodeDecodeError)
    return error.object[error.start : error.end].decode("cp1252", "replace"), error.end


# What is not UTF-8 is most likely from Excel on Windows.
codecs.register_error("quasigrid.windows", _as_windows_text)


def encoding_of(start: bytes) -> str:
    """UTF-8, unless a byte order mark or the zeros of UTF-16 say otherwise."""
    for mark, encoding in _MARKS:
        if start.startswith(mark):
            return encoding
    if start[:4].count(0) == 2 and start[0] != start[1]:
        return "utf-16-le" if start[0] else "utf-16-be"
    return "utf-8-sig"


def decode(data: bytes) -> str:
    return "".join(_decoded([data]))


def blocks_of(path: Path, limit: int | None) -> Iterator[list[Line]]:
    """The lines of a text file, each block as soon as it has arrived."""
    with contextlib.ExitStack() as stack:
        file = sys.stdin.buffer if path == STANDARD_INPUT else stack.enter_context(path.open("rb"))
        assert isinstance(file, io.BufferedReader)
        if limit is not None:
            limits.require_within(os.fstat(file.fileno()).st_size, limit, "the file")
        yield from _numbered(_decoded(_chunks(file, limit)))


def sheets_of(path: Path, sheet: str | None) -> dict[str, list[Line]] | None:
    """The visible sheets of a workbook as tab-separated lines, or None for any other file."""
    if path == STANDARD_INPUT or not path.is_file():
        return None
    with path.open("rb") as file:
        if file.read(4) != b"PK\3\4":
            return None
        import zipfile

        import openpyxl

        try:
            unpacked = sum(member.file_size for member in zipfile.ZipFile(file).infolist())
        except zipfile.BadZipFile as error:
            raise ValueError(f"it is a damaged workbook: {error}") from None
        limits.require_within(unpacked, limits.FILE, "the unpacked workbook")
        sheets = {}
        try:
            with warnings.catch_warnings(action="ignore"):
                for page in openpyxl.load_workbook(file, read_only=True, data_only=True).worksheets:
                    if page.sheet_state == "visible" or page.title == sheet:
                        page.reset_dimensions()
                        rows = enumerate(page.iter_rows(values_only=True), 1)
                        sheets[page.title] = [(n, "\t".join(map(_text, row))) for n, row in rows]
        except Exception as error:  # openpyxl raises whatever its parsers do.
            raise ValueError(f"it cannot be read as an .xlsx workbook: {error!r:.200}") from None
    if sheet is None:
        return sheets
    require_known([sheet], sheets, "sheet")
    return {sheet: sheets[sheet]}


def split(text: str, separator: str) -> list[str]:
    """The cells of a line, without quotes and outer blanks."""
    if '"' not in text:
        return text.split() if separator == " " else list(map(str.strip, text.split(separator)))
    if separator == " ":
        return [bare or quoted.replace('""', '"') for quoted, bare in _WORD.findall(text)]
    try:
        return list(map(str.strip, *csv.reader([text], delimiter=separator, skipinitialspace=True)))
    except csv.Error:
        return [text]


def is_comment(text: str) -> bool:
    return _COMMENT.match(text) is not None


def is_blank(text: str) -> bool:
    """Whether a line holds only separators, or is a rule under a header."""
    return not text.strip(' \t;,|"\xa0\x1a') or _RULE.match(text[:200]) is not None


def _text(value: object) -> str:
    if isinstance(value, float) and math.isfinite(value):
        # With an exponent, 1.234 cannot be taken for a thousand.
        return f"{value!r}{'' if 'e' in repr(value) else 'e0'}"
    text = "" if value is None else str(value)
    return '"' + text.replace('"', '""') + '"' if "\t" in text or "\n" in text else text


def _chunks(file: io.BufferedReader, limit: int | None) -> Iterator[bytes]:
    chunk, size = file.read(4), 0
    if chunk in (b"\xd0\xcf\x11\xe0", b"PK\3\4"):
        raise ValueError("it is an .xls file or an archive: name a file saved as .xlsx or CSV")
    chunk += file.read1(_BLOCK)
    while chunk:
        size += len(chunk)
        if limit is not None:
            limits.require_within(size, limit, "the file")
        yield chunk
        chunk = file.read1(_BLOCK)


def _decoded(chunks: Iterable[bytes]) -> Iterator[str]:
    decoder = None
    for chunk in chunks:
        if decoder is None:
            inner = codecs.getincrementaldecoder(encoding_of(chunk))("quasigrid.windows")
            decoder = io.IncrementalNewlineDecoder(inner, translate=True)
        yield decoder.decode(chunk)
    if decoder is not None:
        yield decoder.decode(b"", final=True)


def _numbered(texts: Iterable[str]) -> Iterator[list[Line]]:
    """Whole lines. One whose last cell is an open quotation goes on in the next."""
    rest, count, opened = "", 0, None
    for text in texts:
        if "\0" in text:
            number = count + 1 + text.count("\n", 0, text.index("\0"))
            raise ValueError(f"line {number}: there are zero bytes, so this is not a text file")
        *whole, rest = (rest + text).split("\n")
        block = list(enumerate(whole, count + 1))
        count += len(whole)
        if opened or any('"' in line for line in whole):
            block, opened = _joined(block, opened)
        number, unfinished = opened or (count + 1, rest)
        limits.require_within(max(len(unfinished), len(rest)), limits.LINE, f"line {number}")
        if block:
            yield block
    block, opened = _joined([(count + 1, rest)], opened)
    if opened:
        raise ValueError(f"line {opened[0]}: a quotation mark opens here and is never closed")
    yield block


def _joined(block: list[Line], opened: Line | None) -> tuple[list[Line], Line | None]:
    lines = []
    for number, text in block:
        # Behind a lone quotation mark, the line reads as it does behind all of the open cell.
        is_open = "" in _QUOTED.findall('" ' + text if opened else text)
        is_open &= opened is not None or text.startswith('"') or not is_comment(text)
        line = (opened[0], f"{opened[1]} {text}") if opened else (number, text)
        opened = line if is_open else None
        if not is_open:
            lines.append(line)
    return lines, opened
