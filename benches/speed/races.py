"""The cases that run against the peers, on one core."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import numpy as np

import quasigrid as qg

from . import peers
from .measure import Row, bound, check_agreement, peak_rate, race, seconds
from .problems import Problem, adaptive_fit


def batch(
    label: str,
    problem: Problem,
    target: float,
    smolyax: bool = False,
    peak_target: float | None = None,
    surplus_target: float | None = None,
    decay_target: float | None = None,
) -> Iterator[Row]:
    """Evaluation of a large batch, and whatever else has a target on the same grid."""
    grid = problem.grid()
    values = problem.values(grid)
    s = grid.interpolate(values)
    x = problem.points(20_000 if values.size < 200_000 else 2048)
    ours = seconds(lambda: s(x), spend=1) / len(x)
    peak = peak_rate()
    peer, loading = peers.tasmanian(problem)
    times = {"Tasmanian": peers.tasmanian_per_point(peer, s, x)}
    if smolyax:
        times["smolyax"] = peers.smolyax_per_point(problem, x)
    if qg.build_info()["simd"] != "avx512":
        target /= 2
    yield race(label, ours, times, target, terms=len(grid), rate=values.size / ours, peak=peak)
    if peak_target:
        share = 100 * values.size / ours / peak
        yield bound(f"Share of the peak rate: {label}", share, "%", at_least=peak_target)
    if surplus_target:
        ours = seconds(lambda: grid.interpolate(values))
        yield race(f"Surpluses: {label}", ours, {"Tasmanian": loading}, surplus_target)
    if decay_target:
        ours = seconds(lambda fresh: fresh.decay, lambda: grid.interpolate(values))
        theirs = seconds(lambda: peer.estimateAnisotropicCoefficients("ipcurved", 0))
        yield race(f"α and β: {label}", ours, {"Tasmanian": theirs}, decay_target)


def per_call(function: Callable[[Any], object], arguments: list[np.ndarray]) -> float:
    def call_each() -> None:
        for argument in arguments:
            function(argument)

    return seconds(call_each, spend=0.3) / len(arguments)


def small_calls() -> Iterator[Row]:
    problem = Problem(8, 5)
    s, (peer, _) = problem.surrogate(), peers.tasmanian(problem)
    x = problem.points(1600)
    points, ensembles = list(x), list(x.reshape(-1, 16, 8))
    one, sixteen = [], []
    for mode in peers.modes(peer):
        check_agreement("Tasmanian", [s(p) for p in points], [mode.evaluate(p) for p in points])
        check_agreement("Tasmanian", s(ensembles[0]), mode.evaluateBatch(ensembles[0]))
        one += [per_call(mode.evaluate, points), per_call(mode.evaluateThreadSafe, points)]
        one.append(per_call(mode.evaluateBatch, list(x[:, None])))
        sixteen.append(per_call(mode.evaluateBatch, ensembles))
    label = "per call: d=8, degree 5"
    yield race(f"One point {label}", per_call(s, points), {"Tasmanian": min(one)}, 8)
    yield race(f"16 points {label}", per_call(s, ensembles), {"Tasmanian": min(sixteen)}, 20)


def gradient() -> Iterator[Row]:
    problem = Problem(8, 8)
    s, (peer, _) = problem.surrogate(), peers.tasmanian(problem)
    x = problem.points(20_000)
    check_agreement("Tasmanian", s.gradient(x[:32]), [peer.differentiate(p) for p in x[:32]])
    theirs = min(
        per_call(lambda p, mode=mode: (mode.evaluate(p), mode.differentiate(p)), list(x[:32]))
        for mode in peers.modes(peer)
    )
    both, value = seconds(lambda: s.value_and_gradient(x)), seconds(lambda: s(x))
    label = "Value and gradient per point: d=8, degree 8"
    yield race(label, both / len(x), {"Tasmanian": theirs}, None)
    yield bound("Value and gradient against the value: d=8, degree 8", both / value, "×", at_most=4)


def adaptive() -> Iterator[Row]:
    d, budget = 8, 20_000
    # Tasmanian overshoots the budget, so it is charged only for that share of its nodes.
    share = budget / peers.tasmanian_adaptive(d, budget).getNumLoaded()
    theirs = share * seconds(lambda: peers.tasmanian_adaptive(d, budget), spend=1.5)
    ours = seconds(lambda: adaptive_fit(d, budget), spend=1.5)
    yield race("Adaptive fit of a free model: d=8, 20,000 nodes", ours, {"Tasmanian": theirs}, 1)


CASES: dict[str, Callable[[], Iterator[Row]]] = {
    "d3": partial(batch, "d=3, degree 16", Problem(3, 16), 60, smolyax=True),
    "d8": partial(batch, "d=8, degree 8", Problem(8, 8), 100, smolyax=True, peak_target=50),
    "d8-large": partial(batch, "d=8, degree 12", Problem(8, 12), 100, surplus_target=10),
    "d20": partial(batch, "d=20, degree 4", Problem(20, 4), 250, smolyax=True),
    "d100": partial(batch, "d=100, weighted", Problem(100, 11, weighted=True), 1000, smolyax=True),
    "d1000": partial(
        batch,
        "d=1000, weighted",
        Problem(1000, 11, weighted=True),
        1000,
        smolyax=True,
        surplus_target=1000,
    ),
    "clenshaw-curtis": partial(
        batch,
        "Clenshaw–Curtis, d=8, degree 6",
        Problem(8, 6, rule="clenshaw-curtis"),
        1000,
        decay_target=500,
    ),
    "outputs-16": partial(batch, "d=8, degree 7, 16 outputs", Problem(8, 7, 16), 10),
    "outputs-100": partial(batch, "d=8, degree 7, 100 outputs", Problem(8, 7, 100), 3),
    "outputs-1000": partial(batch, "d=8, degree 7, 1,000 outputs", Problem(8, 7, 1000), 1.1),
    "small-calls": small_calls,
    "gradient": gradient,
    "adaptive": adaptive,
}
