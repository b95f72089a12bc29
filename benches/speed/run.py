"""Measures speed and memory, and rewrites the tables and the picture of docs/measurements.md.

Needs Linux, a C compiler, quasigrid, its two releases, Tasmanian, smolyax and matplotlib:
`make bench` sets them up.
"""

from __future__ import annotations

import argparse
import json
import multiprocessing
import os
import platform
import sys
from concurrent.futures import ProcessPoolExecutor
from importlib.metadata import distributions
from pathlib import Path

HERE = Path(__file__).resolve().parent
RESULTS = HERE / "results.json"

# Before numpy loads. The first two would hold the peer's BLAS to slower kernels.
for variable in ("OPENBLAS_CORETYPE", "OPENBLAS_L2_SIZE"):
    os.environ.pop(variable, None)
os.environ.update(OMP_NUM_THREADS="1", OPENBLAS_NUM_THREADS="1", JAX_PLATFORMS="cpu")
sys.path[:1] = map(str, HERE.parents[:2])

import quasigrid as qg  # noqa: E402
from doc_tables import PAGE, rewrite  # noqa: E402
from speed import fitted, learned, races, report, scale  # noqa: E402
from speed.measure import Row  # noqa: E402

CASES = races.CASES | fitted.CASES | learned.CASES | scale.CASES


def run_case(name: str) -> list[Row]:
    if name not in (*scale.CASES, "learned-threads"):
        # JAX starts a thread for each core that it may use.
        os.sched_setaffinity(0, {max(os.sched_getaffinity(0))})
        qg.set_num_threads(1)
    return list(CASES[name]())


def describe_machine() -> str:
    lines = Path("/proc/cpuinfo").read_text().splitlines()
    names = (line.split(":")[1].strip() for line in lines if line.startswith("model name"))
    found = (each for name in ("Tasmanian", "smolyax", "jax") for each in distributions(name=name))
    peers = ", ".join(f"{each.name} {each.version}" for each in found)
    return (
        f"Measured on {len(os.sched_getaffinity(0))} cores of {next(names, platform.machine())} "
        f"with `{qg.build_info()['simd']}`, under Python {platform.python_version()} with {peers}."
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("cases", nargs="*", help=f"default: all of {', '.join(CASES)}")
    parser.add_argument("--dry-run", action="store_true", help="print, and change no file")
    arguments = parser.parse_args()
    if unknown := [name for name in arguments.cases if name not in CASES]:
        parser.error(f"unknown cases: {', '.join(unknown)}")
    if not qg.build_info()["optimized"]:
        parser.error("quasigrid is a debug build")

    machine, measured = describe_machine(), {}
    for name in arguments.cases or CASES:
        # A process for each case, so that none inherits another's heap or threads.
        with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
            measured[name] = pool.submit(run_case, name).result()
        for row in measured[name]:
            cells = [*report.cells(row).values(), report.against_target(row)]
            print(" | ".join(cells), file=sys.stderr, flush=True)
    if arguments.dry_run:
        print(report.markdown([row for rows in measured.values() for row in rows], machine))
        return

    if measured.keys() != CASES.keys():
        stored = json.loads(RESULTS.read_text(encoding="utf-8"))
        if stored["machine"] != machine:
            sys.exit("The docs describe another machine: run all cases to rewrite them.")
        measured = stored["cases"] | measured
    results = json.dumps({"machine": machine, "cases": measured}, indent=1, ensure_ascii=False)
    RESULTS.write_text(results + "\n", encoding="utf-8")
    rows = [row for name in CASES for row in measured.get(name, [])]
    rewrite(PAGE, "results", report.markdown(report.for_the_manual(rows), machine))
    report.plot(rows, PAGE.parent / "img" / "performance.png")


if __name__ == "__main__":
    main()
