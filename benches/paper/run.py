"""Reruns the paper's experiments, and rewrites the tables and pictures of docs/measurements.md.

`python benches/paper/run.py` does everything; with names such as `kl burgers`, only those parts.
"""

import os
import sys
import time
from pathlib import Path

# The solves are too small to gain from threads. This has to come before numpy loads.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
sys.path.insert(0, str(Path(__file__).resolve().parents[1]))
sys.path.insert(0, str(Path(__file__).resolve().parents[2]))

import quasigrid as qg
from doc_tables import PAGE, rewrite
from paper import figures, tables
from paper.problems import KL, PROBLEMS
from paper.published import CC, LEJA, TABLES


def save(name, figure):
    folder = PAGE.parent / "img"
    folder.mkdir(exist_ok=True)
    figure.savefig(folder / f"paper-{name}.png")


def lebesgue():
    save("lebesgue", figures.lebesgue_constants())


def experiment(problem):
    curves = {rule: problem.convergence(rule) for rule in (CC, LEJA)}
    save(problem.name, figures.convergence(problem, curves))
    rewrite(PAGE, f"{problem.name} errors", tables.errors(problem, curves))
    for name, table in TABLES.items():
        if table[0].problem is problem:
            rewrite(PAGE, f"{name} rates", tables.rates(table))


def all_rules():
    curves, decays = {}, []
    for rule in qg.RULES:
        surrogates = KL.adaptive(rule, "curved", KL.budget)
        curves[rule] = KL.curve(surrogates)
        decay = surrogates[-1].decay.normalized()
        decays.append((decay.alpha, decay.beta))
    save("all-rules", figures.all_rules(KL, curves))
    rewrite(PAGE, "variation", tables.variation(decays))


def main(names):
    parts = {problem.name: lambda problem=problem: experiment(problem) for problem in PROBLEMS}
    parts |= {"lebesgue": lebesgue, "all-rules": all_rules}
    if unknown := set(names) - set(parts):
        sys.exit(f"unknown part {unknown.pop()!r}; the parts are {', '.join(parts)}")
    for name in names or parts:
        start = time.perf_counter()
        parts[name]()
        print(f"\n{name}: {time.perf_counter() - start:.0f} s", flush=True)


if __name__ == "__main__":
    main(sys.argv[1:])
