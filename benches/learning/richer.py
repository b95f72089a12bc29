"""What gradients and coarse models gain, beside SMT's gradient-enhanced kriging and co-kriging.

    python -m learning.richer [FOLDER]

SMT gets the best of several settings, chosen by the true error. With the folder of `compare`'s
tables, it also tries the real gradients and levels among those.
"""

import contextlib
import io
import sys
import time
import warnings
from pathlib import Path

import numpy as np
from smt.applications import MFK
from smt.surrogate_models import GEKPLS

import quasigrid as qg
from doc_tables import PAGE, markdown, rewrite
from problems.coarse import COARSE, by_level
from problems.simulators import SIMULATORS, with_gradient

from .measures import fresh_points, geometric_mean, learned, times
from .peers import sobol_points

SEEDS = range(3)
LEVELS = qg.Fidelity({"coarse": 0.01, "fine": 1})


def error(predicted, truth):
    return np.sqrt(np.mean((predicted - truth) ** 2) / np.mean(np.var(truth, axis=0)))


def trained(model, x):
    with contextlib.redirect_stdout(io.StringIO()):
        model.train()
        return model.predict_values(x).ravel()


def enhanced_kriging(model, d, x):
    points = sobol_points(d, 25)
    values, slopes = with_gradient(model)(points)
    for components, extra in (2, 2), (4, 4):
        settings = {"n_comp": components, "extra_points": extra, "theta0": [1e-2] * components}
        peer = GEKPLS(xlimits=np.array([(-1.0, 1.0)] * d), delta_x=1e-2, n_start=2, **settings)
        peer.set_training_values(points, values)
        for k in range(d):
            peer.set_training_derivatives(points, slopes[:, k], k)
        yield trained(peer, x)


def co_kriging(fine, coarse, d, x):
    for count in 100, 200:
        peer, points = MFK(theta0=[0.1] * d, n_start=1), sobol_points(d, count)
        peer.set_training_values(points, coarse(points), name=0)
        peer.set_training_values(points[: 30 - count // 100], fine(points[: 30 - count // 100]))
        yield trained(peer, x)


def noisy(model, seed):
    rng = np.random.default_rng(seed)

    def both(x):
        values, slopes = with_gradient(model)(x)
        return values, slopes * rng.normal(1, 0.05, slopes.shape)

    return both


def table(header, found):
    rows = [[name, *times(ratios)] for name, ratios in found.items()]
    return markdown(
        header, [*rows, ["**Geometric mean**", *times(geometric_mean([*found.values()]))]], 1
    )


def gradients():
    found = {}
    for name, (model, d) in SIMULATORS.items():
        x, errors = fresh_points(d), []
        for seed in SEEDS:
            with_slopes = with_gradient(model), noisy(model, seed)
            fits = [learned(each, d, 25, gradient=True, seed=seed) for each in with_slopes]
            fits += [learned(model, d, runs, seed=seed) for runs in (25, 100)]
            errors.append([error(s(x), model(x)) for s in fits])
        exact, inexact, few, many = geometric_mean(errors)
        peer = min(error(values, model(x)) for values in enhanced_kriging(model, d, x))
        found[name] = [few / exact, many / exact, peer / exact, few / inexact]
    header = ["Model", "Over 25 runs without", "Over 100 without", "Over SMT's GEKPLS"]
    return table([*header, "With 5% of noise, over 25 without"], found)


def fidelities():
    found = {}
    for name, (fine, coarse, d) in COARSE.items():
        x, errors = fresh_points(d, 500), []
        truth, inputs = fine(x), [*[(-1, 1)] * d, LEVELS]
        for seed in SEEDS:
            options = {"rtol": 0, "vectorized": True, "seed": seed}
            both = [
                qg.learn(by_level(coarse, fine), inputs, budget=n, **options) for n in (30, 100)
            ]
            values = [s(np.c_[x, np.ones(len(x))]) for s in both]
            values += [learned(fine, d, n, seed=seed)(x) for n in (30, 100)]
            errors.append([error(each, truth) for each in values])
        small, large, *alone = geometric_mean(errors)
        peer = min(error(values, truth) for values in co_kriging(fine, coarse, d, x))
        found[name] = [alone[0] / small, peer / small, alone[1] / large]
    return table(
        ["Model", "Budget 30, over the fine model alone", "Over SMT's MFK", "Budget 100"], found
    )


def on_tables(folder):
    """The error without the slopes or the coarse runs over that with them, on rows held out."""
    found = {}
    with np.load(folder / "b777_engine.npz") as table:
        x, y, slopes = table["X"], table["Y"], table["G"]
    box = np.c_[x.min(axis=0), x.max(axis=0)]
    for rows in 30, 100:
        ratios = []
        for seed in SEEDS:
            own, rest = np.split(np.random.default_rng(seed).permutation(len(x)), [rows])
            fits = [
                qg.regress(x[own], y[own], box, gradients=given) for given in (None, slopes[own])
            ]
            without, with_them = (np.std(s(x[rest]) - y[rest], axis=0) for s in fits)
            ratios.extend(without / with_them)
        found[f"`b777_engine`, {rows} rows with slopes"] = ratios
    with np.load(folder / "goku_cosmology.npz") as table:
        x, y, fine_x, fine_y = table["X"][:200], table["Y"][:200], table["X_high"], table["Y_high"]
    box, ratios = (
        [*zip(np.r_[x, fine_x].min(axis=0), np.r_[x, fine_x].max(axis=0), strict=True)],
        [],
    )
    for seed in SEEDS:
        own, rest = np.split(np.random.default_rng(seed).permutation(len(fine_x)), [12])
        points = np.r_[np.c_[x, np.zeros(len(x))], np.c_[fine_x[own], np.ones(12)]]
        both = qg.regress(points, np.r_[y, fine_y[own]], [*box, LEVELS])
        alone = qg.regress(fine_x[own], fine_y[own], box)(fine_x[rest])
        with_them = both(np.c_[fine_x[rest], np.ones(len(rest))])
        ratios.append(error(alone, fine_y[rest]) / error(with_them, fine_y[rest]))
    found["`goku_cosmology`, 12 fine rows with 200 coarse"] = ratios
    rows = [[name, *times([geometric_mean(own), min(own)])] for name, own in found.items()]
    return markdown(["Table", "Gain", "Least"], rows, 1)


def wide():
    weights = np.random.default_rng(0).normal(size=(50, 2)) / np.arange(1, 51)[:, None] ** 0.7

    def model(x):
        a, b = (x @ weights).T
        return np.exp(a / 2) * np.cos(b) + np.sum(x * x, axis=1) / 50

    start = time.process_time()
    learned(with_gradient(model), 50, 100, gradient=True)
    return f"100 runs with the gradients of 50 inputs take {time.process_time() - start:.0f} s."


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    qg.set_num_threads(1)
    if sys.argv[1:]:
        rewrite(PAGE, "richer_tables", on_tables(Path(sys.argv[1])))
    rewrite(PAGE, "gradients", f"{gradients()}\n\n{wide()}")
    rewrite(PAGE, "fidelities", fidelities())
