"""Measures `fit` and Tasmanian's local grids on the models that `rough_errors.json` lacks.

Tasmanian gets the best of its modes by the true error, which no user could do.
`make accuracy-peers` installs it and runs this.
"""

import itertools
import json
import warnings
from pathlib import Path

import numpy as np

import quasigrid as qg
from problems.more_rough_models import FURTHER, TUNING
from problems.rough_models import ROUGH
from problems.simulators import errors

BUDGETS = [300, 1000]
RESULTS = Path(__file__).with_name("rough_errors.json")
MODELS = ROUGH | TUNING | FURTHER
#: The points at which the errors of all tools are measured.
POINTS = 10_000
_BASES = [(1, "localp"), (2, "localp"), (3, "localp"), (2, "semi-localp"), (1, "localp-boundary")]


def fit(model, d):
    options = {"vectorized": True, "rtol": 0, "progress": False}
    fits = (qg.fit(model, [(-1, 1)] * d, budget=n, **options) for n in BUDGETS)
    return [errors(s, model, d, POINTS)[1] for s in fits]


def tasmanian(model, d):
    modes = itertools.product(_BASES, ("classic", "fds"))
    return np.min([_local_grid(model, d, *basis, refinement) for basis, refinement in modes], 0)


def _local_grid(model, d, order, rule, refinement):
    """Refines a fifth at a time where the surpluses are largest, and reads off each budget."""
    import Tasmanian

    grid, counts, misses = Tasmanian.makeLocalPolynomialGrid(d, 1, 1, order, rule), [], []
    while grid.getNumNeeded() and (not counts or counts[-1] < BUDGETS[-1]):
        grid.loadNeededValues(model(grid.getNeededPoints())[:, None].copy())
        counts.append(grid.getNumLoaded())
        misses.append(errors(lambda y: grid.evaluateBatch(y)[:, 0], model, d, POINTS)[1])
        for tolerance in 10 ** np.arange(0, -16, -0.1):
            grid.setSurplusRefinement(tolerance, 0, refinement)
            if grid.getNumNeeded() >= max(5, counts[-1] // 5):
                break
    logs = np.log(BUDGETS), np.log(counts), np.log(np.minimum.accumulate(misses))
    return np.exp(np.interp(*logs, left=np.inf))


def main():
    warnings.simplefilter("ignore", qg.ConvergenceWarning)
    results = json.loads(RESULTS.read_text())
    for name in [name for name in MODELS if name not in results]:
        model, d, _ = MODELS[name]
        found = {"fit": fit(model, d), "Tasmanian": tasmanian(model, d)}
        results[name] = {peer: [float(f"{e:.3g}") for e in own] for peer, own in found.items()}
        print(name, results[name], flush=True)
        rows = ",\n".join(f" {json.dumps(key)}: {json.dumps(row)}" for key, row in results.items())
        RESULTS.write_text(f"{{\n{rows}\n}}\n")


if __name__ == "__main__":
    main()
