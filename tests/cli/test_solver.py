"""`Solver`: writing a program's input, running it, and reading its outputs."""

import shutil
import sys
from pathlib import Path

import numpy as np
import psutil
import pytest

import quasigrid as qg
from quasigrid._cli.solver.decks import Template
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
        *(
            (r"y = ([\d.eE]+)", f"y = {number}", None)
            for number in [
                "3.78-101",
                "3.78+101",
                "1.5meg",
                "1.5MEG",
                "1.5k",
                "4k7",
                "2.2uF",
                "3m",
                "1.#INF",
                "2,5",
            ]
        ),
        (r"y = ([\d.]+)", "y = 1.5 x 10^3", None),
        (r"y = ([\d.]+)", "y = 1,234.5", None),
        (r"(-?\d+)$", "y = 3.78-101", None),
        (r"y =.*?([\d.]+)", "y = −2.25", None),
        (r"y = (\S+)", "y = 3.78-101", 3.78e-101),
        (r"y = ([\d.]+)m", "y = 1.5m", 1.5),
        (r"y = ([\d.]+)-", "y = 1.5-200", 1.5),
        (r"y = ([\d.]+)", "y = 1.5mm", 1.5),
        (r"y = ([\d.]+)", "y = 1.5MPa", 1.5),
        (r"y = ([\d.]+)", "y = 1.5 m", 1.5),
        (r"y = ([\d.]+)", "y = 1.5,2.5", 1.5),
        (r"y = (\d+)", "y = 10-200", 10),
        (r"^(\d\.\d+E.\d\d)", "1.00000E+00-4.12000E-03", 1),
    ],
)
def test_a_pattern_must_take_the_whole_number(pattern, text, value):
    write("stdout.log", text)
    if value is None:
        with pytest.raises(ValueError, match="only a part of the number"):
            Reading(pattern=pattern).read(Path())
    else:
        assert Reading(pattern=pattern).read(Path()) == value


def read(text, **reading):
    write("stdout.log", text)
    return np.asarray(Reading(**reading).read(Path())).tolist()


def test_a_plain_place_has_at_most_20_characters_and_r_has_all_digits():
    rng = np.random.default_rng(0)
    deck = Template("{{x}} {{x:r}} {{x:24}}", "deck")
    for x in rng.normal(size=2000) * 10.0 ** rng.choice([*range(-9, 22), -200, 200], 2000):
        plain, whole, padded = deck.fill({"x": x}).split()
        assert (len(plain) <= 20, float(whole), padded) == (True, x, plain)
        assert float(plain) == pytest.approx(x, rel=5e-13, abs=0)
        assert plain == whole or len(whole) > 20


@pytest.mark.parametrize(
    ("place", "bounds", "code"),
    [
        ("{{load:10.4e}}{{span:10.4e}}", "[-1e-9, 3]", 2),
        ("{{load:6.2f}}2.0000", "[1, 1000]", 2),
        ("{{load:8.5g}}STEEL", "[1e-7, 2e-7]", 2),
        ("{{load:10.4e}}{{span:10.4e}}", '{ distribution = "normal", mean = 2, std = 1 }', 2),
        ("{{load:10.4e}}", "[-1, 3]", 0),
        ("{{load:5.4f}}mm", "[1, 3]", 0),
    ],
)
def test_a_field_that_overflows_is_named_before_any_run(place, bounds, code):
    said = quasigrid("run", awk_study(place, INPUTS.replace("[1, 3]", bounds)), code=code).err
    assert said.count(f"deck.txt, line 1: {place.partition('}')[0]}}}}} overflows") == 1
    assert Path("a.db").exists() == ("warning" in said) == (code == 0)


def test_fields_are_checked_from_python_too():
    def solver(deck):
        return python("print(1)", {"y": {}}, templates=[write("deck", deck)])

    touching = solver("{{a:10.4e}}{{a:10.4e}}")
    with pytest.raises(ValueError, match="into the next field"):
        qg.learn(touching, {"a": (-1e-9, 1)}, keywords=True)
    with pytest.raises(ValueError, match=r"-1\.0000e\+00, into the next field"):
        touching(a=-1.0)
    assert not Path("runs").exists()
    with pytest.warns(qg.AccuracyWarning, match="overflows"):
        qg.learn(solver("{{a:10.4e}}"), {"a": (-1, 1)}, keywords=True, budget=2, rtol=0)
    assert solver("{{a:11.4e}}{{a:10.3e}}")(a=-1.0) == {"y": 1}


