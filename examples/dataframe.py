"""Evaluate a pandas DataFrame of designs, whose columns are matched to the inputs by name."""

import pandas as pd

import quasigrid as qg


def deflection(x):
    """How far a load bends the tip of a square steel cantilever, in metres."""
    load, length, side = x
    return 4 * load * length**3 / (200e9 * side**4)


def main():
    s = qg.fit(deflection, {"load": (100, 1000), "length": (1, 2), "side": (0.03, 0.06)})
    # The columns are in another order than the inputs.
    designs = pd.DataFrame({"side": [0.04, 0.05], "load": [500, 900], "length": [1.2, 1.8]})
    designs = designs.assign(deflection=s(designs))
    print(designs)
    print(pd.DataFrame({"first": s.sobol().first, "total": s.sobol().total}, index=s.names))
    return designs


if __name__ == "__main__":
    main()
