"""Rewrites the tables of docs/measurements.md: all, or those that are named."""

import json
import sys
import warnings

from matplotlib.figure import Figure

import quasigrid as qg
from doc_tables import PAGE, rewrite
from problems.simulators import SIMULATORS

from . import measures, rough
from .measures import BUDGETS, FIT, outcome
from .peers import RESULTS

TABLES = ("simulators", "uncertainty", "peers", "other_models", "stopping", "noise")
ROUGH_TABLES = ("rough_errors", "rough_stopping", "rough_smooth", "rough_speed")


def picture():
    peers = json.loads(RESULTS.read_text())
    figure = Figure(figsize=(12, 5.6), dpi=100, layout="constrained")
    panels = figure.subplots(2, 5, sharex=True)
    for axes, (name, (_, d)) in zip(panels.flat, SIMULATORS.items(), strict=True):
        axes.loglog(BUDGETS, [outcome(name, n)[0] for n in BUDGETS], "o-", lw=2.5, label="learn")
        axes.loglog(BUDGETS, FIT["models"][name]["errors"], "-", label="fit")
        for (peer, results), marker in zip(peers.items(), "s^x", strict=True):
            errors = results["errors"][name]
            axes.loglog(BUDGETS[: len(errors)], errors, f"{marker}:", ms=4, label=peer)
        axes.set_title(f"{name} ({d} inputs)", fontsize=10)
        axes.grid(alpha=0.3)
    figure.legend(*axes.get_legend_handles_labels(), loc="outside upper center", ncols=5)
    figure.supxlabel("model runs")
    figure.supylabel("RMS error over the standard deviation")
    figure.savefig(PAGE.parent / "img" / "learning.png")


warnings.simplefilter("ignore", qg.ConvergenceWarning)
qg.set_num_threads(1)
for table in sys.argv[1:] or TABLES + ROUGH_TABLES:
    source = rough if table in ROUGH_TABLES else measures
    rewrite(PAGE, table, getattr(source, table)())
    if table == "peers":
        picture()
