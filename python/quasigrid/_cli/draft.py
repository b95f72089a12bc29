"""A study file for a surrogate that was made from a table alone."""

from __future__ import annotations

import json
import os
import re
import warnings
from collections.abc import Iterable
from pathlib import Path

import numpy as np

import quasigrid as qg

from .._for_command import is_even, is_logarithmic
from .results import Floats

_SOLVER = """
# For `quasigrid run`: say how to run the solver, and in [outputs] where each result stands, as in
# sag = { pattern = 'sag = (\\S+)' }. `quasigrid ask` and `tell` need neither.
# [solver]
# command = ["mysolver", "deck.txt"]
# templates = ["deck.txt"]
"""


def write_draft(
    path: Path,
    s: qg.Surrogate,
    table: Path | None,
    outputs: Iterable[str],
    options: dict[str, bool],
) -> None:
    """`table` is None if a study file could not read it: from a pipe, or only with flags."""
    data = _text(Path(os.path.relpath(table, path.parent)).as_posix()) if table else None
    lines = ["# A draft from a table of runs. Check the inputs: they are only what its rows show."]
    lines.append("\n[inputs]")
    for name, column in zip(s.names, s.nodes.T, strict=True):
        lines.append(f"{_key(name)} = {_entry(s, name, column, data)}")
    lines += [_SOLVER, "[outputs]", *(f"{_key(name)} = {{}}" for name in outputs)]
    lines.append("\n[options]")
    lines.append(f"data = {data}" if data else '# data = "runs.csv"    # save the runs there first')
    lines += [f"{key} = {json.dumps(value)}" for key, value in options.items()]
    if (matrix := s.correlation) is not None:
        lines.append("correlation = [")
        for a, b in np.argwhere(np.triu(matrix, 1)):
            lines.append(f"    [{_text(s.names[a])}, {_text(s.names[b])}, {matrix[a, b]:.9f}],")
        lines.append("]")
    with path.open("x", encoding="utf-8", errors="replace") as file:
        file.write("\n".join([*lines, ""]))


def _entry(s: qg.Surrogate, name: str, column: Floats, data: str | None) -> str:
    if labels := s.choices.get(name):
        counts = np.bincount(column.astype(int), minlength=len(labels)).tolist()
        return f"{{ values = [{', '.join(map(_text, labels))}], weights = {counts} }}"
    low, high = s.bounds[s.names.index(name)].tolist()
    if low == high:
        return repr(low)
    if is_logarithmic(s, name):
        return f'{{ distribution = "loguniform", low = {low!r}, high = {high!r} }}'
    if data and not is_even(column) and _is_histogram(column):
        return f'{{ distribution = "empirical", file = {data} }}'
    return repr([low, high])


def _is_histogram(column: Floats) -> bool:
    try:
        with warnings.catch_warnings(action="ignore"):
            qg.Empirical(column)
    except ValueError:
        return False
    return True


def _text(text: str) -> str:
    return json.dumps(text, ensure_ascii=False).replace("\x7f", r"\u007f")


def _key(name: str) -> str:
    return name if re.fullmatch(r"[A-Za-z0-9_-]+", name) else _text(name)
