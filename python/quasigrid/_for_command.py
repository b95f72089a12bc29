"""All that the command takes from behind the public interface."""

from __future__ import annotations

import warnings
from collections.abc import Mapping
from typing import Any

import numpy as np

from ._base.arguments import Floats
from ._base.errors import AccuracyWarning, CheckpointRefused, ConflictingResult, warn
from ._base.messages import Message, Wording, for_command, message_of
from ._calibration import Calibration
from ._files.claims import require_locks
from ._goals import pursue
from ._methods.left_out import LeftOut
from ._optimum import Optimum
from ._problem.goals import calibration_goal, design_goal, options_for_goal
from ._problem.gradients import slope_of, split_slopes
from ._problem.inputs import parse_inputs
from ._problem.options import DECLARED
from ._problem.population import is_even
from ._record.report import Report
from ._record.source import Source
from ._runners.model import without_type
from ._surrogate import Surrogate

__all__ = [
    "DECLARED",
    "CheckpointRefused",
    "ConflictingResult",
    "Message",
    "Source",
    "calibration_goal",
    "design_goal",
    "doubt_gaps",
    "errors_of",
    "for_command",
    "has_goal",
    "has_tolerance",
    "input_quantiles",
    "is_even",
    "is_logarithmic",
    "left_out_of",
    "measured_outputs",
    "message_of",
    "misses_of",
    "options_for_goal",
    "parse_inputs",
    "require_locks",
    "result_of",
    "rows_of",
    "rows_used",
    "run_for_goal",
    "slope_of",
    "source_of",
    "split_slopes",
    "summary_of",
    "typical_errors",
    "verdict_of",
    "warn",
    "with_source",
    "without_type",
]

#: The points over which standard errors are averaged.
_TYPICAL = 512
#: With fewer check points, a grid's largest error stands in for its typical one.
_FEWEST_CHECKS = 4
#: A standard deviation under this share of an output's size is rounding.
_ROUNDING = 1e-12


def verdict_of(report: Report) -> str:
    """A report's message in the command's words. `with_source` has made lines of its rows."""
    return for_command(report._message)


def summary_of(surrogate: Surrogate, result: Calibration | Optimum | None = None) -> str:
    """Its report, or the `result` of its goal, as that prints itself, in the command's words."""
    report = (result or surrogate).report
    return report._summary(verdict_of(report), result._rows() if result else None)


def run_for_goal(model: Any, inputs: Any, correlation: Any = None, **options: Any) -> Surrogate:
    """`learn`, with a goal among its options."""
    return pursue(model, parse_inputs(inputs, correlation), **options)


def result_of(surrogate: Surrogate) -> Calibration | Optimum | None:
    """The answer to the goal that its runs were made for. Its report holds any warning."""
    if (goal := (fitted := surrogate._fitted).options.goal) is None or not len(fitted.record):
        return None
    with warnings.catch_warnings(action="ignore", category=AccuracyWarning):
        if goal["kind"] == "optimize":
            return Optimum(surrogate)
        return Calibration(surrogate, goal["measured"], fitted.options.seed, is_own=True)


def rows_of(result: Calibration | Optimum) -> dict[str, str]:
    return result._rows()


def measured_outputs(found: Calibration) -> list[str | None]:
    return [series.name for series in found._series]


def errors_of(surrogate: Surrogate, levels: list[float]) -> list[Any] | None:
    """The 95% error bars of the mean, the standard deviation and some quantiles, if it has any."""
    return surrogate._statistics_errors(levels)


def has_goal(surrogate: Surrogate) -> bool:
    return surrogate._fitted.options.goal is not None


def has_tolerance(surrogate: Surrogate) -> bool:
    return surrogate._fitted.options.has_tolerance


def is_logarithmic(surrogate: Surrogate, name: str) -> bool:
    return surrogate._approximation.inputs.core[surrogate.names.index(name)].is_logarithmic


def source_of(surrogate: Surrogate) -> Source | None:
    return surrogate._fitted.source


