"""Slips that would give wrong numbers silently, and the ways out that the command names."""

import re
from pathlib import Path

import numpy as np
import pytest

import quasigrid as qg
from quasigrid._cli.solver.readings import Reading
from quasigrid._cli.wording import for_command
from support.commands import INPUTS, quasigrid, write

pytestmark = pytest.mark.usefixtures("folder")


def awk_study(place="{{load}}", inputs=INPUTS, options=""):
    write("t.awk", '{ printf "sag = %.17g", $1 * $2 }')
    write("deck.txt", place + " {{span}}\n")
    solver = 'command = ["awk", "-f", "t.awk", "deck.txt"]\ntemplates = ["deck.txt"]'
    outputs = "[outputs]\nsag = { pattern = 'sag = (\\S+)' }"
    return write(
        "a.toml", f"{inputs}[solver]\n{solver}\n{outputs}\n[options]\nbudget = 8\n{options}"
    )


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


def test_a_changed_script_or_data_file_is_noticed():
    text = awk_study().read_text().replace("templates", 'files = ["mesh"]\ntemplates')
    Path("mesh").mkdir()
    write("mesh/nodes", "1")
    assert "changed" not in quasigrid("run", write("a.toml", text)).err
    assert "changed" not in quasigrid("run", "a.toml").err
    write("t.awk", Path("t.awk").read_text() + "\n")
    write("mesh/nodes", "2")
    assert "'mesh', 't.awk' changed" in quasigrid("run", "a.toml").err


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


def test_results_told_again_rounded_or_corrected():
    write("a.toml", INPUTS)
    asked = quasigrid("ask", "a.toml", "-n", 12).numbers

    def table(values, digits=17):
        rows = (f"{run:.0f},{y:.{digits}g}\n" for run, y in zip(asked[:, 0], values, strict=False))
        return write("r.csv", "id,sag\n" + "".join(rows))

    right = asked[:, 1] / asked[:, 2] / 3
    wrong = np.r_[99.5, right[1:]]
    ended = quasigrid("tell", "a.toml", table(wrong[:10]))
    assert "a.npz" in ended.out
    assert "use run or ask" in " ".join(quasigrid("status", "a.toml").out.split())
    assert "rounding" in quasigrid("tell", "a.toml", table(wrong, 6)).err
    assert qg.load("a.npz").values["sag"][:10].tolist() == wrong[:10].tolist()
    said = quasigrid("tell", "a.toml", table(right), code=2).err
    assert f"was 99.5, and is now {right[0]}" in said
    runs = quasigrid(*re.search("'quasigrid (.*?)'", said)[1].split()).out
    write("runs.csv", runs.replace("99.5", str(right[0])))
    quasigrid("ask", write("b.toml", f'{INPUTS}[options]\ndata = "runs.csv"'), "-n", 1)
    values = quasigrid("status", "b.toml", "--runs").numbers[:, 2]
    assert values == pytest.approx(right, rel=1e-5)


def test_changed_inputs_go_on_from_the_runs():
    quasigrid("run", awk_study())
    wider = INPUTS.replace("[1, 3]", "[1, 4]")
    said = quasigrid("run", awk_study(inputs=wider), code=2).err
    awk_study(inputs=wider, options=re.search('data = ".*?"', said)[0])
    assert "copy a.toml to another name" in quasigrid("run", "a.toml", code=2).err
    for _ in range(2):
        quasigrid("run", write("b.toml", Path("a.toml").read_text()))
    assert qg.load("b.npz").report.n_given == 8
    assert "name the .npz file" in quasigrid("eval", "a.db", "-", code=2).err


def test_outputs_below_the_inputs():
    study = write("a.toml", INPUTS + 'outputs = ["sag"]')
    assert "move it to the top" in quasigrid("ask", study, code=2).err


def test_advice_is_in_the_commands_terms_and_names_stay_text():
    assert for_command("The model's 'call refine' is 1.5. So call refine. Or call minimize.") == (
        "The model's 'call refine' is 1.5. So use run or ask. In Python: Or call minimize."
    )
    assert for_command("Input 'a. f(x)' is idle.") == "Input 'a. f(x)' is idle."
