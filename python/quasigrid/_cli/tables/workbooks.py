"""From an .xlsx workbook to numbered lines of tab-separated cells."""

from __future__ import annotations

import math
import re
import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import IO, Any

from .. import limits
from ..messages import counted, require_known
from .lines import STANDARD_INPUT, Line
from .numbers import UNCOMPUTED

#: How a program that computes no formulas asks the spreadsheet to.
_RECALCULATE = re.compile(rb"fullCalcOnLoad=.(1|true)")


def sheets_of(path: Path, sheet: str | None) -> dict[str, list[Line]] | None:
    """The visible sheets of a workbook, or None for any other file."""
    if path == STANDARD_INPUT or not path.is_file():
        return None
    with path.open("rb") as file:
        if file.read(4) != b"PK\3\4":
            return None
        import zipfile

        try:
            archive = zipfile.ZipFile(file)
        except zipfile.BadZipFile as error:
            raise ValueError(f"it is a damaged workbook: {error}") from None
        unpacked = sum(member.file_size for member in archive.infolist())
        limits.require_within(unpacked, limits.FILE, "the unpacked workbook")
        try:
            books = (name for name in archive.namelist() if name.endswith("workbook.xml"))
            is_stale = any(_RECALCULATE.search(archive.read(name)) for name in books)
            with warnings.catch_warnings(action="ignore"):
                sheets = dict(_sheets(file, sheet, is_stale))
        except Exception as error:  # openpyxl raises whatever its parsers do.
            raise ValueError(f"it cannot be read as an .xlsx workbook: {error!r:.200}") from None
    if sheet is None:
        return sheets
    require_known([sheet], sheets, "sheet")
    return {sheet: sheets[sheet]}


def _sheets(file: IO[bytes], sheet: str | None, is_stale: bool) -> Iterator[tuple[str, list[Line]]]:
    from openpyxl import load_workbook

    results = load_workbook(file, read_only=True, data_only=True)
    for page in load_workbook(file, read_only=True).worksheets:
        if page.sheet_state != "visible" and page.title != sheet:
            continue
        texts, formulas = [], dict[tuple[int, int], Any]()
        for row, cells in enumerate(_rows(page)):
            texts.append([_text(cell.value) for cell in cells])
            formulas |= {(row, k): cell for k, cell in enumerate(cells) if cell.data_type == "f"}
        columns: dict[int, dict[int, Any]] = {}
        for row, cells in enumerate(_rows(results[page.title]) if formulas else ()):
            for k, cell in enumerate(cells):
                if (row, k) in formulas:
                    texts[row][k] = _text(cell.value)
                    columns.setdefault(k, {})[row] = cell
        for k, stored in columns.items():
            for row in (rows := _uncomputed(stored, is_stale)):
                texts[row][k] = _text(UNCOMPUTED + _named(formulas[row, k], len(rows) - 1))
        yield page.title, list(enumerate(map("\t".join, texts), 1))


def _rows(page: Any) -> Any:
    page.reset_dimensions()
    return page.iter_rows()


def _uncomputed(stored: dict[int, Any], is_stale: bool) -> list[int]:
    """Of one column's formulas, the rows with no result. XlsxWriter stores 0 for each."""
    if is_stale and all(cell.value in (None, 0) for cell in stored.values()):
        return list(stored)
    # Text that is empty is a result.
    return [row for row, cell in stored.items() if cell.value is None and cell.data_type == "n"]


def _named(cell: Any, others: int) -> str:
    formula = " ".join(str(getattr(cell.value, "text", cell.value)).split())
    more = f" and {counted(others, 'more formula')} in its column" * bool(others)
    return f"the formula {formula:.60} in {cell.coordinate}{more}"


def _text(value: object) -> str:
    if isinstance(value, float) and math.isfinite(value):
        # With an exponent, 1.234 cannot be taken for a thousand.
        return f"{value!r}{'' if 'e' in repr(value) else 'e0'}"
    text = "" if value is None else str(value)
    return '"' + text.replace('"', '""') + '"' if "\t" in text or "\n" in text else text
