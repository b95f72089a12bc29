"""The study file: its tables, checked, and the files that lie beside it."""

from __future__ import annotations

import contextlib
import inspect
import os
import re
import sqlite3
import tempfile
import tomllib
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from typing import Any

import quasigrid as qg

from .._for_command import (
    DECLARED,
    CheckpointRefused,
    Source,
    for_command,
    options_for_goal,
    require_locks,
    run_for_goal,
    split_slopes,
)
from . import goals, limits
from .inputs import read_inputs
from .messages import located, require_known, say, say_warnings, suggestion
from .results import read_runs
from .solver.readings import Reading
from .tables.lines import decode
from .tables.table import Dialect

_NOT_OPTIONS = {name for name, option in DECLARED.items() if not option.in_study_file}
_BY_OUTPUT = [name for name, option in DECLARED.items() if option.by_output]
_SPACES = {"total_degree": qg.TotalDegree, "hyperbolic_cross": qg.HyperbolicCross}
_SECTIONS = ("inputs", "solver", "outputs", "options", "cluster", "calibrate", "optimize")
_LOOKALIKES = {"\xa0": "a no-break space", "“": "a curly quotation mark", "‘": "a curly apostrophe"}


def keywords_of(function: Callable[..., Any]) -> dict[str, Any]:
    """The options of a function of the library, with their defaults."""
    parameters = inspect.signature(function).parameters.values()
    return {
        item.name: item.default
        for item in parameters
        if item.kind is item.KEYWORD_ONLY and item.name not in _NOT_OPTIONS
    }


