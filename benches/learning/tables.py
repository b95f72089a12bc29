"""`regress` on public tables of real simulators, beside a tuned Gaussian process.

    python -m learning.tables FOLDER

The folder holds the tables as `compare` takes them. `table_errors.json` has the process's RMS
error, CRPS and share within two deviations, on the same rows.
"""

import json
import sys
from pathlib import Path

import numpy as np

import quasigrid as qg
from compare.cases import cases, measure
from doc_tables import PAGE, markdown, rewrite

from .measures import geometric_mean

PEER = json.loads(Path(__file__).with_name("table_errors.json").read_text())


def row(label, scores):
    error, crps, covered, theirs, seconds = np.transpose(scores)
    ratios = [
        f"{ratio:.2f}" for ratio in (geometric_mean(error), error.min(), geometric_mean(crps))
    ]
    honest = [f"{np.sum((own >= 0.85) & (own <= 0.99))}" for own in (covered, theirs)]
    return [label, len(error), *ratios, np.sum(error < 1 / 1.2), *honest, f"{seconds.max():.0f}"]


def main(folder):
    qg.set_num_threads(1)
    groups = {}
    for case in cases("tables", None, (0, 1), folder):
        path, _, output = case.problem.rpartition(":")
        if peer := PEER.get(f"{Path(path).stem}:{output}:{case.runs}:{case.seed}"):
            own = measure(case)
            scores = peer[0] / own["error"], peer[1] / own["crps"], own["covered"], peer[2]
            groups.setdefault(Path(path).stem, []).append([*scores, own["seconds"]])
    rows = [row(f"`{name}`", scores) for name, scores in groups.items()]
    rows.append(row("**All**", [own for scores in groups.values() for own in scores]))
    header = ["Table", "Cases", "RMS error", "Least", "CRPS", "Lost by 1.2×"]
    rewrite(
        PAGE, "tables", markdown([*header, "Honest", "The peer honest", "Most seconds"], rows, 1)
    )


if __name__ == "__main__":
    main(sys.argv[1])
