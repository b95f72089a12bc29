"""Text with places for the inputs' values: a template, or an argument of the command."""

from __future__ import annotations

import math
import numbers
import re
from collections.abc import Collection, Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

from .. import limits
from ..messages import suggestion
from ..tables import names
from ..tables.lines import encoding_of

_PLACE = re.compile(r"\{\{[ \t]*([^{}\r\n]*?)[ \t]*\}\}")
_FORMAT = re.compile(r"(.*?)\s*:([<>]?[+ ]?#?0?\d{0,3}(?:\.\d{1,2})?[deEfgGrs]?)")
#: Anything else between double braces, as in the array {{1, 2}}, is the deck's own syntax.
_NAME = re.compile(r"[^\W\d][\w .-]*")
_WIDTH = re.compile(r"[<>]?[+ ]?#?0?(\d*)")
#: What begins a field: a place, a number or a keyword. A unit or a separator does not.
_FIELD = re.compile(r"\{\{|[+-]?\.?\d|[+*]?[A-Z]{2}[A-Z\d]")
#: CalculiX and Abaqus read no more characters of a number, and do not say so.
_LONGEST = 20
_ROOM = "give it fewer digits or a wider field"
#: The default tolerance.
_MOST_ROUNDING = 1e-3


class Template:
    def __init__(self, text: str, origin: str, encoding: str = "utf-8") -> None:
        self._text, self._origin, self._encoding = text, origin, encoding

    @classmethod
    def read(cls, path: Path) -> Template:
        """Every byte outside the places is kept, whatever the encoding and the line ends."""
        data = limits.read_bytes(path, limits.FILE)
        encoding = encoding_of(data)
        return cls(data.decode(encoding, "surrogateescape"), path.name, encoding)

    def places(self, inputs: Collection[str]) -> set[tuple[str, str]]:
        """The input and the format of each place. A place for anything else is an error."""
        places = (self._resolve(place, inputs) for place in _PLACE.finditer(self._text))
        return {place for place in places if place}

    def fill(self, values: Mapping[str, object]) -> str:
        def replace(place: re.Match[str]) -> str:
            if (resolved := self._resolve(place, values)) is None:
                return place[0]
            return self._filled(place, values[resolved[0]], resolved[1])

        return _PLACE.sub(replace, self._text)

    def as_bytes(self, values: Mapping[str, object]) -> bytes:
        return self.fill(values).encode(self._encoding, "surrogateescape")

    def overflows(self, samples: Mapping[str, Sequence[object]]) -> Iterator[str]:
        """A warning for each place that some of its input's `samples` are too wide for."""
        for place in _PLACE.finditer(self._text):
            name, spec = self._resolve(place, samples) or ("", "")
            if width := _width(spec):
                text = max((self._filled(place, x, spec) for x in samples[name]), key=len)
                if len(text) > width:
                    yield (
                        f"{self._too_wide(place, text, width)}. If the solver reads fixed columns, "
                        f"it gets other numbers: {_ROOM}."
                    )

    def _filled(self, place: re.Match[str], value: object, spec: str) -> str:
        try:
            text = _written(value, spec)
        except ValueError as error:
            raise ValueError(f"{self._where(place)}: {error}") from None
        if 0 < (width := _width(spec)) < len(text) and _FIELD.match(self._text, place.end()):
            raise ValueError(f"{self._too_wide(place, text, width)}, into the next field: {_ROOM}")
        return text

    def _too_wide(self, place: re.Match[str], text: str, width: int) -> str:
        return f"{self._where(place)} overflows its {width} characters with {text:.60}"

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


def roundings(name: str, specs: Collection[str], values: Sequence[Any]) -> Iterator[str]:
    """A warning if all of an input's formats, such as 8.3f, round away what its range holds."""
    loss, spec = min((_share_lost(values, spec), spec) for spec in specs)
    place, advice = f"{{{{{name}:{spec}}}}}", "Give it more digits, or an exponent as in 12.5e"
    if loss == math.inf:
        raise ValueError(f"{place} writes the same number over that input's range. {advice}")
    if loss > _MOST_ROUNDING:
        yield (
            f"{place} rounds that input by up to {loss:.1g} of its range, so the solver does not "
            f"run where the surrogate takes it to. {advice}."
        )


def _share_lost(values: Sequence[Any], spec: str) -> float:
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


def _width(spec: str) -> int:
    return int(((found := _WIDTH.match(spec)) and found[1]) or 0)


def _written(value: object, spec: str) -> str:
    if isinstance(value, numbers.Integral):
        value = int(value)
    elif isinstance(value, numbers.Real):
        value = int(float(value)) if spec.endswith("d") and value % 1 == 0 else float(value)
    # With no type or precision, it has the fewest digits that give the same float back.
    text = format(value, spec.removesuffix("r"))
    if isinstance(value, float) and _WIDTH.fullmatch(spec) and len(text.strip()) > _LONGEST:
        shorter = (format(value, f"{spec}.{digits}") for digits in range(17, 12, -1))
        return next((each for each in shorter if len(each.strip()) <= _LONGEST), text)
    return text