class StudyFile:
    def __init__(self, path: Path) -> None:
        if path.suffix.lower() in (".npz", ".db", ".runs"):
            raise ValueError(f"{path} is not a study file: name the .toml file")
        self.path, self.directory = path, path.absolute().parent
        self.checkpoint = path.with_suffix(".db")
        self.result = path.with_suffix(".npz")
        self.runs = path.with_suffix(".runs")
        text = decode(limits.read_bytes(path, limits.SETTINGS))
        with located(str(path)):
            sections = _parse(text)
            require_known(sections, _SECTIONS, "table")
            if "inputs" not in sections:
                raise ValueError("there is no [inputs] table")
            self.solver, self.cluster = (_table(sections, name) for name in ("solver", "cluster"))
            self.has_cluster = "cluster" in sections
            options = _table(sections, "options")
        with self.section("inputs"):
            self.inputs, self.fields = read_inputs(sections["inputs"], self.path.parent)
        self.names = [field.name for field in self.fields]
        with self.section("outputs"):
            self.outputs = _outputs(sections.get("outputs", {}), self.names)
        #: The table that is its `data`.
        self.source: Source | None = None
        with self.section("options"):
            if "checkpoint" in options:
                self.checkpoint = self._elsewhere(options.pop("checkpoint"))
            self.is_learned = options.get("strategy", "learned") == "learned"
            self.method: Callable[..., qg.Surrogate] = qg.learn if self.is_learned else qg.fit
            #: Only those that the file gives, as the library takes them.
            self.options = self._converted(options)
        self.budget = (keywords_of(self.method) | self.options)["budget"]
        #: What [calibrate] or [optimize] asks.
        self.goal = self._goal(sections)
        with self.section("options"):
            self._for_goal = options_for_goal(self.goal, self.options) if self.goal else {}

    def run(self, model: Any, options: dict[str, Any]) -> qg.Surrogate:
        method = partial(run_for_goal, goal=self.goal) if self.goal else self.method
        return method(model, self.inputs, checkpoint=self.checkpoint, **options)

    def section(self, name: str) -> Any:
        return located(f"{self.path}: [{name}]")

    def study(self, checkpoint: Path | None, **defaults: Any) -> qg.Study:
        """The study in a checkpoint, which is made if there is none."""
        # Every option is given, so that one that is taken out of the file ceases to hold.
        options = keywords_of(self.method) | defaults | self.options
        options |= {"strategy": "learned", "goal": None} | self._for_goal if self.is_learned else {}
        for name in ("timeout", "progress", "asynchronous"):
            options.pop(name, None)
        try:
            return qg.Study(self.inputs, checkpoint=checkpoint, **options)
        except (TypeError, ValueError) as error:
            raise self.mistake(error) from None

    @contextlib.contextmanager
    def snapshot(self, **defaults: Any) -> Iterator[qg.Study]:
        """The study on a copy of its checkpoint, since even looking at it may plan new runs."""
        require_locks(str(self.checkpoint))
        with tempfile.TemporaryDirectory() as folder:
            try:
                with (
                    contextlib.closing(sqlite3.connect(self.checkpoint)) as source,
                    contextlib.closing(sqlite3.connect(copy := Path(folder, "copy.db"))) as target,
                ):
                    source.backup(target)
            except sqlite3.Error as error:
                raise ValueError(f"cannot read {self.checkpoint}: {error}") from None
            yield self.study(copy, **defaults)

    def mistake(self, error: Exception) -> ValueError:
        """What the library refuses, as a mistake in this file."""
        lines = self.source.lines if self.source else ()
        words = for_command(error, lines=lines, checkpoint=str(self.checkpoint))
        if isinstance(error, CheckpointRefused):
            words += f". Undo the change, or copy {self.path} to another name for a new study"
            words += ", with a checkpoint of its own" * (self.checkpoint.stem != self.path.stem)
            if error.has_usable_runs and self.is_learned and self.result.exists():
                words += f'. With data = "{self.result.name}" in its [options], that reuses '
                words += "the runs in that file"
                words += f", with the old rows of {self.source.file}" if self.source else ""
            if error.has_usable_runs and self.source:
                words += (
                    f". To correct a row, undo the change, correct the table of 'quasigrid status "
                    f"{self.path} --runs', and name that as data in the copy"
                )
        return ValueError(f"{self.path}: {words}")

    def _goal(self, sections: dict[str, Any]) -> Any:
        if not (asked := [name for name in ("calibrate", "optimize") if name in sections]):
            return None
        with self.section(asked[0]):
            if len(asked) > 1:
                raise ValueError("a study has one goal: move [optimize] to a copy of the file")
            if not self.is_learned:
                raise ValueError("a grid cannot choose where its runs go: take out the strategy")
            table, correlation = _table(sections, asked[0]), self.options.get("correlation")
            if asked == ["optimize"]:
                return goals.read_design(table, self.outputs, self.inputs, correlation)
            return goals.read_calibration(table, self.outputs, self.path.parent)

    def _elsewhere(self, name: object) -> Path:
        """The checkpoint's place, which may be given by its folder."""
        if not isinstance(name, str) or not name:
            raise TypeError(f"checkpoint must be the name of a file or folder, not {name!r:.60}")
        path = self.path.parent / os.path.expanduser(os.path.expandvars(name))
        beside = self.checkpoint
        if path.is_dir() or name.endswith(("/", os.sep)):
            path /= beside.name
        if not path.parent.is_dir():
            raise ValueError(f"there is no folder {path.parent} for the checkpoint")
        if path.resolve() in (self.result.resolve(), self.runs.resolve()):
            raise ValueError(f"the checkpoint cannot be {path}, which the study writes too")
        if not path.exists() and beside.exists() and beside.stat().st_size:
            raise ValueError(
                f"the study has begun in {beside}. Move that to {path}, or delete it to start again"
            )
        return path

    def _converted(self, options: dict[str, Any]) -> dict[str, Any]:
        known = keywords_of(self.method)
        if self.is_learned:
            options.pop("strategy", None)
        for key in options.keys() - known.keys():
            if key in keywords_of(qg.fit):
                raise ValueError(f'{key} is an option of fit: add strategy = "auto"')
            if key in keywords_of(qg.learn):
                raise ValueError(f"{key} is an option of learn: take out the strategy")
            raise ValueError(f"unknown key {key!r}: {suggestion(key, [*known, 'strategy'])}")
        for key in _BY_OUTPUT:
            if isinstance(options.get(key), dict) and self.outputs:
                require_known(options[key], self.outputs, f"output in {key}")
        if isinstance(options.get("breaks"), dict):
            require_known(options["breaks"], self.names, "input in breaks")
        self.has_slopes = options.get("gradient") is True
        for key, convert in ("correlation", self._pairs), ("data", self._data), ("initial", _space):
            if key in options:
                with located(key):
                    options[key] = convert(options[key])
        return options

    def _pairs(self, given: object) -> object:
        """[["a", "b", 0.5]] as the library's {("a", "b"): 0.5}. A matrix stays as it is."""
        if isinstance(given, dict) and all(isinstance(row, dict) for row in given.values()):
            given = [[a, b, value] for a, row in given.items() for b, value in row.items()]
        if not isinstance(given, list) or not all(isinstance(row, list) for row in given):
            raise TypeError('expected a matrix, or pairs such as [["load", "span", 0.5]]')
        if not any(isinstance(item, str) for row in given for item in row):
            return given
        for row in given:
            if len(row) != 3:
                raise ValueError(f"expected two names and a number, not {row!r:.60}")
            require_known(row[:2], self.names, "input")
        return {(a, b): value for a, b, value in given}

    def _data(self, name: object) -> object:
        if not isinstance(name, str):
            raise TypeError(f"expected the name of a table or of a surrogate, not {name!r:.60}")
        if (path := self.path.parent / name).suffix.lower() == ".npz":
            if path.resolve() == self.result.resolve():
                raise ValueError(
                    f"this study would overwrite {name}, and then find other data: copy "
                    f"{self.path} to another name, and use that"
                )
            return qg.load(path)
        runs = read_runs(path, self.fields, self.outputs, Dialect(), with_failed=True)
        for note in runs.notes:
            say(note)
        self.source = runs.source
        say_warnings(runs.lines)
        return runs.points, *(split_slopes(runs.values) if self.has_slopes else [runs.values])