def with_source(surrogate: Surrogate, source: Source | None) -> Surrogate:
    """It remembers the table of its given runs, and which of those it has used."""
    rows = rows_used(surrogate)
    # A checkpoint may hold runs that its table has since lost.
    if source is None or not rows or rows[-1] >= len(source.lines):
        return surrogate
    used, dropped = [source.lines[row] for row in rows], source.dropped_lines
    if unused := sorted(set(source.lines).difference(used, *dropped.values())):
        dropped = dropped | {"a repeat, or outside the inputs": unused}
    source = source._replace(node_lines=used, dropped_lines=dropped)
    # A file keeps the message only as text, so its rows become lines now.
    verdict = surrogate._fitted.verdict
    wording = Wording(str(verdict.message), for_command(verdict.message, lines=source.lines))
    verdict = verdict._replace(message=Message(wording))
    return Surrogate(surrogate._fitted._replace(source=source, verdict=verdict))


def input_quantiles(surrogate: Surrogate, name: str, levels: list[float]) -> list[float]:
    entry = surrogate._approximation.inputs.core[surrogate.names.index(name)]
    return list(entry.quantiles(levels))


def rows_used(surrogate: Surrogate) -> list[int]:
    """Of the rows that it was given, those that became its first runs."""
    return list(map(surrogate._fitted.options.row_of, range(surrogate.report.n_given)))


def doubt_gaps(surrogate: Surrogate) -> None:
    """Warn if a sizeable part of the inputs' distribution has no run."""
    surrogate._quantity.doubt_gaps()


def left_out_of(surrogate: Surrogate) -> LeftOut:
    return surrogate._left_out


def typical_errors(surrogate: Surrogate) -> tuple[Floats, Floats]:
    """For each entry of its one output: the RMS error at a new run, and the standard deviation.

    Left-out errors flatter a model that was tuned on those runs, and a pattern of runs that leaves
    gaps. So the larger of them and of the model's own standard errors counts.
    """
    fitted, outputs = surrogate._fitted, surrogate._approximation.outputs
    error, deviation = surrogate._known_error(), None
    learned = fitted.estimate.learned
    points = surrogate._quantity.typical_points(_TYPICAL, 0)
    if len(fitted.record):
        left_out = surrogate._left_out
        if learned:
            sizes = np.hypot(surrogate._standard_errors(points), surrogate._noise_levels(points))
            error = np.fmax(left_out.rms_error, np.hypot.reduce(sizes) / np.sqrt(len(points)))
            if fitted.record.n_evals == 0 and fitted.other_inputs is None:
                deviation = np.nanstd(np.where(left_out.is_outlier, np.nan, left_out.values), 0)
        elif len(left_out.values) >= _FEWEST_CHECKS:
            error = left_out.rms_error
    if deviation is None:
        deviation = np.hypot(surrogate._deviations(), learned.noise if learned else 0)
    # What is left in a constant is rounding.
    level = np.abs(surrogate._columns(points[:1])[0])
    deviation = np.where(deviation <= _ROUNDING * level, 0, deviation)
    return np.ravel(outputs.present_sizes(error)), np.ravel(outputs.present_sizes(deviation))


def misses_of(surrogate: Surrogate, tolerances: Mapping[str, Any]) -> list[str]:
    """A phrase for each output whose estimated error is over its own or these tolerances."""
    fitted, of = surrogate._fitted, surrogate._approximation
    rtol, atol = fitted.options.changed(of.inputs, tolerances).tolerances(of.outputs)
    error, spread = fitted.estimate.accuracy()
    allowed = atol + rtol * spread
    is_missed = ~(error <= allowed) & (rtol + atol > 0) & ~of.core.is_constant.astype(bool)
    return [
        f"{error[k]:.2g} in {of.outputs.entry_phrase(k)}, where {allowed[k]:.2g} is allowed"
        for k in np.flatnonzero(is_missed).tolist()
    ]
