"""[calibrate] and [optimize] in a study file, from the runs to the report."""

from pathlib import Path

import numpy as np
import pytest

from support.commands import INPUTS, quasigrid, write

pytestmark = pytest.mark.usefixtures("folder")

SOLVER = """
[solver]
command = ["awk", "-f", "t.awk", "deck.txt"]
templates = ["deck.txt"]
[outputs]
sag = { pattern = 'sag = (\\S+)' }
mass = { pattern = 'mass = (\\S+)' }
"""


def study(goal, inputs=INPUTS):
    write("t.awk", '{ printf "sag = %.17g\\nmass = %.17g", $1 / $2, $2 }')
    write("deck.txt", "{{load}} {{span}}\n")
    return write("a.toml", inputs + SOLVER + goal)


def test_a_calibration_from_a_table_to_its_report():
    write("measured.csv", "Sag [mm],error,mass\n1.1,0.01,2\n")
    goal = '[calibrate]\nobserved = "measured.csv"\nnoise = { sag = "error", mass = 0.02 }'
    assert "95% from" in quasigrid("run", study(goal), "--strict").out
    samples = np.genfromtxt("a.posterior.csv", delimiter=",", names=True)
    assert samples["load"].mean() == pytest.approx(2.2, abs=0.004)
    assert samples["load"].std() == pytest.approx(np.hypot(0.02, 0.022), rel=0.08)
    quasigrid("report", "a.npz")
    page = Path("a.html").read_text("utf-8")
    assert "<h2>Calibration</h2>" in page
    assert page.count("<figcaption>Measurements and predictions.") == 2


def test_a_series_by_hand():
    write("measured.csv", "time,curve\n0,2\n1,\n2,6\n")
    goal = '[calibrate]\nobserved = "measured.csv"\nnoise = 0.01'
    path = write("a.toml", f'outputs = ["curve"]\n{INPUTS}{goal}')
    while len((asked := quasigrid("ask", path)).out.splitlines()) > 1:
        rows = [f"{k:.0f},{a},{a + b},{a + 2 * b}" for k, a, b in asked.numbers]
        told = quasigrid(
            "tell", path, write("r.csv", "\n".join(["id,curve[0],curve[1],curve[2]", *rows]))
        )
        if "posterior" in told.out:
            break
    samples = np.loadtxt("a.posterior.csv", delimiter=",", skiprows=1)
    assert samples.mean(axis=0) == pytest.approx([2, 2], abs=0.002)


def test_a_design_under_a_random_input_and_its_report():
    inputs = '[inputs]\nload = { distribution = "normal", mean = 2, std = 0.1 }\nspan = [1, 4]\n'
    goal = '[optimize]\nminimize = "mass"\nlimits = { sag = { high = 1 } }\nrandom = ["load"]\n'
    out = quasigrid("run", study(goal + "risk = 0.00135", inputs), "--strict").out
    assert float(out.split()[1]) == pytest.approx(2.3, abs=0.005)
    assert "risk of sag" in out
    quasigrid("report", "a.npz")
    assert "<h2>Design</h2>" in Path("a.html").read_text("utf-8")


def test_strict_fails_if_no_design_meets_the_limits():
    path = study('[optimize]\nmaximize = "mass"\nlimits = { sag = [5, inf] }')
    ended = quasigrid("run", path, "--strict", code=4)
    assert "where the limit is 5" in " ".join(ended.out.split())


@pytest.mark.parametrize(
    ("goal", "cause"),
    [
        ("[calibrate]\nobserved = { sag = 1 }", "noise is missing"),
        ("[calibrate]\nobserved = { sagg = 1 }\nnoise = 1", "unknown output in observed 'sagg'"),
        ("[calibrate]\nobserved = { sag = 1 }\nnoise = -1", "noise must be positive"),
        ('[calibrate]\nobserved = "m.csv"\nnoise = { sag = "std" }', "std"),
        ('[calibrate]\nobserved = 1\nnoise = 1\n[options]\nstrategy = "auto"', "a grid cannot"),
        ('[optimize]\nminimize = "mas"', "unknown output 'mas'"),
        ("[optimize]", "say which output"),
        ('[optimize]\nminimize = "mass"\nrandom = ["lod"]', "unknown input in random 'lod'"),
        ('[optimize]\nminimize = "mass"\nlimits = { sag = [2, 1] }', "is reversed"),
        ('[optimize]\nminimize = "mass"\nlimits = { sag = { max = 1 } }', "'max'"),
        ("[optimize]\n[calibrate]", "a study has one goal"),
    ],
)
def test_a_mistake_is_named_before_any_run(goal, cause):
    write("m.csv", "sag,error\n1,0.1\n")
    assert cause in quasigrid("run", study(goal), code=2).err
    assert not Path("a.db").exists()
