"""The answer of a study that had a goal."""

from __future__ import annotations

from collections.abc import Iterator

import quasigrid as qg

from ..._for_command import measured_outputs, result_of, rows_of, verdict_of
from .page import axes, figure, note, pictures, table, tag, title_of

#: The most parameters in the corner plot, and outputs with a picture.
_PARAMETERS, _OUTPUTS = 8, 12


def section(s: qg.Surrogate) -> Iterator[str]:
    if (result := result_of(s)) is None:
        return
    yield from _optimum(s, result) if isinstance(result, qg.Optimum) else _calibration(s, result)
    yield note(
        "The runs lie where that answer needed them. What follows is about the inputs' whole "
        "ranges, where the stand-in may be poor."
    )


def _calibration(s: qg.Surrogate, found: qg.Calibration) -> Iterator[str]:
    from matplotlib.figure import Figure

    yield tag("h2", "Calibration")
    yield tag("p", verdict_of(found.report), "" if found.matches else "doubt")
    rows = rows_of(found)
    yield table(["parameter", "posterior"], [(title_of(s, name), rows[name]) for name in rows])
    size = 1.5 + 1.1 * len(names := list(rows)[:_PARAMETERS])
    grid = found.plot_corner(names, fig=Figure((size, size), layout="constrained"))
    yield figure(grid[0, 0], "The posterior. The grey line is the prior.")
    yield pictures(
        figure(found.plot_predictions(output=name, ax=axes()), "Measurements and predictions.")
        for name in measured_outputs(found)[:_OUTPUTS]
    )


def _optimum(s: qg.Surrogate, best: qg.Optimum) -> Iterator[str]:
    yield tag("h2", "Design")
    yield tag("p", verdict_of(best.report), "" if best.feasible else "doubt")
    rows = [
        (title_of(s, name) if name in s.names else name, text)
        for name, text in rows_of(best).items()
    ]
    yield table(["quantity", "value"], rows)
    yield pictures([figure(best.plot_progress(ax=axes()), "The objective of each run.")])
