"""CSV that a spreadsheet opens without running any of it."""

from __future__ import annotations

import csv
import sys
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .names import FORMULA
from .table import Field


def as_text(name: str) -> str:
    """A name or label as a cell. `names.as_typed` undoes it."""
    return f"'{name}" if name.lstrip(" ").startswith(FORMULA) else name


def as_written(point: NDArray[np.float64], fields: list[Field]) -> list[object]:
    pairs = zip(point.tolist(), fields, strict=True)
    return [field.labels[int(x)] if field.labels and x == x else x for x, field in pairs]


def print_rows(rows: Iterable[Sequence[object]]) -> None:
    """Print rows at once. Floats get all their digits."""
    for row in rows:
        cells = [as_text(cell) if isinstance(cell, str) else cell for cell in row]
        cells = [int(cell) if isinstance(cell, bool) else cell for cell in cells]
        # A spreadsheet that separates by semicolons would begin a new cell inside a bare one.
        is_risky = any(isinstance(cell, str) and set(cell) & set(";\t\r") for cell in cells)
        quoting: Any = csv.QUOTE_NONNUMERIC if is_risky else csv.QUOTE_MINIMAL
        csv.writer(sys.stdout, lineterminator="\n", quoting=quoting).writerow(cells)
    sys.stdout.flush()


def print_numbers(rows: list[list[float]]) -> None:
    """The same for numbers alone, which is quicker."""
    sys.stdout.write("".join([",".join(map(repr, row)) + "\n" for row in rows]))
    sys.stdout.flush()
