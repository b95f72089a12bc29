"""What `quasigrid report` tells of a table, and the grades that `regress` prints."""

import base64
import itertools
import re
from html import unescape
from pathlib import Path
from types import SimpleNamespace
from xml.etree import ElementTree

import numpy as np
import pytest

import quasigrid as qg
from quasigrid._base import remedies
from quasigrid._cli.grades import grades_of
from quasigrid._cli.report.corners import empty_corners
from support.commands import quasigrid, write

pytestmark = pytest.mark.usefixtures("folder")

N = 60
RNG = np.random.default_rng(0)
LOAD, SPAN = 1 + 2 * RNG.random((2, N))


def table(header, *columns):
    """Row k is in line k + 2."""
    rows = (",".join(map(str, row)) for row in zip(*columns, strict=True))
    return write("runs.csv", "\n".join([header, *rows]))


def report(path="runs.npz"):
    """The page, the cells of each row of its tables, and the texts in its pictures."""
    quasigrid("report", path)
    page = Path(path).with_suffix(".html").read_text("utf-8")
    rows = [
        [unescape(re.sub("<.*?>", "", cell)) for cell in re.findall("<td>(.*?)</td>", row)]
        for row in re.findall("<tr>(<td>.*?)</tr>", page)
    ]
    pictures = map(base64.b64decode, re.findall(r'base64,([^"]*)', page))
    return page, rows, {text for svg in pictures for text in ElementTree.fromstring(svg).itertext()}


def test_it_opens_with_each_output_and_speaks_in_the_terms_of_the_table():
    sag, junk = 3 * LOAD + SPAN, np.random.default_rng(1).standard_normal(N)
    sag[20] += 5
    sag[[3, 9]], junk[[3, 30]] = np.nan, np.nan
    table("run,Load [kN],<b>Span (m),Sag [<i>],junk", range(N), LOAD, SPAN, sag, junk)
    said = quasigrid("regress", "runs.csv", "--outputs", "sag", "junk").out
    assert "'Sag [<i>]' is excellent" in said and "'junk' is unusable" in said
    page, (good, bad, *rows), texts = report()
    assert good[:2] == ["Sag [<i>]", "excellent"] and good[2].endswith(" <i>")
    shares = re.fullmatch(r"Load \((\d+)%\), <b>Span \((\d+)%\)", good[4]).groups()
    assert int(shares[0]) == pytest.approx(100 / (1 + SPAN.var() / (9 * LOAD.var())), abs=4)
    assert (bad[1], bad[4]) == ("unusable", "this fit cannot tell")
    assert {(row[0], row[1], row[2].split(":")[0]) for row in rows if "line" in row[0]} == {
        ("line 5", "all outputs", "failed, with no result"),
        ("line 11", "Sag [<i>]", "the result is missing"),
        ("line 32", "junk", "the result is missing"),
        ("line 22", "Sag [<i>]", "an outlier"),
    }
    assert {"Load [kN]", "<b>Span (m)", "Sag [<i>]", "line 22"} <= texts
    for word in "<b>", "<i>", "not shown", "exhausted", "nan", "No run has":
        assert word not in re.sub(r'base64,[^"]*', "", page)


def test_a_row_of_units_reaches_the_axes():
    write("runs.csv", "mass,y\nm,N\n" + "".join(f"{x},{x * x}\n" for x in LOAD[:12]))
    quasigrid("regress", "runs.csv", "--outputs", "y")
    assert {"mass [m]", "y [N]"} <= report()[2]


def test_the_advice_on_outliers_makes_it_believe_every_run():
    line = "regress", table("a,b,y", LOAD, SPAN, LOAD * SPAN + 5 * (np.arange(N) == 7))
    assert remedies.BELIEVE_ALL.command in quasigrid(*line, "--outputs", "y", "-o", "a.npz").err
    assert qg.load("a.npz").report.outliers == (7,)
    flag, entry = re.search(r"(--\S+), or set (.*) in", remedies.BELIEVE_ALL.command).groups()
    quasigrid(*line, "--outputs", "y", flag, "-o", "b.npz")
    assert entry in Path("b.toml").read_text()
    quasigrid("regress", "a.toml", "runs.csv", flag)
    quasigrid("regress", "b.toml", "runs.csv", "-o", "c.npz")
    assert not any(qg.load(f"{name}.npz").report.outliers for name in "abc")


