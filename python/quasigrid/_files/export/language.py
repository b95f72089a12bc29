"""What the languages share: their interface, templates, and the layout of tables."""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Callable, Container, Iterator
from string import Template
from typing import Any, NamedTuple

from numpy.typing import NDArray

from .chain import MEANINGS, Chain

#: Fortran and MATLAB allow 63 characters, and some are needed for suffixes.
MAX_NAME = 48


class Language(NamedTuple):
    #: What starts a comment that ends with its line.
    comment: str
    #: How to call the code, with NAME for the function's.
    usage: str
    #: From the file's name without its suffix.
    function_name: Callable[[str], str]
    source: Callable[[Chain, str], str]


def identifier(stem: str, taken: Container[str]) -> str:
    """The `stem` if that is a name in every language and not `taken`, and else one like it."""
    plain = unicodedata.normalize("NFKD", stem).encode("ascii", "ignore").decode()
    name = re.sub(r"\W+", "_", plain).lstrip("_")
    if not name[:1].isalpha() or name in taken:
        name = f"surrogate_{name}" if name else "surrogate"
    return name


def fill(template: str, chain: Chain, **values: object) -> str:
    """Put in ``$name`` for the `values` and the chain's sizes.

    The lines between ``@if feature`` and ``@end`` stay if the chain has that feature, and with
    ``@unless`` if it lacks it.
    """
    features = chain.features()

    def choose(block: re.Match[str]) -> str:
        return block[3] if features[block[2]] == (block[1] == "if") else ""

    text = re.sub(r"(?ms)^@(if|unless) (\w+)\n(.*?)^@end\n", choose, template)
    return Template(text).substitute(chain.sizes(), **values)


def tables(chain: Chain, without: str) -> Iterator[tuple[str, str, NDArray[Any]]]:
    """The name, meaning and numbers of each table but one. Loops need depths, arrays parents."""
    links = {f"{link.name}_table": link for link in (*chain.warps, *chain.scales)}
    for name, table in chain.tables.items():
        if name in links:
            yield name, f"Rows of: is_used, {', '.join(links[name].parameters)}.", table
        elif name != without:
            yield name, MEANINGS[name], table


def rows(table: NDArray[Any], number: Callable[[float], str] = repr) -> Iterator[list[str]]:
    """The numbers in the order of ``ravel``, at full precision, as many as fit on each line."""
    is_whole = table.dtype.kind != "f"
    texts = list(map(str if is_whole else number, table.ravel().tolist()))
    count = 12 if is_whole else 4
    return (texts[start : start + count] for start in range(0, len(texts), count))
