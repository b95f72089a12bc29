"""`Solver`: a program with an input deck, as a model."""

from __future__ import annotations

import contextlib
import math
import os
import re
import shutil
import tempfile
from collections.abc import Collection, Mapping, Sequence
from pathlib import Path
from typing import Any

import quasigrid as qg

from ..._for_command import warn
from .. import limits
from ..messages import RunFailed, listed, located
from ..tables.lines import decode
from .decks import Template, roundings
from .patterns import line_at
from .process import execute
from .readings import Reading

#: In the folder of a failed run: why it failed, and then its inputs.
FAILURE = "failure.txt"
#: A script finds its own modules and data beside itself, so it is run where it lies.
_SCRIPTS = {".py", ".pyz", ".sh", ".bash", ".r", ".jl", ".pl", ".rb", ".js", ".jar", ".tcl", ".ps1"}
_SUFFIXES = (".exe", ".com", ".bat", ".cmd") if os.name == "nt" else ()


class Solver:
    r"""A program with an input deck, as a model for ``keywords=True``.

    Each call makes a new folder, writes the templates there with ``{{name}}`` replaced by that
    input's value, runs the command in it, and returns a dict of the outputs. A number takes at
    most 20 characters, which keep 13 digits or more; ``{{name:r}}`` gives all.

    Parameters
    ----------
    command : list of str
        The program and its arguments, which may hold ``{{name}}`` too. No shell reads them. A
        script in `directory` that they name is run there; any other file there is copied.
    outputs : dict
        For each name, a dict that says where its value stands: in the ``"file"``, by default
        standard output; and there at a ``"pattern"`` with one group, in a table's ``"column"``,
        under a JSON ``"key"`` such as ``"tip.sag"``, or alone. ``"take"`` is ``"first"``,
        ``"last"`` or ``"all"``: by default the last match of a pattern, and otherwise all.
    templates, files : list of str or Path
        Files to fill in, and files or folders to copy as they are. ``{{name:12.5e}}`` gives a
        value a format, for a deck with fixed columns. It must keep enough digits, and fit.
    stdin : str, optional
        Which of those the program gets as its standard input.
    env : dict, optional
        Environment variables to add. They may hold ``{{name}}``.
    timeout : float, optional
        Seconds after which the program is killed, and the run fails.
    fail_if : str, optional
        A regular expression, such as ``"no convergence"``. A run fails if it matches in standard
        output or error, in a file that `outputs` names, or in a new ``*.log`` or ``log.*``.
    directory : str or Path
        Where relative paths start.
    runs : str or Path, optional
        Where the runs' folders are made; by default among the temporary files.
    keep : bool
        Whether to keep the folder of a run that succeeds. That of a failed run is always kept,
        with ``stdout.log``, ``stderr.log`` and ``failure.txt``, and the error names it.

    Raises
    ------
    RuntimeError
        From a call, if the program fails, or if an output is missing or not finite.

    Examples
    --------
    >>> import sys
    >>> import quasigrid as qg
    >>> program = [sys.executable, "-c", "print('area =', {{width}} * {{height}})"]
    >>> solver = qg.Solver(program, {"area": {"pattern": r"area = (\S+)"}})
    >>> solver(width=2, height=3.5)
    {'area': 7.0}
    """

    #: Also for a pickle that is older than the argument.
    _fail_if: re.Pattern[str] | None = None

    def __init__(
        self,
        command: Sequence[str | os.PathLike[str]],
        outputs: Mapping[str, Mapping[str, str]],
        *,
        templates: Sequence[str | os.PathLike[str]] = (),
        files: Sequence[str | os.PathLike[str]] = (),
        stdin: str | None = None,
        env: Mapping[str, str] | None = None,
        timeout: float | None = None,
        fail_if: str | None = None,
        directory: str | os.PathLike[str] = ".",
        runs: str | os.PathLike[str] | None = None,
        keep: bool = False,
    ) -> None:
        self._directory = Path(directory).absolute()
        self._runs = None if runs is None else self._directory / runs
        self._readings = _readings(outputs)
        if not isinstance(keep, bool):
            raise TypeError(f"keep must be true or false, not {keep!r:.60}")
        self._keep, self._timeout = keep, _time_limit(timeout)
        self._fail_if = None if fail_if is None else _sign_of_failure(fail_if)
        self._sources: dict[str, Path] = {}
        self._in_place: dict[str, Path] = {}
        self._templates = {
            name: Template.read(self._sources[name])
            for name in map(self._include, _texts("templates", templates))
        }
        for file in _texts("files", files):
            self._include(file)
        if not isinstance(stdin, str | None):
            raise TypeError(f"stdin must be the name of a file, not {stdin!r:.60}")
        self._stdin = None if stdin is None else self._include(stdin)
        if not (words := _texts("command", command)):
            raise ValueError("command is empty")
        words = [self._program(words[0]), *map(self._argument, words[1:])]
        self._command = [Template(word, "command") for word in words]
        if not isinstance(env, Mapping | None):
            raise TypeError(f"env must be a table of variables, not {env!r:.60}")
        self._env = {key: Template(str(value), f"env {key}") for key, value in (env or {}).items()}

    def unused(self, names: Collection[str]) -> list[str]:
        """Those of the inputs' `names` that never reach the program. It runs nothing.

        Raises
        ------
        ValueError
            If a template has a place for some other name.
        """
        used = {name for name, _ in self._places(names)}
        return [name for name in names if name not in used]

    def __call__(self, /, *point: object, **values: object) -> dict[str, Any]:
        if point:
            raise TypeError("a Solver takes its inputs by name: pass keywords=True")
        decks = {name: template.as_bytes(values) for name, template in self._templates.items()}
        command = [word.fill(values) for word in self._command]
        env = {key: text.fill(values) for key, text in self._env.items()}
        if self._runs is not None:
            self._runs.mkdir(parents=True, exist_ok=True)
        folder = Path(tempfile.mkdtemp(prefix="run-", dir=self._runs))
        inputs = [f"{name} = {value}" for name, value in values.items()]
        try:
            self._prepare(folder, decks)
            # Windows would seek a relative program from our own folder, not from the run's.
            program = os.path.join(folder, command[0])
            execute([program, *command[1:]], folder, self._stdin, env, self._timeout)
            self._heed_logs(folder)
            results = {}
            for name, reading in self._readings.items():
                with located(f"output {name!r}"):
                    results[name] = reading.read(folder)
        except (RunFailed, OSError, TypeError, ValueError) as error:
            lines = [str(error), *inputs, ""]
            with contextlib.suppress(OSError):
                (folder / FAILURE).write_text("\n".join(lines), "utf-8", "replace")
            failure = RunFailed(f"{error}. Its files and logs are in {folder}")
            failure.folder = str(folder)
            raise failure from None
        self._release(folder, inputs, results)
        return results

    def __repr__(self) -> str:
        return f"<Solver of {listed(self._readings)}>"

    def _places(self, names: Collection[str]) -> list[tuple[str, str]]:
        return sorted({place for text in self._texts() for place in text.places(names)})

    def _texts(self) -> list[Template]:
        return [*self._templates.values(), *self._command, *self._env.values()]

    def _before_runs(self, samples: Mapping[str, Sequence[Any]]) -> None:
        """Try the formats on values that span each input's range. A study calls this."""
        formats: dict[str, list[str]] = {}
        for name, spec in self._places(samples):
            formats.setdefault(name, []).append(spec)
        doubts = [doubt for text in self._texts() for doubt in text.overflows(samples)]
        for name, specs in formats.items():
            doubts += roundings(name, specs, samples[name])
        for doubt in doubts:
            warn(doubt, qg.AccuracyWarning)

    def _heed_logs(self, folder: Path) -> None:
        if self._fail_if is None:
            return
        logs = {path.name for glob in ("*.log", "log.*") for path in folder.glob(glob)}
        for name in sorted(logs - self._sources.keys() | {r.file for r in self._readings.values()}):
            if (path := folder / name).is_file():
                text = decode(limits.read_bytes(path, limits.FILE))
                if found := self._fail_if.search(text):
                    raise RunFailed(f"fail_if matches {name}: {line_at(text, found.start())}")

    def _files(self) -> dict[str, Path]:
        """The program, its scripts, and all that a run gets a copy of."""
        return dict(sorted((self._in_place | self._sources).items()))

    def _release(self, folder: Path, inputs: list[str], results: Mapping[str, Any]) -> None:
        if not self._keep:
            shutil.rmtree(folder, ignore_errors=True)

    def _prepare(self, folder: Path, decks: Mapping[str, bytes]) -> None:
        # Folders first, so that a template inside one replaces its copy.
        for name, source in sorted(self._sources.items(), key=lambda item: item[1].is_file()):
            (target := folder / name).parent.mkdir(parents=True, exist_ok=True)
            if name in decks:
                target.unlink(missing_ok=True)
                target.write_bytes(decks[name])
                shutil.copymode(source, target)
            elif source.is_dir():
                shutil.copytree(source, target, dirs_exist_ok=True)
            else:
                shutil.copy(source, target)
        for reading in self._readings.values():
            # A result from a trial by hand must not pass for this run's.
            if Path(reading.file).as_posix() not in decks:
                (folder / reading.file).unlink(missing_ok=True)

    def _include(self, given: str) -> str:
        """Note a file that each run gets. Returns its name in the run's folder."""
        if not (source := self._directory / given).exists():
            raise ValueError(f"there is no file {given!r} in {self._directory}")
        if self._runs is not None and self._runs.resolve().is_relative_to(source.resolve()):
            raise ValueError(f"{given!r} holds the runs' folders, so it cannot be copied into one")
        name = _name_in_run(given)
        if not self._sources.setdefault(name, source).samefile(source):
            raise ValueError(f"{source} and {self._sources[name]} would both be {name!r} in a run")
        return name

    def _program(self, word: str) -> str:
        # On Windows, "solver" stands for "solver.exe".
        spellings = [word + suffix for suffix in ("", *_SUFFIXES)]
        if included := next(filter(self._is_included, spellings), None):
            return _name_in_run(included)
        beside = self._directory / word
        places = [word] * (not os.path.dirname(word)) + [self._directory / s for s in spellings]
        if found := next(filter(None, (shutil.which(str(place)) for place in places)), None):
            return str(self._in_place.setdefault(word, Path(os.path.abspath(found))))
        if beside.is_file():
            raise ValueError(f"{beside} is not executable: put its interpreter first in command")
        hint = ": give each argument as an item of its own" if " " in word else ""
        raise ValueError(
            f"the program {word!r} is neither on the PATH nor in {self._directory}{hint}"
        )

    def _argument(self, word: str) -> str:
        """The argument as it must read in the run's folder."""
        if self._is_included(word):
            return word if _name_in_run(word) == Path(word).as_posix() else _name_in_run(word)
        is_result = any(Path(word) == Path(reading.file) for reading in self._readings.values())
        if is_result or not os.path.isfile(self._directory / word):
            return word
        if Path(word).suffix.lower() in _SCRIPTS:
            return str(self._in_place.setdefault(word, self._directory / word))
        return word if os.path.isabs(word) else self._include(word)

    def _is_included(self, word: str) -> bool:
        source = self._sources.get(_name_in_run(word))
        return source is not None and source == self._directory / word


