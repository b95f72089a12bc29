"""`Solver`: writing a program's input, running it, and reading its outputs."""

import sys
from pathlib import Path

import numpy as np
import psutil
import pytest

import quasigrid as qg
from quasigrid._cli.solver.readings import Reading
from support.commands import INPUTS, awk_study, quasigrid, wait_for, write

pytestmark = pytest.mark.usefixtures("folder")


def python(code, outputs, **settings):
    return qg.Solver([sys.executable, "-S", "-c", code], outputs, runs="runs", **settings)


def test_a_solver_reads_each_kind_of_output():
    code = """
print("it = 1\\nit = 2.5D+00,")
open("t.csv", "w").write("Time;Sag [mm]\\n0;1,5\\n1;2,5")
open("t.json", "w").write('{"tip": [{"sag": {{a}} }]}')
open("t.txt", "w").write("# all\\n1 2\\n3")"""
    outputs = {
        "last": {"pattern": r"it = (\S+)"},
        "all": {"pattern": r"it = (\S+)", "take": "all"},
        "column": {"file": "t.csv", "column": "sag"},
        "key": {"file": "t.json", "key": "tip.0.sag"},
        "plain": {"file": "t.txt"},
    }
    found = {
        name: np.asarray(value).tolist() for name, value in python(code, outputs)(a=1 / 3).items()
    }
    assert found == {
        "last": 2.5,
        "all": [1, 2.5],
        "column": [1.5, 2.5],
        "key": 1 / 3,
        "plain": [1, 2, 3],
    }


def test_a_deck_keeps_its_other_bytes_and_no_shell_reads_a_value():
    write("deck", b"\xb5m {{ a }}\r\n{{a:8.2f}}{{n:3d}} {{1, 2}} {{label}}")
    solver = python("print(1)", {"y": {}}, templates=["deck"], keep=True)
    solver(a=0.1 + 0.2, n=4.0, label="$(x) {{a}}")
    (deck,) = Path("runs").glob("*/deck")
    assert deck.read_bytes() == b"\xb5m 0.30000000000000004\r\n    0.30  4 {{1, 2}} $(x) {{a}}"
    count = qg.Solver(
        [sys.executable, "-c", "import sys; print(len(sys.argv[1]))", "{{t}}"], {"n": {}}
    )
    assert count(t="a; echo $HOME *") == {"n": 15}


@pytest.mark.parametrize(
    ("code", "cause"),
    [
        ("pass", "wrote no out.txt"),
        ("open('out.txt', 'w').write('NaN')", "NaN or infinite"),
        ("import os; os.kill(os.getpid(), 9)", "ended by SIGKILL"),
    ],
)
def test_a_solver_fails_with_the_cause(code, cause):
    write("out.txt", "1")  # From a trial by hand.
    with pytest.raises(RuntimeError, match=cause):
        python(code, {"y": {"file": "out.txt"}}, files=["out.txt"])()


def test_a_timeout_ends_what_the_solver_started():
    solver = qg.Solver(["sh", "-c", "sleep 200 & echo $!; wait"], {"y": {}}, timeout=1, runs="runs")
    with pytest.raises(RuntimeError, match="timed out after 1 s"):
        solver()
    child = int(next(Path("runs").glob("*/stdout.log")).read_text())
    wait_for(lambda: not psutil.pid_exists(child) or psutil.Process(child).status() == "zombie")


def test_a_format_that_loses_the_input():
    small = INPUTS.replace("[1, 3]", "[1e-5, 3e-4]")
    assert "same number" in quasigrid("run", awk_study("{{load:8.3f}}", small), code=2).err
    assert "{{load:8.5f}} rounds" in quasigrid("run", awk_study("{{load:8.5f}}", small)).err
    assert "rounds" not in quasigrid("run", awk_study("{{load:12.5e}}", small)).err


@pytest.mark.parametrize(
    ("pattern", "text", "value"),
    [
        (r"y = ([\d.]+)", "y = 2.250000e-03", None),
        (r"y = (\d+)", "y = 2.25", None),
        (r"y = ([\d.e+-]+)", "y = 2.25D+03", None),
        (r"y =.*?([\d.]+)", "y = -2.25", None),
        (r"y.*(\S+)", "y = 2.25", None),
        (r"(\d+)$", "y = 2e-03", None),
        (r"y = ([\d.]+)", "y = 2.25eV", 2.25),
        (r"y = (\d+)", "y = 2. Done", 2),
        (r"loss -(\S+)", "loss -2", 2),
        (r"^T2(\S+)", "T23.5", 3.5),
        (r"^.{4}(.{4})", "1.002.253.00", 2.25),
        (r"y = (\S+),", "y = 2,3", 2),
    ],
)
def test_a_pattern_must_take_the_whole_number(pattern, text, value):
    write("stdout.log", text)
    if value is None:
        with pytest.raises(ValueError, match="only a part of the number"):
            Reading(pattern=pattern).read(Path())
    else:
        assert Reading(pattern=pattern).read(Path()) == value
