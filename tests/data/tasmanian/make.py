"""Runs the Tasmanian calls of docs/tasmanian.md, and rewrites results.json.

Run `make peers`, then `.venv-peers/bin/python tests/data/tasmanian/make.py`.
"""

import contextlib
import json
import sys
import tempfile
from pathlib import Path

import numpy as np
import scipy.spatial
import Tasmanian

HERE = Path(__file__).resolve().parent
sys.path.insert(0, str(HERE.parents[1]))

import quasigrid as qg  # noqa: E402
from support.pages import blocks, code_pairs  # noqa: E402
from support.paths import ROOT  # noqa: E402

PAGE = ROOT / "docs" / "tasmanian.md"
set_up, bring_along = blocks(PAGE, "py")
names = {"T": Tasmanian, "scipy": scipy}
exec(blocks(PAGE)[0] + set_up, names)
box, model, x = names["box"], names["model"], names["x"]


def record(t):
    t.setDomainTransform(np.array(box, dtype=float))
    t.loadNeededValues(model(t.getNeededPoints())[:, None])
    exec(bring_along, moved := names | {"t": t})
    np.testing.assert_allclose(moved["s"](x), t.evaluateBatch(x), rtol=1e-7)
    return {
        "nodes": t.getPoints(),
        "weights": t.getQuadratureWeights(),
        "values": t.evaluateBatch(x)[:, 0],
    }


results = {
    rule: record(Tasmanian.makeGlobalGrid(3, 1, 5, "iptotal", rule, [1, 2, 3])) for rule in qg.RULES
}
results |= {call: record(eval(call, names)) for call, _ in code_pairs(PAGE, "Grids")}
results |= {call: eval(call, names) for call, _ in code_pairs(PAGE, "Results")}

record(Tasmanian.makeGlobalGrid(3, 1, 3, "level", "clenshaw-curtis"))
record(Tasmanian.makeGlobalGrid(3, 1, 8, "qptotal", "fejer2", liLevelLimits=[1, 2, 9]))
with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
    for call, _ in code_pairs(PAGE, "Adaptive fits and files"):
        exec(call, names)
        results[call] = None

lines = [f"{json.dumps(k)}: {json.dumps(v, default=np.ndarray.tolist)}" for k, v in results.items()]
(HERE / "results.json").write_text("{\n" + ",\n".join(lines) + "\n}\n")
