"""Measures how well `learn` and `fit` find the regions where models fail, and keep out of them."""

import warnings

import numpy as np

import quasigrid as qg
from doc_tables import PAGE, markdown, rewrite
from problems.failing import FAILING

SEEDS, BUDGET, NODES = 8, 120, 300
FILL = {"vectorized": True, "on_failure": "fill"}


def main():
    rows = []
    for name, (model, inputs) in FAILING.items():
        grid = qg.fit(model, inputs, budget=NODES, **FILL)
        x = np.random.default_rng(0).uniform(*grid.bounds.T, (20_000, len(inputs)))
        works = np.isfinite(model(x))
        fits = [
            qg.learn(model, inputs, budget=BUDGET, rtol=1e-9, seed=seed, **FILL)
            for seed in range(SEEDS)
        ]
        lost = [len(s.report.failures) / s.report.n_evals for s in fits]
        *right, on_grid = (np.mean((s.success(x) > 0.5) == works) for s in [*fits, grid])
        astray = np.isnan(model(np.array([s.maximize().x for s in fits]))).sum()
        shares = (
            f"{np.mean(lost):.0%} ({max(lost):.0%})",
            f"{np.mean(right):.1%} ({min(right):.1%})",
        )
        rows.append(
            [name, f"{1 - works.mean():.0%}", *shares, f"{astray} of {SEEDS}", f"{on_grid:.1%}"]
        )
    header = ["Region", "Share", "Runs that fail", "`success` is right", "`maximize` fails"]
    rewrite(PAGE, "failures", markdown([*header, "`success` of `fit`"], rows, 1))


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    main()
