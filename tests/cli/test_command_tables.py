"""Tables and parameter files as people save them give what a clean file gives, or are refused."""

import random
import re
import shutil
import zipfile
from pathlib import Path

import numpy as np
import openpyxl
import pytest

import quasigrid as qg
from quasigrid._cli import limits
from quasigrid._cli.results import read_runs
from quasigrid._cli.tables.lines import blocks_of, decode
from quasigrid._cli.tables.parameters import read_parameters
from quasigrid._cli.tables.table import Dialect, Field
from support.commands import INPUTS, quasigrid, write
from support.paths import DATA

SAMPLES = DATA / "tables"
FIELDS = [Field("load", (1, 3)), Field("span", (1.8, 2.2))]
RUNS = [[2, 2, 8], [2.5, 1.8, 8.1], [1, 2.2, 4.84]]
BOUNDS = [("load", (1, 3)), ("span", (1.8, 2.2))]

pytestmark = pytest.mark.usefixtures("folder")


def runs_in(path, decimal=None):
    runs = read_runs(path, FIELDS, {"sag": {}}, Dialect.of(decimal, None))
    return np.column_stack([runs.points, runs.values["sag"]]).tolist()


@pytest.mark.parametrize(
    ("bounds", "table", "middle"),
    [
        ("bounds-commented.csv", "runs-excel-de.csv", RUNS[1]),
        ("bounds-from-r.csv", "runs-indexed.csv", RUNS[1]),
        ("bounds-transposed.csv", "runs-dakota.dat", [2.577350269, 1.8, 8.350614872]),
    ],
)
def test_the_samples_give_their_runs(bounds, table, middle):
    shutil.copy(SAMPLES / bounds, ".")
    quasigrid(
        "regress", write("a.toml", f'inputs = "{bounds}"\noutputs = ["sag"]'), SAMPLES / table
    )
    s = qg.load("a.npz")
    assert (s.names, s.bounds.tolist()) == (("load", "span"), [[1, 3], [1.8, 2.2]])
    found = np.column_stack([s.nodes, s.values["sag"]])
    np.testing.assert_allclose(sorted(found.tolist()), sorted([RUNS[0], middle, RUNS[2]]), 1e-14)


def test_salib_files_mean_what_they_do_in_salib():
    from SALib.util import read_param_file

    problem = read_param_file(SAMPLES / "salib-groups.txt")
    found = read_parameters(SAMPLES / "salib-groups.txt")
    assert [(p.name, list(p.numbers), p.kind, p.group or p.name) for p in found] == list(
        zip(*(problem[key] for key in ("names", "bounds", "dists", "groups")), strict=True)
    )
    plain = read_parameters(SAMPLES / "salib-plain.txt")
    assert [(p.name, p.numbers) for p in plain] == [
        BOUNDS[0],
        ("section.depth", (0.9, 1.1)),
        BOUNDS[1],
    ]


