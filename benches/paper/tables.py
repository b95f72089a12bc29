"""The Markdown tables of docs/measurements.md."""

import numpy as np

from doc_tables import markdown

from .published import VARIATION


def numbers(values):
    return [f"{value:.2f}".replace("-", "−") for value in values]


def rates(table):
    """Each published row above ours."""
    rows = []
    for entry in table:
        decay = entry.reproduce()
        setting = f"{entry.rule}, {entry.nodes:,} nodes, from degree {entry.start}"
        for symbol, paper, ours in [("α", entry.alpha, decay.alpha), ("β", entry.beta, decay.beta)]:
            if paper is None:
                continue
            verdict = "yes" if entry.agrees(paper, ours) else "**no**"
            judged = [f"{entry.deviation(paper, ours):.2f}", paper.tolerance or "none", verdict]
            rows.append([setting, f"{symbol}, paper", *numbers(paper.values), "", "", ""])
            rows.append(["", f"{symbol}, ours", *numbers(ours), *judged])
            setting = ""
    inputs = range(1, len(decay.alpha) + 1)
    return markdown(["Run", "Input", *inputs, "Largest gap", "Tolerance", "Agrees"], rows, 2)


def errors(problem, curves_by_rule):
    """The ends of the convergence curves."""
    rows = [
        [rule, *(f"{curve.error_at(problem.budget):.1e}" for curve in curves.values())]
        for rule, curves in curves_by_rule.items()
    ]
    labels = next(iter(curves_by_rule.values()))
    return markdown([f"Error at {problem.budget:,} nodes", *labels], rows, 1)


def variation(decays):
    """How much α and β differ between the rules."""
    rows = []
    for symbol, fitted in zip("αβ", np.swapaxes(decays, 0, 1), strict=True):
        ours = np.ptp(fitted, axis=0) / np.abs(fitted.mean(axis=0))
        rows.append([f"δ{symbol}, paper", *numbers(VARIATION[symbol])])
        rows.append([f"δ{symbol}, ours", *numbers(ours[:5])])
    return markdown(["Input", *range(1, 6)], rows, 1)
