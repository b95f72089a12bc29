"""Gradients and fidelities through the command."""

from pathlib import Path

import numpy as np
import pytest

import quasigrid as qg
from support.commands import quasigrid, write

pytestmark = pytest.mark.usefixtures("folder")

INPUTS = "[inputs]\nload = [1, 3]\nspan = [1, 2]\n"
SOLVER = """
[solver]
command = ["awk", "-f", "t.awk", "deck.txt"]
templates = ["deck.txt"]
[outputs]
sag = { pattern = 'sag (\\S+)' }
"""
SLOPES = """"dsag/dload" = { pattern = 'by load (\\S+)' }
"d(sag)/d(span)" = { pattern = 'by span (\\S+)' }
"""
X = np.random.default_rng(0).uniform([1, 1], [3, 2], (200, 2))


def error(path):
    values = qg.load(path)["sag"]({"load": X[:, 0], "span": X[:, 1]})
    return np.quantile(np.abs(values - np.sin(X.prod(1))), 0.75)


def rows(x):
    load, span = np.transpose(x)
    return np.c_[np.sin(load * span), span * np.cos(load * span), load * np.cos(load * span)]


def test_a_solver_that_prints_its_slopes():
    printing = r'printf "sag %.17g\nby load %.17g\nby span %.17g", sin(p), $2 * cos(p), $1 * cos(p)'
    write("t.awk", f"{{ p = $1 * $2; {printing} }}")
    write("deck.txt", "{{load}} {{span}}\n")
    options = "[options]\ngradient = true\nbudget = 14\nrtol = 0\n"
    done = quasigrid("run", write("a.toml", INPUTS + SOLVER + SLOPES + options))
    assert "Without the slopes" in " ".join(done.out.split()) and "failed" not in done.err
    assert qg.load("a.npz").output_names == ("sag",) and error("a.npz") < 5e-3
    assert (
        '"dsag/dload"' in quasigrid("run", write("b.toml", INPUTS + SOLVER + options), code=1).err
    )


def test_slopes_by_hand():
    path = write("a.toml", f"{INPUTS}[options]\ngradient = true\nbudget = 14\nrtol = 0\n")
    while len(lines := quasigrid("ask", path).out.splitlines()) > 1:
        asked = np.loadtxt(lines[1:], delimiter=",", ndmin=2)
        table = np.c_[asked[:, 0], rows(asked[:, 1:])]
        table[0, 3] = np.nan
        np.savetxt(
            "r.csv", table, delimiter=",", header="id,sag,dsag/dload,dsag/dspan", comments=""
        )
        assert "failed" not in quasigrid("tell", path, "r.csv").out
    assert error("a.npz") < 2e-2


def test_a_table_with_slopes_and_its_draft():
    x, header = np.r_[X[:16], [[1, 1], [3, 2]]], "load,span,sag,dsag/dload,dsag/dspan"
    np.savetxt("r.csv", np.c_[x, rows(x)], delimiter=",", header=header, comments="")
    quasigrid("regress", "r.csv", "--outputs", "sag", "--gradient")
    assert qg.load("r.npz").names == ("load", "span")
    quasigrid("regress", "r.csv", "--outputs", "sag", "--inputs", "load", "span", "-o", "plain.npz")
    assert error("r.npz") < 0.3 * error("plain.npz")
    quasigrid("regress", "r.toml", "r.csv", "-o", "again.npz")
    assert error("again.npz") < 0.3 * error("plain.npz")
    assert len(quasigrid("ask", "r.toml").out.splitlines()) > 1
    assert (
        "no slope" in quasigrid("regress", "r.csv", "--outputs", "load", "--gradient", code=2).err
    )


def test_a_solver_with_two_meshes():
    write("t.awk", '{ printf "sag %.17g", sin($1 * $2) + ($3 == 8) * $1 / 9 }')
    write("deck.txt", "{{load}} {{span}} {{cells}}\n")
    levels = "cells = { costs = { 8 = 0.05, 64 = 1 } }\n"
    done = quasigrid(
        "run", write("a.toml", f"{INPUTS}{levels}{SOLVER}[options]\nbudget = 10\nrtol = 0")
    )
    assert (
        "Runs by level" in " ".join(done.out.split())
        and "at most" not in done.err
        and error("a.npz") < 2e-2
    )
    write("x.csv", "load,span\n2,1.5\n")
    found = quasigrid("eval", "a.npz", "x.csv").out.splitlines()
    assert float(found[1].split(",")[found[0].split(",").index("sag")]) == pytest.approx(
        np.sin(3), abs=0.02
    )
    quasigrid("report", "a.npz")
    assert "not shown" not in Path("a.html").read_text("utf-8")
    bad = write("b.toml", INPUTS + "mesh = { costs = { coarse = 0, fine = 1 } }")
    assert "must be positive" in quasigrid("ask", bad, code=2).err
