"""The arguments of the command, and the exit code for each way that it can end."""

from __future__ import annotations

import argparse
import contextlib
import io
import os
import re
import signal
import sys
import warnings
from collections.abc import Sequence
from enum import IntEnum
from importlib import import_module, metadata
from pathlib import Path
from typing import Any, NoReturn

import quasigrid as qg

from .._for_command import for_command
from .messages import Missed, RunFailed, Unavailable, say, say_warnings, suggestion


class Exit(IntEnum):
    DONE = 0
    RUN_FAILED = 1
    MISTAKE = 2
    UNAVAILABLE = 3
    MISSED = 4
    #: As a shell reports these signals.
    INTERRUPTED = 130
    PIPE_CLOSED = 141
    TERMINATED = 143


_EPILOGUE = r"""a study file, beam.toml:
  [inputs]
  load = [1, 3]
  span = { distribution = "normal", mean = 2, std = 0.1 }
  [solver]
  command = ["mysolver", "deck.txt"]
  templates = ["deck.txt"]             # {{load}} is replaced by its value
  [outputs]
  sag = { pattern = 'sag = (\S+)' }    # in standard output, or in file = "..."
  [options]
  budget = 60

exit codes:
  0 done, 1 a run failed, 2 a mistake in the arguments or a file,
  3 the system lacks something, 4 a missed tolerance under --strict, 130 interrupted"""


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        if found := re.search(r"invalid choice: '(.*)' \(choose from (.*)\)", message):
            known = found[2].replace("'", "").split(", ")
            message = (
                f"{message[: found.start()]}unknown {found[1]!r}: {suggestion(found[1], known)}"
            )
        super().error(message)


def _parser() -> argparse.ArgumentParser:
    parser = _Parser(
        prog="quasigrid",
        description="Turn a costly solver into a fast surrogate, and use that.",
        epilog=_EPILOGUE,
        formatter_class=argparse.RawDescriptionHelpFormatter,
    )
    version = f"quasigrid {metadata.version('quasigrid')}"
    parser.add_argument("--version", action="version", version=version)
    commands = parser.add_subparsers(title="commands", metavar="COMMAND", required=True)

    def command(name: str, action: str, first: str, summary: str, more: str) -> Any:
        """`action` names the module and function, which are imported only when they are needed."""
        description = f"{summary[0].upper()}{summary[1:]}. {more}"
        sub = commands.add_parser(name, help=summary, description=description)
        sub.set_defaults(action=action, parser=sub)
        kinds = {"study": "the study file, such as a.toml", "surrogate": "such as a.npz"}
        sub.add_argument(first, type=Path, help=kinds[first])
        return sub.add_argument

    def table(add: Any, what: str) -> Any:
        add("--decimal", choices=".,", metavar="MARK", help="'.' or ',', if the table is ambiguous")
        add("--sheet", help="which sheet of a workbook, if several have the columns")
        return add("table", type=Path, help=f"{what}: CSV, text or .xlsx, or - for standard input")

    def strict(add: Any) -> None:
        words = "exit with 4 if the surrogate misses its tolerance; it is still written"
        add("--strict", action="store_true", help=words)

    add = command(
        "run",
        "running.run",
        "study",
        "run the solver where it is needed, and write the surrogate",
        "For a.toml, each result goes to a.db as it arrives, and the surrogate to a.npz. The same "
        "command resumes. Each run has a folder in a.runs, which is kept if it fails.",
    )
    strict(add)
    add = command(
        "ask",
        "by_hand.ask",
        "study",
        "print points to run yourself",
        "They come as CSV with an id column, and are pending until you tell their results.",
    )
    add("-n", type=_count, help="how many at most (default: one batch)")
    add("--pending", action="store_true", help="print the pending points again, and no new ones")
    add = command(
        "tell",
        "by_hand.tell",
        "study",
        "hand in results, and write the surrogate",
        "Rows are matched by id, in any order. An empty or #N/A result is a failed run.",
    )
    table(add, "an id column and one per output")
    strict(add)
    add = command("status", "by_hand.status", "study", "say how far a study is", "It runs nothing.")
    add("--runs", action="store_true", help="print the finished runs instead, as CSV")
    add = command(
        "regress",
        "regressing.regress",
        "study",
        "write a surrogate from runs that exist",
        "With a table alone, its rows are the population: runs.csv gives runs.npz and a draft "
        "runs.toml. A study file needs only its inputs. An empty or #N/A result is a failed run.",
    )
    # argparse loses a positional with nargs="?" if a flag comes before it.
    table(add, "a column per input and output").required = False
    commands.choices[
        "regress"
    ].usage = (
        "%(prog)s table --outputs NAME [NAME ...] [options]\n       %(prog)s study table [options]"
    )
    add("--outputs", nargs="+", default=[], metavar="NAME", help="the columns with results")
    words = "with no study file (default: the other columns, but for ids, dates and notes)"
    add("--inputs", nargs="+", default=[], metavar="NAME", help=words)
    add("-o", "--output", type=Path, help="where to write it (default: a.npz for a.toml or a.csv)")
    words = "the tolerance, as a share of each output's spread (default: the study's, or 0.001)"
    add("--rtol", type=float, help=words)
    add("--keep-outliers", action="store_true", help="believe every run, however odd its result")
    add("--gradient", action="store_true", help="take columns such as dsag/dload for slopes")
    strict(add)
    add = command(
        "eval",
        "evaluating.evaluate",
        "surrogate",
        "print the surrogate's values at points",
        "They come as CSV with a column per output and a row per point, as the points arrive. "
        "Lines that are left out, such as totals, are named on standard error.",
    )
    table(add, "a column per input")
    add("--with-inputs", action="store_true", help="print the inputs' columns too")
    beyond = "for a point beyond the bounds (default: %(default)s)"
    outside = ("raise", "extrapolate", "clip", "nan")
    add("--outside", choices=outside, default="raise", help=beyond)
    add = command(
        "report",
        "report.report",
        "surrogate",
        "write one self-contained HTML page",
        "It opens with how good each output is and what drives it. Then come the runs that were "
        "left out, the corners that no run covers, and pictures of each output.",
    )
    add("-o", "--output", type=Path, help="where to write it (default: a.html for a.npz)")
    for side in "above", "below":
        words = f"add the probability that an output is {side} a level"
        add(f"--{side}", action="append", default=[], metavar="[OUTPUT=]LEVEL", help=words)
    words = "what a failure of the model counts as in those probabilities (default: unknown)"
    add("--failed", choices=["unknown", "event", "exclude"], default="unknown", help=words)
    words = "add the Sobol indices of a group of inputs"
    add("--group", action="append", default=[], metavar="NAME=INPUT,INPUT", help=words)
    add = command(
        "export",
        "evaluating.export",
        "surrogate",
        "write the surrogate as source code",
        "The code needs no library, and its function is named after the file.",
    )
    add("source", type=Path, help="a file that ends in .c, .f90, .m or .py")
    add("--outside", choices=("nan", "extrapolate"), default="nan", help=beyond)
    add = command(
        "serve",
        "serving.serve",
        "surrogate",
        "serve the surrogate and its derivatives by UM-Bridge",
        "The input is one vector, in the order of the inputs, and each output is one vector.",
    )
    add("--host", default="127.0.0.1", help="default: %(default)s. There is no authentication.")
    add("--port", type=_count, default=4242, help="default: %(default)s; 0 takes a free one")
    add("--name", default="forward", help="the model's name (default: %(default)s)")
    return parser


