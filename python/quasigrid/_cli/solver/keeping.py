"""Keeping the folder of a run whose outputs have other shapes than those of its study.

A run ends in a worker, which does not know the study's shapes. So the first run notes its own in a
file. Its folder is held, like that of any run that differs, until the command knows which are odd.
"""

from __future__ import annotations

import contextlib
import json
import shutil
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from ..._for_command import split_slopes
from .solver import FAILURE, Solver

SHAPES = "shapes.json"
#: In a folder that is held: the shapes, and then the inputs.
_HELD = "held.txt"


class KeepingSolver(Solver):
    def _before_runs(self, samples: Mapping[str, Sequence[Any]]) -> None:
        """The command has done that, since a cluster hides the solver from the study."""

    def _release(self, folder: Path, inputs: list[str], results: Mapping[str, Any]) -> None:
        shapes, known = _as_text(results, 0), folder.parent / SHAPES
        if not any(reading.may_be_array for reading in self._readings.values()) or (
            known.exists() and known.read_text() == shapes
        ):
            return super()._release(folder, inputs, results)
        # A result must not fail for want of a note.
        with contextlib.suppress(OSError):
            (folder / _HELD).write_text("\n".join([shapes, *inputs, ""]), "utf-8", "replace")
            with known.open("x") as file:
                file.write(shapes)
        return None

    def settle(self, values: Mapping[str, Any]) -> None:
        """Given the study's `values`, let go of the folders that agree, and fail the others."""
        assert self._runs is not None
        shapes = _as_text(values, 1)
        for note in list(self._runs.glob(f"*/{_HELD}")):
            (self._runs / SHAPES).write_text(shapes)
            try:
                found, _, inputs = note.read_text("utf-8").partition("\n")
                note.unlink()
            except FileNotFoundError:  # Another command on this study was quicker.
                continue
            if found != shapes:
                reason = f"its outputs have the shapes {found}, but the study's are {shapes}"
                note.with_name(FAILURE).write_text(f"{reason}\n{inputs}", "utf-8")
            elif not self._keep:
                shutil.rmtree(note.parent, ignore_errors=True)


def _as_text(values: Mapping[str, Any], first_axis: int) -> str:
    # A study's values are without their slopes.
    names = sorted(split_slopes(values)[0])
    return json.dumps({name: np.shape(values[name])[first_axis:] for name in names})
