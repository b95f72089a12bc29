"""Where a surrogate's runs stood in the user's table, for a report in that table's terms."""

from __future__ import annotations

import re
from typing import NamedTuple

from .._base.stored import Json, require


class Source(NamedTuple):
    #: The table's name, without its folder.
    file: str
    #: The column's header and its unit, by the name of each input or output that has one.
    headers: dict[str, str]
    units: dict[str, str]
    #: The line of each row that was given, and of each that became a run.
    lines: list[int]
    node_lines: list[int]
    #: By reason: the lines and the columns that were left out.
    dropped_lines: dict[str, list[int]]
    dropped_columns: dict[str, list[str]]

    def title(self, name: str) -> str:
        """A column's header, with its unit if that stood in a row of its own."""
        header, unit = self.headers.get(name, name), self.units.get(name)
        if unit is None or re.search(rf"\W{re.escape(unit)}\W?$", header):
            return header
        return f"{header} [{unit}]"

    @staticmethod
    def from_stored(data: Json) -> Source:
        source = Source(*(data[field] for field in Source._fields))
        by_text = source.headers, source.units, source.dropped_lines, source.dropped_columns
        require(all(isinstance(each, dict) for each in by_text), "its table is not valid")
        texts = [[source.file, *source.headers.values(), *source.units.values()]]
        for kind, lists in (
            (str, [*texts, *source.dropped_columns.values()]),
            (int, [source.lines, source.node_lines, *source.dropped_lines.values()]),
        ):
            is_valid = all(type(each) is list and {*map(type, each)} <= {kind} for each in lists)
            require(is_valid, "its table is not valid")
        return source
