"""Writing a surrogate, and saying what it is worth."""

from __future__ import annotations

from contextlib import redirect_stdout
from pathlib import Path

import quasigrid as qg

from .._for_command import has_tolerance, result_of, summary_of
from .inputs import fields_of
from .messages import Missed
from .tables.writing import as_written, print_rows


def save(surrogate: qg.Surrogate, path: Path) -> None:
    # First, so that a closed pipe cannot prevent it.
    surrogate.save(path)
    result = result_of(surrogate)
    print(summary_of(surrogate, result), f"The surrogate is in {path}.", sep="\n")
    if isinstance(result, qg.Calibration):
        fields, table = fields_of(surrogate), path.with_suffix(".posterior.csv")
        with table.open("w", encoding="utf-8", newline="") as file, redirect_stdout(file):
            print_rows([result.names, *(as_written(x, fields) for x in result.samples)])
        print(f"The posterior's samples are in {table}.")


def require_tolerance(surrogate: qg.Surrogate) -> None:
    """For ``--strict``, once a study has ended."""
    if (status := surrogate.report.status) != "converged" and has_tolerance(surrogate):
        raise Missed(f"the tolerance is not met: the status is {status}")
    result = result_of(surrogate)
    if isinstance(result, qg.Optimum) and not result.feasible:
        raise Missed("no design that was found meets the limits")
    if isinstance(result, qg.Calibration) and not result.matches:
        raise Missed("the model cannot match the data within their noise")


def require_apart(target: Path, *sources: Path) -> None:
    for source in sources:
        if target.exists() and source.exists() and target.samefile(source):
            raise ValueError(f"writing {target} would destroy it: name another file")
