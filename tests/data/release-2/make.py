"""Pins a release: run it in an empty folder, with that release installed and tests/ on the path.

The files here are from commit 1008d22, and must never be written again.
"""

import contextlib
import functools
import gzip
import json
import pickle
import sqlite3
import warnings
from pathlib import Path

import numpy as np

import quasigrid as qg
from support import second_release as pinned
from support.commands import quasigrid, write
from support.second_release import BOX, FORMAT_2, digest, named, smooth, stated

#: Protocol 0 takes other paths for classes, but is bulky.
IN_PROTOCOL_0 = ["learned", "study", "report", "probability", "extreme", "inputs", "solver"]
WARNINGS = qg.ConvergenceWarning, qg.AccuracyWarning


def zipped(name, data):
    Path(f"{name}.gz").write_bytes(gzip.compress(data, mtime=0))


def advance(study, model, runs):
    """Leaves a batch with some runs finished, two pending, and the rest not yet asked for."""
    while len(study.results[0]) < runs:
        ids, points = study.ask()
        assert len(ids), "the study has ended"
        study.tell(ids, [model(x) for x in points])
    ids, points = study.ask(5)
    study.tell(ids[::2], [model(x) for x in points[::2]])
    assert len(study.pending) == 2
    return study


def error_of(model):
    try:
        qg.learn(model, BOX, budget=60, rtol=0)
    except qg.ModelError as error:
        # The note of a traceback would name this machine's files.
        vars(error).pop("__notes__", None)
        return error


def objects():
    learned = qg.learn(smooth, BOX, budget=30, rtol=0)
    several = qg.learn(named, BOX, budget=30, rtol=0)
    rough = qg.learn(pinned.jump, BOX, budget=80)
    failed = qg.learn(pinned.failing, BOX, budget=30, rtol=0, on_failure="fill")
    fitted = qg.fit(named, BOX, rtol={"sag": 1e-2, "heat": 1e-3})
    mixed = qg.fit(FORMAT_2["mixed"], FORMAT_2["MIXED"], budget=30, **FORMAT_2["STATED"])
    derived = several["heat"].map(functools.partial(np.max, axis=-1))
    study = functools.partial(qg.Study, BOX, budget=70, rtol=0, seed=3)
    program = ["/bin/sh", "-c", 'echo "load = {{load:.3f}}, span = $SPAN"']
    readings = {"load": {"pattern": r"load = (\S+),"}, "span": {"pattern": r"span = (\S+)"}}
    assert rough.report.breaks and failed.report.failures
    return {
        "learned": learned,
        "named": several,
        "one_output": several["sag"],
        "rough": rough,
        "regressed": qg.regress(*pinned.table(smooth, pinned.SCATTERED), BOX),
        "fitted": fitted,
        "one_fitted_output": fitted["sag"],
        "mixed": mixed,
        "compressed": learned.compress(1e-3),
        "compressed_fit": fitted.compress(1e-3),
        "derived": derived,
        "derived_twice": derived.map(np.sqrt),
        "method": learned.uncertainty,
        "study": advance(study(strategy="learned"), smooth, 30),
        "grid_study": advance(study(), smooth, 20),
        "grid": qg.Grid(BOX | {"n": qg.Choice([1, 2, 4])}, qg.TotalDegree(2)),
        "report": rough.report,
        "failed_report": failed.report,
        "named_report": several.report,
        "step": several.report.history[-1],
        "break": rough.report.breaks[0],
        "failure": failed.report.failures[0],
        "decay": fitted.decay,
        "probability": learned.probability(above=5),
        "named_probability": several.probability(above={"sag": 5, "heat": 3}),
        "extreme": learned.maximize(),
        "sobol": learned.sobol(),
        "fitted_sobol": fitted.sobol(),
        "grouped_sobol": fitted.sobol({"pair": ["a", "b"]}),
        "shapley": learned.shapley(),
        "validation": several.validate(named, 3),
        "inputs": [
            qg.Choice(["steel", "tin", None], [2, 1, 1]),
            qg.Choice([1, 2.5]),
            qg.Empirical([1, 2, 2.5, 4]),
            qg.Normal(1, 2),
            qg.LogNormal(mean=2, std=0.1),
            qg.LogUniform(1, 2),
        ],
        "rules": [qg.Rule("min-delta"), qg.Rule.custom([0, 1, -1], [1, 3])],
        "spaces": [
            qg.TotalDegree(3, [1, 2]),
            qg.TensorProduct(2),
            qg.HyperbolicCross(4),
            qg.Smolyak(2),
            qg.Curved(3, [1, 2], [-0.5, 0]),
        ],
        "solver": qg.Solver(program, readings, env={"SPAN": "{{span}}"}, timeout=60, directory="/"),
        "model_error": error_of(pinned.failing),
        "shape_error": error_of(lambda x: np.ones(1 + (x[0] + x[1] > 2.7))),
        "errors": [kind("text") for kind in (qg.FormatError, *WARNINGS)],
        "names": {name: getattr(qg, name) for name in qg.__all__ if name != "plot"},
    }


def inner_points(s, count):
    """Between the runs, or in the ranges if there are none. A choice keeps a run's value."""
    shares = np.random.default_rng(0).random((count, len(s.names)))
    if not len(s.nodes):
        return s.bounds[:, 0] + shares * np.ptp(s.bounds, axis=1)
    first, second = s.nodes[np.random.default_rng(1).integers(len(s.nodes), size=(2, count))]
    is_fixed = [name in s.choices or name in s.constants for name in s.names]
    return np.where(is_fixed, first, first + shares * (second - first))


