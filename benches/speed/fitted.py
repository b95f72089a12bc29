"""What users meet: fitted surrogates, sampling and fields. Some run beside the first release."""

from __future__ import annotations

import functools
import importlib.util
import math
import os
import sys
import tempfile
import time
import warnings
from collections.abc import Callable, Iterator
from pathlib import Path
from types import ModuleType

import numpy as np
from scipy import stats

import quasigrid as qg
from problems.simulators import SIMULATORS
from quasigrid import _core

from . import horner
from .measure import Row, bound, check_agreement, history, peak_rate, side_by_side
from .problems import Problem, free_model
from .scale import in_fresh_process, memory, resident

POINTS = 20_000 // 32 * 32
TERMS = (100, 300, 1000, 3000)
FULL_SETS = [Problem(3, 16), Problem(8, 5), Problem(8, 8), Problem(8, 12), Problem(20, 4)]
FULL_SETS += [Problem(d, 11, weighted=True) for d in (100, 1000)]
FULL_SETS += [Problem(8, 6, rule="clenshaw-curtis"), *(Problem(8, 7, m) for m in (2, 16, 100))]


@functools.cache
def released(variable: str = "QUASIGRID_RELEASED") -> ModuleType:
    """A release that `make bench` installs, by default the first, under a name of its own."""
    path = Path(os.environ[variable], "quasigrid", "__init__.py")
    spec = importlib.util.spec_from_file_location(variable.lower(), path)
    module = sys.modules[spec.name] = importlib.util.module_from_spec(spec)
    spec.loader.exec_module(module)
    module.set_num_threads(1)
    return module


def in_both(old: qg.Surrogate) -> tuple[qg.Surrogate, qg.Surrogate]:
    """A surrogate of the release, and the same one in this build."""
    with tempfile.TemporaryDirectory() as folder:
        old.save(path := Path(folder, "s.npz"))
        return old, qg.load(path)


def times_at(x: np.ndarray, *functions: Callable[[np.ndarray], object]) -> np.ndarray:
    return side_by_side(*(functools.partial(function, x) for function in functions))


def geometric_mean(ratios: list[float]) -> float:
    return math.exp(np.mean(np.log(ratios)))


def simulators() -> Iterator[Row]:
    gains, leads, peak = [], [], peak_rate()
    for terms in TERMS:
        rates = []
        for model, d in SIMULATORS.values():
            old, new = in_both(
                released().fit(model, [(-1, 1)] * d, vectorized=True, rtol=0, budget=terms)
            )
            x, peers = (
                Problem(d, 0).points(POINTS),
                [horner.compiled(new, v) for v in horner.VECTORS],
            )
            for name, peer in ("the release", old), *(("C", peer) for peer in peers):
                check_agreement(name, new(x), peer(x))
            ours, before, *in_c = times_at(x, new, old, *peers)
            gains.append(before / ours)
            leads.append(min(in_c) / ours)
            rates.append(terms * POINTS / ours)
        count, rate = len(SIMULATORS), geometric_mean(rates)
        label = f"Fits of the simulators, {terms:,} terms"
        yield bound(label, rate / 1e9, " G terms/s", f"{rate / peak:.0%} of the peak")
        yield history(f"{label}: speed over the release's", geometric_mean(gains[-count:]))
        note = f"the least is {min(leads[-count:]):.2f}×"
        yield bound(f"{label}: speed over the C's", geometric_mean(leads[-count:]), "×", note)
    yield history("All those fits: speed over the release's", geometric_mean(gains), at_least=1.5)
    yield bound("All those fits: the least speed over the C's", min(leads), "×", at_least=0.8)


def full_sets() -> Iterator[Row]:
    gains = []
    for p in FULL_SETS:
        grid = released().Grid([(-1, 1)] * p.d, released().TotalDegree(p.level, p.alpha), p.rule)
        before, ours = times_at(p.points(1920), *in_both(grid.interpolate(p.values(grid))))
        gains.append(before / ours)
    note = f"{gains[0]:.2f}× for d=3, degree 16"
    label = f"{len(gains)} full sets: the least speed over the release's"
    yield history(label, min(gains), note, at_least=1)


def on_degrees(inputs: list[object], degrees: np.ndarray) -> qg.Surrogate:
    grid = qg.Grid(inputs, degrees)
    return grid.interpolate(np.random.default_rng(0).random(len(grid)))


def ragged(terms: int) -> qg.Surrogate:
    return qg.fit(free_model, [(-1, 1)] * 8, vectorized=True, rtol=0, budget=terms)