@pytest.mark.parametrize(
    "lacking", ["NaN", "-nan(ind)", "Infinity", "     +Inf", "********", "", "N/A", "diverged"]
)
@pytest.mark.parametrize(
    ("pattern", "line"),
    [
        (r"res = ([\d.eE+-]+)", "it {} res = {}"),
        (r"res =\s*(\S+)", "it {} res ={}"),
        (r"(?<=res: )([\d.]+) mm", "it {} res: {} mm"),
        (r"res= *([\d.]+),", "it {} res= {}, dt= 0.1"),
        (r"^ *\d+ +([\d.]+)$", "  {}   {}"),
    ],
)
def test_an_earlier_iterate_is_never_taken_for_the_last(pattern, line, lacking):
    first, second, bad = (line.format(*row) + "\n" for row in [(9, 0.5), (10, 0.25), (11, lacking)])
    for text, take in (first + second + bad, "last"), (first + bad + second, "all"):
        with pytest.raises(ValueError, match=r"NaN or infinite|is not a number"):
            read(text + "7 s in all\n", pattern=pattern, take=take)
    assert read(first + bad + second, pattern=pattern) == 0.25
    assert read(first + second + bad, pattern=pattern, take="first") == 0.5


@pytest.mark.parametrize(
    ("pattern", "text"),
    [
        (r"y = ([\d.]+)", "y = 2.5\nz = NaN\nlimit = inf\n*****\ny = v(out)\nDone:\n"),
        (r"y =\s*(\S+)", "y =\n\n   1.5\ny =\n\n   2.5\n"),
        (r"^(\S+)$", "1.5\n2.5\n\n"),
        (r"([\d.]+) mm", "2.5 mm\nall lengths in mm\n"),
        (r"sag\s+([\d.]+)", "sag 2.5\nwriting sag\n"),
        (r"error.*?([\d.]+)", "error L inf = 2.5\n"),
    ],
)
def test_other_text_after_the_value_does_no_harm(pattern, text):
    assert read(text, pattern=pattern) == 2.5


@pytest.mark.parametrize(
    "ending",
    [
        *["ERROR diverged", "\n*** Solution not converged at step 3", "# FATAL: stop", "ERROR 12"],
        *["3,NaN", "3,****", "3,", "3", "3,Infinity", "Timestep too small", "Aborted\n\nBye"],
    ],
)
@pytest.mark.parametrize("separator", ", ")
@pytest.mark.parametrize("name", ["", "step"])
def test_a_table_that_ends_badly_fails_the_run(ending, separator, name):
    if name and ending == "ERROR 12":
        ending = "ERROR no result"
    ending = name * ending[0].isdigit() + ending
    text = f"it,y\n{name}1,0.5\n{name}2,0.25\n{ending}\n".replace(",", separator)
    with pytest.raises(ValueError, match=r"ends in line|NaN or infinite"):
        read(text, column="y", take="last")


PAGE = "\f\n     error amplifier\n     Transient Analysis  Thu Dec 31 13:57:19  2026\n------\n"
SPICE = (
    f"No. of Data Rows : 2\n{PAGE}Index   time   v(out)   v(in)\n------\n0\t0.0\t1.5\t7.0\t\n\f\n"
    "Index   time   v(out)   v(in)\n------\n1\t1.0\t2.5\t8.0\t\n"
    f"{PAGE}Index   time   v1#branch   v(a)\n------\n0\t0.0\t3.0\t5.0\t\n1\t1.0\t4.0\t6.0\t\n"
    "Total analysis time (seconds) = 0\n\nStack = 0 bytes.\nNo errors\nmax error = 1e-9\n"
)
FOAM = "# Force\n# CofR : (0 0 0)\n# Time {0}(total_x total_y total_z){0}(p_x p_y p_z)\n"
FOAM += "1{0}(3.0e+01 2.0 -7.0){0}(1 2 3)\n2{0}(3.1e+01 2.5 -8.0){0}(4 5 6)\n"
FIXED = "   a          b          c\n 1.00000E+00-4.12000E-03-1.00000-101\n"
FIXED += "-2.00000E+005.00000E-01 3.00000E+00\n"


@pytest.mark.parametrize(
    ("text", "columns"),
    [
        (SPICE, {"v(out)": [1.5, 2.5], "v(in)": [7, 8], "v1#branch": [3, 4], "time": [0, 1]}),
        (FOAM.format(" "), {"total_x": [30, 31], "total_y": [2, 2.5], "total_z": [-7, -8]}),
        (FOAM.format("\t"), {"Time": [1, 2], "total_z": [-7, -8], "p_x": [1, 4]}),
        (FIXED, {"a": [1, -2], "b": [-4.12e-3, 0.5], "c": [-1e-101, 3]}),
        ("t y\n1 0.5\nStep 2 failed, cutting back\n2 0.25\nDone\n", {"y": [0.5, 0.25]}),
        ("t;y\n1,5;0,5\n;3\n;;\n", {"y": [0.5, 3]}),
        ("Step 1\nt y\n1 0.5\n\nStep 2\nt y\n1 0.25\n", {"y": [0.5, 0.25]}),
    ],
)
def test_tables_as_solvers_print_them(text, columns):
    assert {name: read(text, column=name) for name in columns} == columns


