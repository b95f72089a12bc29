"""Measures Tasmanian on the models outside the suite, and writes `tasmanian_unseen.json`.

The method is that of `tasmanian_errors.json`. Run it where Tasmanian and scikit-fem are installed:
PYTHONPATH=benches:. python -m accuracy.peer
"""

import json

import numpy as np
import Tasmanian

from problems.suite import relative_error

from .problems import BUDGETS, PEER_UNSEEN, unseen


def convergence(model, d, mode, start):
    """Node counts, and the best error up to each."""
    grid = Tasmanian.makeSequenceGrid(d, 1, start, "iptotal", "leja")
    counts, errors = [], []
    while grid.getNumNeeded() and (not counts or counts[-1] < max(BUDGETS)):
        grid.loadNeededValues(model(grid.getNeededPoints())[:, None])
        counts.append(grid.getNumLoaded())
        errors.append(relative_error(lambda y: grid.evaluateBatch(y)[:, 0], model, d))
        growth = max(5, counts[-1] // 10)
        if mode != "surplus":
            grid.setAnisotropicRefinement(mode, growth, 0)
            continue
        for tolerance in 10 ** np.arange(0, -16, -0.25):
            grid.setSurplusRefinement(tolerance, 0)
            if grid.getNumNeeded() >= growth:
                break
    return counts, np.minimum.accumulate(errors)


def errors_at_budgets(model, d, mode):
    best = np.full(len(BUDGETS), np.inf)
    for start in (2, 3, 5):
        if Tasmanian.makeSequenceGrid(d, 1, start, "iptotal", "leja").getNumNeeded() < max(BUDGETS):
            counts, errors = convergence(model, d, mode, start)
            logs = np.interp(np.log(BUDGETS), np.log(counts), np.log(errors), left=np.inf)
            best = np.minimum(best, np.exp(logs))
    return [float(f"{error:.3g}") for error in best]


def main():
    results = {}
    for name, (model, d) in unseen().items():
        modes = {m: errors_at_budgets(model, d, m) for m in ("ipcurved", "iptotal", "surplus")}
        results[name] = modes | {"best": np.min(list(modes.values()), axis=0).tolist()}
        print(name, results[name], flush=True)
    rows = ",\n".join(f" {json.dumps(name)}: {json.dumps(row)}" for name, row in results.items())
    header = f'"version": "{Tasmanian.__version__}", "budgets": {BUDGETS}'
    PEER_UNSEEN.write_text(f'{{{header}, "errors": {{\n{rows}\n}}}}\n')


if __name__ == "__main__":
    main()
