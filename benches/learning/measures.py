"""The measurements of docs/measurements.md. Each gives a table."""

import functools
import json
import time
from pathlib import Path

import numpy as np

import quasigrid as qg
from accuracy.problems import unseen
from doc_tables import markdown
from problems.families import draw
from problems.more_simulators import FURTHER, TUNING
from problems.simulators import SIMULATORS, errors
from problems.suite import SUITE

from .peers import RESULTS, sobol_points

FIT = json.loads(Path(__file__).with_name("fit_errors.json").read_text())
BUDGETS = FIT["budgets"]
GROUPS = {"First ten": SIMULATORS, "Seven more": TUNING, "Seven further": FURTHER}
MODELS = SIMULATORS | TUNING | FURTHER
#: Errors under this count as equal: no ratio rests on digits that nobody needs.
FLOOR = 1e-6


def geometric_mean(values):
    return np.exp(np.mean(np.log(values), axis=0))


def times(ratios):
    return [f"{ratio:.1f}×" if ratio < 20 else f"{ratio:.0f}×" for ratio in ratios]


def learned(model, d, budget, rtol=0, **options):
    options |= {"vectorized": True, "progress": False}
    return qg.learn(model, [(-1, 1)] * d, budget=budget, rtol=rtol, **options)


def fresh_points(d, count=2000):
    return np.random.default_rng(1).uniform(-1, 1, (count, d))


@functools.cache
def outcome(name, budget):
    """The error, the seconds, and the coverage and width of twice the uncertainty."""
    (model, d), start = MODELS[name], time.process_time()
    s = learned(model, d, budget)
    seconds, points = time.process_time() - start, fresh_points(d, 1000)
    misses, sizes = np.abs(s(points) - model(points)), s.uncertainty(points)
    width = np.sqrt(np.mean(sizes**2) / np.mean(misses**2))
    return errors(s, model, d)[1], seconds, np.mean(misses <= 2 * sizes), width


def outcomes(models, budgets):
    return np.array([[outcome(name, budget) for budget in budgets] for name in models])


def simulators():
    rows = []
    for group, models in GROUPS.items():
        theirs = [FIT["models"][name]["errors"] for name in models]
        ratios = np.maximum(theirs, FLOOR) / np.maximum(outcomes(models, BUDGETS)[..., 0], FLOOR)
        for (name, (_, d)), row in zip(models.items(), ratios, strict=True):
            rows.append([name, d, *times(row)])
        rows.append([f"**{group}**", "", *(f"**{r}**" for r in times(geometric_mean(ratios)))])
    return markdown(["Model", "Inputs", *(f"{n:,} runs" for n in BUDGETS)], rows, 1)


def uncertainty():
    _, seconds, covered, width = outcomes(MODELS, BUDGETS).transpose(2, 0, 1)
    rows = [
        ["Errors within twice `uncertainty`", *(f"{c:.0%}" for c in covered.mean(axis=0))],
        ["Models with at least 90%", *(f"{n} of {len(MODELS)}" for n in (covered >= 0.9).sum(0))],
        ["The least on any model", *(f"{c:.0%}" for c in covered.min(axis=0))],
        ["`uncertainty` over the true error, median", *times(np.median(width, axis=0))],
        ["Seconds for all of `learn`, median", *(f"{t:.2g}" for t in np.median(seconds, axis=0))],
    ]
    return markdown(["Measure", *(f"{n:,} runs" for n in BUDGETS)], rows, 1)


def peers():
    """Ratios of each peer's error over ours, on the first ten simulators."""
    results, rows = json.loads(RESULTS.read_text()), []
    ours = outcomes(SIMULATORS, BUDGETS[:4])[..., 0]
    regressed = []
    for model, d in SIMULATORS.values():
        tables = (sobol_points(d, count) for count in BUDGETS[:4])
        fits = (qg.regress(points, model(points), [(-1, 1)] * d) for points in tables)
        regressed.append([errors(s, model, d)[1] for s in fits])
    pairs = [("learn", peer, ours) for peer in results]
    pairs += [("regress", peer, regressed) for peer in ("scikit-learn", "OpenTURNS")]
    for method, peer, own in pairs:
        theirs = np.array([results[peer]["errors"][name] for name in SIMULATORS])
        ratios = theirs / np.array(own)[:, : theirs.shape[1]]
        means, least = times(geometric_mean(ratios)), times(ratios.min(axis=0))
        cells = [f"{mean} ({low})" for mean, low in zip(means, least, strict=True)]
        cells += [""] * (4 - len(cells))
        rows.append([f"`{method}`", f"{peer} {results[peer]['version']}", *cells])
    return markdown(["Ours", "Against", *(f"{n:,} runs" for n in BUDGETS[:4])], rows, 2)


