"""`quasigrid regress`, with a study file or from a table alone."""

from __future__ import annotations

import warnings
from pathlib import Path
from typing import Any

import quasigrid as qg

from .._for_command import for_command, misses_of, slope_of, split_slopes, with_source
from .draft import write_draft
from .grades import grades_of
from .messages import Missed, listed, located, say
from .results import Runs, open_runs, usable_runs
from .roles import roles_of
from .study_file import StudyFile, keywords_of
from .summary import require_apart, save
from .tables.lines import STANDARD_INPUT
from .tables.table import Dialect, Table

#: The most outputs that the summary grades.
_GRADED = 12


def regress(
    study: Path,
    table: Path | None,
    decimal: str | None,
    sheet: str | None,
    outputs: list[str],
    inputs: list[str],
    output: Path | None,
    rtol: float | None,
    keep_outliers: bool,
    gradient: bool,
    strict: bool,
) -> None:
    if rtol is not None and not 0 <= rtol < float("inf"):
        raise ValueError(f"--rtol must be 0 or more, but is {rtol}")
    dialect, tolerances = Dialect.of(decimal, sheet), {}
    options = ({"outliers": False} if keep_outliers else {}) | (
        {"gradient": True} if gradient else {}
    )
    if table is None:
        surrogate = _from_table(study, dialect, outputs, inputs, output, options)
    elif inputs:
        raise ValueError(f"--inputs goes with a table alone: {study} names the inputs")
    else:
        file = StudyFile(study)
        surrogate = _from_study(file, table, dialect, outputs, output or file.result, options)
        tolerances = {key: file.options[key] for key in file.options.keys() & {"rtol", "atol"}}
    if strict or rtol is not None:
        if misses := misses_of(surrogate, tolerances | ({} if rtol is None else {"rtol": rtol})):
            words = f"the tolerance is not met: the estimated error is {'; '.join(misses[:5])}"
            if strict:
                raise Missed(words)
            say(f"warning: {words}")
        else:
            print("The estimated error meets the tolerance.")


def _from_study(
    file: StudyFile,
    path: Path,
    dialect: Dialect,
    chosen: list[str],
    output: Path,
    flags: dict[str, bool],
) -> qg.Surrogate:
    require_apart(output, file.path, path, file.checkpoint)
    outputs = {name: file.outputs.get(name, {}) for name in chosen} or file.outputs
    table, columns = open_runs(path, file.fields, outputs, dialect)
    runs = usable_runs(table, columns, file.fields, outputs)
    options = {key: file.options[key] for key in file.options.keys() & keywords_of(qg.regress)}
    options |= {"inputs": file.inputs, "gradient": file.has_slopes, **flags}
    with located(f"{file.path} with {path}"):
        surrogate = _fitted(table, runs, runs.points, options)
    _save(surrogate, output)
    # A study that has begun takes no more data.
    where = f"a copy of {file.path}" if file.checkpoint.exists() else file.path
    print(f"To refine it, name the table as data in [options] of {where}, and use run or ask.")
    return surrogate


def _from_table(
    path: Path,
    dialect: Dialect,
    results: list[str],
    chosen: list[str],
    output: Path | None,
    flags: dict[str, bool],
) -> qg.Surrogate:
    if path.suffix.lower() == ".toml":
        raise ValueError(f"name the table of runs too, as in: quasigrid regress {path} runs.csv")
    if not results:
        raise ValueError(f"name the columns of {path} that hold results, as in --outputs sag mass")
    if output is None and path == STANDARD_INPUT:
        raise ValueError("say where to write the surrogate, as in -o runs.npz")
    require_apart(output := output or path.with_suffix(".npz"), path)
    if both := set(results) & set(chosen):
        raise ValueError(f"{listed(sorted(both))} cannot be among both --inputs and --outputs")
    outputs: dict[str, dict[str, str]] = {name: {} for name in results}
    table = Table(path, [*results, *chosen], (), dialect)
    if flags.get("gradient"):
        outputs |= {header: {} for header in table.headers if slope_of(header, results)}
    fields, columns, others = roles_of(table, outputs, chosen)
    table.notes.append(f"{table.name}: the inputs are taken to be {listed(columns, 100)}")
    for name, _, labels in fields:
        if labels:
            table.notes.append(f"{table.name}: {name!r} is one of {listed(labels)}")
    for why, headers in others.items():
        table.notes.append(f"{table.name}: left out, as {why}: {listed(headers, 100)}")
    runs = usable_runs(table, columns, fields, outputs)
    runs.source.dropped_columns.update(others)
    points = {
        field.name: [field.labels[int(x)] for x in column] if field.labels else column
        for field, column in zip(fields, runs.points.T, strict=True)
    }
    with located(table.name):
        surrogate = _fitted(table, runs, points, flags)
    draft = output.with_suffix(".toml")
    # It may have been edited.
    if is_new := not draft.exists() and draft != output:
        is_plain = path.is_file() and dialect.decimal is None and dialect.sheet is None
        write_draft(draft, surrogate, path if is_plain else None, outputs, flags)
    _save(surrogate, output)
    if is_new:
        print(f"A draft study file is in {draft}: to change the inputs, or to add runs.")
        print("It gives plain ranges to columns that are about even, which changes the statistics.")
    else:
        print(f"{draft} exists, so it is left as it is, and was not used.")
    if (checkpoint := output.with_suffix(".db")).exists():
        say(f"warning: {output} now holds only the table's runs. The study's are in {checkpoint}")
    return surrogate


def _save(surrogate: qg.Surrogate, path: Path) -> None:
    save(surrogate, path)
    unchecked = " but unchecked" * (not surrogate.report.is_checked)
    for name in surrogate.output_names[:_GRADED]:
        for grade in grades_of(surrogate[name], name):
            figures = f"{unchecked}: typical error {grade.error}, {grade.share} of its variation"
            print(f"The fit of {grade.title!r} is {grade.word}{figures * bool(grade.share)}.")


def _fitted(table: Table, runs: Runs, points: Any, options: dict[str, Any]) -> qg.Surrogate:
    """The surrogate, which remembers the table."""
    for note in runs.notes:
        say(note)
    values, options = runs.values, dict(options)
    if options.pop("gradient", False):
        values, options["gradients"] = split_slopes(values)
        if options["gradients"] is None:
            raise ValueError(
                'there is no slope among the results, with a name such as "dsag/dload"'
            )
    try:
        # The report repeats each warning.
        with warnings.catch_warnings(record=True, action="always") as caught:
            surrogate = qg.regress(points, values, **options)
    except (TypeError, ValueError) as error:
        raise ValueError(for_command(error, lines=runs.lines)) from None
    for warning in caught:
        if words := for_command(warning.message, lines=runs.lines).strip():
            say(f"warning: {table.name}: {words}")
    return with_source(surrogate, runs.source)
