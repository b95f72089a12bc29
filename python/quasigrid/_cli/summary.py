"""Writing a surrogate, and saying what it is worth."""

from __future__ import annotations

from pathlib import Path

import quasigrid as qg

from .._for_command import summary_of


def save(surrogate: qg.Surrogate, path: Path, summary: str | None = None) -> None:
    # First, so that a closed pipe cannot prevent it.
    surrogate.save(path)
    print(summary or summary_of(surrogate.report), f"The surrogate is in {path}.", sep="\n")


def require_apart(target: Path, *sources: Path) -> None:
    for source in sources:
        if target.exists() and source.exists() and target.samefile(source):
            raise ValueError(f"writing {target} would destroy it: name another file")
