"""Fit a solver that is a command-line program, running several copies at once."""

import json
import subprocess
import sys
import tempfile
from pathlib import Path

import quasigrid as qg

COMMAND = [sys.executable, str(Path(__file__).resolve().with_name("fin_solver.py"))]
INPUTS = {"conductivity": qg.LogNormal(5.3, 0.1), "convection": (10, 50)}


def tip_temperature(x):
    # Each run has its own directory, so that runs side by side do not share files.
    with tempfile.TemporaryDirectory() as directory:
        Path(directory, "case.json").write_text(json.dumps(dict(zip(INPUTS, x, strict=True))))
        # check=True turns a crash of the solver into a failed run.
        subprocess.run([*COMMAND, "case.json", "result.txt"], cwd=directory, check=True)
        return float(Path(directory, "result.txt").read_text())


def main():
    s = qg.fit(tip_temperature, INPUTS, rtol=1e-3, workers=2, timeout=60, retries=1)
    print(s.report)
    print(f"tip temperature: {s.mean():.2f} +- {s.std():.2f}")
    return s


if __name__ == "__main__":
    main()
