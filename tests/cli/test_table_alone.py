"""`quasigrid regress` with no study file, and ``--strict``."""

import pickle
import tomllib
from pathlib import Path

import numpy as np
import pytest

import quasigrid as qg
from quasigrid._cli.results import open_runs
from quasigrid._cli.roles import roles_of
from quasigrid._cli.tables.table import Dialect
from quasigrid._for_command import source_of
from support.commands import INPUTS, awk_study, quasigrid, write

pytestmark = pytest.mark.usefixtures("folder")

N = 40
U = np.random.default_rng(0).random((N, 3))
LOAD, SPAN = 1 + 2 * U[:, 0], 2 + U[:, 0] / 2 + U[:, 1] ** 6
WOOD = np.where(U[:, 2] < 0.5, "oak", 'red "pine"')
SAG, MASS = LOAD * SPAN**2, SPAN * (1 + (WOOD == "oak"))


def table(name="runs.csv", separator=",", **changes):
    columns = {
        "Run": range(1, N + 1),
        "Date": [f"2024-03-{1 + k // 9:02}" for k in range(N)],
        "Load [kN]": LOAD,
        "wind span (m)": SPAN,
        "wood": WOOD,
        "g": [9.81] * N,
        "Sag [mm]": ["#N/A", *SAG[1:]],
        "mass": ["", *MASS[1:]],
        "Notes": ["crashed", "", "mesh 2", *[""] * (N - 3)],
    } | changes
    rows = [list(columns), *zip(*columns.values(), strict=True)]
    rows.append(rows[-1])
    return write(name, "Beams\n" + "".join(separator.join(map(str, row)) + "\n" for row in rows))


def test_from_a_table_to_a_report():
    said = quasigrid("regress", table(), "--outputs", "sag", "mass").err
    for words in "as ids: 'Run'", "as dates: 'Date'", "as notes: 'Notes'", "line 3 is left out":
        assert words in said
    s = qg.load("runs.npz")
    assert (s.names, s.constants) == (("Load", "wind span", "wood", "g"), {"g": 9.81})
    assert s.mean() == pytest.approx({"sag": SAG[1:].mean(), "mass": MASS[1:].mean()}, rel=0.03)
    np.testing.assert_allclose(
        quasigrid("eval", "runs.npz", "runs.csv").numbers[1:N, 0], SAG[1:], 0.01
    )

    source = source_of(pickle.loads(pickle.dumps(s["sag"])))
    assert (source.file, source.headers["sag"]) == ("runs.csv", "Sag [mm]")
    assert source.units == {"Load": "kN", "wind span": "m", "sag": "mm"}
    np.testing.assert_array_equal(s.nodes[:, 0], LOAD[np.array(source.node_lines) - 3])
    assert sorted(source.dropped_lines.values()) == [[3], [N + 3]]
    quasigrid("report", "runs.npz")
    assert "wind span" in Path("runs.html").read_text("utf-8")


def test_the_draft_works_and_is_never_overwritten():
    Path("out").mkdir()
    quasigrid("regress", table(), "--outputs", "sag", "mass", "-o", "out/a.npz")
    first, draft = qg.load("out/a.npz"), Path("out/a.toml")
    assert tomllib.loads(draft.read_text())["inputs"]["Load"] == [min(LOAD[1:]), max(LOAD[1:])]
    quasigrid("regress", draft, "--decimal", ".", "runs.csv")
    again = qg.load("out/a.npz")
    assert again.mean() == pytest.approx(first.mean(), rel=0.1)
    np.testing.assert_allclose(again.correlation, first.correlation, atol=1e-8)

    program = "BEGIN { print {{Load}} * {{wind span}} ^ 2, {{wind span}} }"
    text = draft.read_text().replace("# [solver]", f'[solver]\ncommand = ["awk", "{program}"]')
    text = text.replace("sag = {}", r"sag = { pattern = '^(\S+)' }")
    text = text.replace("mass = {}", r"mass = { pattern = ' (\S+)' }") + "budget = 3\nrtol = 0"
    assert "3 new, 39 given" in quasigrid("run", write(draft, text)).out
    said = quasigrid("regress", "runs.csv", "--outputs", "sag", "-o", "out/a.npz").out
    assert "left as it is" in said
    assert draft.read_text() == text


def test_a_draft_from_a_table_that_needs_a_flag():
    write("r.txt", "a\ty\n" + "".join(f"{a**5:.3f}\t1,{k:03}\n" for k, a in enumerate(U[:, 0])))
    write("r.txt", Path("r.txt").read_text().replace(".", ","))
    quasigrid("regress", "r.txt", "--outputs", "y", "--decimal", ",")
    assert len(quasigrid("ask", "r.toml", "-n", 2).numbers) == 2


