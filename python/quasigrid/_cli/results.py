"""Tables of results: which columns are the outputs, and which runs failed."""

from __future__ import annotations

import math
import re
from collections.abc import Collection, Mapping, Sequence
from pathlib import Path
from typing import NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from .._for_command import Source
from .messages import listed, on_lines
from .tables import names
from .tables.table import Dialect, Field, Table

Floats: TypeAlias = NDArray[np.float64]
#: A study file's [outputs].
Outputs: TypeAlias = Mapping[str, Mapping[str, str]]

COUNTER = re.compile(
    r"|unnamed:\d+|x|nr|no|#|row|index|idx|interface|(run|eval|case|sample|job|sim)?(id|no|nr|number)?"
)
_DAKOTA = re.compile(r"(response_fn|obj_fn|least_sq_term)(_\d+)?", re.IGNORECASE)


class Runs(NamedTuple):
    lines: list[int]
    #: One column per field.
    points: Floats
    values: dict[str, Floats]
    notes: list[str]
    source: Source

    @property
    def has_failed(self) -> NDArray[np.bool_]:
        missing = [np.isnan(v).reshape(len(v), -1).any(axis=1) for v in self.values.values()]
        return np.asarray(np.any(missing, axis=0))

    @property
    def has_no_result(self) -> NDArray[np.bool_]:
        missing = [np.isnan(v).reshape(len(v), -1).all(axis=1) for v in self.values.values()]
        return np.asarray(np.all(missing, axis=0))

    def only(self, rows: NDArray[np.bool_]) -> Runs:
        values = {name: column[rows] for name, column in self.values.items()}
        lines = np.array(self.lines)[rows].tolist()
        return Runs(lines, self.points[rows], values, self.notes, self.source._replace(lines=lines))


def header_names(outputs: Outputs) -> list[str]:
    return [*outputs, *(given["column"] for given in outputs.values() if "column" in given)]


def read_results(table: Table, fields: Mapping[int, Field], outputs: Outputs) -> Runs:
    """The columns of `fields`, and the outputs. With none named, all other numbers are outputs."""
    with table.at_header():
        layout = output_columns(table, fields.keys(), outputs)
    flat = [int(column) for columns in layout.values() for column in columns.flat]
    rows = table.read({**fields, **{column: Field(table.headers[column]) for column in flat}})
    if not rows.lines:
        raise ValueError(f"{table.name}: there are no rows under the header")
    place = {column: k for k, column in enumerate([*fields, *flat])}
    values = {name: rows.values[:, np.vectorize(place.get)(at)] for name, at in layout.items()}
    columns = {field.name: column for column, field in fields.items()}
    columns |= {name: int(at.min()) for name, at in layout.items()}
    headers = {name: names.as_typed(table.headers[k]) for name, k in columns.items()}
    units = {name: _unit(table, name, k) for name, k in columns.items()}
    units = {name: unit for name, unit in units.items() if unit not in ("", "-", "1")}
    source = Source(Path(table.name).name, headers, units, rows.lines, [], {}, {})
    return Runs(rows.lines, rows.values[:, : len(fields)], values, table.notes, source)


def _unit(table: Table, name: str, column: int) -> str:
    if table.units and (unit := table.units[column]):
        return names.unit_of(f"x {unit}") if unit[0] in "[(" else unit
    header = table.headers[column]
    # In "v(out)" and "stress[0]", the brackets belong to the name.
    is_name = (header == name and " " not in header) or header.endswith("[0]")
    return "" if is_name else names.unit_of(header)


def read_runs(
    path: Path,
    fields: Sequence[Field],
    outputs: Outputs,
    dialect: Dialect,
    *,
    with_failed: bool = False,
) -> Runs:
    """The runs of a table that can be used, with a column of points per input."""
    table, columns = open_runs(path, fields, outputs, dialect)
    runs = usable_runs(table, columns, fields, outputs)
    return runs if with_failed else runs.only(~runs.has_no_result)


def open_runs(
    path: Path, fields: Sequence[Field], outputs: Outputs, dialect: Dialect
) -> tuple[Table, dict[str, int]]:
    """The table, and the column of each input that has one."""
    varying = [field.name for field in fields if not field.is_constant]
    constant = [field.name for field in fields if field.is_constant]
    table = Table(path, varying, [*constant, *header_names(outputs)], dialect)
    return table, table.columns(varying, constant)


