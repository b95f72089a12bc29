"""Compares two sides. A side is a folder that holds a build of the package, with settings if any:

    python -m compare released python --tables some/folder
    python -m compare python python,search.cut_price=12

A setting is a field of the core's `learn::Tuning`. A side may also be the file of an earlier
`--save`; the cases that it lacks are then left out.
"""

import argparse
import json
import sys
from pathlib import Path

import loky


def _prepare(folder, settings):
    """Runs in each worker, before the package is imported."""
    sys.path.insert(0, folder)
    import quasigrid as qg

    if not Path(qg.__file__).is_relative_to(folder):
        raise ValueError(f"{folder} holds no build of quasigrid")
    qg.set_num_threads(1)
    if settings:
        from quasigrid._methods.learned import method

        method.TUNING = settings


def scores_of(side, wanted):
    from .cases import Case, measure

    if side.endswith(".json"):
        return {Case(*case): scores for case, scores in json.loads(Path(side).read_text())}
    folder, *changes = side.split(",")
    settings = {name: float(value) for name, value in (each.split("=") for each in changes)}
    start = {"initializer": _prepare, "initargs": (str(Path(folder).resolve()), settings)}
    with loky.ProcessPoolExecutor(env={"OPENBLAS_NUM_THREADS": "1"}, **start) as pool:
        return dict(zip(wanted, pool.map(measure, wanted, chunksize=4), strict=True))


def main():
    from .cases import SUITES, cases
    from .summary import table

    parser = argparse.ArgumentParser(
        prog="compare", description=__doc__, formatter_class=argparse.RawTextHelpFormatter
    )
    parser.add_argument("sides", nargs=2)
    parser.add_argument("--suites", nargs="+", choices=SUITES)
    parser.add_argument("--tables", help="a folder of .npz files, each with X, Y and field")
    parser.add_argument("--budgets", nargs="+", type=int, help="in place of each suite's own")
    parser.add_argument("--seeds", nargs="+", type=int, default=[0, 1, 2])
    parser.add_argument("--save", type=Path, help="a .json file for the second side's scores")
    given = parser.parse_args()
    suites = given.suites or ["smooth", "rough", "stop", *["tables"] * bool(given.tables)]
    if "tables" in suites and not any(Path(given.tables or "").glob("*.npz")):
        parser.error("--tables must name a folder that holds tables")
    wanted = [c for suite in suites for c in cases(suite, given.budgets, given.seeds, given.tables)]
    first, second = (scores_of(side, wanted) for side in given.sides)
    if given.save:
        given.save.write_text(json.dumps(list(second.items())))
    print(table(first, second))


if __name__ == "__main__":
    main()
