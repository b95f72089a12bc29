"""`quasigrid report`: one HTML page that needs no other file, and runs no script."""

from __future__ import annotations

from collections.abc import Sequence
from importlib import resources
from pathlib import Path

import numpy as np

import quasigrid as qg

from ..messages import Unavailable, counted, located, require_known
from ..summary import require_apart
from ..tables.numbers import lone_number
from . import goals, opening, runs
from .outputs import Output, section
from .page import note, tag, told

#: The most outputs with a section.
_SECTIONS = 12


def report(
    surrogate: Path,
    output: Path | None,
    above: list[str],
    below: list[str],
    group: list[str],
    failed: str,
) -> None:
    loaded, output = qg.load(surrogate), output or surrogate.with_suffix(".html")
    require_apart(output, surrogate)
    try:
        import matplotlib
    except ImportError:
        raise Unavailable("report needs matplotlib: install the 'plot' extra") from None
    names = loaded.output_names or ("output",)
    levels = [_level("above", text, names) for text in above]
    levels += [_level("below", text, names) for text in below]
    groups = dict(_group(text, loaded.names) for text in group)
    asked = {name for name, _, _ in levels}
    outputs = [Output(name, loaded[name] if loaded.output_names else loaded) for name in names]
    shown = [each for k, each in enumerate(outputs) if k < _SECTIONS or each.name in asked]

    head, said = resources.files(__name__).joinpath("page.html").read_text("utf-8"), set[str]()
    parts = [head, tag("title", surrogate.stem), tag("h1", surrogate.stem)]
    # The browser draws the text, so it has every script that the user's machine has.
    with matplotlib.rc_context({"svg.fonttype": "none", "svg.hashsalt": "", "font.size": 9}):
        parts.append(told("The goal", lambda: goals.section(loaded), said))
        parts += [*opening.summary(loaded, outputs, said), *runs.section(loaded, outputs)]
        for each in shown:
            own = [(side, level, failed) for of, side, level in levels if of == each.name]
            parts += section(each, own, groups, set(said))
    if len(shown) < len(names):
        parts.append(note(f"{counted(len(names) - len(shown), 'more output')} not shown."))
    parts += opening.making(loaded)
    output.write_text("\n".join([*parts, "</html>\n"]), "utf-8", "replace")
    print(f"The report is in {output}.")


def _level(side: str, text: str, outputs: Sequence[str]) -> tuple[str, str, float]:
    name, _, level = text.rpartition("=")
    with located(f"--{side} {text}"):
        if not name and len(outputs) > 1:
            raise ValueError(f"say which output, as in --{side} {outputs[0]}={level}")
        require_known([name := name or outputs[0]], outputs, "output")
        if np.isnan(number := lone_number(level)):
            raise ValueError("the level must be a number")
        return name, side, number


def _group(text: str, inputs: Sequence[str]) -> tuple[str, list[str]]:
    name, _, members = text.partition("=")
    with located(f"--group {text}"):
        if not members:
            raise ValueError("expected NAME=INPUT,INPUT")
        require_known(listing := [member.strip() for member in members.split(",")], inputs, "input")
    return name, listing
