"""`quasigrid ask`, `tell` and `status`: a study whose runs the user makes."""

from __future__ import annotations

import contextlib
import warnings
from collections.abc import Iterator
from decimal import Decimal
from pathlib import Path

import numpy as np

import quasigrid as qg

from .._for_command import ConflictingResult, split_slopes, summary_of, with_source, without_type
from .evaluating import by_name, flat, headers_of
from .messages import counted, listed, located, say
from .results import Runs, header_names, read_results
from .study_file import StudyFile
from .summary import require_tolerance, save
from .tables.table import Dialect, Field, Table
from .tables.writing import as_written, print_rows

_ID = "id"
#: Three digits leave at most this share.
_MOST_ROUNDING = 5e-3


def ask(study: Path, n: int | None, pending: bool) -> None:
    file = StudyFile(study)
    opened = _open(file)
    ids = opened.pending[:n] if pending else opened.ask(n)[0].tolist()
    points = opened.arguments(ids) if ids else []
    rows = ([run, *point.values()] for run, point in zip(ids, points, strict=True))
    print_rows([[_ID, *file.names], *rows])
    if not pending and len(ids) < (1 if n is None else n):
        if waiting := len(opened.pending):
            say(f"There is no more to ask until results come in: {waiting} are pending.")
        elif opened.done:
            say("The study is done.")


def tell(study: Path, table: Path, decimal: str | None, sheet: str | None, strict: bool) -> None:
    file = StudyFile(study)
    if not file.checkpoint.exists():
        raise ValueError(
            f"nothing has been asked, since there is no {file.checkpoint}. For runs at points of "
            "your own, use regress"
        )
    source = Table(
        table, [_ID], [*file.names, *header_names(file.outputs)], Dialect.of(decimal, sheet)
    )
    columns = source.columns([_ID], file.names)
    fields = [Field(_ID), *(field for field in file.fields if field.name in columns)]
    runs = read_results(source, {columns[field.name]: field for field in fields}, file.outputs)
    for note in runs.notes:
        say(note)
    opened = _open(file)
    with located(source.name):
        ids = _checked_ids(opened, runs, fields, file.names)
        # A slope that is missing fails no run.
        values = split_slopes(runs.values)[0] if file.has_slopes else runs.values
        waiting, has_failed = set(opened.pending), runs._replace(values=values).has_failed
        # The results go in first, since a failure may raise.
        is_new = ~has_failed & ~_rounded_repeats(opened, ids, runs)
        if is_new.any():
            with _advising_on_conflict(study):
                opened.tell(ids[is_new], runs.only(is_new).values)
    told = set(ids[~has_failed].tolist())
    failed = sorted(set(ids[has_failed].tolist()) & waiting - told)
    print(
        f"Took {counted(len(told), 'result')}" + f" and {len(failed)} failed" * bool(failed) + "."
    )
    if failed:
        say(f"{source.name}: failed, with no result: id {listed(failed)}")
        opened.fail(failed, f"it has no result in {source.name}")
    print(_progress(opened, file))
    if (surrogate := _surrogate(opened, file)) is not None:
        if opened.done:
            save(surrogate, file.result)
            if strict:
                require_tolerance(surrogate)
        else:
            surrogate.save(file.result)
            print(f"The surrogate so far is in {file.result}.")


def status(study: Path, runs: bool) -> None:
    file = StudyFile(study)
    if runs:
        _print_runs(file)
        return
    if not file.checkpoint.exists():
        file.study(None)  # For any mistake in the file.
        print(f"Not started: 0 finished, 0 pending. There is no {file.checkpoint}.")
        return
    with file.snapshot(on_failure="fill") as opened:
        print(_progress(opened, file))
        if waiting := opened.pending:
            print(f"Pending ids: {listed(waiting, 50)}")
        if (surrogate := _surrogate(opened, file)) is not None:
            for failure in surrogate.report.failures[:20]:
                print(f"Failed id {failure.id}: {without_type(failure.reason)}")
            print(summary_of(surrogate))


def _print_runs(file: StudyFile) -> None:
    if not file.checkpoint.exists():
        raise ValueError(f"there are no runs, since there is no {file.checkpoint}")
    with file.snapshot(on_failure="fill") as opened:
        points, values = opened.results
    print_rows([[*file.names, *headers_of(by_name(values))]])
    if len(points):
        pairs = zip(points, flat(values).tolist(), strict=True)
        print_rows([*as_written(x, file.fields), *y] for x, y in pairs)


