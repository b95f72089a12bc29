"""The runs behind a surrogate: what they cover, and which of them are not used."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from contextlib import suppress

import numpy as np

import quasigrid as qg

from ..._for_command import input_quantiles, left_out_of, rows_used, source_of
from ..messages import counted, listed
from .corners import Corner, Side, empty_corners
from .outputs import Output
from .page import axes, figure, note, pictures, table, tag, title_of

#: The most numbers in a cell, and pairs of inputs with a picture.
_LISTED, _PAIRS = 200, 6


def section(s: qg.Surrogate, outputs: list[Output]) -> Iterator[str]:
    yield tag("h2", "Inputs")
    rows = []
    for name, (low, high), column in zip(s.names, s.bounds, s.nodes.T, strict=True):
        if members := s.choices.get(name):
            rows.append((title_of(s, name), ", ".join(map(str, members)), ""))
        else:
            covered = _span(column.min(), column.max()) if len(column) else ""
            values = _span(low, high)
            if np.isinf(high - low):
                values += f", and in 90% of cases {_span(*input_quantiles(s, name, [0.05, 0.95]))}"
            rows.append((title_of(s, name), values, covered))
    yield table(["input", "values", "covered by the runs"], rows)
    if (source := source_of(s)) and (dropped := source.dropped_columns):
        kinds = (f"{listed(headers, _LISTED)} ({why})" for why, headers in dropped.items())
        yield note(f"Columns that are left out: {'; '.join(kinds)}.")
    if s.report.n_given:
        yield from _corners(s)
    if unused := list(_unused(s, outputs)):
        yield tag("h3", "Runs that are left out")
        yield table([f"in {source.file}" if source else "which", "for", "why"], unused)
    if failures := s.report.failures:
        yield tag("h3", "Failed runs")
        yield table(["id", "reason"], [(str(run.id), run.reason[:400]) for run in failures])


def _span(low: float, high: float) -> str:
    return f"{low:.5g}" if low == high else f"{low:.5g} to {high:.5g}".replace("inf", "∞")


def _unused(s: qg.Surrogate, outputs: list[Output]) -> Iterator[tuple[str, str, str]]:
    rows = source.node_lines if (source := source_of(s)) else rows_used(s)

    def named(ids: Sequence[int]) -> str:
        given = _numbered("line" if source else "row", [rows[k] for k in ids if k < len(rows)])
        given += " of the data, counted from 0" * bool(given and not source)
        own = _numbered("run", [run for run in ids if run >= len(rows)])
        return "; ".join(filter(None, [given, own]))

    for why, lines in source.dropped_lines.items() if source else ():
        yield _numbered("line", lines), "all outputs", why
    if not (rows or s.report.outliers):
        return
    names: dict[tuple[str, str], list[str]] = {}
    for output in outputs:
        with suppress(ValueError):
            found = left_out_of(output.s)
            reasons = {
                "an outlier: far from what all the other runs predict": found.is_outlier,
                "the result is missing": np.isnan(found.values),
            }
            for why, is_unused in reasons.items():
                if found.ids is not None and len(ids := found.ids[is_unused.any(axis=1)]):
                    names.setdefault((named(ids.tolist()), why), []).append(output.title)
    for (which, why), titles in sorted(names.items(), key=lambda item: item[0][1]):
        yield which, ", ".join(titles), why


def _numbered(noun: str, numbers: Sequence[int]) -> str:
    return f"{noun}{'s' * (len(numbers) > 1)} {listed(numbers, _LISTED)}" if numbers else ""


def _corners(s: qg.Surrogate) -> Iterator[str]:
    if len(s.names) - len(s.constants) < 2:
        return
    yield tag("h3", "Empty corners")
    if not (pairs := empty_corners(s)):
        yield note("No pair of inputs leaves a corner emptier than so many runs do by chance.")
        return
    yield note("No run lies in the shaded corners, so whatever is predicted there is a guess.")
    yield pictures(_picture(s, corners) for corners in pairs[:_PAIRS])
    if rest := pairs[_PAIRS:]:
        header = f"{counted(len(rest), 'more pair')}: no run has"
        yield table([header], [[_phrase(s, corners)] for corners in rest])


def _picture(s: qg.Surrogate, corners: list[Corner]) -> str:
    qg.plot.nodes(s, *(side.input for side in corners[0].sides), ax=(ax := axes()))
    if any(side.sign == 0 for side in corners[0].sides):
        ax.margins(*(0.05 if side.sign else 0.25 for side in corners[0].sides))
    ends = ax.get_xlim(), ax.get_ylim()
    for corner in corners:
        across, up = (
            (side.limit, own[side.sign > 0]) if side.sign else (side.limit - 0.2, side.limit + 0.2)
            for side, own in zip(corner.sides, ends, strict=True)
        )
        ax.fill_between(across, *up, color="C3", alpha=0.15, linewidth=0)
    ax.set(xlim=ends[0], ylim=ends[1])
    return figure(ax, f"No run has {_phrase(s, corners)}.")


def _phrase(s: qg.Surrogate, corners: list[Corner]) -> str:
    def words(side: Side) -> str:
        name, source = s.names[side.input], source_of(s)
        if side.sign == 0:
            return f"{name} = {s.choices[name][int(side.limit)]}"
        unit = f" {source.units[name]}" if source and name in source.units else ""
        return f"{name} {'above' if side.sign > 0 else 'below'} {side.limit:.4g}{unit}"

    return ", or ".join(" with ".join(map(words, corner.sides)) for corner in corners)
