"""The pictures of docs/measurements.md."""

import numpy as np
from matplotlib import colormaps
from matplotlib.figure import Figure

import quasigrid as qg

STYLES = {
    "isotropic": {"color": "0.45", "marker": "s", "linestyle": ":"},
    "analytic weights": {"color": "tab:green", "marker": "^", "linestyle": "--"},
    "dynamic total degree": {"color": "tab:blue"},
    "dynamic curved": {"color": "tab:red"},
}


def panels(count, **options):
    figure = Figure(figsize=(9, 3.8), dpi=100, layout="constrained")
    axes = np.atleast_1d(figure.subplots(1, count, **options))
    for panel in axes:
        panel.grid(alpha=0.25)
    return figure, axes


def lebesgue_constants():
    figure, (left, right) = panels(2)
    levels = np.arange(50)

    def draw(panel, name):
        rule = qg.Rule(name)
        # The plot stops at 50 levels, or sooner where the nodes multiply.
        shown = next(level for level in range(51) if level == 50 or rule.size(level) > 1025)
        constants = [rule.lebesgue_constant(level) for level in range(shown)]
        panel.plot(constants, marker=".", markersize=4, linewidth=1, label=name)

    for name in ["leja", "max-lebesgue", "min-lebesgue", "min-delta"]:
        draw(left, name)
    for name in ["rleja", "rleja-double2", "rleja-double4", "clenshaw-curtis"]:
        draw(right, name)
    left.plot(3 * np.sqrt(levels + 1), "k--", linewidth=1, label="3√(l + 1), 4√(l + 1)")
    left.plot(4 * np.sqrt(levels + 1), "k--", linewidth=1)
    right.plot(1.5 * (levels + 1), "k--", linewidth=1, label="1.5 (l + 1)")
    right.plot(2 / np.pi * np.log(2.0**levels + 1), "k:", label="(2/π) log(2ˡ + 1)")
    for panel in (left, right):
        panel.set(xlabel="level l", ylabel="Lebesgue constant")
        panel.legend(fontsize="small")
    return figure


def convergence(problem, curves_by_rule):
    figure, axes = panels(2, sharex=True, sharey=True)
    for panel, (rule, curves) in zip(axes, curves_by_rule.items(), strict=True):
        for label, curve in curves.items():
            panel.loglog(*curve, label=label, markersize=4, **STYLES[label])
        panel.set(title=f"{problem.title}, {rule}", xlabel="nodes")
    axes[0].set(ylabel="largest error")
    axes[0].legend(fontsize="small")
    return figure


def all_rules(problem, curves):
    figure, (panel,) = panels(1)
    for (rule, curve), color in zip(curves.items(), colormaps["tab20"].colors, strict=False):
        panel.loglog(*curve, label=rule, color=color, linewidth=1.2)
    panel.set(title=f"{problem.title}, dynamic curved", xlabel="nodes", ylabel="largest error")
    figure.legend(loc="outside right center", fontsize="small")
    return figure