def usable_runs(
    table: Table, columns: Mapping[str, int], fields: Sequence[Field], outputs: Outputs
) -> Runs:
    """Those that have their inputs. Their source names the others, and those that have failed."""
    runs = read_results(table, {columns[f.name]: f for f in fields if f.name in columns}, outputs)
    runs = runs._replace(points=with_constants(runs.points, fields, columns))
    has_failed = runs.has_no_result
    is_incomplete = np.isnan(runs.points).any(axis=1) & ~has_failed
    if (has_failed | is_incomplete).all():
        lacking = "an input's value" if is_incomplete.any() else "a result"
        raise ValueError(f"{table.name}: no row can be used: line {runs.lines[0]} lacks {lacking}")
    reasons = {"failed, with no result": has_failed, "an input is missing": is_incomplete}
    dropped = {why: runs.only(rows).lines for why, rows in reasons.items() if rows.any()}
    for why, lines in dropped.items():
        runs.notes.append(f"{table.name}: {on_lines(lines)} left out: {why}")
    runs.source.dropped_lines.update(dropped)
    return runs.only(np.asarray(~np.isnan(runs.points).any(axis=1)))


def with_constants(points: Floats, fields: Sequence[Field], present: Collection[str]) -> Floats:
    """Add the columns of the constants that a table leaves out."""
    whole = np.tile(np.array([field.bounds[0] for field in fields], float), (len(points), 1))
    whole[:, [field.name in present for field in fields]] = points
    return whole


def column_names(name: str, shape: tuple[int, ...]) -> list[str]:
    """As `output_columns` reads them back."""
    return [f"{name}[{','.join(map(str, at))}]" if at else name for at in np.ndindex(shape)]


def output_columns(
    table: Table, taken: Collection[int], outputs: Outputs
) -> dict[str, NDArray[np.intp]]:
    """For each output, an array of its shape that holds the columns of its entries."""
    free = {k: header for k, header in enumerate(table.headers) if k not in taken}
    entries: dict[str, dict[tuple[int, ...], int]] = {}
    for column, header in free.items():
        if found := names.indexed(header):
            entries.setdefault(found[0], {})[found[1]] = column
    # "strain [1]" on its own is a name and a unit.
    series = {stem: at for stem, at in entries.items() if len(at) > 1 or not any(min(at))}
    in_series = {column for at in series.values() for column in at.values()}
    offered = [(stem, _arranged(stem, at)) for stem, at in series.items()]
    offered += [(header, np.array(k)) for k, header in free.items() if k not in in_series]
    offered.sort(key=lambda item: int(item[1].min()))
    if not outputs:
        return _unnamed_outputs(table, offered)
    # Spread out, so that a message counts the columns as the file does.
    at_column = {int(columns.min()): (header, columns) for header, columns in offered}
    headers = [at_column.get(k, ("",))[0] for k in range(len(table.headers))]
    found_at = names.match(header_names(outputs), headers)
    layout = {}
    for name, given in outputs.items():
        if (at := found_at.get(name, found_at.get(given.get("column", name)))) is not None:
            layout[name] = at_column[at][1]
    responses = [(header, columns) for header, columns in offered if _DAKOTA.fullmatch(header)]
    if not layout and len(responses) == len(outputs):
        for name, (header, columns) in zip(outputs, responses, strict=True):
            table.notes.append(f"{table.name}: Dakota's {header} is taken as {name!r}")
            layout[name] = columns
    for name in outputs.keys() - layout.keys():
        raise ValueError(f"no column is named {name!r}: there are {listed(table.headers)}")
    return layout


def _unnamed_outputs(
    table: Table, offered: list[tuple[str, NDArray[np.intp]]]
) -> dict[str, NDArray[np.intp]]:
    layout, texts = {}, table.text_columns()
    for header, columns in offered:
        if not (COUNTER.fullmatch(header and names.letters(header)) or columns.min() in texts):
            if (name := names.without_unit(names.as_typed(header))) in layout:
                raise ValueError(f"two columns are named {name!r}")
            layout[name] = columns
    if not layout:
        raise ValueError(f"none of the columns {listed(table.headers)} holds results")
    table.notes.append(f"{table.name}: with no [outputs], they are taken to be {listed(layout)}")
    return layout


def _arranged(stem: str, entries: dict[tuple[int, ...], int]) -> NDArray[np.intp]:
    order = sorted(entries)
    shape = [len(set(along)) for along in zip(*order, strict=False)]
    if len(set(map(len, order))) > 1 or math.prod(shape) != len(order):
        raise ValueError(f"the columns of {stem!r} do not fill an array")
    return np.array([entries[index] for index in order]).reshape(shape)
