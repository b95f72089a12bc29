"""Noticing that a study's stored runs come from another solver than today's."""

from __future__ import annotations

import contextlib
import hashlib
import json
from collections.abc import Mapping
from pathlib import Path

from .messages import counted, listed, say
from .solver.keeping import SHAPES
from .study_file import StudyFile

#: A larger file is known by its size and its time, so that a start stays quick.
_HASHED = 2**26


def notice_changes(file: StudyFile, sources: Mapping[str, Path]) -> None:
    """Warn of a change in the settings or the `sources`. It may only be a mend, so go on."""
    parts = {key: repr(file.solver.get(key)) for key in ("command", "env", "model", "config")}
    parts |= {key: repr(file.solver[key]) for key in file.solver.keys() & {"fail_if"}}
    parts["[outputs]"] = repr(sorted((k, sorted(v.items())) for k, v in file.outputs.items()))
    parts |= {name: parts.get(name, "") + _digest(path) for name, path in sources.items()}
    record = file.runs / "solver.json"
    if not (file.checkpoint.exists() and record.exists()):
        file.runs.mkdir(exist_ok=True)
        (file.runs / SHAPES).unlink(missing_ok=True)
    else:
        earlier = {}
        with contextlib.suppress(ValueError):
            earlier = json.loads(record.read_bytes())
        if not (changed := [key for key in parts if earlier.get(key) != parts[key]]):
            return
        with file.snapshot() as study:
            points, values = study.results
        if len(points):
            _require_same_outputs(file, values)
            say(
                f"warning: {listed(changed)} changed since the study began, but its "
                f"{counted(len(points), 'run')} will be reused. If the results differ now, delete "
                f"{file.checkpoint} and start again. If not, delete {record} to end this warning."
            )
            return
    record.write_text(json.dumps(parts))


def _require_same_outputs(file: StudyFile, values: object) -> None:
    if file.outputs and isinstance(values, dict) and values.keys() != file.outputs.keys():
        raise ValueError(
            f"{file.path}: the runs in {file.checkpoint} have the outputs {listed(values)}, not "
            f"{listed(file.outputs)}. Undo the change, or copy {file.path} to another name to "
            "start a new study"
        )


def _digest(source: Path) -> str:
    """Of a file, or of all files in a folder."""
    digest = hashlib.sha256()
    for path in sorted(source.rglob("*")) if source.is_dir() else [source]:
        # A program may be allowed to run, but not to be read.
        with contextlib.suppress(OSError):
            if path.is_file() and "__pycache__" not in path.parts:
                facts = path.stat()
                stamp = f"{facts.st_size} {facts.st_mtime_ns}".encode()
                digest.update(path.read_bytes() if facts.st_size <= _HASHED else stamp)
    return digest.hexdigest()
