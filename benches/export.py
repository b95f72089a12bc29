"""Size, build time and agreement of exported code, for a surrogate of 125,970 terms."""

import os
import shutil
import tempfile
from pathlib import Path

import numpy as np

import quasigrid as qg
from support import exported


def cpu_time(function, *arguments):
    """With that of the processes that it runs."""
    start = sum(os.times()[:4])
    result = function(*arguments)
    return sum(os.times()[:4]) - start, result


def main():
    grid = qg.Grid([(0, 1)] * 8, qg.TotalDegree(12))
    s = grid.interpolate(np.cos(grid.nodes @ np.linspace(0.5, 2, 8)))
    x = np.random.default_rng(0).random((100, 8))
    ways = {
        "beam.c": ("gcc", exported.in_c, ["-O2"]),
        "beam.f90": ("gfortran", exported.in_fortran, ["-O2"]),
        "beam.m": ("octave-cli", exported.in_octave),
        "beam.py": ("python3", exported.in_python),
    }
    print(f"{len(s.nodes)} terms. CPU time to export, and to build and run {len(x)} points:")
    for file, (program, run, *flags) in ways.items():
        if shutil.which(program) is None:
            print(f"{file:9} needs {program}")
            continue
        with tempfile.TemporaryDirectory() as folder:
            path = Path(folder, file)
            writing, name = cpu_time(s.export, path)
            running, (values, _) = cpu_time(run, path, name, x, 1, *flags)
            difference = np.abs(values[:, 0] - s(x)).max() / np.ptp(s.values)
            size = path.stat().st_size / 1e6
        times = f"{writing:.1f} s  {running:.1f} s"
        print(f"{file:9} {size:.1f} MB  {times}  {difference:.0e} of the spread")


if __name__ == "__main__":
    main()
