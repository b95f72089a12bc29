"""`quasigrid report`: one HTML page that needs no other file, and runs no script."""

from __future__ import annotations

import base64
import io
import re
import warnings
from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import partial
from html import escape
from pathlib import Path
from typing import Any

import numpy as np

import quasigrid as qg

from .._for_command import for_command, verdict_of
from .messages import Unavailable, counted, located, require_known
from .results import column_names
from .summary import require_apart
from .tables.numbers import lone_number

#: The most outputs with a section, rows in a table, slices, and dots that are drawn as shapes.
_SECTIONS, _ROWS, _SLICES, _DOTS = 12, 40, 6, 2000
#: A longer name beside a bar would leave no room for it.
_LABEL = 24
_NOT_IN_XML = re.compile(r"[\x00-\x08\x0b\x0c\x0e-\x1f\ufffe\uffff]")
_HEAD = """<!DOCTYPE html>
<html lang="en">
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<meta http-equiv="Content-Security-Policy"
      content="default-src 'none'; img-src data:; style-src 'unsafe-inline'">
<style>
body { font: 15px/1.5 system-ui, sans-serif; color: #222; background: #fff;
       max-width: 72rem; margin: 2rem auto; padding: 0 1rem; overflow-wrap: anywhere }
h2 { border-bottom: 1px solid #ccc; margin-top: 2.5rem }
.table { overflow: auto; max-height: 26rem; margin-bottom: 0.8rem }
table { border-collapse: collapse; margin: 0.5rem 0; font-variant-numeric: tabular-nums }
th, td { padding: 0.15rem 1.5rem 0.15rem 0; text-align: left; border-bottom: 1px solid #eee;
         overflow-wrap: normal }
.pictures { display: grid; grid-template-columns: repeat(auto-fill, minmax(19rem, 1fr)); gap: 1rem }
figure { margin: 0; break-inside: avoid }
img { width: 100% }
figcaption, .note { color: #555; font-size: 0.9rem }
.verdict { border-left: 0.3rem solid #d80; background: #f6f6f6; padding: 0.7rem 1rem }
.converged { border-color: #283 }
</style>"""


