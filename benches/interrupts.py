"""The longest wait for Ctrl-C in each long call: `python benches/interrupts.py [cases]`.

A timer signals every few milliseconds. Python runs its handler only where it would also raise
KeyboardInterrupt, so the longest gap between two runs is the worst wait over the whole call.
Times are CPU seconds on one thread. It needs Linux or macOS, and about 6 GB.
"""

import pickle
import signal
import sys
import time
import warnings
from pathlib import Path

import numpy as np

import quasigrid as qg

TARGET = 0.5


def watch(label, call):
    start = last = time.process_time()
    longest = (0.0, "")

    def handler(_, frame):
        nonlocal last, longest
        now, place = time.process_time(), f"{Path(frame.f_code.co_filename).name}:{frame.f_lineno}"
        longest, last = max(longest, (now - last, place)), now

    signal.signal(signal.SIGALRM, handler)
    signal.setitimer(signal.ITIMER_REAL, 0.005, 0.005)
    result = call()
    signal.setitimer(signal.ITIMER_REAL, 0)
    handler(None, sys._getframe())
    missed = f"  MISSED, at {longest[1]}" if longest[0] > TARGET else ""
    print(
        f"  {label:20} takes {last - start:6.2f} s, waits {longest[0]:5.2f} s{missed}", flush=True
    )
    return result


def survey(d, space, outputs=1):
    grid = watch("Grid", lambda: qg.Grid([(-1, 1)] * d, space))
    print(f"  {grid}, {outputs} outputs")
    if len(grid) * d < 2e8:
        x = watch("nodes", lambda: grid.nodes)
        watch("degrees", lambda: grid.degrees)
        values = 1 / (2 + x.mean(axis=1, keepdims=True) + np.linspace(0, 1, outputs))
    else:
        values = np.random.default_rng(0).random((len(grid), outputs))
    watch("weights", lambda: grid.weights)
    s = watch("interpolate", lambda: grid.interpolate(values))
    points = np.zeros((200, d))
    watch("evaluate", lambda: s(points))
    watch("gradient", lambda: s.gradient(points[:20]))
    for name in ("surpluses", "coefficients", "decay", "report"):
        watch(name, lambda name=name: getattr(s, name))
    watch("statistics", lambda: (s.std(), s.sobol(), s.sample(200)))
    stored = watch("pickle", lambda: pickle.dumps(s))
    watch("unpickle", lambda: pickle.loads(stored))

    mean = values.mean()

    def model(x):
        return np.full((len(x), outputs), mean)

    for strategy in ("auto", "curved"):
        options = {"budget": len(grid) + min(len(grid) // 10, 10**8 // d), "rtol": 0}
        options |= {"vectorized": True, "strategy": strategy}
        watch(f"a step of {strategy}", lambda options=options: s.refine(model, **options))


def rules():
    for name, level in [("leja", 10_000), ("clenshaw-curtis", 13), ("min-delta", 800)]:
        rule = qg.Rule(name)
        watch(name, lambda rule=rule, level=level: rule.nodes(rule.size(level)))
        watch("Lebesgue constant", lambda rule=rule, level=level: rule.lebesgue_constant(level))
    watch("min-lebesgue", lambda: qg.Rule("min-lebesgue").nodes(560))


CASES = {
    "nodes": lambda: survey(8, qg.TotalDegree(17)),
    "inputs": lambda: survey(50_000, qg.TotalDegree(1)),
    "pairs": lambda: survey(200, qg.TotalDegree(2)),
    "outputs": lambda: survey(4, qg.TotalDegree(10), outputs=50_000),
    "degree": lambda: survey(1, qg.TotalDegree(9000)),
    "rules": rules,
}

if __name__ == "__main__":
    qg.set_num_threads(1)
    warnings.simplefilter("ignore", qg.ConvergenceWarning)
    for case in sys.argv[1:] or CASES:
        print(case)
        CASES[case]()
