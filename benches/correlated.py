"""The failure probability of a truss with correlated loads, from 150 runs placed in four ways.

Run by `make bench-correlated`. The reference is plain sampling, with nothing of quasigrid.
"""

import warnings

import numpy as np
from scipy import special, stats

import quasigrid as qg

RUNS, SEEDS, LIMIT = 150, range(10), 0.15
SCALE = 7.5e3 * np.sqrt(6) / np.pi
LOAD = stats.gumbel_r(5e4 - np.euler_gamma * SCALE, SCALE)
#: The moduli and the sections of the chords and the diagonals.
MEMBERS = [qg.LogNormal(mean=mean, std=mean / 10) for mean in (2.1e11, 2.1e11, 2e-3, 1e-3)]
INPUTS = [*MEMBERS, *[LOAD] * 6]
#: Loads are the more alike the closer they stand.
CORRELATION = np.eye(10)
CORRELATION[4:, 4:] = 0.7 ** np.abs(np.subtract.outer(range(6), range(6)))


def sag(x):
    """At midspan of a Warren truss of 23 bars, 24 m by 2 m, by virtual work."""
    chords = x[:, 4:] @ [36, 100, 140, 140, 100, 36] / (x[:, 0] * x[:, 2])
    return chords + np.sqrt(2) * x[:, 4:] @ [2, 6, 10, 10, 6, 2] / (x[:, 1] * x[:, 3])


def sag_by_scores(independent):
    scores = independent @ np.linalg.cholesky(CORRELATION).T
    members = [np.exp(entry.mu + entry.sigma * scores[:, k]) for k, entry in enumerate(MEMBERS)]
    return sag(np.column_stack([*members, LOAD.isf(special.ndtr(-scores[:, 4:]))]))


def main():
    rng = np.random.default_rng(0)
    blocks = [np.mean(sag_by_scores(rng.normal(size=(10**6, 10))) > LIMIT) for _ in range(60)]
    truth = np.mean(blocks)
    print(f"The probability is {truth:.3g}, with a standard error of {stats.sem(blocks):.1g}.\n")
    options = {"budget": RUNS, "rtol": 0, "vectorized": True}
    ways = {
        "learn, with correlation": (qg.learn, sag, INPUTS, CORRELATION),
        "learn, in decorrelated scores": (qg.learn, sag_by_scores, [qg.Normal(0, 1)] * 10, None),
        "fit, with correlation": (qg.fit, sag, INPUTS, CORRELATION),
        "fit, in decorrelated scores": (qg.fit, sag_by_scores, [qg.Normal(0, 1)] * 10, None),
    }
    print(
        "| Surrogate | Probability over the true one: median | Least | Largest |\n|---|---|---|---|"
    )
    for name, (build, model, inputs, correlation) in ways.items():
        made = (build(model, inputs, correlation=correlation, seed=k, **options) for k in SEEDS)
        ratios = [s.probability(above=LIMIT).value / truth for s in made]
        print(f"| {name} | {np.median(ratios):.2f} | {min(ratios):.2f} | {max(ratios):.2f} |")


if __name__ == "__main__":
    with warnings.catch_warnings(action="ignore", category=qg.AccuracyWarning):
        main()
