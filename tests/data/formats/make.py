"""Writes a fixture of each current format into the working directory.

Run it for a new version only: the old files stay, to show that they can still be read.
"""

import warnings
from pathlib import Path

import numpy as np

import quasigrid as qg


def checkpoint(path):
    inputs = {"a": (0, 1), "b": (-2, 1)}
    options = {"initial": qg.TotalDegree(4), "strategy": "total", "on_failure": "fill"}
    study = qg.Study(inputs, checkpoint=path, model_id="example", **options)

    def tell(ids):
        a, b = study.points(ids).T
        study.tell(ids, 1 / (4 + a + a * b))

    study.ask(19)
    study.fail(4, "diverged")
    tell([run for run in range(19) if run != 4])
    study.ask(5)
    tell([19, 23])


def surrogate(path):
    def model(x):
        if x[0] == 2 and x[1] == 1 and x[2] == 3:
            raise ArithmeticError("diverged")
        return [[np.exp(x[0] * x[1] / 4) + x[2], x[0] * x[2]]]

    inputs = {"a": (0, 2), "µ": qg.Normal(1, 0.2), "c": (2, 4)}
    rules = ["clenshaw-curtis", "leja", qg.Rule.custom([0, 1, -1, 0.5], [1, 2, 3, 4])]
    options = {"initial": qg.TotalDegree(3), "strategy": "curved", "on_failure": "fill"}
    qg.fit(model, inputs, rule=rules, budget=60, model_id="example", **options).save(path)


def compressed(path):
    times = np.linspace(0, 1, 40)
    s = qg.fit(lambda x: np.exp(x[0] * x[1]) * times + x[0] * times**2, [(0, 1), (1, 2)])
    s.compress(1e-4, np.float32).save(path)


def mixed(load, gap, wind, bars, metal, g):
    stress = load * g / bars * {"steel": 1.0, "tin": 1.5}[metal]
    return {"stress": stress * np.exp([gap, wind / 9]), "gain": 1 / (1 + 1j * gap * load)}


MIXED = {
    "load": qg.LogNormal(mean=2, std=0.1),
    "gap": qg.Normal(0.3, 0.02),
    "wind": qg.Empirical(np.linspace(1, 2, 40) ** 2),
    "bars": qg.Choice([1, 2], [3, 1]),
    "metal": qg.Choice(["steel", "tin"]),
    "g": 9.81,
}
STATED = {"keywords": True, "dtype": complex, "correlation": {("load", "gap"): 0.5}}
BOX = {"a": (0, 1), "b": (1, 2)}
#: A surrogate of each kind that a file can hold: what makes it, its model, inputs and options.
KINDS = {
    "stated-fit": (qg.fit, mixed, MIXED, STATED | {"budget": 120, "rtol": {"gain": 1e-3}}),
    "stated-learn": (qg.learn, mixed, MIXED, STATED | {"budget": 60}),
    "field": (qg.learn, lambda x: np.exp(x[0] * np.arange(20) / 9) / x[1], BOX, {"budget": 30}),
    "noise": (qg.learn, lambda x: x[0] * x[1] + np.sin(1e7 * x[0]) / 99, BOX, {"budget": 60}),
    "jump": (qg.learn, lambda x: x[1] * (x[0] > 0.3) + x[0] ** 2, BOX, {"budget": 80}),
    "given-break": (
        qg.learn,
        lambda x: np.exp(abs(x[0] - 0.4) * x[1]),
        BOX,
        {"budget": 40, "breaks": {"a": [0.4]}},
    ),
    "singular-end": (qg.learn, lambda x: x[0] ** 0.3 + np.sin(x[0] * x[1]), BOX, {"budget": 90}),
    "largest": (qg.learn, lambda x: max(3 * x[0] ** 2, x[1]), BOX, {"budget": 80}),
    "median": (qg.learn, lambda x: np.clip(np.exp(x[0]) * x[1], 2, 3.5), BOX, {"budget": 120}),
    "curved-jump": (qg.learn, lambda x: x[0] + (x[0] ** 2 + x[1] > 1.8), BOX, {"budget": 120}),
    "threshold": (qg.learn, lambda x: np.exp(x[0]) * x[1], BOX, {"threshold": 5, "budget": 40}),
    "learned-grid": (
        qg.learn,
        lambda x: np.exp(x[0] * x[1]) + x[2:].sum() / 99,
        [(0, 1)] * 66,
        {"budget": 160},
    ),
}


def wave(x):
    return np.sin(3 * x[0] * x[1]) + x[0]


def sloped(x):
    slope = 3 * np.cos(3 * x[0] * x[1])
    return wave(x), [slope * x[1] + 1, slope * x[0]]


def meshed(x):
    return wave(x) * (0.9 + 0.1 * x[2])


def failing(x):
    return wave(x) if x[0] + x[1] < 2.5 else np.nan


def pair(x):
    return {"wave": wave(x), "growth": np.exp(4 * x[0]) / x[1]}


def tabled(change):
    """Makes a surrogate of 60 rows, which `change` turns into the arguments of `regress`."""

    def make(model, inputs):
        rng = np.random.default_rng(0)
        return qg.regress(inputs=inputs, **change(rng.random((60, 2)) + np.array([0, 1]), rng))

    return make


