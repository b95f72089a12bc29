"""Running the `quasigrid` command, here or as a process."""

import contextlib
import io
import subprocess
import sys
import time
from pathlib import Path
from typing import NamedTuple

import numpy as np

from quasigrid._cli.main import main

COMMAND = [sys.executable, "-m", "quasigrid"]
INPUTS = "[inputs]\nload = [1, 3]\nspan = [1.8, 2.2]\n"


class Ended(NamedTuple):
    code: int
    out: str
    err: str

    @property
    def numbers(self):
        return np.loadtxt(io.StringIO(self.out), delimiter=",", skiprows=1, ndmin=2)


def quasigrid(*arguments, code=0):
    """Run it in this process, so that a traceback fails the test."""
    with (
        contextlib.redirect_stdout(io.StringIO()) as out,
        contextlib.redirect_stderr(io.StringIO()) as err,
    ):
        try:
            found = main(list(map(str, arguments)))
        except SystemExit as stop:
            found = stop.code
    assert found == code, err.getvalue()
    return Ended(found, out.getvalue(), err.getvalue())


@contextlib.contextmanager
def started(*arguments, command=COMMAND):
    pipes = dict.fromkeys(("stdin", "stdout", "stderr"), subprocess.PIPE)
    with subprocess.Popen([*command, *map(str, arguments)], text=True, **pipes) as process:
        try:
            yield process
        finally:
            process.kill()


def write(name, text):
    (path := Path(name)).write_bytes(text if isinstance(text, bytes) else text.encode())
    return path


def wait_for(condition, process=None):
    """It fails if the process ends first, or at the tests' own time limit."""

    while not (found := condition()):
        assert process is None or process.poll() is None, process.stderr.read()
        time.sleep(0.02)
    return found


def awk_study(place="{{load}}", inputs=INPUTS, options=""):
    write("t.awk", '{ printf "sag = %.17g", $1 * $2 }')
    write("deck.txt", place + " {{span}}\n")
    solver = 'command = ["awk", "-f", "t.awk", "deck.txt"]\ntemplates = ["deck.txt"]'
    outputs = "[outputs]\nsag = { pattern = 'sag = (\\S+)' }"
    return write(
        "a.toml", f"{inputs}[solver]\n{solver}\n{outputs}\n[options]\nbudget = 8\n{options}"
    )