@pytest.mark.parametrize("seed", range(150))
def test_any_mix_of_habits_gives_the_same_numbers(seed):
    rng = random.Random(seed)
    pick, separator = rng.choice, rng.choice(",;\t| ")
    rows = [
        [rng.uniform(1, 3), rng.uniform(1.8, 2.2), rng.gauss(0, 1) * 10 ** rng.randint(-9, 9)]
        for _ in range(rng.randint(1, 6))
    ]
    number = pick([repr, "{:.16E}".format, lambda x: f"{x:.16E}".replace("E", "D")])
    mark = "." if separator == "," else pick(".,")
    name = pick([str, str.upper, str.title, "{} [kN]".format, "{} (m)".format, '"{}"'.format])
    order, gap = rng.sample(range(4), 4), separator + pick(["", " "])
    table = [[number(x).replace(".", mark) for x in row] + ["ok"] for row in rows]
    if separator != " ":
        table.insert(rng.randint(0, len(table)), ["2", "2", pick(["", "#N/A", "NaN", "NA"]), "no"])
    table.insert(0, list(map(name, ["load", "span", "sag", "remark"])))
    lines = [gap.join(row[k] for k in order) for row in table]
    for _ in range(rng.randint(0, 2)):
        lines.insert(rng.randint(0, len(lines)), pick(["", separator * 3, "# load, as of 2024"]))
    text = pick(["\n", "\r\n", "\r"]).join([pick(["", "Beam runs, café", "sep=;"]), *lines])
    encoding = pick(["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "cp1252"])
    assert runs_in(write("a.csv", text.encode(encoding))) == rows


@pytest.mark.parametrize(
    "text",
    [
        '"load" "span" "sag"\n"1" 2 2 8\n"2" 2.5 1.8 8.1\n"3" 1 2.2 4.84',
        "# load span sag\n2,2,8\n2.5,1.8,8.1\n1,2.2,4.84",
        "load,span,sag\nkN,m,mm\n2,2,8\nload,span,sag\n2.5,1.8,8.1\n1,2.2,4.84\nTotal,6,20.94",
        "load,span,sag\n-,-,-\n2,2,8\n2.5,1.8,8.1\n1,2.2,4.84\n3,2\nMade by hand",
        'load,span,sag\n2,2,8\n"2,5","1,8","8,1"\n1,"2,2","4,84"',
        "load;span;sag\n2,000;2,000;8,000\n2,500;1,800;8,100\n1,000;2,200;4,840",
        "| load | span | sag |\n|---|---|---|\n| 2 | 2 | 8 |\n|2.5|1.8|8.1|\n|1|2.2|4.84|",
    ],
)
def test_other_layouts(text):
    assert runs_in(write("a.csv", text)) == RUNS


def test_a_workbook():
    book = openpyxl.Workbook()
    book.active.append(["Notes on the load"])
    page = book.create_sheet("runs")
    for row in [["Beam"], [], ["Load [kN]", "Span", "Sag"], *RUNS, [3, 2, "#N/A"], [3, 2, 1.234]]:
        page.append([None, *row])
    book.save("a.xlsx")
    assert runs_in(Path("a.xlsx")) == [*RUNS, [3, 2, 1.234]]
    book.copy_worksheet(page)
    book.save("a.xlsx")
    study = write("a.toml", INPUTS)
    assert "name one with --sheet" in quasigrid("regress", study, "a.xlsx", code=2).err
    assert "4 given" in quasigrid("regress", study, "a.xlsx", "--sheet", "runs").out


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("load\tspan\tsag\n2\t2\t1,234", r"line 2.*'1,234' could be 1.234 or 1234"),
        ("load;span;sag\n2,5;2;1.234", r"line 2.*could be"),
        ("load,span,sag\n2,2,8\n2,5,1,8,8,1", r"line 3 has 6 cells.*comma inside a number"),
        ("load,span,sag,Sag\n2,2,8,9\n".replace(",sag", ",SAG"), r"line 1.*could both be 'sag'"),
        ("load,spam,sag\n2,2,8", r"line 1: no column is named 'span': did you mean 'spam'"),
        ("load,span,sag\n2,2,8 mm", r"line 2, column 'sag': '8 mm' is not a number"),
        ('load,span,sag\n2,2,"8\n1,2,3', r"line 2: a quotation mark"),
        ("load,span,sag\n2,2,8\0", r"line 2: there are zero bytes"),
        ("load,span,sag\n2,2,", r"line 2 lacks a result"),
        ("", "it is empty"),
    ],
)
def test_a_doubtful_table_is_refused_with_its_line_and_the_cause(text, cause):
    with pytest.raises(ValueError, match=cause):
        runs_in(write("a.csv", text))


def test_the_decimal_mark_can_be_given():
    path = write("a.csv", "load\tspan\tsag\n2\t2\t1,234")
    assert (runs_in(path, ","), runs_in(path, ".")) == ([[2, 2, 1.234]], [[2, 2, 1234]])


@pytest.mark.parametrize(
    "text",
    [
        "Beam inputs\n\nload 1 3\nspan 1.8 2.2",
        "Name;Max;Unit;Min\n;[-];;[-]\nload;3;kN;1\nspan;2,2;m;1,8\nTotal;5,2;;2,8",
        "lower upper\nload 1 3\nspan 1.8 2.2",
        "# name lower upper\nload 1.0D0 3.0D0\nspan 1.8 2.2 NA unif",
        "load,span\n1,1.8\n3,2.2",
        ",load,span\n0,1,1.8\n1,3,2.2",
        "Title\n,load,span,note\n,[kN],[m]\nmax,3,2.2,ok\nmin,1,1.8,ok",
    ],
)
def test_layouts_of_parameters(text):
    found = read_parameters(write("p.txt", text))
    assert [(p.name, p.numbers) for p in found] == BOUNDS
    assert all(p.kind.startswith("unif") for p in found)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("load 1\nspan 1.8 2.2", "line 1: 'load' .* no number for 'upper'"),
        ("load,3,1", "line 1: the lower bound"),
        ("load,1,3\nload,1,2", "line 2: 'load' is named twice"),
        ("load,2,0.1,norm", "line 1: 'norm' is not in the place of a distribution"),
        ("name,type,min,max\nload,normal,1,3", "line 2: 'normal' is not in the place"),
        ("name,nominal,tolerance\nload,2,3", "line 1: it is not clear what the columns"),
        ("name,lower,upper\nload,1,5,3", "line 2 does not fit under the header"),
        ("load,1,2,3", "line 1: it is not clear which"),
        (",load,span\n,kN,m\nlower,1,1.8\nupper,3,2.2", "line 1 or 2 could hold the names"),
    ],
)
def test_doubtful_parameters_are_refused(text, cause):
    with pytest.raises(ValueError, match=cause):
        read_parameters(write("p.txt", text))


def test_files_past_the_limits_are_refused_unread():
    for name, size in ("big.toml", limits.SETTINGS), ("big.csv", limits.FILE):
        with open(name, "wb") as file:
            file.truncate(size + 1)
    assert "limit of 16 MB" in quasigrid("status", "big.toml", code=2).err
    assert "limit of 256 MB" in quasigrid("regress", write("a.toml", INPUTS), "big.csv", code=2).err