def _rounded_repeats(study: qg.Study, ids: np.ndarray, runs: Runs) -> np.ndarray:
    """Which rows give an earlier result again, but with other digits."""
    is_repeat, waiting = np.zeros(len(ids), dtype=bool), set(study.pending)
    if waiting.issuperset(ids.tolist()):
        return is_repeat
    points, values = study.results
    shapes = {name: value.shape[1:] for name, value in by_name(values).items()}
    if shapes != {name: value.shape[1:] for name, value in runs.values.items()}:
        return is_repeat
    earlier, now = flat(values), flat({name: runs.values[name] for name in shapes})
    row_of = {point.tobytes(): row for row, point in enumerate(points)}
    # 2 is 2.4 rounded, but more likely its correction.
    most = _MOST_ROUNDING * np.abs(earlier).max(axis=0, initial=0)
    for k, point in enumerate(study.points(ids)):
        if ids[k] not in waiting and (row := row_of.get(point.tobytes())) is not None:
            gaps, pairs = np.abs(now[k] - earlier[row]), np.array([now[k], earlier[row]]).T.tolist()
            if gaps.any() and np.all(gaps <= most):
                is_repeat[k] = all(_is_rounded(a, b) or _is_rounded(b, a) for a, b in pairs)
    if repeats := ids[is_repeat].tolist():
        say(f"The same as before but for rounding, so left as it was: id {listed(repeats)}")
    return is_repeat


@contextlib.contextmanager
def _advising_on_conflict(study: Path) -> Iterator[None]:
    try:
        yield
    except ConflictingResult as error:
        raise ValueError(
            f"{error}. Nothing was taken. To replace a result that was taken before, save the "
            f"table of 'quasigrid status {study} --runs', correct it, and name it as data in "
            f"[options] of a copy of {study}"
        ) from None


def _open(file: StudyFile) -> qg.Study:
    if _ID in (*file.names, *file.outputs):
        raise ValueError(
            f"{file.path}: {_ID!r} is the column of the runs' ids: choose another name"
        )
    # Whoever reports a failure has seen it, and needs no error to stop them.
    return file.study(file.checkpoint, on_failure="fill")


def _progress(study: qg.Study, file: StudyFile) -> str:
    counts = f"{len(study.results[0])} finished, {len(study.pending)} pending"
    return f"{'Done' if study.done else 'In progress'}: {counts}, of a budget of {file.budget}."


def _surrogate(study: qg.Study, file: StudyFile) -> qg.Surrogate | None:
    try:
        with warnings.catch_warnings(action="ignore", category=qg.ConvergenceWarning):
            return with_source(study.surrogate(), file.source)
    except qg.FormatError:
        raise
    except ValueError:  # The first runs are still out.
        return None


def _checked_ids(study: qg.Study, runs: Runs, fields: list[Field], names: list[str]) -> np.ndarray:
    """The ids, if each was asked and any inputs beside it are those of its point."""
    ids, positions = runs.points[:, 0], [names.index(field.name) for field in fields[1:]]
    for line, run in zip(runs.lines, ids.tolist(), strict=True):
        if not (run % 1 == 0 and abs(run) < 2**53):
            found = "missing" if np.isnan(run) else f"{run:g}, not a whole number"
            raise ValueError(f"line {line}: the id is {found}")
    ids = ids.astype(np.int64)
    try:
        asked = study.points(ids)[:, positions]
    except ValueError:
        for line, run in zip(runs.lines, ids, strict=True):
            with located(f"line {line}"):
                study.points([run])
        raise
    for row, k in np.argwhere(np.abs(runs.points[:, 1:] - asked) > 1e-6 * np.abs(asked)):
        field, written, true = fields[k + 1], float(runs.points[row, k + 1]), float(asked[row, k])
        if field.labels or not _is_rounded(written, true):
            shown = [field.labels[int(x)] if field.labels else x for x in (true, written)]
            raise ValueError(
                f"line {runs.lines[row]}: id {ids[row]} was asked with {field.name} = {shown[0]}, "
                f"not {shown[1]}. Nothing was taken. For runs at other points, use regress"
            )
    return ids


def _is_rounded(written: float, true: float) -> bool:
    """Whether `true`, rounded to the digits of `written`, gives it."""
    last_digit = int(Decimal(repr(written)).normalize().as_tuple().exponent)
    if abs(written) < 1000:  # Nobody rounds 14 to 10.
        last_digit = min(last_digit, 0)
    return bool(abs(written - true) <= 0.51 * 10.0**last_digit)
