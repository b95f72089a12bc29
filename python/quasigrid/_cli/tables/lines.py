"""From a text file or a pipe to numbered lines, and from a line to its cells."""

from __future__ import annotations

import codecs
import contextlib
import csv
import io
import math
import os
import re
import sys
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import TypeAlias

from .. import limits

Line: TypeAlias = tuple[int, str]

#: In the order in which they win a tie. A space stands for any run of blanks.
SEPARATORS = ("\t", ";", ",", "|", " ")
STANDARD_INPUT = Path("-")

_BLOCK = 2**18
#: UTF-16 without a byte order mark, by which byte of its first character is zero.
_UNMARKED = {0: ["utf_16_be"], 1: ["utf_16_le"]}
_WORD = re.compile(r'"((?:[^"]|"")*)"(?!\S)|(\S+)')
_QUOTED = re.compile(r'(?<![^\t;,| ])"(?:[^"]|"")*+("?)')
#: An error value of a spreadsheet, such as #N/A, also begins with a hash.
_COMMENT = re.compile(r'\s*"?(#(?!N/?[AVDB]\b|[^\W\d_]+(/0)?[!?](?![^\t;,|" ]))|%|//|!|```)')
_RULE = re.compile(r"[\s|:+]*([-=_]{3,}[\s|:+;,]*)+$")


def encoding_of(data: bytes) -> str:
    """Unicode, or else what Excel writes on Windows."""
    from charset_normalizer import from_bytes

    # Numbers are too unlike prose to be judged by their looks: "1.5;" would pass for Chinese in
    # UTF-16. So the candidates are few, and the sample is too small to rule out one that decodes.
    unmarked = _UNMARKED.get(data[:2].find(0), ["utf_8", "cp1252", "latin_1"])
    found = from_bytes(data, 1, 1, math.inf, ["utf_16", "utf_32", *unmarked]).best()
    if found is None:
        raise ValueError("there are zero bytes, so this is not a text file")
    return found.encoding


def decode(data: bytes) -> str:
    return "".join(_decoded([data]))


def lines_of(text: str) -> list[Line]:
    return [line for block in _numbered([text]) for line in block]


def blocks_of(path: Path, limit: int | None) -> Iterator[list[Line]]:
    """The lines of a text file, each block as soon as it has arrived."""
    with contextlib.ExitStack() as stack:
        file = sys.stdin.buffer if path == STANDARD_INPUT else stack.enter_context(path.open("rb"))
        assert isinstance(file, io.BufferedReader)
        if limit is not None:
            limits.require_within(os.fstat(file.fileno()).st_size, limit, "the file")
        yield from _numbered(_decoded(_chunks(file, limit)))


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
    return not text.strip(' \t\f;,|"\xa0\x1a') or _RULE.match(text[:200]) is not None


def _chunks(file: io.BufferedReader, limit: int | None) -> Iterator[bytes]:
    chunk, size = file.read(4), 0
    if chunk in (b"\xd0\xcf\x11\xe0", b"PK\3\4"):
        raise ValueError("it is an .xls file or an archive: name a file saved as .xlsx or CSV")
    chunk += file.read1(_BLOCK)
    while chunk:
        # Not in the middle of a character.
        while chunk[-1] > 127 and len(chunk) < 2 * _BLOCK and (more := file.read(4)):
            chunk += more
        size += len(chunk)
        if limit is not None:
            limits.require_within(size, limit, "the file")
        yield chunk
        chunk = file.read1(_BLOCK)


def _decoded(chunks: Iterable[bytes]) -> Iterator[str]:
    encoding, newlines = "utf_8", io.IncrementalNewlineDecoder(None, translate=True)
    for chunk in chunks:
        # A stream may be plain ASCII for long before it shows another encoding.
        if encoding == "utf_8":
            encoding = encoding_of(chunk := chunk.removeprefix(codecs.BOM_UTF8))
            decoder = codecs.getincrementaldecoder(encoding)("replace")
        yield newlines.decode(decoder.decode(chunk))
    yield newlines.decode("", final=True)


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
