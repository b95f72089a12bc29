"""`quasigrid regress`."""

from __future__ import annotations

import warnings
from pathlib import Path

import quasigrid as qg

from .._for_command import for_command, summary_of
from .messages import say
from .results import read_runs
from .study_file import StudyFile, keywords_of
from .summary import require_apart, save
from .tables.table import Dialect


def regress(
    study: Path, table: Path, decimal: str | None, sheet: str | None, output: Path | None
) -> None:
    file = StudyFile(study)
    output = output or file.result
    require_apart(output, study, table, file.checkpoint)
    runs = read_runs(table, file.fields, file.outputs, Dialect.of(decimal, sheet))
    for note in runs.notes:
        say(note)
    options = {key: file.options[key] for key in file.options.keys() & keywords_of(qg.regress)}
    try:
        # The report repeats each warning.
        with warnings.catch_warnings(record=True, action="always") as caught:
            surrogate = qg.regress(runs.points, runs.values, file.inputs, **options)
    except (TypeError, ValueError) as error:
        raise ValueError(f"{study} with {table}: {for_command(error, lines=runs.lines)}") from None
    for warning in caught:
        say(f"warning: {table}: {for_command(warning.message, lines=runs.lines)}")
    save(surrogate, output, summary_of(surrogate.report, runs.lines))
    # A study that has begun takes no more data.
    where = f"a copy of {study}" if file.checkpoint.exists() else study
    print(f"To refine it, name the table as data in [options] of {where}, and use run or ask.")