def of_surrogate(s):
    points = inner_points(s, 3 if len(s.names) > 9 else 12)
    return {"points": points.tolist(), "numbers": pinned.numbers(s, points)}


def pickles():
    made = objects()
    for protocol, names in (0, IN_PROTOCOL_0), (5, made):
        each = {name: pickle.dumps(made[name], protocol) for name in names}
        zipped(f"pickles-{protocol}.pickle", pickle.dumps(each))
    points = inner_points(made["learned"], 3)
    functions = {name: made[name](points).tolist() for name in ("derived", "derived_twice")}
    return {
        "stated": {k: stated(v) for k, v in made.items() if k not in ("names", "method")},
        "surrogates": {k: of_surrogate(v) for k, v in made.items() if type(v) is qg.Surrogate},
        "derived": {"points": points.tolist(), "values": functions, "mean": made["derived"].mean()},
        "attributes": pinned.attributes(made.values()),
    }


def phase(path):
    """What the release's memo says of a study."""
    with contextlib.closing(sqlite3.connect(path)) as database:
        ((data,),) = database.execute("SELECT value FROM study WHERE key = 'memo'")
    return phase_of(np.frombuffer(data))


def phase_of(memo):
    if memo[0] < 0:
        return {-1: "cuts", -2: "parts"}[memo[0]]
    if memo[1]:
        return "grid ahead" if memo[2] else "grid behind"
    return "ridges" if memo[4] else "regression"


def checkpoints():
    Path("checkpoints").mkdir()
    facts = {}
    for name, case in pinned.CHECKPOINTS.items():
        path = Path("checkpoints", f"{name}.sqlite")
        study = qg.Study(case.inputs, strategy="learned", checkpoint=path, **case.options)
        if name == "regression":
            study.fail(study.ask(1)[0], "diverged")
        points = advance(study, case.model, case.runs).results[0]
        facts[name] = {
            "phase": phase(path),
            "finished": [len(points), digest(points)],
            "pending": [study.pending, digest(study.points(study.pending))],
        }
        zipped(path, path.read_bytes())
        path.unlink()
    return facts


def kinds():
    Path("kinds").mkdir()
    facts = {}
    for kind, (path, _) in pinned.KINDS.items():
        if kind in pinned.MORE_KINDS:
            pinned.MORE_KINDS[kind][1]().save(path := Path("kinds", path.name))
        s = qg.load(path)
        facts[kind] = of_surrogate(s) | {"stated": stated(s)}
        if kind in pinned.MORE_KINDS:
            facts[kind]["moments"] = pinned.moments(s)
        with np.load(path) as file:
            if len(memo := file.get("estimate_memo", ())):
                facts[kind] |= {"phase": phase_of(memo), "coverage": pinned.coverage(kind, s)}
    return stated(facts)


PROGRAM = """#!/bin/sh
awk '{ value[$1] = $2 } END {
  printf "sag = %.17g\\n", value["load"] * value["span"] ^ 3 / 48 / ENVIRON["STIFFNESS"]
  printf "{\\"mass\\": %.17g}\\n", value["span"] * (value["metal"] == "tin" ? 3 : 2) > "out.json"
}'
"""
STUDY = """[inputs]
load = [1, 3]
span = { distribution = "normal", mean = 2, std = 0.1 }
metal = ["steel", "tin"]
stiffness = 2

[solver]
command = ["./beam.sh"]
templates = ["deck.txt"]
stdin = "deck.txt"
env = { STIFFNESS = "{{stiffness}}" }
timeout = 60

[outputs]
sag = { pattern = 'sag = (\\S+)' }
mass = { file = "out.json", key = "mass" }

[options]
budget = 20
rtol = { sag = 1e-6 }
correlation = [["load", "span", 0.5]]
model_id = "first mesh"
"""
BY_HAND = """outputs = ["sag"]

[inputs]
load = [1, 3]
span = [1.8, 2.2]

[options]
budget = 40
"""


def study_folder():
    Path("study").mkdir()
    with contextlib.chdir("study"):
        write("beam.sh", PROGRAM).chmod(0o755)
        write("deck.txt", "load {{load}}\nspan {{span}}\nmetal {{metal}}\n")
        quasigrid("run", write("beam.toml", STUDY))
        write("points.csv", "load,span,metal\n2,2,steel\n1.5,1.9,tin\n")
        asked = quasigrid("ask", write("hand.toml", BY_HAND), "-n", 17).numbers
        rows = (f"{run:.0f},{load * span**3 / 48:.17g}\n" for run, load, span in asked[:14])
        quasigrid("tell", "hand.toml", write("results.csv", "id,sag\n" + "".join(rows)))
        Path("results.csv").unlink()
        said = ["eval beam.npz points.csv", "status beam.toml --runs", "ask hand.toml --pending"]
        return {line: pinned.cells(quasigrid(*line.split()).out) for line in said}


if __name__ == "__main__":
    for kind in WARNINGS:
        warnings.simplefilter("ignore", kind)
    facts = {
        "interface": {"signatures": pinned.interface(), "commands": pinned.commands()},
        "pickles": pickles(),
        "checkpoints": checkpoints(),
        "kinds": kinds(),
        "study": study_folder(),
    }
    Path("facts").mkdir()
    for name, part in facts.items():
        lines = (f"{json.dumps(key)}: {json.dumps(part[key])}" for key in part)
        Path("facts", f"{name}.json").write_text("{\n" + ",\n".join(lines) + "\n}\n")
