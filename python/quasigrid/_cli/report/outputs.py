"""The section of one output: its statistics, what drives it, and its pictures."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property, partial
from itertools import repeat
from typing import Any, NamedTuple

import numpy as np

import quasigrid as qg

from ..._for_command import errors_of
from ..grades import UNUSABLE, Grade, grades_of
from ..results import Floats, column_names
from .page import axes, figure, note, pictures, table, tag, title_of, told

_SLICES = 6
_BARS = (
    "± holds the simulation's own value with a confidence of 95%, if the inputs have exactly the "
    "distributions that were stated or taken from the table."
)
#: How far a band may stretch the slices' axis beyond the runs, as a share of their spread.
_MARGIN = 0.25


class Shares(NamedTuple):
    """Of the variance, by input or group."""

    names: tuple[str, ...]
    #: By heading, with a row per entry. The last ranks the inputs.
    kinds: dict[str, Floats]
    #: None for Shapley effects.
    indices: qg.SobolIndices | None

    @staticmethod
    def of(s: qg.Surrogate, groups: dict[str, list[str]] | None) -> Shares:
        try:
            found = s.sobol(groups)
            names, kinds = found.names, {"first order": found.first, "total": found.total}
        except ValueError:
            if groups or s.correlation is None:
                raise
            found = None
            names, kinds = s.names, {"Shapley effect (inputs are correlated)": s.shapley().shares}
        return Shares(
            names, {key: np.reshape(kinds[key], (-1, len(names))) for key in kinds}, found
        )

    @property
    def ranking(self) -> Floats:
        return [*self.kinds.values()][-1]


@dataclass
class Output:
    name: str
    s: Any

    @property
    def title(self) -> str:
        return self.name if np.ndim(self.s.report.error_estimate) else title_of(self.s, self.name)

    @property
    def entries(self) -> list[str]:
        return column_names(self.name, np.shape(self.s.report.error_estimate))

    @cached_property
    def grades(self) -> list[Grade]:
        return list(grades_of(self.s, self.name))

    @cached_property
    def shares(self) -> Shares:
        return Shares.of(self.s, None)


def section(
    output: Output,
    levels: list[tuple[str, float, str]],
    groups: dict[str, list[str]],
    said: set[str],
) -> Iterator[str]:
    s, entries = output.s, output.entries
    yield tag("h2", f"Output: {output.title}" if output.name != "output" else "Output")
    if unusable := [grade.title for grade in output.grades if grade.word == UNUSABLE]:
        words = f"The fit of {', '.join(unusable)} is unusable, so rely on nothing that it says."
        yield tag("p", words, "doubt")
    yield told("Statistics", partial(_statistics, s, entries), said)
    for side, level, failed in levels:
        yield told("Probability", partial(_probability, s, entries, side, level, failed), said)
    distribution = partial(qg.plot.distribution, threshold=levels[0][1] if levels else None)
    drawn: list[tuple[str, str, Callable[..., object]]] = [
        (
            "Left-out predictions",
            "near the diagonal is good. New runs may be further off",
            qg.plot.left_out,
        ),
        ("Distribution", "how the output varies with the inputs", distribution),
    ]
    if s.report.history:
        drawn.append(("Convergence", "the error as the runs came in", qg.plot.convergence))
    if np.ndim(s.report.error_estimate) == 1 < len(entries):
        drawn.append(("Band", "the spread of each entry", qg.plot.band))
    yield pictures(
        told(title, partial(_picture, s, draw, f"{title}: {caption}."), said)
        for title, caption, draw in drawn
    )

    yield tag("h3", "What drives it")
    parts, caption = [], "The share of the variance that each causes."
    for own in [None, groups] if groups else [None]:
        draw = partial(qg.plot.sobol, groups=own)
        parts.append(told("Shares", partial(_picture, s, draw, caption), said))
        if len(entries) == 1:
            parts.append(told("Table", partial(_table_of_shares, output, own), said))
    yield pictures(parts)
    yield tag("h3", "Slices")
    yield note(
        "Along the inputs that matter most, with the others at their medians. The simulation lies "
        "within the band with a confidence of 95%. A paler band adds the scatter of its runs."
    )
    yield told("Slices", partial(_slices, output), said)


def _statistics(s: Any, entries: list[str]) -> Iterator[str]:
    columns = {"mean": s.mean(), "std": s.std()}
    if levels := [] if np.iscomplexobj(columns["mean"]) else [0.05, 0.5, 0.95]:
        columns |= zip(("5%", "median", "95%"), s.quantile(levels), strict=True)
    errors = errors_of(s, levels)
    cells = map(_with_bars, columns.values(), errors or repeat(None))
    rows = zip(entries, np.ravel(s.report.error_estimate), *cells, strict=True)
    yield table(["", "estimated largest error", *columns], list(rows))
    if errors:
        yield note(_BARS)


def _with_bars(values: Any, errors: Any, form: str = ".5g", of_errors: str = ".2g") -> list[str]:
    texts = [f"{value:{form}}" for value in np.ravel(values)]
    if errors is None:
        return texts
    # A bar that does not show in the value's digits is left out.
    bars = zip(texts, np.ravel(values), np.ravel(errors), strict=True)
    return [a if f"{x + b:{form}}" == a else f"{a} ± {b:{of_errors}}" for a, x, b in bars]


def _probability(s: Any, entries: list[str], side: str, level: float, failed: str) -> Iterator[str]:
    found = s.probability(**{side: level}, failed=failed)
    columns = map(np.ravel, (found.value, *found.interval))
    rows = [
        (e, f"{p:.3g}", f"{a:.3g} to {b:.3g}") for e, p, a, b in zip(entries, *columns, strict=True)
    ]
    yield table(["", f"probability {side} {level:g}", "95% interval"], rows)
    if np.any(found.is_extrapolated):
        yield note("That region lies beyond the runs, so this is an extrapolation.")


def _table_of_shares(output: Output, groups: dict[str, list[str]] | None) -> list[str]:
    names, kinds, indices = shares = Shares.of(output.s, groups) if groups else output.shares
    errors = [indices.first_error, indices.total_error] if indices else [None]
    cells = [_with_bars(*pair, ".3f", ".3f") for pair in zip(kinds.values(), errors, strict=True)]
    order = np.argsort(-shares.ranking.ravel(), kind="stable")
    shown = table(["", *kinds], [[names[k], *(own[k] for own in cells)] for k in order])
    return [shown] if errors[0] is None else [shown, note(_BARS)]


def _foremost(output: Output) -> list[str]:
    s = output.s
    if len(names := [name for name in s.names if name not in s.constants]) <= _SLICES:
        return names
    if output.shares.names == s.names:
        shares = output.shares.ranking
    elif s.correlation is None:
        shares = s.sobol({name: [name] for name in s.names}).total
    else:
        shares = s.shapley().shares
    order = np.argsort(-np.reshape(shares, (-1, len(s.names))).sum(axis=0))
    return [s.names[k] for k in order if s.names[k] not in s.constants][:_SLICES]


def _slices(output: Output) -> Iterator[str]:
    s = output.s
    drawn = {name: qg.plot.slice_1d(s, name, ax=axes()) for name in _foremost(output)}
    # On a scale of its own, an input that does nothing would seem to matter.
    ends = [end for ax in drawn.values() for end in ax.get_ylim()]
    is_one_curve = len(output.entries) == 1 and not np.iscomplexobj(s.values)
    if is_one_curve and len(s.values):
        seen = np.hstack([s.values.ravel(), *(ax.lines[0].get_ydata() for ax in drawn.values())])
        if (margin := _MARGIN * (np.nanmax(seen) - np.nanmin(seen))) > 0:
            ends = np.clip(ends, np.nanmin(seen) - margin, np.nanmax(seen) + margin).tolist()
    for ax in drawn.values():
        ax.set_ylim(min(ends), max(ends))
        if is_one_curve and (legend := ax.get_legend()):
            legend.remove()
    yield pictures(figure(ax, f"Along {name}", is_caption=False) for name, ax in drawn.items())


def _picture(s: qg.Surrogate, draw: Callable[..., object], caption: str) -> list[str]:
    draw(s, ax=(ax := axes()))
    return [figure(ax, caption)]
