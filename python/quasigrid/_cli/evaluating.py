"""`quasigrid eval` and `export`."""

from __future__ import annotations

from pathlib import Path
from typing import Any

import numpy as np

import quasigrid as qg

from .inputs import fields_of
from .messages import say
from .results import Floats, column_names, with_constants
from .summary import require_apart
from .tables.table import Dialect, Field, Table
from .tables.writing import as_written, print_numbers, print_rows

#: The most values that are held at once.
_HELD = 2**20


def evaluate(
    surrogate: Path,
    table: Path,
    decimal: str | None,
    sheet: str | None,
    with_inputs: bool,
    outside: Any,
) -> None:
    loaded = qg.load(surrogate)
    fields = fields_of(loaded)
    varying = [field.name for field in fields if not field.is_constant]
    constant = [field.name for field in fields if field.is_constant]
    dialect = Dialect.of(decimal, sheet)
    source = Table(table, varying, constant, dialect, limit=None, may_lack_header=True)
    columns = source.columns(varying, constant)
    headers = headers_of(sample_outputs(loaded))
    print_rows([[*loaded.names, *headers] if with_inputs else headers])
    step = max(1, _HELD // len(headers))
    for rows in source.stream({columns[f.name]: f for f in fields if f.name in columns}):
        while source.notes:
            say(source.notes.pop(0))
        all_points = with_constants(rows.values, fields, columns)
        for start in range(0, len(all_points), step):
            points = all_points[start : start + step]
            try:
                values = flat(loaded(points, outside=outside))
            except ValueError:
                _blame(loaded, fields, points, outside, rows.lines[start:], source.name)
                raise
            if with_inputs:
                print_rows(
                    [*as_written(x, fields), *y]
                    for x, y in zip(points, values.tolist(), strict=True)
                )
            else:
                print_numbers(values.tolist())
    for note in source.notes:
        say(note)


def export(surrogate: Path, source: Path, outside: Any) -> None:
    require_apart(source, surrogate)
    function = qg.load(surrogate).export(source, outside=outside)
    print(f"The function {function} is in {source}.")


def by_name(result: Any) -> dict[str, Any]:
    """Any result of a surrogate as a dict, also if its one output has no name."""
    return result if isinstance(result, dict) else {"output": result}


def sample_outputs(surrogate: qg.Surrogate) -> dict[str, Any]:
    """No values, but an array of shape ``(0, *out)`` and the right type for each output."""
    return by_name(surrogate(np.empty((0, len(surrogate.names)))))


def headers_of(outputs: dict[str, Any]) -> list[str]:
    return [
        column + part
        for name, values in outputs.items()
        for column in column_names(name, values.shape[1:])
        for part in ((".real", ".imag") if np.iscomplexobj(values) else ("",))
    ]


def flat(result: Any) -> Floats:
    parts = [np.ascontiguousarray(v).reshape(len(v), -1) for v in by_name(result).values()]
    return np.hstack([part.view(np.float64) for part in parts])


def _blame(
    surrogate: qg.Surrogate,
    fields: list[Field],
    points: Floats,
    outside: Any,
    lines: list[int],
    file: str,
) -> None:
    """Raise the error of the first point that is refused, with its line."""
    for line, point in zip(lines, points, strict=False):
        try:
            surrogate(point[None], outside=outside)
        except ValueError:
            cause = "the point is not one that the inputs allow"
            for (name, (low, high), _), x in zip(fields, point.tolist(), strict=True):
                members = surrogate.choices.get(name, ())
                if np.isnan(x):
                    cause = f"{name} has no value. With --outside nan, such a row gives nan"
                    break
                if not low <= x <= high:
                    cause = f"{name} is {x}, outside [{low}, {high}]. See --outside"
                elif members and not isinstance(members[0], str) and x not in members:
                    cause = f"{name} is {x}, which is none of {members}. See --outside"
            raise ValueError(f"{file}: line {line}: {cause}") from None
