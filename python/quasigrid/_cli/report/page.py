"""The parts of a page. Whatever goes in as text is escaped here."""

from __future__ import annotations

import base64
import io
import re
import warnings
from collections.abc import Callable, Iterable, Sequence
from html import escape
from typing import Any

import quasigrid as qg

from ..._for_command import for_command, source_of

#: The most rows in a table, and dots that are drawn as shapes.
ROWS, _DOTS = 40, 2000
#: A longer name beside a bar would leave no room for it.
_LABEL = 24
_NOT_IN_XML = re.compile(r"[\x00-\x08\x0b\x0c\x0e-\x1f\ufffe\uffff]")


class Markup(str):
    """HTML, which is not escaped again."""


def tag(name: str, content: str, kind: str = "") -> Markup:
    """`kind` is its class."""
    inner = content if isinstance(content, Markup) else escape(content)
    start = f'{name} class="{kind}"' if kind else name
    return Markup(f"<{start}>{inner}</{name}>")


def joined(parts: Iterable[str]) -> Markup:
    return Markup("".join(part if isinstance(part, Markup) else escape(part) for part in parts))


def note(text: str) -> Markup:
    return tag("p", text, "note")


def table(header: list[str], rows: Sequence[Sequence[object]], kind: str = "") -> Markup:
    def line(name: str, cells: Sequence[object]) -> Markup:
        texts = (cell if isinstance(cell, str) else f"{cell:.5g}" for cell in cells)
        return tag("tr", joined(tag(name, text) for text in texts))

    lines = [line("th", header), *(line("td", row) for row in rows[:ROWS])]
    body = tag("table", joined(part for each in lines for part in (each, "\n")), kind)
    rest = note(f"The first {ROWS} of {len(rows)} rows.") if len(rows) > ROWS else ""
    return tag("div", joined([body, rest]), "table")


def title_of(s: qg.Surrogate, name: str) -> str:
    """An input or an output as its table has it."""
    return source.title(name) if (source := source_of(s)) else name


def told(what: str, make: Callable[[], Iterable[str]], said: set[str]) -> Markup:
    """One part with those of its warnings that are not yet `said`, or else why it is lacking."""
    with warnings.catch_warnings(record=True, action="always") as caught:
        try:
            parts = list(make())
        except ValueError as error:
            return note(f"{what}: not shown, since {for_command(error)}.")
    doubts = {for_command(each.message) for each in caught if each.category is qg.AccuracyWarning}
    parts += [tag("p", doubt, "doubt") for doubt in sorted(doubts - said)]
    said |= doubts
    return tag("div", joined(parts))


def pictures(parts: Iterable[str]) -> Markup:
    return tag("div", joined(parts), "pictures")


def axes() -> Any:
    from matplotlib.figure import Figure

    return Figure((4.2, 3.1), layout="constrained").subplots()


def figure(ax: Any, description: str, *, is_caption: bool = True) -> Markup:
    labels = [label.get_text() for label in ax.get_yticklabels()]
    if any(len(text) > _LABEL and not text.startswith("$\\mathdefault") for text in labels):
        short = [text if len(text) <= _LABEL else f"{text[: _LABEL - 1]}…" for text in labels]
        ax.set_yticks(ax.get_yticks(), short, parse_math=False)
    for dots in ax.collections:
        dots.set_rasterized(len(dots.get_offsets()) > _DOTS)
    ax.figure.savefig(text := io.StringIO(), format="svg", dpi=200, metadata={"Date": None})
    data = base64.b64encode(_NOT_IN_XML.sub("?", text.getvalue()).encode(errors="replace")).decode()
    image = Markup(f'<img alt="{escape(description)}" src="data:image/svg+xml;base64,{data}">')
    return tag("figure", joined([image, tag("figcaption", description) if is_caption else ""]))
