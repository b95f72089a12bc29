"""Time to compute greedy nodes from scratch, against Tasmanian: `python benches/nodes.py`.

quasigrid runs on one thread, without its table or its cache. Tasmanian is asked for a 1-D grid
with that many nodes, and keeps the nodes that it ships with. Each of its cases takes most of a
minute, so it runs once.
"""

import time

import numpy as np
import Tasmanian

import quasigrid as qg

CASES = [("leja", 1000), ("min-lebesgue", 56)]
TARGET = 20


def fastest(task, repeats):
    """The least CPU time of several runs, and the result."""
    times = []
    for _ in range(repeats):
        start = time.process_time()
        result = task()
        times.append(time.process_time() - start)
    return min(times), result


def compare(name, count):
    ours, nodes = fastest(lambda: qg._core.optimize_nodes(name, count), 5)
    theirs, grid = fastest(lambda: Tasmanian.makeSequenceGrid(1, 0, count - 1, "level", name), 1)
    print(
        f"{count:5} {name:13} quasigrid {ours * 1e3:6.1f} ms   Tasmanian {theirs:6.2f} s   "
        f"{theirs / ours:6.0f}x (target {TARGET}x)"
    )
    report_first_difference(nodes, grid.getPoints()[:, 0])


def report_first_difference(ours, theirs):
    for count in np.flatnonzero(np.abs(ours - theirs) > 1e-6)[:1] + 1:
        for who, nodes in [("quasigrid", ours), ("Tasmanian", theirs)]:
            constant = qg.Rule.custom(nodes[:count], [count]).lebesgue_constant(0)
            print(f"      {who}: node {count} is {nodes[count - 1]:.6f}, Lebesgue {constant:.4f}")


if __name__ == "__main__":
    qg.set_num_threads(1)
    for case in CASES:
        compare(*case)