def coordinates() -> Iterator[Row]:
    degrees, x = ragged(300).degrees, 2 + Problem(8, 0).points(POINTS)
    plain, logs = (on_degrees([entry] * 8, degrees) for entry in ((1, 3), qg.LogUniform(1, 3)))
    ranges, logarithms = times_at(x, plain, logs)
    yield bound(
        "Eight log inputs, 300 terms: cost over that of ranges",
        logarithms / ranges,
        "×",
        at_most=1.3,
    )

    s = qg.learn(
        lambda x: free_model(1 / x - 0.5), [(1, 3)] * 8, vectorized=True, rtol=0, budget=100
    )
    # Those warps and that scale, around the same 300 terms, of a size that the scale was made for.
    approximation, grid = s._approximation, qg.Grid([(1, 3)] * 8, degrees)
    chain = approximation.core.chains[0]

    def evaluator(*parts):
        blocks, flags = [_core.Block([_core.Chain(*parts)])], approximation.core.is_constant
        core = _core.Approximation.of_blocks(approximation.inputs.core, blocks, flags)
        return _core.Evaluator(core, s.names, ())

    inner = evaluator(chain.sources, [("identity", [])] * 8, chain.ridges, chain.polynomial)
    polynomial = grid.interpolate(inner(grid.nodes))._approximation.core.polynomial
    learned = evaluator(chain.sources, chain.warps, [], polynomial, chain.map)
    ranges, mapped = times_at(x, plain, learned)
    warps = sum(kind != "identity" for kind, _ in chain.warps)
    scales = len(chain.map.scales)
    label = f"{warps} learned warps and {scales} scale, 300 terms: cost over that of ranges"
    yield bound(label, mapped / ranges, "×", at_most=1.3)


def sampling() -> Iterator[Row]:
    degrees, n = ragged(300).degrees, 2**17
    kinds = {
        "normal": qg.Normal(0, 1),
        "lognormal": qg.LogNormal(0, 0.3),
        "Gumbel": stats.gumbel_r(),
    }
    warnings.simplefilter("ignore", qg.AccuracyWarning)
    for name, entry in kinds.items():
        s, x = on_degrees([entry] * 8, degrees), 2 + Problem(8, 0).points(n)
        evaluation, sample = side_by_side(functools.partial(s, x), functools.partial(s.sample, n))
        yield bound(
            f"`sample`, eight {name} inputs, 300 terms: cost over evaluation",
            sample / evaluation,
            "×",
            at_most=2.5,
        )


def file_size(s: qg.Surrogate) -> int:
    with tempfile.TemporaryDirectory() as folder:
        s.save(path := Path(folder, "s.npz"))
        return path.stat().st_size


def compression() -> Iterator[Row]:
    grid, rng = qg.Grid([(-1, 1)] * 8, ragged(500).degrees), np.random.default_rng(0)
    amounts = np.cos(grid.nodes @ rng.normal(size=(8, 10)) / 3 + np.arange(10))
    s = grid.interpolate(amounts @ rng.normal(size=(10, 2000)))
    small, label = s.compress(1e-6), "500 terms × 2,000 outputs of rank 10, `compress(1e-6)`"
    whole, compressed = times_at(Problem(8, 0).points(1920), s, small)
    yield bound(f"{label}: faster by", whole / compressed, "×", at_least=10)
    yield bound(f"{label}: smaller by", file_size(s) / file_size(small), "×", at_least=10)

    gains, of_float = [], []
    for model, d in SIMULATORS.values():
        s = qg.fit(model, [(-1, 1)] * d, vectorized=True, rtol=0, budget=3000)
        smaller = s.compress(1e-4), s.compress(1e-4, np.float32)
        whole, double, single = times_at(Problem(d, 0).points(POINTS), s, *smaller)
        gains.append(whole / single)
        of_float.append(double / single)
    note = f"the least is {min(gains):.2f}×; {geometric_mean(of_float):.2f}× is from float32"
    yield bound(
        "Fits of 3,000 terms, `compress(1e-4, np.float32)`: faster by",
        geometric_mean(gains),
        "×",
        note,
        at_least=1.7,
    )


def fit_a_field(is_released: bool) -> tuple[float, float]:
    """The time outside the model, and the peak memory over the size of the data."""
    library, outputs, runs, inside = released() if is_released else qg, 10_000, 3000, 0.0
    library.set_num_threads(1)
    places = np.linspace(0, 1, outputs)
    shapes = np.cos(np.outer(np.arange(1, 9), 3 * places)) / np.arange(1, 9)[:, None]

    def model(x: np.ndarray) -> np.ndarray:
        nonlocal inside
        start = time.process_time()
        values = 1 / (3 + x @ shapes)
        inside += time.process_time() - start
        return values

    before, start = resident(), time.process_time()
    with warnings.catch_warnings(action="ignore"):
        s = library.fit(model, [(-1, 1)] * 8, budget=runs, progress=False)
    taken = time.process_time() - start - inside
    if s.report.n_evals != runs:
        raise RuntimeError(f"the fit stopped early: {s.report.message}")
    return taken, (memory("VmHWM") - before) / (8 * outputs * runs)


def field_fit() -> Iterator[Row]:
    (before, peak_before), (ours, peak) = (
        in_fresh_process(fit_a_field, old) for old in (True, False)
    )
    label = "`fit` of 10⁴ outputs with 3,000 runs"
    yield bound(f"{label}: time outside the model", ours, " s")
    yield bound(f"{label}: peak memory over its data", peak, "×", at_most=2.5)
    yield history(f"{label}: speed over the release's", before / ours, at_least=5)
    yield history(f"{label}: memory over the release's", peak / peak_before)


CASES: dict[str, Callable[[], Iterator[Row]]] = {
    "simulators": simulators,
    "full-sets": full_sets,
    "coordinates": coordinates,
    "sampling": sampling,
    "compression": compression,
    "field-fit": field_fit,
}
