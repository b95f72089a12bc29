"""Runs the benchmark, and rewrites the tables and the picture of docs/measurements.md."""

import json

import numpy as np
from matplotlib.figure import Figure

import quasigrid as qg
from doc_tables import PAGE, markdown, rewrite
from problems import diagnoses, stopping
from problems.suite import SUITE, relative_error

from .problems import BUDGETS, PEER_SUITE, PEER_UNSEEN, unseen

MODES = ("best", "ipcurved")


def errors(model, d, budgets, strategy="auto"):
    options = {"vectorized": True, "rtol": 0, "strategy": strategy, "progress": False}
    fits = (qg.fit(model, [(-1, 1)] * d, budget=budget, **options) for budget in budgets)
    return np.array([relative_error(s, model, d) for s in fits])


def comparison(problems, peer):
    """Geometric means of the peer's error over ours: per family, and over all."""
    groups = {}
    for name, (model, d) in problems.items():
        ours = errors(model, d, BUDGETS)
        ratios = np.clip([peer[name][mode] for mode in MODES] / ours, 0.01, 100)
        family = name.split("/")[0] if name[-1].isdigit() and not name.startswith("pde/") else name
        groups.setdefault(family, []).append(np.log(ratios).mean(axis=1))
    groups["**all**"] = [logs for group in groups.values() for logs in group]
    rows = [
        [name, *(f"{ratio:.1f}×" for ratio in [*np.exp(np.mean(logs, 0)), np.exp(logs).min(0)[0]])]
        for name, logs in groups.items()
    ]
    return markdown(
        ["Model", "Against `best`", "Against `ipcurved`", "Least against `best`"], rows, 1
    )


def honesty():
    smooth = stopping_column(range(10_000, 10_500), stopping.smooth_problem, stopping.BUDGET)
    applied = stopping_column(range(10_000, 11_050), stopping.applied_problem, 1000)
    rows = [[name, smooth[name], applied[name]] for name in smooth]
    return markdown(["Measure", "Smooth families", "Applied families"], rows, 1)


def stopping_column(seeds, make, budget):
    statuses, misses, costs = stopping.measure(seeds, make, budget)
    return {
        "Problems": f"{len(seeds):,}",
        "Budget": f"{budget:,}",
        "Converged": statuses.count("converged"),
        "Stalled, though free of noise": statuses.count("stalled"),
        "Converged fits that are truly within the tolerance": f"{np.mean(misses <= 1):.1%}",
        "Largest true error over the tolerance": f"{misses.max():.1f}×",
        "Median runs, over those of a fit that knows its error": f"{np.median(costs):.2f}×",
    }


def diagnosis_table():
    rows = [
        [name.capitalize(), given, f"{right / given:.0%}", f"{right / true:.0%}"]
        for name, (given, right, true) in diagnoses.measure(range(10_000, 11_800)).items()
    ]
    return markdown(["Diagnosis", "Times given", "Right", "Found, where true"], rows, 1)


def picture(peer):
    budgets = np.geomspace(50, 3000, 13).round().astype(int)
    figure = Figure(figsize=(10, 6), dpi=100, layout="constrained")
    panels = figure.subplots(2, 3, sharex=True)
    for axes, (name, (model, d)) in zip(panels.flat, SUITE.items(), strict=True):
        for strategy, width in (("auto", 2.5), ("curved", 1.2)):
            axes.loglog(budgets, errors(model, d, budgets, strategy), lw=width, label=strategy)
        for mode, marker in zip(MODES, "ox", strict=True):
            axes.loglog(BUDGETS, peer[name][mode], f"k{marker}:", label=f"Tasmanian, {mode}")
        axes.set_title(f"{name} ({d} inputs)", fontsize=10)
        axes.grid(alpha=0.3)
    figure.legend(*axes.get_legend_handles_labels(), loc="outside upper center", ncols=4)
    figure.supxlabel("model runs")
    figure.supylabel("largest error over the model's range")
    figure.savefig(PAGE.parent / "img" / "accuracy.png")


suite_errors = json.loads(PEER_SUITE.read_text())["errors"]
rewrite(PAGE, "suite", comparison(SUITE, suite_errors))
picture(suite_errors)
rewrite(PAGE, "other models", comparison(unseen(), json.loads(PEER_UNSEEN.read_text())["errors"]))
rewrite(PAGE, "fit stopping", honesty())
rewrite(PAGE, "diagnoses", diagnosis_table())
