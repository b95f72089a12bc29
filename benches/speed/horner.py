"""The hardest peer: straight-line nested Horner in C, written and compiled for one surrogate."""

from __future__ import annotations

import ctypes
import itertools
import os
import subprocess
import tempfile
from collections.abc import Callable, Iterator
from pathlib import Path

import numpy as np

import quasigrid as qg

#: Points per pass, in vectors. The peer gets the best of these.
VECTORS = (1, 2, 4)
SOURCE = """
typedef double v __attribute__((vector_size({lanes} * 8)));
#define EACH _Pragma("GCC unroll 4") for (int i = 0; i < {vectors}; i++)
void evaluate(long n, const double *restrict x, double *restrict y) {{
    for (long first = 0; first < n; first += {lanes} * {vectors}) {{
        v t[{d}][{vectors}], s[{d} + 1][{vectors}];
        const double *p = x + first * {d};
        _Pragma("GCC unroll 64") for (int k = 0; k < {d}; k++) EACH t[k][i] = (v){{{gather}}};
        {body}
        EACH __builtin_memcpy(y + first + i * {lanes}, &s[0][i], sizeof(v));
    }}
}}
"""


def statements(s: qg.Surrogate) -> Iterator[str]:
    """Horner's rule on the Newton form, the input with the highest degrees innermost."""
    order = np.argsort(s.degrees.sum(axis=0))
    degrees, points, coefficients, nodes = s.degrees[:, order], s.nodes[:, order], s.surpluses, []
    for column, xs in zip(degrees.T, points.T, strict=True):
        axis = xs[np.unique(column, return_index=True)[1]]
        scales = np.array([np.prod(x - axis[:j]) for j, x in enumerate(axis)])
        coefficients = coefficients / scales[column]
        nodes.append(axis.tolist())

    def nest(rows: list[int], k: int, level: int) -> Iterator[str]:
        """Leaves the sum of these terms, in the inputs from `k` on, in ``s[level]``."""
        if len(rows) == 1:
            yield f"EACH s[{level}][i] = {float(coefficients[rows[0]])!r} - (v){{0}};"
            return
        rows = sorted(rows, key=lambda row: -degrees[row, k])
        for position, (j, group) in enumerate(itertools.groupby(rows, lambda row: degrees[row, k])):
            yield from nest(list(group), k + 1, level + bool(position))
            if position:
                factor = f"(t[{order[k]}][i] - {nodes[k][j]!r})"
                yield f"EACH s[{level}][i] = s[{level}][i] * {factor} + s[{level + 1}][i];"

    return nest(list(range(len(degrees))), 0, 0)


def compiled(s: qg.Surrogate, vectors: int) -> Callable[[np.ndarray], np.ndarray]:
    """For a scalar surrogate on a grid of ranges, and a multiple of 32 points in C order."""
    simd, d = qg.build_info()["simd"], len(s.names)
    lanes = {"avx512": 8, "avx2": 4}.get(simd, 2)
    flags = {"avx512": ["-march=native"], "avx2": ["-march=native", "-mno-avx512f"]}
    gather = ", ".join(f"p[(i * {lanes} + {lane}) * {d} + k]" for lane in range(lanes))
    body = "\n".join(statements(s))
    with tempfile.TemporaryDirectory() as folder:
        source, library = Path(folder, "horner.c"), Path(folder, "horner.so")
        source.write_text(
            SOURCE.format(lanes=lanes, vectors=vectors, d=d, gather=gather, body=body)
        )
        command = [os.environ.get("CC", "cc"), "-O3", "-ffp-contract=fast", "-shared", "-fPIC"]
        subprocess.run([*command, *flags.get(simd, []), source, "-o", library], check=True)
        function = ctypes.CDLL(str(library)).evaluate
    function.argtypes = [ctypes.c_long, ctypes.c_void_p, ctypes.c_void_p]

    def evaluate(x: np.ndarray) -> np.ndarray:
        y = np.empty(len(x))
        function(len(x), x.ctypes.data, y.ctypes.data)
        return y

    return evaluate
