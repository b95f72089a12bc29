"""Rewrites the tables of docs/measurements.md: all, or those that are named."""

import sys
import warnings

import numpy as np

import quasigrid as qg
from doc_tables import PAGE, markdown, rewrite
from problems import stresses
from problems.reliability import PROBLEMS, reference

from . import drawn, peers

SEEDS = range(5)
#: The constants of the error bounds were chosen on others.
DRAWN = range(100, 142)


def percent(error):
    return "failed" if np.isnan(error) else f"{100 * error:,.0f}%"


def near_threshold(problem, seed):
    options = {"vectorized": True, "threshold": 0, "budget": 100, "seed": seed}
    s = qg.learn(problem.model, problem.inputs, **options)
    found = s.probability(below=0)
    return found.value, s.report.n_evals, *found.interval


def threshold():
    rows = []
    for name in sorted(PROBLEMS, key=reference, reverse=True):
        problem, exact = PROBLEMS[name], reference(name)[0]
        values, runs, lows, highs = np.transpose([near_threshold(problem, k) for k in SEEDS])
        errors, held = abs(values / exact - 1), np.count_nonzero((lows < exact) & (exact < highs))
        ours = f"{np.median(runs):.0f}", percent(np.median(errors)), percent(errors.max()), held
        value, count = peers.form(problem)
        values, runs = np.transpose([peers.subset_sampling(problem, k) for k in SEEDS])
        subsets = f"{np.median(runs):,.0f}", percent(np.median(abs(values / exact - 1)))
        form = count or "", percent(abs(value / exact - 1))
        rows.append([name, len(problem.inputs), f"{exact:.1e}", *ours, *form, *subsets])
        print(*rows[-1], sep="\t", flush=True)
    header = ["Problem", "Inputs", "Probability", "`learn`: runs", "error", "worst", "held"]
    return markdown([*header, "FORM: runs", "error", "Subsets: runs", "error"], rows, 1)


def coverage():
    cases = [(*PROBLEMS[name], [({"below": 0}, reference(name)[0])]) for name in PROBLEMS]
    cases += map(drawn.draw, DRAWN)
    rows = []
    for build in qg.fit, qg.learn:
        for budget in 15, 30, 100, 300:
            found = []
            for seed, (model, inputs, events) in enumerate(cases):
                s = build(model, inputs, vectorized=True, budget=budget, seed=seed)
                for asked, exact in events:
                    result = s.probability(**asked, seed=seed)
                    found.append(np.divide([result.value, *result.interval], exact))
            values, lows, highs = np.transpose(found)
            holds, is_near = (lows < 1) & (highs > 1), abs(values - 1) < 0.2
            is_narrow = (lows > values / 2) & (highs < 2 * values)
            shares = [percent(np.mean(flags)) for flags in (holds, is_near, is_narrow)]
            rows.append([f"`{build.__name__}`", budget, *shares])
            print(*rows[-1], sep="\t", flush=True)
    header = ["Surrogate", "Budget", "Interval holds", "Value within 20%", "Interval within 2×"]
    return markdown(header, rows, 1)


def largest():
    rows = []
    for build in qg.fit, qg.learn:
        for budget in 50, 200:
            whole, parts = np.median([stresses.errors(build, budget, k) for k in SEEDS], axis=0)
            errors = f"{whole:.1e}", f"{parts:.1e}", f"{whole / parts:.2g}"
            rows.append([f"`{build.__name__}`", budget, *errors])
    return markdown(["Surrogate", "Runs", "Of the largest", "With `map`", "Ratio"], rows, 1)


warnings.simplefilter("ignore", qg.ConvergenceWarning)
warnings.simplefilter("ignore", qg.AccuracyWarning)
for table in threshold, coverage, largest:
    if table.__name__ in (sys.argv[1:] or [table.__name__]):
        rewrite(PAGE, table.__name__, table())