def with_scatter(x, rng):
    return {"points": x, "values": wave(x.T) + 0.002 * 200 ** x[:, 0] * rng.normal(size=60)}


def with_known_noise(x, rng):
    return with_scatter(x, rng) | {"noise": 0.002 * 200 ** x[:, 0]}


def with_outlier(x, _):
    return {"points": x, "values": np.where(np.arange(60) == 7, -999, wave(x.T))}


def with_holes(x, _):
    return {"points": x, "values": pair(x.T) | {"wave": np.where(x[:, 0] > 0.9, np.nan, wave(x.T))}}


def on_levels(x, _):
    x[:, 0] = np.round(4 * x[:, 0]) / 4
    return {"points": x, "values": wave(x.T)}


def swept(x, _):
    x[:30, 0], x[30:, 1] = 0.5, 1.5
    return {"points": x, "values": wave(x.T)}


def then(change):
    return lambda model, inputs, **options: change(qg.learn(model, inputs, **options))


def calibrated(model, inputs, **options):
    return qg.calibrate(model, inputs, pair([0.4, 1.3]), 0.05, **options).surrogate


def optimized(model, inputs, **options):
    asked = {"minimize": "wave", "limits": {"growth": (None, 9)}}
    return qg.optimize(model, inputs, **asked, **options).surrogate


FEW, FILLED = {"budget": 25}, {"budget": 60, "on_failure": "fill"}
#: What came with version 3.
KINDS_3 = KINDS | {
    "ridge": (qg.learn, lambda x: np.sin(2 * x.sum()), [(0, 1)] * 5, {"budget": 80}),
    "outputs": (qg.learn, pair, BOX, FEW),
    "gradients": (qg.learn, sloped, BOX, FEW | {"gradient": True}),
    "levels": (qg.learn, meshed, BOX | {"mesh": qg.Fidelity({"coarse": 0.1, "fine": 1})}, FEW),
    "failing": (qg.learn, failing, BOX, FILLED),
    "varying-noise": (tabled(with_scatter), wave, BOX, {}),
    "known-noise": (tabled(with_known_noise), wave, BOX, {}),
    "outlier": (tabled(with_outlier), wave, BOX, {}),
    "holes": (tabled(with_holes), pair, BOX, {}),
    "on-levels": (tabled(on_levels), wave, BOX, {}),
    "sweeps": (tabled(swept), wave, BOX, {}),
    "other-inputs": (then(lambda s: s.with_inputs({"a": (0.2, 0.5)})), wave, BOX, FEW),
    "calibrated": (calibrated, pair, BOX, FEW),
    "optimized": (optimized, pair, BOX, FEW),
    "draw": (then(lambda s: s.draws(1)[0]), wave, BOX, FEW),
    "compressed-failing": (then(lambda s: s.compress(1e-3)), failing, BOX, FILLED),
}
WITHOUT_RUNS = {"draw", "compressed-failing"}


def answers(s, points):
    """What is read from the file, and what is computed anew to within the surrogate's precision."""
    exact = flat(s(points), s.gradient(points[0]), s.report.error_estimate)
    said = {"exact": exact, "moments": flat(s.mean(), s.std())}
    if s.report.noise is not None:
        said["errors"] = flat(s.uncertainty(points), s.noise(points), s.report.outliers)
    return said


def flat(*said):
    arrays = [a for item in said for a in (item.values() if isinstance(item, dict) else [item])]
    return np.concatenate([np.ravel(part(a)) for a in arrays for part in (np.real, np.imag)])


def kinds(folder):
    folder.mkdir(exist_ok=True)
    recorded = {}
    for kind, (method, model, inputs, options) in KINDS_3.items():
        s = method(model, inputs, **options)
        s.save(folder / f"{kind}.npz")
        points = s.nodes[-3:] if kind not in WITHOUT_RUNS else np.array([[0.3, 1.4], [0.1, 1.9]])
        said = {"points": points} | answers(s, points)
        recorded |= {f"{kind} {name}": numbers for name, numbers in said.items()}
    np.savez(folder / "answers.npz", **recorded)


def learned_checkpoint(path):
    study = qg.Study(MIXED, strategy="learned", checkpoint=path, budget=70, rtol=0, **STATED)
    while len(study.results[0]) < 30:
        ids, _ = study.ask()
        study.tell(ids, [mixed(**arguments) for arguments in study.arguments(ids)])
    study.ask(2)


def richer(x):
    return meshed(x), [*np.multiply(sloped(x)[1], 0.9 + 0.1 * x[2]), np.nan]


def richer_checkpoint(path):
    qg.learn(richer, KINDS_3["levels"][2], gradient=True, checkpoint=path, budget=8, rtol=0)


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    checkpoint("checkpoint-3.sqlite")
    surrogate("surrogate-3.npz")
    compressed("surrogate-3-compressed.npz")
    kinds(Path("kinds-3"))
    learned_checkpoint("checkpoint-3-learned.sqlite")
    richer_checkpoint("checkpoint-3-richer.sqlite")
