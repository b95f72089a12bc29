"""A study whose solver, inputs or results change: the command notices, and names a way on."""

import re
from pathlib import Path

import numpy as np
import pytest

import quasigrid as qg
from support.commands import INPUTS, awk_study, quasigrid, write

pytestmark = pytest.mark.usefixtures("folder")


def test_a_changed_script_or_data_file_is_noticed():
    text = awk_study().read_text().replace("templates", 'files = ["mesh"]\ntemplates')
    Path("mesh").mkdir()
    write("mesh/nodes", "1")
    assert "changed" not in quasigrid("run", write("a.toml", text)).err
    assert "changed" not in quasigrid("run", "a.toml").err
    write("t.awk", Path("t.awk").read_text() + "\n")
    write("mesh/nodes", "2")
    assert "'mesh', 't.awk' changed" in quasigrid("run", "a.toml").err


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