@pytest.mark.parametrize(
    ("rows", "loads", "note"),
    [
        ("#1,1,2\n#2,2,2\nC3,3,2", [1, 2, 3], ""),
        ("1,1,2\n#2,2,2\n3,3,2", [1, 3], "line 3 is left out: marked as a comment"),
        ("A,1,2\n% B,2,2\n# a remark, 2\nC,3,2", [1, 3], "line 3 is left out: marked as a comment"),
        ("A,1,2\n,,\n\nC,3,2\n,,", [1, 3], "line 3 is left out: empty"),
    ],
)
def test_no_row_is_dropped_silently(rows, loads, note):
    qg.fit(lambda x: x[0], {"load": (1, 3), "span": (1, 3)}).save("a.npz")
    ended = quasigrid("eval", "a.npz", write("p.csv", f"case,load,span\n{rows}\n"))
    assert ended.numbers.ravel() == pytest.approx(loads)
    assert ended.err.strip().removeprefix("p.csv: ") == note


def with_formulas(stored, is_stale):
    """A workbook whose sags are formulas, with the results that some program would store."""
    book = openpyxl.Workbook()
    book.calculation.fullCalcOnLoad = is_stale
    book.active.append(["load", "span", "sag", "unused"])
    for k, row in enumerate(RUNS, 2):
        book.active.append([*row[:2], f"=A{k}*B{k}^2", "=1+1"])
    book.save("plain.xlsx")
    with zipfile.ZipFile("plain.xlsx") as source, zipfile.ZipFile("a.xlsx", "w") as target:
        for name in source.namelist():
            text = source.read(name).decode()
            for k, value in enumerate(stored, 2):
                kind = ' t="str"' * (value == "")
                cell = f'<c r="C{k}"{kind}><f>A{k}*B{k}^2</f><v>{value}</v></c>'
                text = re.sub(f'<c r="C{k}".*?</c>', cell, text)
            target.writestr(name, text)
    return Path("a.xlsx")


@pytest.mark.parametrize(
    ("stored", "is_stale", "named"),
    [
        ([], True, r"line 2.*=A2\*B2\^2 in C2 and 2 more formulas"),
        ([0, 0, 0], True, r"line 2.*=A2\*B2\^2 in C2 and 2 more formulas"),
        ([8, 8.1], False, r"line 4.*=A4\*B4\^2 in C4: open it"),
    ],
)
def test_formulas_with_no_result_are_named(stored, is_stale, named):
    with pytest.raises(ValueError, match=named):
        runs_in(with_formulas(stored, is_stale))


@pytest.mark.parametrize(
    ("stored", "is_stale"), [([8, 0, 4.84], True), ([0, 0, 0], False), ([8, "", 4.84], False)]
)
def test_formulas_with_results_are_read(stored, is_stale):
    found = [row[2] for row in runs_in(with_formulas(stored, is_stale))]
    assert found == [value for value in stored if value != ""]


def test_a_bound_that_is_a_formula_with_no_result():
    book = openpyxl.Workbook()
    book.active.append(["load", 1, "=3*B1"])
    book.save("p.xlsx")
    with pytest.raises(ValueError, match=r"=3\*B1 in C1"):
        read_parameters(Path("p.xlsx"))


@pytest.mark.parametrize(
    "head",
    [
        *["id,sag\n,-", "id,sag\n[1],[mm]", "id,sag\n,10^-3 m", "id,sag\n(-),(N/mm2)"],
        *["id,sag,t\n,-,s", "id,load,sag\n1,kN,mm", "id,load,span,sag\n,kN,m,1"],
    ],
)
def test_a_row_of_units_in_tell(head):
    study = write("a.toml", f'outputs = ["sag"]\n{INPUTS}')
    cells = dict(zip(["id", "load", "span"], quasigrid("ask", study).numbers[0], strict=True))
    row = ",".join(str(cells.get(name, 5)) for name in head.partition("\n")[0].split(","))
    told = quasigrid("tell", study, write("r.csv", f"{head}\n{row}"))
    assert ("Took 1 result." in told.out, "line 2 is left out" in told.err) == (True, True)


def test_text_of_any_look_is_decoded_as_it_was_written():
    rng = random.Random(0)
    pieces = ["1.5e-03;", "****", "Höhe [µm]", "°C", "±", "€", "\x1b[1m", "-----", "\n", "“x”", "|"]
    for _ in range(300):
        text = "".join([rng.choice("y1-#"), *rng.choices(pieces, k=rng.choice([1, 2, 5, 40]))])
        for encoding in (
            "utf-8",
            "utf-8-sig",
            "cp1252",
            "utf-16",
            "utf-16-le",
            "utf-16-be",
            "utf-32",
        ):
            assert decode(text.encode(encoding)) == text


@pytest.mark.parametrize("encoding", ["utf-8", "cp1252", "utf-16"])
@pytest.mark.parametrize("length", range(2**18, 2**18 + 5))
def test_a_stream_may_show_its_encoding_late(encoding, length):
    text = "x" * length + "\nèéê€"
    blocks = blocks_of(write("a.csv", text.encode(encoding)), None)
    assert "\n".join(line for block in blocks for _, line in block) == text
