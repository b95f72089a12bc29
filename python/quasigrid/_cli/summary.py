"""Writing a surrogate, and saying what it is worth."""

from __future__ import annotations

from pathlib import Path

import quasigrid as qg

from .._for_command import has_tolerance, summary_of
from .messages import Missed


def save(surrogate: qg.Surrogate, path: Path) -> None:
    # First, so that a closed pipe cannot prevent it.
    surrogate.save(path)
    print(summary_of(surrogate), f"The surrogate is in {path}.", sep="\n")


def require_tolerance(surrogate: qg.Surrogate) -> None:
    """For ``--strict``, once a study has ended."""
    if (status := surrogate.report.status) != "converged" and has_tolerance(surrogate):
        raise Missed(f"the tolerance is not met: the status is {status}")


def require_apart(target: Path, *sources: Path) -> None:
    for source in sources:
        if target.exists() and source.exists() and target.samefile(source):
            raise ValueError(f"writing {target} would destroy it: name another file")