@pytest.mark.parametrize(
    ("header", "cells", "reason"),
    [
        ("job_id", range(70000, 70000 + 7 * N, 7), "ids"),
        ("case", [f"c{k}" for k in range(N)], "ids"),
        ("", range(N), "ids"),
        ("k", range(N), "ids"),
        ("when", ["31.01.2024", "01.02.2024"] * (N // 2), "dates"),
        ("run date", [20240131, 20240201] * (N // 2), "dates"),
        ("remarks", ["ok", "slow"] * (N // 2), "notes"),
        ("what", [f"try {k}" for k in range(N)], "notes"),
        ("extra", [1.5, *[""] * (N - 1)], "mostly empty"),
        ("interface", ["NO_ID"] * N, "the same text throughout"),
        ("load [kN]", range(N), None),
        ("x", U[:, 0], None),
        ("NO", U[:, 0], None),
        ("Reynolds number", range(5000, 5000 + 9 * N, 9), None),
        ("grid", [8, 16] * (N // 2), None),
        ("coating", ["none", "Zinc.", "zinc", "none"] * (N // 4), None),
    ],
)
def test_the_role_of_a_column(header, cells, reason):
    rows = [f"{header},a,y", *(f"{cell},{a},1" for cell, a in zip(cells, U[:, 1], strict=True))]
    opened, _ = open_runs(write("a.csv", "\n".join(rows)), [], {"y": {}}, Dialect())
    roles = roles_of(opened, {"y": {}}, [])
    assert (list(roles.dropped), len(roles.fields)) == (([reason], 1) if reason else ([], 2))
    assert len(roles.fields[0].labels) == 2 * (header == "coating")


def test_inputs_can_be_named_and_a_row_of_units_is_kept():
    rows = "".join(f"{k};{a};{b};{a + k}\n" for k, (a, b, _) in enumerate(U)).replace(".", ",")
    write("a.csv", f"run;v(in);v(out);y\n-;[V];V;N/mm2\n{rows}")
    quasigrid("regress", "a.csv", "--outputs", "y", "--inputs", "run", "v(in)", "v(out)")
    s = qg.load("a.npz")
    assert s.names == ("run", "v(in)", "v(out)")
    assert source_of(s).units == {"v(in)": "V", "v(out)": "V", "y": "N/mm2"}


@pytest.mark.parametrize(
    ("arguments", "changes", "cause"),
    [
        ("runs.csv", {}, "as in --outputs"),
        ("runs.toml", {}, "name the table of runs too"),
        ("runs.csv --outputs sag weight", {}, "no column is named 'weight'"),
        ("runs.csv --outputs sag --inputs sag", {}, "both"),
        ("runs.csv --outputs sag --inputs g", {}, "varies"),
        ("runs.csv --outputs sag -o runs.csv", {}, "would destroy it"),
        ("runs.csv --outputs sag --rtol -1", {}, "--rtol"),
        ("- --outputs sag", {}, "say where to write"),
        ("runs.csv --outputs sag", {"g": [1, "1O", *U[2:, 0]]}, "line 4, column 'g': '1O'"),
        ("runs.csv --outputs sag", {"g": [f"{k} mm" for k in range(N)]}, "'0 mm' is not a number"),
    ],
)
def test_a_mistake_is_named(arguments, changes, cause):
    table(**changes)
    assert cause in quasigrid("regress", *arguments.split(), code=2).err
    assert not Path("runs.toml").exists()


def test_strict_makes_a_missed_tolerance_an_exit_code():
    table(mass=np.random.default_rng(1).random(N))
    line = "regress", "runs.csv", "--inputs", "load", "wind span", "--strict", "--outputs"
    assert "in output 'mass'" in quasigrid(*line, "sag", "mass", code=4).err
    assert qg.load("runs.npz").output_names == ("sag", "mass")
    assert "meets the tolerance" in quasigrid(*line, "sag", "--rtol", "0.05").out

    quasigrid("run", awk_study(options="rtol = 1e-14"), "--strict", code=4)
    quasigrid("run", awk_study(options="rtol = 0"), "--strict")
    study = write("b.toml", f"{INPUTS}[options]\nbudget = 2")
    quasigrid("ask", study, "-n", 2)
    quasigrid("tell", study, write("r.csv", "id,y\n0,1"), "--strict")
    quasigrid("tell", study, write("r.csv", "id,y\n1,2"), "--strict", code=4)


def test_rows_without_a_result_show_where_the_model_fails():
    fails = (LOAD > 2.3) & (LOAD.max() > LOAD)
    lost = {"Sag [mm]": np.where(fails, np.nan, SAG), "mass": np.where(fails, np.nan, MASS)}
    quasigrid("regress", table(**lost), "--outputs", "sag", "mass")
    s = qg.load("runs.npz")
    at = {"wind span": 2.5, "wood": "oak", "g": 9.81}
    assert s.success(at | {"Load": 1.3}) > 0.8 > 0.3 > s.success(at | {"Load": 2.6})
    quasigrid("report", "runs.npz", "--above", "sag=1e3", "--failed", "event")
    event = s["sag"].probability(above=1e3, failed="event").value
    assert event == pytest.approx(fails.mean(), abs=0.1)
    assert f"{event:.3g}" in Path("runs.html").read_text("utf-8")
    # The draft study knows it too.
    asked = np.loadtxt(
        quasigrid("ask", "runs.toml", "-n", "10").out.splitlines()[1:], delimiter=",", usecols=1
    )
    assert np.sum(asked > 2.5) <= 1


def test_the_report_names_an_outlier_by_its_line_throughout():
    blunder = np.where(np.arange(N) == 20, -999, SAG)
    quasigrid("regress", table(**{"Sag [mm]": ["#N/A", *blunder[1:]]}), "--outputs", "sag", "mass")
    quasigrid("report", "runs.npz")
    page = Path("runs.html").read_text("utf-8")
    assert "Of the data, line 23 is far from" in page and "Of the data, row" not in page