def other_models():
    """Ratios of `fit`'s error over ours, on the problems that `fit` was developed on."""
    groups, budgets = {}, (300, 1000)
    for name, (model, d) in (SUITE | unseen()).items():
        options = {"vectorized": True, "rtol": 0, "progress": False}
        pairs = [
            [qg.fit(model, [(-1, 1)] * d, budget=n, **options), learned(model, d, n)]
            for n in budgets
        ]
        found = np.maximum([[errors(s, model, d)[1] for s in pair] for pair in pairs], FLOOR)
        group = "closed-form suite" if name in SUITE else name.split("/")[0].replace("pde", "PDEs")
        groups.setdefault(group, []).append(found[:, 0] / found[:, 1])
    rows = [
        [group, len(ratios), *times(geometric_mean(ratios)), *times([np.min(ratios)])]
        for group, ratios in groups.items()
    ]
    return markdown(["Models", "Count", "300 runs", "1,000 runs", "Least"], rows, 1)


def stopping():
    def stop(model, d, rtol, seed, budget):
        s, points = learned(model, d, budget, rtol, seed=seed), fresh_points(d, 10_000)
        exact = model(points)
        miss = np.abs(s(points) - exact).max() / (rtol * np.ptp(exact))
        return s.report.n_evals, miss if s.report.status == "converged" else np.nan

    def row(label, misses, share):
        done = misses[~np.isnan(misses)]
        return [
            label,
            f"{len(done)} of {len(misses)}",
            f"{np.mean(done <= 1):.1%}",
            *times([done.max()]),
            share,
        ]

    rows = []
    for group, models in GROUPS.items():
        runs, misses = np.array([stop(*model, 1e-2, 0, 1500) for model in models.values()]).T
        shares = runs / [FIT["models"][name]["runs_to_converge"] for name in models]
        rows.append(
            row(f"{group}, `rtol=1e-2`", misses, f"{geometric_mean(shares[~np.isnan(misses)]):.2f}")
        )
    for rtol, seeds in ((1e-2, range(10_000, 10_150)), (1e-4, range(10_150, 10_200))):
        problems = (
            (*draw(seed, [1, 2, 2, 3, 3, 4, 5, 6, 8, 10])[1:], rtol, seed) for seed in seeds
        )
        misses = np.array([stop(*problem, 500)[1] for problem in problems])
        rows.append(row(f"Random families, `rtol=1e{np.log10(rtol):.0f}`", misses, ""))
    header = [
        "Models",
        "Converged",
        "Truly within",
        "Worst error over tolerance",
        "Runs over `fit`'s",
    ]
    return markdown(header, rows, 1)


def noise():
    """With noise of 2% of the standard deviation, and 400 runs."""
    rows = []
    for group, models in GROUPS.items():
        found = []
        for model, d in models.values():
            rng, size = np.random.default_rng(0), 0.02 * model(fresh_points(d)).std()
            s = learned(lambda y, m=model, r=rng, z=size: m(y) + r.normal(0, z, len(y)), d, 400)
            found.append([errors(s, model, d)[1] / 0.02, s.report.noise / size])
        spans = zip(
            np.min(found, axis=0), np.median(found, axis=0), np.max(found, axis=0), strict=True
        )
        rows.append(
            [group, *(f"{middle:.2f} ({low:.2f} to {high:.2f})" for low, middle, high in spans)]
        )
    return markdown(["Models", "Error over the noise", "`report.noise` over the noise"], rows, 1)
