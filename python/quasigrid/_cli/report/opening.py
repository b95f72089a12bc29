"""The verdict: one row per output at the top, and the fit's own words at the end."""

from __future__ import annotations

import warnings
from collections.abc import Iterator
from functools import partial

import numpy as np

import quasigrid as qg

from ..._for_command import doubt_gaps, has_goal, has_tolerance, source_of, verdict_of
from ..grades import CONSTANT, GRADES, UNKNOWN, UNUSABLE, Grade
from ..messages import counted
from .outputs import Output
from .page import ROWS, joined, note, table, tag, told

#: The most inputs that are named as driving an output, and their least share of its variance.
_DRIVERS, _LEAST_SHARE = 3, 0.05
_NO_DRIVERS = {UNUSABLE: "this fit cannot tell", UNKNOWN: "not known", CONSTANT: "nothing"}


def summary(s: qg.Surrogate, outputs: list[Output], said: set[str]) -> Iterator[str]:
    report, source = s.report, source_of(s)
    if runs := report.n_evals + report.n_given:
        given = f", {report.n_given} of them" * bool(report.n_evals)
        origin = f"{given} in {source.file}" if source else ""
        text = f"A fast stand-in for a simulation, made from {counted(runs, 'run')}{origin}."
    else:
        text = "A compressed stand-in for a simulation. It holds no runs."
    if report.n_evals and has_tolerance(s) and not has_goal(s):
        met = "meets" if report.status == "converged" else "has not been shown to meet"
        text += f" It {met} the accuracy that was asked for."
    yield tag("p", text)
    yield told("Summary", partial(_table, s, outputs), said)
    if not report.is_checked:
        words = "The errors are unchecked against other runs, and may be far too low."
        yield tag("p", words, "doubt")


def _table(s: qg.Surrogate, outputs: list[Output]) -> Iterator[str]:
    # What is doubtful about one output is said in its own section.
    with warnings.catch_warnings(action="ignore", category=qg.AccuracyWarning):
        rows = [_row(each, own) for each in outputs[:ROWS] for own in each.grades]
    header = ["Output", "Fit", "Typical error", "Share of its variation", "Driven by"]
    yield table(header, rows, "summary")
    if len(outputs) > ROWS:
        yield note(f"There are {len(outputs)} outputs in all.")
    scale = ", ".join(f"{word} under {share:.0%}" for word, share in GRADES.items())
    yield note(
        "The typical error is the root mean square to expect at a new run, and the variation is "
        f"the output's standard deviation. A fit is {scale}. Beside an input stands its share of "
        "the variance, with what it causes together with others."
    )
    doubt_gaps(s)


def _row(output: Output, grade: Grade) -> list[str]:
    word = tag("span", grade.word, f"grade {grade.word}")
    if not output.s.report.is_checked and grade.word in GRADES:
        word = joined([tag("span", grade.word, "grade"), " but unchecked"])
    share = grade.share + ", mostly scatter of the runs" * grade.is_noisy
    return [
        grade.title,
        word,
        grade.error,
        share,
        _NO_DRIVERS.get(grade.word) or _drivers(output, grade),
    ]


def _drivers(output: Output, grade: Grade) -> str:
    try:
        names, shares = output.shares.names, np.average(output.shares.ranking, 0, grade.weights)
    except ValueError:  # The output's own section says why.
        return ""
    order = np.argsort(-shares, kind="stable")[:_DRIVERS]
    named = [f"{names[k]} ({shares[k]:.0%})" for k in order if shares[k] >= _LEAST_SHARE]
    return ", ".join(named) or "no input stands out"


def making(s: qg.Surrogate) -> Iterator[str]:
    report = s.report
    yield tag("h2", "How it was made")
    status = f"Status: {report.status}. " if report.n_evals else ""
    yield tag("p", status + verdict_of(report))
