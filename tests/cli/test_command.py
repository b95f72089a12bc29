"""The `quasigrid` command, as a user meets it."""

import base64
import csv
import json
import re
import signal
from html.parser import HTMLParser
from pathlib import Path
from xml.etree import ElementTree

import numpy as np
import psutil
import pytest

import quasigrid as qg
from support.commands import INPUTS, quasigrid, started, wait_for, write

pytestmark = pytest.mark.usefixtures("folder")


def study_of(script, options="budget = 20", inputs=INPUTS):
    """A study whose solver logs its calls, runs `script`, and prints load * span^2."""
    log = Path("calls").absolute()
    sag = """awk "BEGIN { printf \\"sag = %.17g\\", $1 * $2 * $2 }" """
    write("solver.sh", f'echo "$1 $2" >> {log}\n{script}\n{sag}')
    solver = '[solver]\ncommand = ["sh", "solver.sh", "{{load}}", "{{span}}"]'
    outputs = "[outputs]\nsag = { pattern = 'sag = (\\S+)' }"
    return write("a.toml", f"{inputs}{solver}\n{outputs}\n[options]\n{options}\n")


def calls():
    return Path("calls").read_text().splitlines() if Path("calls").exists() else []


def sag(x):
    return x[..., 0] * x[..., 1] ** 2


def test_run_passes_every_digit_and_resumes_with_a_larger_budget():
    assert "raise budget" in quasigrid("run", study_of("", "budget = 8\nrtol = 1e-9")).out
    quasigrid("run", study_of("", "budget = 12\nrtol = 1e-9"))
    s = qg.load("a.npz")
    assert sorted(np.loadtxt("calls").tolist()) == sorted(s.nodes.tolist())
    assert len(calls()) == 12
    np.testing.assert_allclose(s.values["sag"], sag(s.nodes), 1e-14)
    assert not list(Path("a.runs").glob("run-*"))
    write("a.toml", Path("a.toml").read_text().replace("sag = (", "sag *= ("))
    assert "'[outputs]' changed" in quasigrid("run", "a.toml").err


def test_a_failed_run_is_kept_and_named_and_the_advice_works():
    script = 'case $1 in 2.[6-9]*|3*) echo "mesh is tangled" >&2; exit 7;; esac'
    said = quasigrid("run", study_of(script), code=1).err
    folder = Path(re.search(r"kept in (\S+): it exited with status 7 \(mesh is tangled", said)[1])
    assert (folder / "stderr.log").read_text() == "mesh is tangled\n"
    advice = re.search(r'on_failure = "fill"', said)[0]
    quasigrid("run", study_of(script, f"budget = 20\n{advice}"))
    assert qg.load("a.npz")([1.5, 2])["sag"] == pytest.approx(6, rel=0.02)


@pytest.mark.parametrize(("sign", "code"), [("SIGINT", 130), ("SIGTERM", 143), ("SIGKILL", -9)])
def test_a_signal_ends_the_solver_and_loses_no_run(sign, code):
    here = Path.cwd()
    script = f"[ $(wc -l < {here}/calls) = 4 ] && echo $$ > {here}/pid && exec sleep 200"
    with started("run", study_of(script, 'strategy = "auto"')) as process:
        solver = psutil.Process(
            int(wait_for(lambda: Path("pid").exists() and Path("pid").read_text()))
        )
        process.send_signal(getattr(signal, sign))
        assert process.wait() == code
        wait_for(lambda: not solver.is_running() or solver.status() == "zombie")
        assert "Traceback" not in process.stderr.read()
    assert "3 finished" in quasigrid("status", "a.toml").out


def test_ask_and_tell_in_any_order():
    study = write("a.toml", f'outputs = ["sag"]\n{INPUTS}[options]\nbudget = 30\nrtol = 0')
    assert "Not started" in quasigrid("status", study).out
    assert not Path("a.db").exists()
    asked = quasigrid("ask", study, "-n", 20).numbers
    rows = [f"{sag(row[1:]):.17g};{row[0]:g}".replace(".", ",") for row in asked[::-1]]
    rows[0] = f"#N/A;{asked[-1, 0]:g}"
    told = quasigrid("tell", study, write("r.csv", "\n".join(["Sag [mm];ID", *rows[:-2]])))
    assert "17 results and 1 failed" in told.out
    assert quasigrid("tell", study, "r.csv").out.count("17 finished, 2 pending") == 1
    np.testing.assert_array_equal(quasigrid("ask", study, "--pending").numbers, asked[:2])
    s = qg.load("a.npz")
    np.testing.assert_allclose(s.values["sag"], sag(s.nodes), 1e-14)

    first = int(asked[0, 0])
    for text, cause in [
        (f"id,sag\n{first},1\n999,1", "line 3"),
        (f"id,load,sag\n{first},7,1", "was asked with load"),
        (f"id,sag\n{first},1\n{first},2", "id"),
        ("id,sag\n0.5,1", "line 2"),
    ]:
        assert cause in quasigrid("tell", study, write("r.csv", text), code=2).err
    stored = Path("a.db").read_bytes()
    write(study, study.read_text().replace("30", "40"))
    assert "17 finished, 2 pending, of a budget of 40" in quasigrid("status", study).out
    assert Path("a.db").read_bytes() == stored
    write(study, study.read_text().replace("[1, 3]", "[1, 4]"))
    assert "'a.db' is refused" in quasigrid("status", study, code=2).err
    assert "copy a.toml to another name" in quasigrid("ask", study, code=2).err


