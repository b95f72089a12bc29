"""Where in a solver's output each result stands, and reading it from there."""

from __future__ import annotations

import json
import math
import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from .. import limits
from ..messages import located, require_known, suggestion
from ..tables.lines import decode, is_comment
from ..tables.numbers import lone_number, set_apart
from .columns import column_of
from .patterns import numbers_at

STANDARD_OUTPUT = "stdout.log"
STANDARD_ERROR = "stderr.log"

_WAYS = ("pattern", "column", "key")
_PICKS = ("first", "last", "all")


class Reading(NamedTuple):
    """One output's description. `Solver` explains the fields."""

    file: str = STANDARD_OUTPUT
    pattern: str | None = None
    column: str | None = None
    key: str | None = None
    take: str | None = None

    @classmethod
    def parse(cls, given: object) -> Reading:
        if not isinstance(given, Mapping):
            raise TypeError(f"expected a table such as {{ pattern = '...' }}, not {given!r:.60}")
        require_known(given, cls._fields)
        for key, value in given.items():
            if not isinstance(value, str) or not value:
                raise TypeError(f"{key} must be text, not {value!r:.60}")
        if len(ways := [way for way in _WAYS if way in given]) > 1:
            raise ValueError(f"give either {ways[0]} or {ways[1]}")
        reading = cls(**given)
        if Path(reading.file).is_absolute() or ".." in Path(reading.file).parts:
            raise ValueError(
                f"file {reading.file!r} lies outside the run's folder, where runs would read each "
                "other's results"
            )
        require_known([reading.take or "all"], _PICKS, "take")
        if reading.pattern is not None:
            try:
                groups = re.compile(reading.pattern).groups
            except re.error as error:
                raise ValueError(f"the pattern is no regular expression: {error}") from None
            if groups != 1:
                raise ValueError(
                    f"the pattern needs one pair of parentheses, around the number, but has "
                    rf"{groups}. Write (?:...) for another group, and \( for a parenthesis"
                )
        return reading

    @property
    def may_be_array(self) -> bool:
        return self.pattern is None or self.take == "all"

    def read(self, folder: Path) -> float | NDArray[np.float64]:
        path = folder / self.file
        if not path.is_file():
            raise ValueError(f"the solver wrote no {self.file}")
        if self.column is not None:
            return self._taken(column_of(path, self.column))
        text = decode(limits.read_bytes(path, limits.FILE))
        with located(self.file):
            if self.key is not None:
                return self._taken(_under(self.key, text))
            if self.pattern is None:
                lines = [line for line in text.splitlines() if not is_comment(line)]
                return self._taken(list(map(lone_number, _words(" ".join(lines)))))
            return self._taken(numbers_at(self.pattern, text, self.take or "last"))

    def _taken(self, found: Any) -> float | NDArray[np.float64]:
        values = np.array(found, np.float64, ndmin=1)
        if values.size == 0:
            raise ValueError("there is no number")
        if self.take in ("first", "last") or (self.take is None and values.shape == (1,)):
            values = values[0 if self.take == "first" else -1]
        if not np.isfinite(values).all():
            raise ValueError("a value is missing, NaN or infinite")
        return values if values.ndim else float(values)


def _words(text: str) -> list[str]:
    words = set_apart(re.sub(r";|,\s", " ", text))
    if odd := next((word for word in words if "," in word), None):
        raise ValueError(f"{odd!r:.60} could be one number or several: give a pattern or a column")
    return words


def _under(key: str, text: str) -> Any:
    """The numbers under a JSON key, or under a path of keys and positions such as "tip.0.sag"."""
    try:
        item = json.loads(text)
    except (ValueError, RecursionError) as error:
        raise ValueError(f"it is not JSON: {error}") from None
    while key:
        if isinstance(item, list):
            item = {str(k): entry for k, entry in enumerate(item)}
        known = item if isinstance(item, dict) else {}
        step, _, key = (key, "", "") if key in known else key.partition(".")
        if step not in known:
            raise ValueError(f"there is no key {step!r}: {suggestion(step, known)}")
        item = known[step]
    return _numbers(item)


def _numbers(item: object) -> Any:
    if isinstance(item, list):
        return list(map(_numbers, item))
    if isinstance(item, dict | bool):
        raise ValueError(f"{item!r:.60} is not a number")
    return math.nan if item is None else lone_number(item) if isinstance(item, str) else item
