"""The measurements of docs/measurements.md. Each gives a table."""

import json
import time

import numpy as np

import quasigrid as qg
from doc_tables import markdown
from problems.more_rough_models import FURTHER, TUNING
from problems.rough_models import ROUGH
from problems.simulators import errors
from problems.suite import SUITE

from . import measures
from .measures import FLOOR, fresh_points, geometric_mean, learned, times
from .rough_peers import BUDGETS, MODELS, RESULTS

#: For each kind of model, its name in the tables and the peer that it is compared with.
KINDS = {
    "axis": ("Along an input", "Tasmanian"),
    "parts": ("Largest, smallest or clipped", "Tasmanian"),
    "other": ("Curved jumps, layers, peaks, sums of kinks", "fit"),
}
SETS = {"First": ROUGH, "More": TUNING, "Further": FURTHER}
SMOOTH = measures.MODELS | SUITE
#: The errors at a jump hide from fewer points.
POINTS = 200_000


def of_kind(models, kind):
    return {name: (model, d) for name, (model, d, own) in models.items() if own == kind}


def has_break(s):
    learned = s._fitted.verdict.ending.learned
    return bool(s.report.breaks or (learned and learned.roughness.pick))


def rough_errors():
    """Ratios of the peer's error over ours."""
    peers, rows = json.loads(RESULTS.read_text()), []
    for kind, (label, peer) in KINDS.items():
        for title, models in SETS.items():
            ratios = []
            for name, (model, d) in of_kind(models, kind).items():
                ours = [errors(learned(model, d, n), model, d, POINTS)[1] for n in BUDGETS]
                ratios.append(np.maximum(peers[name][peer], FLOOR) / np.maximum(ours, FLOOR))
                print(name, *(f"{error:.1e}" for error in ours), *times(ratios[-1]), flush=True)
            means, least = times(geometric_mean(ratios)), times(np.min(ratios, axis=0))
            cells = [f"{mean} ({low})" for mean, low in zip(means, least, strict=True)]
            first = [label, peer.replace("fit", "`fit`")] if models is ROUGH else ["", ""]
            rows.append([*first, title, len(ratios), *cells])
    header = ["Models", "Against", "Set", "Count", *(f"{n:,} runs" for n in BUDGETS)]
    return markdown(header, rows, 3)


def rough_stopping():
    rows = []
    for kind, (label, _) in KINDS.items():
        for rtol in (1e-2, 1e-3):
            models, found = of_kind(MODELS, kind), []
            for name, (model, d) in models.items():
                s, points = learned(model, d, 300, rtol), fresh_points(d, POINTS)
                if s.report.status == "converged":
                    exact = model(points)
                    misses = np.abs(s(points) - exact) / (rtol * np.ptp(exact))
                    rms = np.sqrt(np.mean(misses**2))
                    found.append([s.report.n_evals, np.sum(misses > 1), rms])
                    print(name, rtol, *found[-1], f"{misses.max():.2g}", flush=True)
            runs, over, rms = np.array(found).reshape(-1, 3).T
            cells = [f"{np.median(runs):.0f}", np.sum(over == 0), f"{over.max(initial=0):.0f}"]
            cells = [*cells, f"{rms.max():.2f}"] if found else [""] * 4
            rows.append(
                [label, f"1e{np.log10(rtol):.0f}", f"{len(found)} of {len(models)}", *cells]
            )
    header = ["Models", "`rtol`", "Converged", "Median runs", "Within it everywhere"]
    return markdown([*header, "Most points beyond it", "Largest RMS error over it"], rows, 2)


def rough_smooth():
    """What the search costs a smooth model, beside `breaks=False`."""

    def outcome(model, d, budget, noise, **options):
        rng, size = np.random.default_rng(0), noise * np.ptp(model(fresh_points(d)))
        start = time.process_time()
        s = learned(lambda y: model(y) + rng.normal(0, size, len(y)), d, budget, **options)
        return time.process_time() - start, max(errors(s, model, d)[1], FLOOR), has_break(s)

    rows = []
    for budget, noise in (100, 0), (300, 0), (100, 1e-6), (300, 1e-4):
        ours, plain = (
            np.array([outcome(*model, budget, noise, breaks=breaks) for model in SMOOTH.values()])
            for breaks in ("auto", False)
        )
        ratios = ours[:, 1] / plain[:, 1]
        shares = geometric_mean(ratios), ratios.max(), ours[:, 0].sum() / plain[:, 0].sum()
        level = f"1e{np.log10(noise):.0f}" if noise else "0"
        false = f"{ours[:, 2].sum():.0f} of {len(ours)}"
        rows.append([budget, level, false, *(f"{share:.2f}×" for share in shares)])
    header = ["Runs", "Noise over the spread", "False breaks", "Error", "Worst error", "Time"]
    return markdown(header, rows, 0)


def rough_speed():
    """Beside a plain polynomial from `fit` with as many terms as all parts together."""

    def nanoseconds(s, points):
        start = time.process_time()
        s(points)
        return (time.process_time() - start) / len(points) * 1e9

    rows = []
    for name, (model, d, _) in ROUGH.items():
        s, points = learned(model, d, 300), fresh_points(d, POINTS)
        if has_break(s):
            tables = [chain.polynomial.surpluses() for chain in s._approximation.core.chains]
            terms = sum(max(len(table), np.count_nonzero(table)) for table in tables)
            weights = np.ones(d) / d
            options = {"budget": terms, "rtol": 0, "vectorized": True, "progress": False}
            plain = qg.fit(lambda y, w=weights: 1 / (1.2 + y @ w), [(-1, 1)] * d, **options)
            pairs = [[nanoseconds(each, points) for each in (s, plain)] for _ in range(9)]
            ours, theirs = np.min(pairs, axis=0)
            rows.append([name, terms, f"{ours:.0f}", *times([ours / theirs])])
    return markdown(["Model", "Terms", "ns per point", "Over a plain polynomial's"], rows, 1)