def test_a_study_goes_on_from_a_table_with_a_missing_result():
    table("a [m],y,z", LOAD[:12], ["", *LOAD[1:12] ** 2], np.exp(LOAD[:12]))
    quasigrid("regress", "runs.csv", "--outputs", "y", "z")
    draft = write("runs.toml", Path("runs.toml").read_text() + "rtol = 0\n")
    ids, a = quasigrid("ask", draft, "-n", 2).numbers.T
    rows = "".join(f"{k:.0f},{x * x},{np.exp(x)}\n" for k, x in zip(ids, a, strict=True))
    assert "In line 2:" in quasigrid("tell", draft, write("told.csv", f"id,y,z\n{rows}")).err
    assert len(quasigrid("status", draft, "--runs").out.splitlines()) >= 3
    page, rows, texts = report()
    assert ["line 2", "y", "the result is missing"] in rows and "a [m]" in texts
    assert "14 runs, 12 of them in runs.csv" in page


@pytest.mark.parametrize("noise", [0.003, 0.03, 0.3])
def test_the_typical_error_is_that_at_fresh_runs(noise):
    rng = np.random.default_rng(2)
    x = rng.random((2080, 2))
    y = np.exp(x[:, 0]) + x[:, 1] + noise * rng.standard_normal(len(x))
    s = qg.regress(x[:80], y[:80], [(0, 1)] * 2)
    (grade,) = grades_of(s, "y")
    error = np.sqrt(np.mean((s(x[80:]) - y[80:]) ** 2))
    assert 0.7 < float(grade.error) / error < 1.5
    assert 0.7 < float(grade.share.removesuffix("%")) / (100 * error / y.std()) < 1.5
    assert grade.is_noisy


def test_grades_of_a_grid():
    def model(x):
        return {"pair": [np.exp(x[0]), 2.0], "field": np.sin(x[0] * np.arange(9))}

    s = qg.fit(model, [(0, 1)])
    found = [grade[:2] for name in s.output_names for grade in grades_of(s[name], name)]
    assert found == [
        ("pair[0]", "excellent"),
        ("pair[1]", "constant"),
        ("field, over its 9 entries", "excellent"),
    ]
    assert next(grades_of(s["field"].compress(1e-3), "y")).error.startswith("at most")


def corners_of(x, choices=None):
    names = tuple(map(str, range(x.shape[1])))
    return empty_corners(SimpleNamespace(names=names, nodes=x, choices=choices or {}))


def holds(side, x):
    column = x[:, side.input]
    return side.sign * (column - side.limit) > 0 if side.sign else column == side.limit


@pytest.mark.parametrize("seed", range(5))
def test_corners_are_empty_and_as_large_as_can_be(seed):
    x = np.random.default_rng(seed).random((400, 4))
    x[:, 1], x[:, 3] = x[:, 1].round(1), np.floor(3 * x[:, 3])
    x = x[(x[:, 0] + x[:, 1] < 1.1) & ((x[:, 3] != 1) | (x[:, 2] > 0.6))]
    pairs = corners_of(x, {"3": ("oak", "pine", "ash")})
    found = {tuple(side[:2] for side in own.sides): own for corners in pairs for own in corners}
    assert {((0, 1), (1, 1)), ((2, -1), (3, 0))} <= found.keys()
    assert not any(np.any(holds(a, x) & holds(b, x)) for (a, b), _ in found.values())
    masks = ([column > limit for limit in set(column)] for column in x.T[:2])
    due = max(a.sum() * b.mean() for a, b in itertools.product(*masks) if not np.any(a & b))
    assert found[(0, 1), (1, 1)].due == pytest.approx(due)


def test_independent_columns_and_full_factorials_leave_no_corner():
    rng = np.random.default_rng(0)
    assert sum(bool(corners_of(rng.lognormal(size=(100, 8)))) for _ in range(40)) <= 2
    assert not corners_of(np.array(list(itertools.product(range(5), repeat=3)), float))


def test_an_empty_corner_is_named_with_its_units():
    table("Load [kN],Span [m],y", LOAD, 4 - LOAD + SPAN / 4, LOAD)
    quasigrid("regress", "runs.csv", "--outputs", "y")
    assert re.search(r"No run has Load above [\d.]+ kN with Span above [\d.]+ m", report()[0])