def _count(text: str) -> int:
    if not text.isdecimal():
        raise argparse.ArgumentTypeError(f"{text!r} is not a whole number, 0 or more")
    return int(text)


def main(arguments: Sequence[str] | None = None) -> int:
    """Run the command. Returns its exit code."""
    parser = _parser()
    given, unknown = parser.parse_known_args(arguments)
    settings = vars(given)
    sub, (module, function) = settings.pop("parser"), settings.pop("action").split(".")
    if unknown:
        flags = [
            flag for action in sub._actions for flag in action.option_strings if flag[1] == "-"
        ]
        hint = f": {suggestion(unknown[0], set(flags))}" if unknown[0].startswith("-") else ""
        sub.error(f"unknown argument {unknown[0]!r}{hint}")
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(encoding="utf-8", errors="replace")
    earlier = signal.signal(signal.SIGTERM, _terminate)
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("default", UserWarning)
            say_warnings()
            getattr(import_module(f"{__package__}.{module}"), function)(**settings)
            sys.stdout.flush()
    except BaseException as error:
        if (code := _exit_code(error)) is None:
            raise
        _explain(error, code)
        return code
    finally:
        signal.signal(signal.SIGTERM, earlier)
    return Exit.DONE


def _terminate(*_: object) -> NoReturn:
    raise SystemExit(Exit.TERMINATED)


def _exit_code(error: BaseException) -> Exit | None:
    """None for a fault of ours, whose traceback is needed."""
    of_a_path = (FileNotFoundError, IsADirectoryError, NotADirectoryError, FileExistsError)
    kinds: list[tuple[Any, Exit]] = [
        (KeyboardInterrupt, Exit.INTERRUPTED),
        (SystemExit, Exit.TERMINATED),
        (BrokenPipeError, Exit.PIPE_CLOSED),
        ((qg.ModelError, RunFailed), Exit.RUN_FAILED),
        (Missed, Exit.MISSED),
        ((ValueError, TypeError, OverflowError, *of_a_path), Exit.MISTAKE),
        ((Unavailable, OSError, ImportError, MemoryError), Exit.UNAVAILABLE),
    ]
    return next((code for kind, code in kinds if isinstance(error, kind)), None)


def _explain(error: BaseException, code: Exit) -> None:
    try:
        sys.stdout.flush()
    except OSError:
        # Or Python would try again as it exits, and complain.
        with contextlib.suppress(OSError):
            os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
    if code in (Exit.INTERRUPTED, Exit.TERMINATED):
        say(f"quasigrid: {code.name.lower()}")
    elif isinstance(error, OSError) and error.filename:
        say(f"quasigrid: {error.filename}: {error.strerror}")
    elif code is not Exit.PIPE_CLOSED:
        say(f"quasigrid: {for_command(error) or type(error).__name__}")
