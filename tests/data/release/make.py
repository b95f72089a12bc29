"""Pins a release: run it in this folder, with that release installed and tests/ on the path.

The files here are from commit 164825a, and must never be written again.
"""

import json
import pickle
import warnings
from pathlib import Path

import numpy as np
from scipy import stats

import quasigrid as qg
from support.released import BOX, WIDE, hidden_pair, model, signatures


def advance(study, function, count, left_pending):
    while len(study.results[0]) < count:
        ids, points = study.ask()
        study.tell(ids, [function(x) for x in points])
    study.ask(left_pending)
    return study


def error_of(function):
    try:
        qg.fit(function, BOX)
    except qg.ModelError as error:
        return error


def objects():
    def failing(x):
        return np.nan * model(x) if x[0] == 1 and x[2] == 3 else model(x)

    s = qg.fit(model, BOX, rtol=1e-3)
    filled = qg.fit(failing, BOX, rtol=0, budget=60, on_failure="fill", strategy="curved")
    grid = qg.Grid([(0, 1), stats.beta(2, 3)], qg.TotalDegree(3), ["clenshaw-curtis", "leja"])
    read = s.sobol()
    assert read.second.any()
    return {
        "surrogate": s,
        "filled": filled,
        "screened": qg.fit(hidden_pair, WIDE, budget=45),
        "grid": grid,
        "fixed": grid.interpolate(grid.nodes.prod(axis=1)),
        "study": advance(qg.Study(BOX, rtol=1e-4, budget=500, seed=3), model, 20, 3),
        "model_error": error_of(failing),
        "shape_error": error_of(lambda x: np.ones(1 + (x[0] == 1))),
        "errors": [qg.FormatError("text"), qg.ConvergenceWarning("text")],
        "report": filled.report,
        "decay": s.decay,
        "sobol": s.sobol(),
        "sobol_read": read,
        "validation": s.validate(model, 10),
        "rules": [qg.Rule("min-delta"), qg.Rule.custom([0, 1, -1], [1, 3])],
        "distributions": [qg.Normal(1, 2), qg.LogNormal(0, 1), qg.LogUniform(1, 2)],
        "spaces": [
            qg.TotalDegree(3, [1, 2]),
            qg.TensorProduct(2),
            qg.HyperbolicCross(4),
            qg.Smolyak(2),
            qg.Curved(3, [1, 2], [-0.5, 0]),
        ],
        "names": {name: getattr(qg, name) for name in qg.__all__ if name != "plot"},
        "method": s.gradient,
    }


def numbers(surrogate):
    points = (surrogate.nodes[0] + surrogate.nodes[-3:]) / 2
    found = {"points": points, "values": surrogate(points), "std": surrogate.std()}
    return {name: np.asarray(array).tolist() for name, array in found.items()}


if __name__ == "__main__":
    warnings.simplefilter("ignore", qg.ConvergenceWarning)
    made = objects()
    for protocol in 0, 5:
        pickles = {name: pickle.dumps(item, protocol) for name, item in made.items()}
        Path(f"pickles-{protocol}.pickle").write_bytes(pickle.dumps(pickles))
    advance(qg.Study(WIDE, checkpoint="unfinished.sqlite", budget=400), hidden_pair, 40, 2)
    report = made["report"]
    results = [report, *report.history, *report.failures, made["decay"], made["sobol"]]
    facts = {
        "signatures": signatures({*map(type, results), type(made["validation"])}),
        "numbers": {k: numbers(v) for k, v in made.items() if isinstance(v, qg.Surrogate)},
        "reprs": {name: repr(made[name]) for name in ("rules", "distributions", "spaces")},
    }
    lines = (f"{json.dumps(key)}: {json.dumps(facts[key], sort_keys=True)}" for key in facts)
    Path("facts.json").write_text("{\n" + ",\n".join(lines) + "\n}\n")