def _name_in_run(given: str) -> str:
    path = Path(given)
    return path.name if path.is_absolute() or ".." in path.parts else path.as_posix()


def _texts(what: str, items: object) -> list[str]:
    if not isinstance(items, list | tuple):
        example = '["solver", "deck.txt"], never a shell line' if what == "command" else '["a.txt"]'
        raise TypeError(f"{what} must be a list such as {example}, but is {items!r:.60}")
    for item in items:
        if isinstance(item, bool) or not isinstance(item, str | os.PathLike | int | float):
            raise TypeError(f"an item of {what} must be text, not {item!r:.60}")
    return [os.fspath(item) if isinstance(item, os.PathLike) else str(item) for item in items]


def _readings(outputs: object) -> dict[str, Reading]:
    if not isinstance(outputs, Mapping) or not outputs:
        raise TypeError(f"outputs must say where each result stands, by name, not {outputs!r:.60}")
    readings = {}
    for name, given in outputs.items():
        with located(f"output {name!r}"):
            readings[name] = Reading.parse(given)
    if len(set(readings.values())) < len(readings):
        raise ValueError("two outputs are read from the same place: give each a pattern of its own")
    return readings


def _sign_of_failure(pattern: object) -> re.Pattern[str]:
    if not isinstance(pattern, str):
        raise TypeError(
            f"fail_if must be one pattern, such as 'ERROR|diverged', not {pattern!r:.60}"
        )
    try:
        compiled = re.compile(pattern, re.MULTILINE)
    except re.error as error:
        raise ValueError(f"fail_if is no regular expression: {error}") from None
    if compiled.search(""):
        raise ValueError(f"fail_if {pattern!r:.60} matches empty text, so every run would fail")
    return compiled


def _time_limit(seconds: object) -> float | None:
    if seconds is None or seconds == math.inf:
        return None
    if isinstance(seconds, bool) or not isinstance(seconds, int | float) or not seconds > 0:
        raise ValueError(f"timeout must be a positive number of seconds, not {seconds!r:.60}")
    return seconds
