"""`quasigrid regress`."""

from __future__ import annotations

import re
import warnings
from pathlib import Path

import quasigrid as qg

from .messages import say
from .results import read_runs
from .study_file import StudyFile, keywords_of
from .summary import require_apart, save
from .tables.table import Dialect
from .wording import summary_of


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
        raise ValueError(f"{study} with {table}: {_by_line(str(error), runs.lines)}") from None
    for warning in caught:
        say(f"warning: {table}: {_by_line(str(warning.message), runs.lines)}")
    save(surrogate, output, _by_line(summary_of(surrogate.report), runs.lines))
    # A study that has begun takes no more data.
    where = f"a copy of {study}" if file.checkpoint.exists() else study
    print(f"To refine it, name the table as data in [options] of {where}, and use run or ask.")


def _by_line(message: str, lines: list[int]) -> str:
    """The library counts the rows that it was given, and the user the lines of the file."""

    def renumber(found: re.Match[str]) -> str:
        return f"line{found[1]} " + ", ".join(str(lines[int(k)]) for k in found[2].split(","))

    return re.sub(r"\brow(s?)\s(\d+(?:,\s\d+)*)(?=,|\s(?:is|are|and)\s)", renumber, message)