def test_every_kind_of_input_means_what_it_does_in_python():
    from scipy import stats

    write("wind.csv", "Speed [m/s]\n3\n5\n4\n9")
    lines, inputs = {}, {}
    for name, text, entry in [
        ("a", '{ distribution = "normal", mean = 2, std = 0.1 }', qg.Normal(2, 0.1)),
        ("b", '{ distribution = "Log-Normal", mean = 2, std = 1 }', qg.LogNormal(mean=2, std=1)),
        ("c.d", '{ distribution = "loguniform", low = 1, high = 9 }', qg.LogUniform(1, 9)),
        ("g", "9.81", 9.81),
        ("wood", '["=oak", "red pine"]', qg.Choice(["=oak", "red pine"])),
        ("n", "{ values = [1, 2, 4], weights = [2, 1, 1] }", qg.Choice([1, 2, 4], [2, 1, 1])),
        ("speed", '{ distribution = "empirical", file = "wind.csv" }', qg.Empirical([3, 5, 4, 9])),
        ("k", '{ distribution = "scipy.gamma", a = 5 }', stats.gamma(5)),
    ]:
        lines[name], inputs[name] = f"{name} = {text}", entry
    options = 'correlation = [["a", "b", 0.5]]'
    study = write("a.toml", "\n".join(["[inputs]", *lines.values(), "[options]", options]))
    header, *rows = quasigrid("ask", study, "-n", 30).out.splitlines()
    same = qg.Study(inputs, strategy="learned", correlation={("a", "b"): 0.5})
    points = same.arguments(same.ask(30)[0])
    assert [row.replace("'", "").split(",")[1:] for row in rows] == [
        list(map(str, point.values())) for point in points
    ]
    values = [point["n"] + 10 * (point["wood"] == "=oak") for point in points]
    write("r.csv", "\n".join(map("{},{}".format, [header, *rows], ["y", *values])))
    for command in "tell", "regress":
        quasigrid(command, study, "r.csv")
        found = quasigrid("eval", "a.npz", "r.csv").numbers[:, 0]
        np.testing.assert_allclose(found, values, atol=0.1)


def test_breaks_and_a_threshold_reach_the_library():
    script = """exec awk "BEGIN { printf \\"sag = %.17g\\", $2 + ($1 > 2.5) }" """
    options = "budget = 40\nbreaks = { load = [2.5] }\nthreshold = { sag = 3 }"
    quasigrid("run", study_of(script, options))
    s = qg.load("a.npz")["sag"]
    np.testing.assert_allclose(s([[2.499, 2], [2.501, 2]]), [2, 3], atol=0.01)
    assert s.probability(above=3).value == pytest.approx(1 / 4 * 1 / 2, abs=0.01)


def test_the_advice_to_refine_a_regression_works():
    x = np.random.default_rng(0).uniform([1, 1.8], [3, 2.2], (6, 2))
    np.savetxt("r.txt", np.column_stack([x, sag(x)]), header="load span sag")
    write("r.txt", Path("r.txt").read_text() + "9 2 36")
    said = quasigrid("regress", study_of(""), "r.txt").out
    assert "line 8 is left out" in " ".join(said.split())
    assert "as data in [options]" in said
    quasigrid("run", study_of("", 'data = "r.txt"\nbudget = 4\nrtol = 0'))
    assert (len(qg.load("a.npz").nodes), len(calls())) == (10, 4)


