"""What the languages share: names, expressions, and how a template is filled."""

from __future__ import annotations

import re
import unicodedata
from collections import Counter
from collections.abc import Callable, Container, Mapping
from typing import NamedTuple

import jinja2

from .chain import Formula, Listing

#: Fortran and MATLAB allow 63 characters, and some are needed for suffixes.
MAX_NAME = 48
#: A longer expression gets a name, even if it is used once.
_MAX_EXPRESSION = 40
_TESTS = ("<", "<=", "and", "or")
#: C has double braces of its own.
_TEMPLATES = jinja2.Environment(
    loader=jinja2.PackageLoader(__package__),
    variable_start_string="${",
    variable_end_string="}",
    trim_blocks=True,
    keep_trailing_newline=True,
    undefined=jinja2.StrictUndefined,
)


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
    #: A link's parameter in a column that counts from 0, and its argument.
    parameter: Callable[[int], str]
    argument: str
    #: What a pick is given.
    parts: Mapping[str, str]
    number: Callable[[float], str] = repr

    def assignments(self, formula: Formula) -> list[tuple[str, str]]:
        """Each name with its expression, from the arguments that are needed to `value` and `slope`.

        Names that start with ``is_`` are truth values.
        """
        given = {own: self.parameter(k) for k, own in enumerate(formula.parameters, 1)}
        given = given | {"v": self.argument} if formula.is_link else dict(self.parts)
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


class Language(NamedTuple):
    #: What starts a comment that ends with its line.
    comment: str
    #: How to call the code, with NAME for the function's.
    usage: str
    #: From the file's name without its suffix.
    function_name: Callable[[str], str]
    #: A file in the folder of templates.
    template: str
    syntax: Syntax

    def source(self, listing: Listing, name: str) -> str:
        return _TEMPLATES.get_template(self.template).render(
            listing.sizes | listing.features,
            name=name,
            number=self.syntax.number,
            layout=zip(listing.outputs.parts, listing.outputs.slices, strict=True),
            tables=listing.tables,
            formulas=[(own, self.syntax.assignments(own)) for own in listing.formulas],
            warps=listing.warps,
            steps=listing.steps,
        )
