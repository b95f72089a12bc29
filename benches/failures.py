"""Prints how well `learn` and `fit` find the regions where models fail, and keep out of them."""

import warnings

import numpy as np

import quasigrid as qg
from problems.failing import FAILING

SEEDS, BUDGET, NODES = 8, 120, 300
FILL = {"vectorized": True, "on_failure": "fill"}


def main():
    print("| Region | Share | Runs that fail | `success` is right | `maximize` fails | For `fit` |")
    print("|---|---|---|---|---|---|")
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
        print(
            f"| {name} | {1 - works.mean():.0%} | {np.mean(lost):.0%} ({max(lost):.0%}) | "
            f"{np.mean(right):.1%} ({min(right):.1%}) | {astray} of {SEEDS} | {on_grid:.1%} |"
        )


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    main()