def test_eval_matches_columns_by_name_and_streams():
    s = qg.fit(lambda x: {"sag": sag(x), "mode": x * 2}, {"load": (1, 3), "span": (1, 2)})
    s.save("a.npz")
    ended = quasigrid("eval", "a.npz", write("p.csv", "Span;note;Load\n1,5;x;2\n1;y;3"))
    assert ended.out.startswith("sag,mode[0],mode[1]\n")
    np.testing.assert_allclose(ended.numbers, [[4.5, 4, 3], [3, 6, 2]])
    write("p.csv", "load,span\n2,1\n\n9,1")
    assert "line 4: load is 9.0, outside" in quasigrid("eval", "a.npz", "p.csv", code=2).err
    assert np.isnan(quasigrid("eval", "a.npz", "p.csv", "--outside", "nan").numbers[1]).all()
    with started("eval", "a.npz", "-") as process:
        print("load,span\n2,2", file=process.stdin, flush=True)
        assert process.stdout.readline().startswith("sag")
        assert float(process.stdout.readline().split(",")[0]) == pytest.approx(8)
        process.stdout.close()
        print("2,2", file=process.stdin, flush=True)
        assert (process.wait(), process.stderr.read()) == (141, "")


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ("budget", "budgit", "[options]: unknown key 'budgit': did you mean 'budget'?"),
        ("[solver]", "[solvers]", "did you mean 'solver'?"),
        ("command", "comand", "did you mean 'command'?"),
        ("pattern", "patern", "did you mean 'pattern'?"),
        ("{{span}}", "{{spam}}", "did you mean 'span'?"),
        ("[1, 3]", '{ distribution = "normel", mean = 1, std = 1 }', "did you mean 'normal'?"),
        ("[1, 3]", '{ distribution = "normal", mean = 1, sd = 1 }', "did you mean 'std'?"),
        ("[1, 3]", '{ distribution = "normal", mean = 1, std = -1 }', "input 'load'"),
        ("[1, 3]", "[3, 1]", "load"),
        ("[1, 3]", "[1,5, 3]", "a range has two numbers"),
        ("[1, 3]", "[1, 3", "not valid TOML"),
        ("budget = 20", "budget = -1", "budget"),
        ("budget = 20", "breaks = { lod = [2] }", "did you mean 'load'?"),
        ("budget = 20", 'rule = "leja"', "an option of fit"),
        ("budget = 20", "rtol = { sog = 1 }", "did you mean 'sag'?"),
        ('["sh", "solver.sh", "{{load}}", "{{span}}"]', '"sh solver.sh"', "never a shell line"),
        ('"sh"', '"no-such-solver"', "neither on the PATH"),
        (', "{{load}}", "{{span}}"', "", "all runs would be the same"),
        ("(\\S+)", "\\S+", "one pair of parentheses"),
        ("[options]", "[cluster]\npartiton = 'a'\n[options]", "did you mean 'partition'?"),
        ("[options]", '[cluster]\npartition = "a\\nb"\n[options]', "one line of text"),
    ],
)
def test_a_mistake_in_the_study_file_is_named_before_any_run(old, new, cause):
    write("a.toml", study_of("").read_text().replace(old, new))
    said = quasigrid("run", "a.toml", code=2).err
    assert cause in said
    assert "a.toml" in said
    assert not calls()


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("rnu a.toml", "did you mean 'run'?"),
        ("ask a.toml --pendng", "did you mean '--pending'?"),
        ("run b.toml", "b.toml: No such file"),
        ("eval a.toml a.toml", "a.toml"),
        ("tell a.toml a.toml", "nothing has been asked"),
        ("regress a.toml r.csv -o a.toml", "would destroy it"),
    ],
)
def test_a_mistake_in_the_arguments(line, cause):
    study_of("")
    assert cause in quasigrid(*line.split(), code=2).err


def test_each_command_has_help():
    names = re.findall(r"(?m)^    (\w+)  ", quasigrid("--help").out)
    assert " ".join(names) == "run ask tell status regress eval report export serve"
    for name in names:
        assert f"usage: quasigrid {name}" in quasigrid(name, "--help").out


def test_names_stay_text_in_csv():
    names = ["=1+1", "@a;=b", 'c,"d"']
    study = write("a.toml", "[inputs]\n" + "".join(f"{json.dumps(n)} = [-2, -1]\n" for n in names))
    header, *rows = quasigrid("ask", study, "-n", 3).out.splitlines()
    assert next(csv.reader([header])) == ["id", "'=1+1", "'@a;=b", 'c,"d"']
    write("r.csv", "\n".join([f"{header},y", *(f"{row},1" for row in rows)]))
    assert "3 finished" in quasigrid("tell", study, "r.csv").out


def test_the_report_is_self_contained_and_names_stay_text():
    name = '<script src="x">$\\b_{'
    qg.learn(lambda x: {name: x[0] + 2 * x[1]}, {name: (0, 1), "b": (0, 1)}).save("a.npz")
    quasigrid("report", "a.npz", "-o", "b.html", "--above", "2.5", "--group", f"both={name},b")
    tags, texts, parser = [], [], HTMLParser()
    parser.handle_starttag = lambda tag, keys: tags.append((tag, dict(keys)))
    parser.handle_data = texts.append
    parser.feed(Path("b.html").read_text("utf-8"))
    assert not {"script", "link", "a", "iframe"} & {tag for tag, _ in tags}
    assert {name, "0.200", "0.800", "1.5", "both", "1.000"} <= set(texts)
    # The corner beyond x + 2 y = 2.5 is a triangle with sides 1/2 and 1/4.
    assert float(texts[texts.index("95% interval") + 3]) == pytest.approx(1 / 16, abs=0.002)
    assert "not shown" not in "".join(texts)
    sources = [keys["src"] for _, keys in tags if "src" in keys]
    assert len(sources) == 7
    drawn = [base64.b64decode(text.removeprefix("data:image/svg+xml;base64,")) for text in sources]
    assert name in {text for svg in drawn for text in ElementTree.fromstring(svg).itertext()}


def test_outputs_below_the_inputs():
    study = write("a.toml", INPUTS + 'outputs = ["sag"]')
    assert "move it to the top" in quasigrid("ask", study, code=2).err
