"""Running exported code. Each runner gives the values and the gradients, as real columns."""

import ctypes
import importlib.util
import subprocess

import numpy as np

C_FLAGS = ["-std=c99", "-pedantic", "-Wall", "-Wextra", "-Wconversion", "-Wshadow", "-Werror"]
FORTRAN_FLAGS = ["-std=f2003", "-Wall", "-Wextra", "-Werror", "-Wno-zerotrip", "-fcheck=all"]

MAIN = """
program run_it
  use {name}_module
  implicit none
  double precision :: the_points({d}, {n}), the_values({m}, {n}), the_slopes({d}, {m}, {n})
  open (10, file="x.bin", access="stream")
  read (10) the_points
  call {name}({n}, the_points, the_values)
  call {name}_gradient({n}, the_points, the_slopes)
  open (11, file="y.bin", access="stream")
  write (11) the_values, the_slopes
end program
"""
SCRIPT = """
the_points = fread(fopen('x.bin'), [{d}, {n}], 'double').';
[the_values, the_slopes] = {name}(the_points);
assert(isequaln(the_values, {name}(the_points)));
the_file = fopen('y.bin', 'w');
fwrite(the_file, the_values.', 'double');
fwrite(the_file, permute(the_slopes, [3, 2, 1]), 'double');
fclose(the_file);
"""


def run(folder, *command):
    done = subprocess.run(command, cwd=folder, capture_output=True, text=True, errors="replace")
    assert done.returncode == 0, done.stderr[-3000:]


def columns(result, n, *last):
    """What a call or a gradient gives, in the layout of the exported C."""
    parts = []
    for part in result.values() if isinstance(result, dict) else [result]:
        table = np.asarray(part).reshape(n, -1, *last)
        if np.iscomplexobj(table):
            table = np.stack([table.real, table.imag], axis=2).reshape(n, -1, *last)
        parts.append(table)
    return np.concatenate(parts, axis=1)


def in_c(path, name, x, m, flags=C_FLAGS):
    run(path.parent, "gcc", *flags, "-shared", "-fPIC", f"./{path.name}", "-o", "it.so", "-lm")
    library, x = ctypes.CDLL(str(path.parent / "it.so")), np.ascontiguousarray(x)
    results = np.full((len(x), m), 7.0), np.full((len(x), m, x.shape[1]), 7.0)
    for function, result in zip((name, f"{name}_gradient"), results, strict=True):
        library[function](ctypes.c_size_t(len(x)), x.ctypes, result.ctypes)
    return results


def in_fortran(path, name, x, m, flags=FORTRAN_FLAGS):
    (path.parent / "run_it.f90").write_text(MAIN.format(name=name, n=len(x), d=x.shape[1], m=m))
    run(path.parent, "gfortran", *flags, "-c", f"./{path.name}", "-o", "it.o")
    run(path.parent, "gfortran", "-ffree-line-length-none", "run_it.f90", "it.o", "-o", "it")
    return _through_files(path.parent, x, m, "./it")


def in_octave(path, name, x, m):
    script = SCRIPT.format(name=name, n=len(x), d=x.shape[1])
    return _through_files(path.parent, x, m, "octave-cli", "--norc", "--eval", script)


def _through_files(folder, x, m, *command):
    x.tofile(folder / "x.bin")
    run(folder, *command)
    values, gradients = np.split(np.fromfile(folder / "y.bin"), [len(x) * m])
    return values.reshape(len(x), m), gradients.reshape(len(x), m, -1)


def functions(path, name):
    specification = importlib.util.spec_from_file_location("exported_module", path)
    module = importlib.util.module_from_spec(specification)
    specification.loader.exec_module(module)
    return getattr(module, name), getattr(module, f"{name}_gradient")


def in_python(path, name, x, m, convert=np.asarray):
    values, gradients = (function(convert(x)) for function in functions(path, name))
    return columns(values, len(x)), columns(gradients, len(x), x.shape[1])