def _parse(text: str) -> dict[str, Any]:
    try:
        return tomllib.loads(text)
    except RecursionError:
        raise ValueError("it is nested too deeply") from None
    except tomllib.TOMLDecodeError as error:
        found = re.search(r"at line (\d+)", str(error))
        line = text.split("\n")[int(found[1]) - 1] if found else ""
        hints = [f"It holds {what}." for mark, what in _LOOKALIKES.items() if mark in line]
        if "\\" in line and '"' in line:
            hints.append("Put text with a backslash in 'single quotes'.")
        shown = f"\n    {line:.200}" * bool(line) + "".join(f"\n{hint}" for hint in hints)
        raise ValueError(f"it is not valid TOML: {error}{shown}") from None


def _table(sections: dict[str, Any], name: str) -> dict[str, Any]:
    if not isinstance(table := sections.get(name, {}), dict):
        raise TypeError(f"{name} must be a table, under a line [{name}]")
    return table


def _outputs(section: object, inputs: list[str]) -> dict[str, dict[str, str]]:
    if isinstance(section, list) and all(isinstance(name, str) for name in section):
        section = {name: {} for name in section}
    if not isinstance(section, dict):
        raise TypeError("expected lines such as sag = { pattern = 'sag = (\\S+)' }")
    for name, reading in section.items():
        with located(f"output {name!r}"):
            Reading.parse(reading)
            if name in inputs:
                raise ValueError("an input has the same name")
    return section


def _space(given: object) -> object:
    """{ total_degree = 2 } as a space. An array of degrees stays as it is."""
    if not isinstance(given, dict):
        return given
    require_known(given, _SPACES, "space")
    if len(given) != 1:
        raise ValueError("expected one space, as in { total_degree = 2 }")
    ((kind, level),) = given.items()
    return _SPACES[kind](level)