def test_two_analyses_with_the_same_column_are_refused():
    with pytest.raises(ValueError, match="different columns 'v'"):
        read("Index time v\n0 0 1\n\nIndex frequency v\n0 10 2\n", column="v")


@pytest.mark.parametrize(
    ("file", "name"),
    [
        ("sys.stdout", "stdout.log"),
        ("sys.stderr", "stderr.log"),
        ("open('log.foam', 'w')", "log.foam"),
        ("open('out', 'a')", "out"),
    ],
)
def test_fail_if(file, name):
    code = "import sys; open('out', 'w').write('y = 1\\n')\n"
    code += f"if {{{{a}}}}: print('step 3: no convergence', file={file}, flush=True)"
    outputs = {"y": {"file": "out", "pattern": r"y = (\S+)"}}
    files = [write("old.log", "no convergence")]
    solver = python(code, outputs, fail_if="diverged|no convergence$", files=files)
    assert solver(a=0) == {"y": 1}
    with pytest.raises(RuntimeError, match=f"fail_if matches {name}: line . is 'step 3: no conv"):
        solver(a=1)


@pytest.mark.parametrize(
    ("pattern", "code", "cause"),
    [
        ("'sag ='", 1, "fail_if matches stdout.log"),
        ("'ERROR|'", 2, "every run would fail"),
        ("'*ERROR'", 2, "no regular expression"),
        ("true", 2, "must be one pattern"),
    ],
)
def test_fail_if_in_a_study_file(pattern, code, cause):
    text = awk_study().read_text().replace("[solver]", f"[solver]\nfail_if = {pattern}")
    assert cause in quasigrid("run", write("a.toml", text), code=code).err


def test_a_program_among_the_files_is_started_by_its_whole_path(monkeypatch):
    """Windows seeks a relative one from the parent's folder, and lets .exe be left out."""
    monkeypatch.setattr("quasigrid._cli.solver.solver._SUFFIXES", (".exe",))
    write("own.exe", '#!/bin/sh\necho "$0" >&2; echo 1').chmod(0o755)
    for word in "own.exe", "./own.exe", "own":
        solver = qg.Solver([word], {"y": {}}, files=["own.exe"], runs="runs", keep=True)
        assert solver() == {"y": 1}
    for log in Path("runs").absolute().glob("*/stderr.log"):
        assert log.read_text().strip() == str(log.with_name("own.exe"))


BAR = """*NODE, NSET=ALL
1, 0, 0, 0
2, 1, 0, 0
3, 1, 1, 0
4, 0, 1, 0
5, 0, 0, 1
6, 1, 0, 1
7, 1, 1, 1
8, 0, 1, 1
*ELEMENT, TYPE=C3D8, ELSET=BAR
1, 1, 2, 3, 4, 5, 6, 7, 8
*NSET, NSET=TIP
7
*BOUNDARY
1, 1, 3
2, 2, 3
4, 3, 3
*MATERIAL, NAME=STEEL
*ELASTIC
210000, 0.3
*EXPANSION
{{alpha}}
*SOLID SECTION, ELSET=BAR, MATERIAL=STEEL
*INITIAL CONDITIONS, TYPE=TEMPERATURE
ALL, 0
*STEP
*STATIC
*TEMPERATURE
ALL, 100
*NODE PRINT, NSET=TIP
U
*END STEP
"""


@pytest.mark.skipif(not shutil.which("ccx"), reason="CalculiX is not installed")
def test_calculix_gets_the_whole_of_a_small_number():
    outputs = {"u": {"file": "bar.dat", "pattern": r"^ +7 +(\S+)"}}
    deck = write("bar.inp", BAR)
    solver = qg.Solver(["ccx", "bar"], outputs, templates=[deck], fail_if=r"\*ERROR", runs="runs")
    s = qg.learn(solver, {"alpha": (1e-5, 2e-5)}, keywords=True, budget=8, rtol=0)
    np.testing.assert_allclose(s.values["u"], 100 * s.nodes[:, 0], rtol=1e-6)


@pytest.mark.skipif(not shutil.which("ngspice"), reason="ngspice is not installed")
def test_the_pages_that_ngspice_prints():
    parts = "V1 in 0 dc 1\nR1 in out {{r}}\nR2 out 0 1k\n.dc V1 0 1 0.01"
    write("a.cir", f"error amplifier\n{parts}\n.print dc v(in) i(v1) v(in,out) v(out)\n.end\n")
    outputs = {"first": {"column": "v(in)"}, "later": {"column": "v(out)"}}
    found = qg.Solver(["ngspice", "-b", "a.cir"], outputs, templates=["a.cir"], runs="runs")(r=3e3)
    np.testing.assert_allclose(found["first"], np.linspace(0, 1, 101), atol=1e-6)
    np.testing.assert_allclose(found["later"], np.linspace(0, 0.25, 101), atol=1e-6)
