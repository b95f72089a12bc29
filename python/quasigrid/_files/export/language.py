"""What the languages share: their interface, templates, expressions, and the layout of tables."""

from __future__ import annotations

import re
import unicodedata
from collections import Counter
from collections.abc import Callable, Container, Iterable, Iterator, Mapping
from string import Template
from typing import Any, NamedTuple

from numpy.typing import NDArray

from .chain import Formula, Listing, Step, kind_of

#: Fortran and MATLAB allow 63 characters, and some are needed for suffixes.
MAX_NAME = 48
#: A longer expression gets a name, even if it is used once.
_MAX_EXPRESSION = 40
_TESTS = ("<", "<=", "and", "or")


class Language(NamedTuple):
    #: What starts a comment that ends with its line.
    comment: str
    #: How to call the code, with NAME for the function's.
    usage: str
    #: From the file's name without its suffix.
    function_name: Callable[[str], str]
    source: Callable[[Listing, str], str]


def identifier(stem: str, taken: Container[str]) -> str:
    """The `stem` if that is a name in every language and not `taken`, and else one like it."""
    plain = unicodedata.normalize("NFKD", stem).encode("ascii", "ignore").decode()
    name = re.sub(r"\W+", "_", plain).lstrip("_")
    if not name[:1].isalpha() or name in taken:
        name = f"surrogate_{name}" if name else "surrogate"
    return name


class Syntax(NamedTuple):
    """How a language spells expressions."""

    #: Format strings for the operators and functions that it does not spell as Python does.
    spellings: Mapping[str, str]
    number: Callable[[float], str] = repr

    def assignments(self, formula: Formula, given: Mapping[str, str]) -> list[tuple[str, str]]:
        """Each name with its expression, from those `given` that are needed to `value` and `slope`.

        Names that start with ``is_`` are truth values.
        """
        uses = Counter(repr(own) for own in formula.results)
        for position, (_, operands) in reversed(list(enumerate(formula.lines))):
            uses.update(map(repr, operands if uses[repr(position)] else []))
        found = [(name, text) for name, text in given.items() if uses[repr(name)]]
        spelt: dict[int, str] = {}

        def spell(own: float | str) -> str:
            if isinstance(own, float):
                return f"({self.number(own)})" if own < 0 else self.number(own)
            return spelt[own] if isinstance(own, int) else own

        for position, (sign, operands) in enumerate(formula.lines):
            if not uses[repr(position)]:
                continue
            is_call = sign.isalnum() and sign not in _TESTS
            usual = f"{sign}({{}})" if is_call else f"{{}} {sign} {{}}"
            text = self.spellings.get(sign, usual).format(*map(spell, operands))
            if uses[repr(position)] == 1 and len(text) <= _MAX_EXPRESSION:
                spelt[position] = text if is_call else f"({text})"
            else:
                spelt[position] = f"{'is_' if sign in _TESTS else 't'}{len(found)}"
                found.append((spelt[position], text))
        return found + list(zip(("value", "slope"), map(spell, formula.results), strict=False))


def fill(template: str, listing: Listing, **values: object) -> str:
    """Put in ``$name`` for the `values` and the listing's sizes.

    The lines between ``@if feature`` and ``@end`` stay if the listing has that feature.
    """

    def choose(block: re.Match[str]) -> str:
        return block[2] if listing.features[block[1]] else ""

    text = re.sub(r"(?ms)^@if (\w+)\n(.*?)^@end\n", choose, template)
    return Template(text).substitute(listing.sizes, **values)


def calls(listing: Listing, steps: Iterable[Step], templates: Mapping[str, str], name: str) -> str:
    """One call per step, by the template for its kind."""
    return "\n".join(fill(templates[own.kind], listing, name=name, **own.fields()) for own in steps)


def calls_for_gradient(
    listing: Listing, of_values: Mapping[str, str], of_slopes: Mapping[str, str], name: str
) -> str:
    """A link does both at once. The outputs' values are needed only if one follows."""
    lines = []
    for step in listing.steps:
        if step.kind != "link" and (listing.features["scaled_outputs"] or not step.target[0]):
            lines.append(calls(listing, [step], of_values, name))
        lines.append(calls(listing, [step], of_slopes, name))
    return "\n".join(lines)


def tables(listing: Listing, without: str) -> Iterator[tuple[str, str, NDArray[Any]]]:
    """The name, meaning and numbers of all but one kind. Loops need depths, arrays parents."""
    for name, table in listing.tables.items():
        if kind_of(name) != without:
            yield name, listing.meaning(kind_of(name)), table


def rows(table: NDArray[Any], number: Callable[[float], str] = repr) -> Iterator[list[str]]:
    """The numbers in the order of ``ravel``, at full precision, as many as fit on each line."""
    is_whole = table.dtype.kind != "f"
    texts = list(map(str if is_whole else number, table.ravel().tolist()))
    count = 12 if is_whole else 4
    return (texts[start : start + count] for start in range(0, len(texts), count))