def report(
    surrogate: Path, output: Path | None, above: list[str], below: list[str], group: list[str]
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
    shown = [name for k, name in enumerate(names) if k < _SECTIONS or name in asked]

    parts = [_HEAD, _tag("title", surrogate.stem), _tag("h1", surrogate.stem), *_overview(loaded)]
    # The browser draws the text, so it has every script that the user's machine has.
    with matplotlib.rc_context({"svg.fonttype": "none", "svg.hashsalt": "", "font.size": 9}):
        for name in shown:
            own = [(side, level) for of, side, level in levels if of == name]
            parts += _section(loaded[name] if loaded.output_names else loaded, name, own, groups)
    if len(shown) < len(names):
        parts.append(_note(f"{counted(len(names) - len(shown), 'more output')} not shown."))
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


def _overview(s: Any) -> Iterator[str]:
    verdict = s.report
    kind = "verdict converged" if verdict.status == "converged" else "verdict"
    runs = counted(verdict.n_evals + verdict.n_given, "run")
    yield _tag("h2", "Verdict")
    yield f'<p class="{kind}">{_tag("b", f"Status: {verdict.status}, with {runs}.")}'
    yield f"{escape(verdict_of(verdict))}</p>"
    if not verdict.is_checked:
        yield _note("The error estimates are unchecked against other runs, and may be far too low.")
    if verdict.failures:
        yield _tag("h3", "Failed runs")
        yield _table(["id", "reason"], [(run.id, run.reason[:400]) for run in verdict.failures])
    yield _tag("h2", "Inputs")
    rows = []
    for name, (low, high), column in zip(s.names, s.bounds, s.nodes.T, strict=True):
        if members := s.choices.get(name):
            rows.append((name, ", ".join(map(str, members)), ""))
        else:
            covered = _span(column.min(), column.max()) if len(column) else ""
            rows.append((name, _span(low, high), covered))
    yield _table(["input", "values", "covered by the runs"], rows)


def _span(low: float, high: float) -> str:
    return f"{low:.5g}" if low == high else f"{low:.5g} to {high:.5g}".replace("inf", "∞")


def _section(
    s: Any, name: str, levels: list[tuple[str, float]], groups: dict[str, list[str]]
) -> Iterator[str]:
    """All about one output, which may be an array."""
    yield _tag("h2", f"Output: {name}" if name != "output" else "Output")
    entries = column_names(name, np.shape(s.report.error_estimate))
    yield from _told("Statistics", lambda: [_statistics(s, entries)])
    for side, level in levels:
        yield from _told("Probability", partial(_probability, s, entries, side, level))
    distribution = partial(qg.plot.distribution, threshold=levels[0][1] if levels else None)
    pictures: list[tuple[str, str, Callable[..., object]]] = [
        ("Convergence", "the estimated error as the runs came in", qg.plot.convergence),
        ("Left-out predictions", "near the diagonal is good", qg.plot.left_out),
        ("Distribution", "how the output varies with the inputs", distribution),
    ]
    if np.ndim(s.report.error_estimate) == 1 < len(entries):
        pictures.append(("Band", "the spread of each entry", qg.plot.band))
    yield '<div class="pictures">'
    for title, caption, draw in pictures:
        yield from _told(title, partial(_picture, s, draw, f"{title}: {caption}."))
    yield "</div>"

    yield _tag("h3", "Sobol indices")
    yield '<div class="pictures">'
    for own in [None, groups] if groups else [None]:
        caption = "The share of the variance that each causes."
        yield from _told(
            "Shares", partial(_picture, s, partial(qg.plot.sobol, groups=own), caption)
        )
        if len(entries) == 1:
            yield from _told("Table", partial(_table_of_shares, s, own))
    yield "</div>"
    yield _tag("h3", "Slices")
    yield _note("Along the inputs that matter most, with the others at their medians.")
    yield from _told("Slices", partial(_slices, s))


def _statistics(s: Any, entries: list[str]) -> str:
    columns = {"estimated largest error": s.report.error_estimate, "mean": s.mean(), "std": s.std()}
    if not np.iscomplexobj(columns["mean"]):
        columns |= zip(("5%", "median", "95%"), s.quantile([0.05, 0.5, 0.95]), strict=True)
    return _table(["", *columns], list(zip(entries, *map(np.ravel, columns.values()), strict=True)))


def _probability(s: Any, entries: list[str], side: str, level: float) -> Iterator[str]:
    found = s.probability(**{side: level})
    columns = map(np.ravel, (found.value, *found.interval))
    rows = [
        (e, f"{p:.3g}", f"{a:.3g} to {b:.3g}") for e, p, a, b in zip(entries, *columns, strict=True)
    ]
    yield _table(["", f"probability {side} {level:g}", "95% interval"], rows)
    if np.any(found.is_extrapolated):
        yield _note("That region lies beyond the runs, so this is an extrapolation.")


def _table_of_shares(s: qg.Surrogate, groups: dict[str, list[str]] | None) -> list[str]:
    try:
        indices = s.sobol(groups)
        names, shares = indices.names, {"first order": indices.first, "total": indices.total}
    except ValueError:
        if groups or s.correlation is None:
            raise
        names, shares = s.names, {"Shapley effect (inputs are correlated)": s.shapley().shares}
    rows = sorted(zip(names, *map(np.ravel, shares.values()), strict=True), key=lambda r: -r[-1])
    return [_table(["", *shares], [[name, *(f"{x:.3f}" for x in rest)] for name, *rest in rows])]


def _foremost(s: qg.Surrogate) -> list[str]:
    names = [name for name in s.names if name not in s.constants]
    if len(names) > _SLICES:
        if s.correlation is None:
            shares = s.sobol({name: [name] for name in s.names}).total
        else:
            shares = s.shapley().shares
        total = np.reshape(shares, (-1, len(s.names))).sum(axis=0)
        names = [s.names[k] for k in np.argsort(-total) if s.names[k] not in s.constants]
    return names[:_SLICES]


def _told(what: str, make: Callable[[], Iterable[str]]) -> list[str]:
    """One part of the page with its warnings, or else why this surrogate does not have it."""
    with warnings.catch_warnings(record=True, action="always") as caught:
        try:
            parts = list(make())
        except ValueError as error:
            return [_note(f"{what}: not shown, since {for_command(error)}.")]
    doubts = {
        for_command(doubt.message) for doubt in caught if doubt.category is qg.AccuracyWarning
    }
    return [f"<div>{''.join([*parts, *map(_note, sorted(doubts))])}</div>"]


def _slices(s: qg.Surrogate) -> Iterator[str]:
    drawn = {name: qg.plot.slice_1d(s, name, ax=_axes()) for name in _foremost(s)}
    # On a scale of its own, an input that does nothing would seem to matter.
    ends = [end for ax in drawn.values() for end in ax.get_ylim()]
    yield '<div class="pictures">'
    for name, ax in drawn.items():
        ax.set_ylim(min(ends), max(ends))
        yield f"<figure>{_image(ax, f'The slice along {name}')}</figure>"
    yield "</div>"


def _picture(s: qg.Surrogate, draw: Callable[..., object], caption: str) -> list[str]:
    draw(s, ax=(ax := _axes()))
    return [f"<figure>{_image(ax, caption)}{_tag('figcaption', caption)}</figure>"]


def _axes() -> Any:
    from matplotlib.figure import Figure

    return Figure((4.2, 3.1), layout="constrained").subplots()


def _image(ax: Any, description: str) -> str:
    labels = [label.get_text() for label in ax.get_yticklabels()]
    if any(len(text) > _LABEL and not text.startswith("$\\mathdefault") for text in labels):
        short = [text if len(text) <= _LABEL else f"{text[: _LABEL - 1]}…" for text in labels]
        ax.set_yticks(ax.get_yticks(), short, parse_math=False)
    for dots in ax.collections:
        dots.set_rasterized(len(dots.get_offsets()) > _DOTS)
    ax.figure.savefig(text := io.StringIO(), format="svg", dpi=200, metadata={"Date": None})
    data = base64.b64encode(_NOT_IN_XML.sub("?", text.getvalue()).encode(errors="replace")).decode()
    return f'<img alt="{escape(description)}" src="data:image/svg+xml;base64,{data}">'


def _table(header: list[str], rows: Sequence[Sequence[object]]) -> str:
    def line(tag: str, cells: Sequence[object]) -> str:
        texts = (
            f"{cell:.5g}" if isinstance(cell, float | complex) else str(cell) for cell in cells
        )
        return f"<tr>{''.join(_tag(tag, text) for text in texts)}</tr>"

    body = "\n".join([line("th", header), *(line("td", row) for row in rows[:_ROWS])])
    rest = _note(f"The first {_ROWS} of {len(rows)} rows.") if len(rows) > _ROWS else ""
    return f'<div class="table"><table>{body}</table>{rest}</div>'


def _tag(name: str, text: str) -> str:
    return f"<{name}>{escape(text)}</{name}>"


def _note(text: str) -> str:
    return f'<p class="note">{escape(text)}</p>'
