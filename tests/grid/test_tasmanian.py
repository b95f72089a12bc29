"""Fixed grids, and the tables of docs/tasmanian.md, against results stored from Tasmanian."""

import json

import numpy as np
import pytest
from numpy.testing import assert_allclose

import quasigrid as qg
from support.pages import blocks, code_pairs
from support.paths import ROOT

PAGE = ROOT / "docs" / "tasmanian.md"
THEIRS = json.loads((ROOT / "tests" / "data" / "tasmanian" / "results.json").read_text())
GRIDS = [(rule, f"qg.Grid(box, qg.TotalDegree(5, [1, 2, 3]), {rule!r})") for rule in qg.RULES]


@pytest.fixture
def names():
    exec(blocks(PAGE)[0], names := {})
    return names


def matching_rows(their_nodes, nodes):
    rows = np.abs(nodes[:, None] - np.array(their_nodes)).max(axis=2).argmin(axis=1)
    assert sorted(rows) == list(range(len(their_nodes)))
    return rows


@pytest.mark.parametrize(("call", "ours"), GRIDS + code_pairs(PAGE, "Grids"))
def test_grids_have_the_same_nodes_weights_and_values(names, call, ours):
    theirs, grid = THEIRS[call], eval(ours, names)
    # Tasmanian's optimiser finds these two sequences to 8 digits.
    close = {"rtol": 0, "atol": 1e-7 if "min-" in call else 1e-10}
    rows = matching_rows(theirs["nodes"], grid.nodes)
    volume = np.prod(np.diff(names["box"]))
    assert_allclose(grid.nodes, np.array(theirs["nodes"])[rows], **close)
    assert_allclose(grid.weights, np.array(theirs["weights"])[rows] / volume, **close)
    s = grid.interpolate(names["model"](grid.nodes))
    assert_allclose(s(names["x"]), theirs["values"], **close)


@pytest.mark.parametrize(("call", "ours"), code_pairs(PAGE, "Results"))
def test_results_are_the_same(names, call, ours):
    theirs, grid = np.squeeze(THEIRS[call]), names["grid"]
    if theirs.shape[:1] == (len(grid),):
        theirs = theirs[matching_rows(THEIRS["t.getPoints()"], grid.nodes)]
    assert_allclose(eval(ours, names), theirs, rtol=0, atol=1e-12)


def test_the_adaptive_calls_run_on_both_sides(names, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for call, ours in code_pairs(PAGE, "Adaptive fits and files"):
        assert call in THEIRS, "the page has changed: rerun tests/data/tasmanian/make.py"
        exec(ours, names)
    assert len(names["study"].results[0]) == 5
