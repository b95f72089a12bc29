"""Learn a solver that is a command-line program, running several copies at once."""

import sys
from pathlib import Path

import quasigrid as qg

INPUTS = {"conductivity": qg.LogNormal(5.3, 0.1), "convection": (10, 50)}


def main():
    solver = qg.Solver(
        [sys.executable, "fin_solver.py", "{{conductivity}}", "{{convection}}"],
        {"tip": {"pattern": r"tip = (\S+)"}},
        directory=Path(__file__).parent,
        timeout=60,
    )
    s = qg.learn(solver, INPUTS, keywords=True, workers=2)["tip"]
    print(s.report)
    print(f"tip temperature: {s.mean():.2f} +- {s.std():.2f}")
    return s


if __name__ == "__main__":
    main()
