"""Text with places for the inputs' values: a template, or an argument of the command."""

from __future__ import annotations

import math
import numbers
import re
from collections.abc import Collection, Mapping, Sequence
from pathlib import Path
from typing import Any

from .. import limits
from ..messages import suggestion
from ..tables import names
from ..tables.lines import encoding_of

_PLACE = re.compile(r"\{\{[ \t]*([^{}\r\n]*?)[ \t]*\}\}")
_FORMAT = re.compile(r"(.*?)\s*:([<>]?[+ ]?#?0?\d{0,3}(?:\.\d{1,2})?[deEfgGs]?)")
#: Anything else between double braces, as in the array {{1, 2}}, is the deck's own syntax.
_NAME = re.compile(r"[^\W\d][\w .-]*")


class Template:
    def __init__(self, text: str, origin: str, encoding: str = "utf-8") -> None:
        self._text, self._origin, self._encoding = text, origin, encoding

    @classmethod
    def read(cls, path: Path) -> Template:
        """Every byte outside the places is kept, whatever the encoding and the line ends."""
        data = limits.read_bytes(path, limits.FILE)
        encoding = encoding_of(data).removesuffix("-sig")
        return cls(data.decode(encoding, "surrogateescape"), path.name, encoding)

    def places(self, inputs: Collection[str]) -> set[tuple[str, str]]:
        """The input and the format of each place. A place for anything else is an error."""
        places = (self._resolve(place, inputs) for place in _PLACE.finditer(self._text))
        return {place for place in places if place}

    def fill(self, values: Mapping[str, object]) -> str:
        def replace(place: re.Match[str]) -> str:
            if (resolved := self._resolve(place, values)) is None:
                return place[0]
            try:
                return _written(values[resolved[0]], resolved[1])
            except ValueError as error:
                raise ValueError(f"{self._where(place)}: {error}") from None

        return _PLACE.sub(replace, self._text)

    def as_bytes(self, values: Mapping[str, object]) -> bytes:
        return self.fill(values).encode(self._encoding, "surrogateescape")

    def _resolve(self, place: re.Match[str], inputs: Collection[str]) -> tuple[str, str] | None:
        name, spec = place[1], ""
        if name not in inputs and (formatted := _FORMAT.fullmatch(name)):
            name, spec = formatted.groups()
        if name in inputs:
            return name, spec
        if len(alike := [k for k in inputs if names.letters(k) == names.letters(name)]) == 1:
            return alike[0], spec
        if stem := _NAME.fullmatch(name.partition(":")[0]):
            cause = f"names no input: {suggestion(name, inputs)}"
            if stem[0] in inputs:
                cause = "has a format that is not like 12.5e"
            raise ValueError(f"{self._where(place)} {cause}")
        return None

    def _where(self, place: re.Match[str]) -> str:
        number = self._text.count("\n", 0, place.start()) + 1
        line = f", line {number}" if "\n" in self._text else ""
        return f"{self._origin}{line}: {place[0]:.80}"


def share_lost(values: Sequence[Any], spec: str) -> float:
    """The most that a format rounds them by, over their spread. Infinite if it makes them equal."""
    try:
        written, spread = [float(_written(x, spec)) for x in values], max(values) - min(values)
    except (TypeError, ValueError):  # Labels, or a mistake that the first run names.
        return 0.0
    if spread == 0:
        return 0.0
    if len(set(written)) == 1:
        return math.inf
    return float(max(abs(a - b) for a, b in zip(written, values, strict=True)) / spread)


def _written(value: object, spec: str) -> str:
    if isinstance(value, numbers.Integral):
        value = int(value)
    elif isinstance(value, numbers.Real):
        # The shortest digits that give the same float back.
        value = int(float(value)) if spec.endswith("d") and value % 1 == 0 else float(value)
    return format(value, spec)
